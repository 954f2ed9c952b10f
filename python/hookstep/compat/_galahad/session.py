"""The state behind an `NLS`: what has been imported, and the solve that is under way."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from hookstep._base import checks
from hookstep._base.arrays import Array, start_vector
from hookstep._engine.scales import read_weights
from hookstep.compat._galahad.callers import Reverse, calling, require_output
from hookstep.compat._galahad.controls.control import Control, Inform, Status
from hookstep.compat._galahad.problem import Problem
from hookstep.compat._galahad.report.tally import Stopwatch
from hookstep.compat._galahad.solve import Solve
from hookstep.compat._galahad.translate import storage
from hookstep.compat._galahad.translate.plan import ControlWarning, Plan, make_plan
from hookstep.compat._galahad.translate.settings import check_choices


class Session:
    """`control` is the user's to edit. Solves use the copy taken by `load` or `reset`."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self.control, self.inform = Control(dtype), Inform()
        self.problem: Problem | None = None
        self.reverse: Reverse | None = None
        self._single = dtype == np.float32
        self._taken = self.control

    def drop_solve(self) -> None:
        reverse, self.reverse = self.reverse, None
        if reverse is not None:
            reverse.close()

    def load(
        self,
        n: int,
        m: int,
        layouts: Sequence[storage.Layout],
        w: object,
        options: Mapping[str, object] | None,
    ) -> Status:
        """`layouts` are those of J, H and P."""
        self.drop_solve()
        self.problem, time = None, Stopwatch()
        with self._checking_input():
            self._take(options)
            j, h, p = (each._replace(base=int(self.control.f_indexing)) for each in layouts)
            jacobian, hessian = storage.jacobian_storage(m, n, j), storage.hessian_storage(n, h)
            products = storage.products_storage(m, n, p)
            weights = None if w is None else read_weights(w)
            if weights is not None:
                if weights.size != m:
                    raise ValueError(f"w has {weights.size} entries; expected m = {m}")
                weights = weights.copy()
        time.stop()
        self.problem = Problem(
            int(n), int(m), jacobian, hessian, products, weights, self._single, time
        )
        self.inform = Inform()
        spent = self.inform.time
        spent.total = spent.preprocess = time.cpu
        spent.clock_total = spent.clock_preprocess = time.clock
        self.inform.status = Status.READY
        return Status.READY

    def reset(self, options: Mapping[str, object] | None) -> Status:
        self.loaded("reset_control")
        self.drop_solve()
        with self._checking_input():
            self._take(options)
        self.inform.status = Status.READY
        return Status.READY

    def loaded(self, caller: str) -> Problem:
        if self.problem is None:
            raise RuntimeError(f"{caller} needs a problem: call import_ or load first")
        return self.problem

    def solve(
        self, x: object, has_matrices: bool, userdata: object, **functions: object
    ) -> tuple[Array, Array, Array]:
        problem = self.loaded("a solve")
        self.drop_solve()
        with self._checking_input():
            start = self._start(problem, x)
            has_hessian = functions["eval_h" if has_matrices else "eval_hprod"] is not None
            plan = self._plan(problem, has_matrices, has_hessian)
            needed = {
                "eval_hprods": plan.model >= 6,
                "eval_scale": plan.uses_scale,
                "eval_magic": self._taken.magic_step,
                "eval_h": False,
                "eval_hprod": False,
            }
            for name, function in functions.items():
                if function is None and needed.get(name, True):
                    raise ValueError(f"{name} is missing; a solve with these controls needs it")
                if function is not None:
                    checks.function(name, function)
        ask = calling(problem, functions, userdata)
        outcome = Solve(problem, self._taken, plan, ask, has_matrices).run(start)
        self.inform = outcome.inform
        return outcome[:3]

    def step(self, status: int, eval_status: int, has_matrices: bool, **arrays: Any) -> Status:
        """One call of reverse communication. Status 1 starts afresh."""
        problem, reverse = self.loaded("a solve"), self.reverse
        if status == Status.READY:
            self.drop_solve()
            with self._checking_input():
                for name, size in ("x", problem.n), ("c", problem.m), ("g", problem.n):
                    require_output(name, arrays[name], size, exact=True)
                start = self._start(problem, arrays["x"])
                has_hessian = not has_matrices or arrays["H_val"] is not None
                plan = self._plan(problem, has_matrices, has_hessian)
            reverse = Reverse(problem, has_matrices)
            solve = Solve(problem, self._taken, plan, reverse.ask, has_matrices)
            reverse.start(partial(solve.run, start))
            self.reverse, self.inform = reverse, Inform()
        elif reverse is None:
            raise RuntimeError(f"no solve is waiting: start one with status 1, not {status}")
        elif reverse.has_matrices != has_matrices:
            began = "with" if reverse.has_matrices else "without"
            raise RuntimeError(f"the waiting solve was started by solve_reverse_{began}_mat")
        elif status != reverse.status:
            raise RuntimeError(f"the solve waits at status {int(reverse.status)}, not {status}")
        else:
            reverse.answer(bool(eval_status), arrays)
        try:
            outcome = reverse.advance(arrays)
        except BaseException:
            self.drop_solve()
            raise
        if outcome is not None:
            self.drop_solve()
            self.inform = outcome.inform
        self.inform.status = reverse.status
        return reverse.status

    @contextmanager
    def _checking_input(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, TypeError):
            self.inform.status = Status.BAD_INPUT
            raise

    def _take(self, options: Mapping[str, object] | None) -> None:
        control = self.control.copy()
        control.update({} if options is None else options)
        check_choices(control)
        self.control.update(options or {})
        self._taken = control

    def _start(self, problem: Problem, x: object) -> Array:
        start = start_vector(problem.for_user(start_vector(x, "x")), "x")
        if start.size != problem.n:
            raise ValueError(f"x has {start.size} entries; expected n = {problem.n}")
        return start

    def _plan(self, problem: Problem, has_matrices: bool, has_hessian: bool) -> Plan:
        if has_matrices and problem.jacobian is None:
            raise ValueError("J_type is 'absent': import a scheme for J, or solve without_mat")
        if has_matrices:
            hessian = problem.hessian
            has_hessian = hessian is not None and (has_hessian or hessian.size == 0)
        plan = make_plan(self._taken, has_matrices=has_matrices, has_hessian=has_hessian)
        if plan.model >= 6 and problem.products is None:
            raise ValueError(f"model {self._taken.model} needs P, but P_type is 'absent'")
        now, then = self.control.changed(), self._taken.changed()
        if late := [name for name in now | then if now.get(name) != then.get(name)]:
            plan.remarks.append(f"changes have no effect until reset_control: {', '.join(late)}")
        for remark in plan.remarks:
            warnings.warn(remark, ControlWarning, stacklevel=4)
        return plan
