"""One solve: the call into the compiled module, and its outcome in NLS's terms."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hookstep import _core
from hookstep._base import status as _status
from hookstep._base.arrays import Array
from hookstep._base.functions import quiet_floating_point
from hookstep._solvers.alive_file import AliveFile
from hookstep.compat._galahad.controls.control import Control, Inform, Status, Time
from hookstep.compat._galahad.problem import Ask, EvaluationError, Evaluations, Problem
from hookstep.compat._galahad.report.report import Report
from hookstep.compat._galahad.report.tally import Stopwatch
from hookstep.compat._galahad.translate.plan import Plan

_STATUSES: dict[int, Status] = {
    _status.Status.GRADIENT_TOLERANCE: Status.SUCCESS,
    _status.Status.ZERO_RESIDUAL: Status.SUCCESS,
    _status.Status.MAX_EVALUATIONS: Status.ITERATION_LIMIT,
    _status.Status.TIME_LIMIT: Status.TIME_LIMIT,
    _status.Status.STOPPED: Status.ALIVE_FILE_REMOVED,
    _status.Status.SMALL_STEP: Status.TINY_STEP,
    _status.Status.NON_FINITE_START: Status.EVALUATION_FAILED,
    _status.Status.NON_FINITE_JACOBIAN: Status.EVALUATION_FAILED,
}


class Outcome(NamedTuple):
    x: Array
    c: Array
    g: Array
    inform: Inform


class _OutOfIterationsError(Exception):
    """For a solve with magic steps, whose evaluations do not count its iterations."""


class Solve:
    """Everything is ready once this is made, and `run` may be called on any thread."""

    def __init__(
        self, problem: Problem, control: Control, plan: Plan, ask: Ask, has_matrices: bool
    ) -> None:
        self._problem, self._control, self._plan = problem, control, plan
        self._user = Evaluations(problem, ask, has_matrices)
        self._report = Report(control, plan)
        self._alive = None if plan.alive_file is None else AliveFile(plan.alive_file)
        self._first: dict[str, Any] = {}  # Values at the start, which the solver asks for again.
        self._traced = 1  # How many evaluations of c the report knows of.
        self._survived = 0  # How many evaluations had failed by the last trial.
        self._magic_pending = False

    def run(self, x: Array) -> Outcome:
        user, g, time = self._user, np.full(x.size, np.nan), Stopwatch()
        with quiet_floating_point():
            self._x, self._c = x, user.residuals(x)
            if math.isfinite(self._cost()):
                self._first = {"fun": self._c, "jac": user.jacobian(x)}
                g = user.gradient(self._first["jac"], self._c)
            else:
                user.failed = "eval_c"
            status = Status.EVALUATION_FAILED
            if np.isfinite(g).all():
                status, g = self._iterate(float(np.linalg.norm(g)))
            # Without J at the current point there is no step, which the solver sees as a stall.
            if status == Status.TINY_STEP and (
                user.failures > self._survived or not np.isfinite(g).all()
            ):
                status = Status.EVALUATION_FAILED
            inform = self._report.finish(status, self._cost(), float(np.linalg.norm(g)))
        time.stop()
        self._fill_times(inform.time, time)
        inform.c_eval, inform.j_eval, inform.h_eval = user.c_eval, user.j_eval, user.h_eval
        inform.bad_eval = user.failed if status == Status.EVALUATION_FAILED else ""
        convert = self._problem.for_user
        return Outcome(convert(self._x), convert(self._c), convert(g), inform)

    def _fill_times(self, time: Time, whole: Stopwatch) -> None:
        imported, waited = self._problem.import_time, self._user.time
        time.preprocess, time.clock_preprocess = imported.cpu, imported.clock
        time.solve = whole.cpu - waited.cpu - time.analyse - time.factorize
        time.clock_solve = whole.clock - waited.clock - time.clock_analyse - time.clock_factorize
        time.total, time.clock_total = imported.cpu + whole.cpu, imported.clock + whole.clock

    def _cost(self) -> float:
        weights = self._problem.weights
        return float(self._c @ (self._c if weights is None else weights * self._c)) / 2

    def _iterate(self, gradient_norm: float) -> tuple[Status, Array]:
        """Leaves the last point in `_x` and `_c`, and returns the gradient there."""
        problem, plan, user = self._problem, self._plan, self._user
        weight = self._control.initial_weight
        changes: dict[str, object] = {"magic_step": plan.method.magic_step and user.magic_step}
        if plan.finds_weight:
            weight = math.sqrt(2 * self._cost()) / gradient_norm if gradient_norm > 0 else 1.0
            changes["initial_weight"] = weight
        elif self._control.weight_update_strategy == 2:
            weight = float(np.finfo(np.float64).eps)
        self._report.start(self._cost(), gradient_norm, weight)
        options = plan.options | {"weights": problem.weights, "x_scale": np.ones(problem.n)}
        if problem.single:
            options["precision"] = float(np.finfo(np.float32).eps)
        inner = plan.inner.settings | {"observer": self._inner_trace} if plan.inner else {}
        step = _core.Step.regularized(plan.method._step_settings(**changes))
        stage = _core.Stage("regularized", step, plan.method._model(user.norm, **inner))
        native = _core.Plan(stages=[stage], **options)
        hess = user.hessian if plan.uses_hessian else None
        products = user.products if plan.model >= 6 else None
        try:
            plain = _core.solve(
                self._fun, self._jac, self._x, native, hess, products, self._watch, self._trace
            )
        except _OutOfIterationsError:
            status = Status.ITERATION_LIMIT
        except EvaluationError:
            status = Status.EVALUATION_FAILED
        else:
            self._x, self._c = plain["x"], plain["fun"]
            status = _STATUSES.get(plain["status"], Status.ILL_CONDITIONED)
            if (g := plain["grad"]) is not None:  # A time limit can leave the solver without it.
                return status, g
        return status, user.gradient(self._jac(self._x), self._c)

    def _fun(self, x: Array) -> object:
        if "fun" in self._first:
            return self._first.pop("fun")
        if self._is_spent() and not self._magic_pending:
            raise _OutOfIterationsError
        return self._user.residuals(x)

    def _jac(self, x: Array) -> object:
        return self._first.pop("jac") if "jac" in self._first else self._user.jacobian(x)

    def _is_spent(self) -> bool:
        return self._report.tally.iter >= self._control.maxit

    def _inner_trace(self, event: Mapping[str, Any]) -> bool:
        # Past maxit the step will not be tried, so its inner solve is cut short and not counted.
        return self._is_spent() or self._report.inner_trial(event)

    def _trace(self, event: Mapping[str, Any]) -> None:
        self._magic_pending, self._survived = event["kept"], self._user.failures
        if self._user.c_eval > self._traced:  # Otherwise a limit refused the trial.
            self._traced = self._user.c_eval
            self._report.trial(event)

    def _watch(self, *progress: Any) -> bool:
        self._x, self._c = progress[-2:]
        self._report.point(self._x)
        return self._alive is not None and self._alive(self._x)
