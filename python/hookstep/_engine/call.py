"""The arguments that all entry points share, and the calls into the compiled module."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import lru_cache
from operator import attrgetter, is_
from types import NoneType
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from hookstep import _core
from hookstep._autodiff import Recording
from hookstep._base import checks
from hookstep._base.arrays import (
    Array,
    require_finite,
    result_jacobian,
    returned_vector,
)
from hookstep._base.functions import Function, bind, quiet_floating_point
from hookstep._base.precision import in_single, is_single, with_single_input
from hookstep._engine.bounds import Box, inward_in_single, read_box
from hookstep._engine.derivative import read_derivative
from hookstep._engine.linear_algebra import read_linear_algebra
from hookstep._engine.loss import read_loss
from hookstep._engine.scales import per_unknown, read_weights
from hookstep._engine.watcher import watcher
from hookstep._policies.chains import AUTO_NAMES, MethodLike, resolve, unfit_for_bounds

Goal: TypeAlias = Literal["least_squares", "fit", "blocks", "root"]

F_SCALE = 1.0  # The entry points share this object, by which a call is seen to be plain.
_NO_ARGS = ()
_FLAGS = ("count_differences", "tolerances_without_units")
PRIVATE_FIELDS = frozenset(("goal", "recording", *_FLAGS))  # No keywords of the entry points.
_WITHOUT_TAPE = ("diff_step", "jac_sparsity", "hess", "hess_products")
_GOALS = {
    "least_squares": (_core.AUTO, _core.Test.stationary()),
    "fit": (_core.AUTO, _core.Test.fit()),
    "blocks": (_core.AUTO, _core.Test.blocks()),
    "root": (_core.AUTO_ROOT, _core.Test.root()),
}


class Plan(NamedTuple):
    """A call's checked settings."""

    native: _core.Plan
    box: Box | None
    weights: Array | None
    single: bool

    def start(self, x0: Array) -> Array:
        """One start or many, as the solver gets them."""
        if self.single:
            x0 = in_single(x0).astype(np.float64)
        return np.clip(x0, *self.box) if self.single and self.box is not None else x0


@dataclass(kw_only=True)
class Call:
    """One solve, as the user asked for it. `least_squares` describes the fields."""

    goal: Goal
    fun: Function
    jac: Function | str | bool | None = None
    bounds: object = None
    jac_sparsity: object = None
    method: MethodLike = "auto"
    hess: Function | None = None
    hess_products: Function | None = None
    linear_solver: str = "auto"
    preconditioner: object = "auto"
    args: object = ()
    kwargs: Mapping[str, Any] | None = None
    ftol: float | None = None
    xtol: float | None = None
    gtol: float | None = None
    max_iter: int | None = None
    max_nfev: int | None = None
    time_limit: float | None = None
    cpu_time_limit: float | None = None
    dtype: DTypeLike | None = None
    loss: str | Function = "linear"
    f_scale: float = F_SCALE
    x_scale: ArrayLike | str | None = None
    weights: ArrayLike | None = None
    diff_step: ArrayLike | None = None
    callback: Callable[..., object] | None = None
    verbose: int = 0
    history: bool = True
    count_differences: bool = True  # These two are C++ options, for SciPy's conventions.
    tolerances_without_units: bool = False
    recording: Recording | None = None  # Of `fun`, to be used again with jac="autodiff".

    @classmethod
    def of(cls, goal: Goal, keywords: dict[str, Any]) -> Self:
        """`Call(goal=goal, **keywords)` for keywords that are known to be fields. It keeps the
        dictionary: to pass thirty arguments on takes a tenth of a small solve."""
        call = object.__new__(cls)
        call.__dict__ = keywords
        call.goal = goal
        return call

    def on_tape(self) -> Self:
        """For jac="auto": without the arguments that serve only if the function does not record."""
        unused: dict[str, Any] = dict.fromkeys(_WITHOUT_TAPE)
        return self.of(self.goal, vars(self) | unused | {"jac": "autodiff"})

    def bound(self, function: Function) -> Function:
        return bind(function, self.args, self.kwargs)

    def residual(self, x: Array) -> Array:
        value = self.bound(checks.function("fun", self.fun))(x.copy())
        return returned_vector(value[0] if self.jac is True else value, "fun").copy()

    def solve(self, x0: Array, plan: Plan) -> "_core.Outcome":
        hess = self.hess and self._for_core(self.hess, plan)
        products = self.hess_products and self._for_core(self.hess_products, plan)
        watched = self.callback is not None or self.verbose
        watch = watcher(self.callback, self.verbose) if watched else None
        if plan.single:
            require_finite(in_single(x0), "in single precision, x0")
        with quiet_floating_point():
            fun, jac, tape = self._functions(x0 := plan.start(x0), plan)
            outcome = _core.solve(fun, jac, x0, plan.native, hess, products, watch)
            if tape is not None:
                tape.confirm_solution(outcome["x"])
        if type(outcome["jac"]) is tuple:
            asked = bool(self.jac) or self.jac_sparsity is not None
            outcome["jac"] = result_jacobian(outcome["jac"], asked)
        return outcome

    def jacobian_at(self, x: Array, sparse: Function = result_jacobian) -> Any:
        """Without weights; None if it is not finite. `sparse` converts a sparse one's parts."""
        plan = self.plan(x)
        with quiet_floating_point():
            fun, jac, _ = self._functions(x := plan.start(x), plan)
            found = _core.jacobian_at(fun, jac, x, plan.native)
        return sparse(found) if isinstance(found, tuple) else found

    def _for_core(self, function: Function, plan: Plan) -> Function:
        return with_single_input(self.bound(function)) if plan.single else self.bound(function)

    def _functions(self, x: Array, plan: Plan) -> tuple[Function, object, Recording | None]:
        """The compiled module's `fun` and `jac`, and the recording if there is one."""
        fun = self.fun if callable(self.fun) else checks.function("fun", self.fun)
        if self.jac is None and self.args is _NO_ARGS and self.kwargs is None and not plan.single:
            return fun, None, None
        if self.jac == "autodiff":
            fun = self.bound(fun)
            recording = self.recording or Recording(fun, x, plan.native)
            return fun, recording.native, recording
        jac = self._for_core(self.jac, plan) if callable(self.jac) else self.jac
        return self._for_core(fun, plan), jac, None

    def plan(self, x0: Array) -> Plan:
        """Checks the arguments. That would take a tenth of a small solve, so calls that give none
        but `jac`, a method's name and plain numbers share their plans."""
        jac = True if callable(self.jac) else self.jac
        if type(self.method) is str and all(map(is_, _SETTINGS(self), _DEFAULTS)):
            key = self.goal, self.method, jac, *_NUMBERS(self)
            if _HASHABLE.issuperset(map(type, key)):
                return _shared_plan(*key)
        return self._new_plan(x0)

    def _new_plan(self, x0: Array) -> Plan:
        auto, test = _GOALS[self.goal]
        stages = resolve(self.method, auto)
        if self.verbose not in (0, 1, 2):
            raise ValueError(f"verbose must be 0, 1 or 2, not {self.verbose!r:.60}")
        box = read_box(self.bounds, x0.size, x0)
        if box is not None and (refused := unfit_for_bounds(stages)):
            raise ValueError(
                f"method {refused[0]!r} cannot honour bounds: use the Gauss-Newton "
                "model with lm, a dogleg, the hook step or a backtracking line search"
            )
        storage = "dense"
        if self.method in AUTO_NAMES or all(stage.takes_products for stage in stages):
            storage = "any" if self.goal == "root" and box is None else "dense or sparse"
        settings = self._tolerances_and_limits()
        settings["derivative"] = read_derivative(
            self.jac, self.diff_step, self.jac_sparsity, x0.size, storage
        )
        if isinstance(self.x_scale, str):
            settings["scale_from_jacobian"] = bool(checks.choice("x_scale", self.x_scale, ("jac",)))
        elif self.x_scale is not None:
            settings["x_scale"] = per_unknown("x_scale", self.x_scale, x0.size)
        weights = None
        if self.weights is not None:
            weights = settings["weights"] = read_weights(self.weights, self.goal == "root").copy()
        self._check_second_derivatives(stages)
        settings |= read_linear_algebra(self.linear_solver, self.preconditioner, stages, x0.size)
        settings |= read_loss(self.loss, self.f_scale)
        if single := self.dtype is not None and is_single(self.dtype):
            settings["precision"] = float(np.finfo(np.float32).eps)
        if box is not None:
            settings["lower"], settings["upper"] = box = inward_in_single(*box) if single else box
        history = checks.flag("history", self.history)
        return Plan(
            _core.Plan(stages=stages, test=test, history=history, **settings), box, weights, single
        )

    def _check_second_derivatives(self, stages: list[_core.Stage]) -> None:
        for name, given in ("hess", self.hess), ("hess_products", self.hess_products):
            if given is None:
                continue
            if self.jac == "autodiff":
                raise ValueError(
                    f"jac='autodiff' gives the second derivatives too: leave {name} out"
                )
            if not any(stage.uses_second_derivatives for stage in stages):
                raise ValueError(f"{name} applies only to 'arc', 'tensor' and the exact Hessian")
            checks.function(name, given)

    def _tolerances_and_limits(self) -> dict[str, object]:
        settings: dict[str, object] = {name: getattr(self, name) for name in _FLAGS}
        for name in ("ftol", "xtol", "gtol", "time_limit", "cpu_time_limit"):
            if (value := getattr(self, name)) is not None:
                settings[name] = checks.size(name, value)
        for name, least in (("max_iter", 0), ("max_nfev", 1)):
            if (value := getattr(self, name)) is not None:
                settings[name] = checks.count(name, value, least)
        return settings


_SHARED = ("goal", "method", "jac")
_NUMBER_NAMES = ("ftol", "xtol", "gtol", "max_nfev", "history", *_FLAGS)
_NO_SETTINGS = (*_SHARED, *_NUMBER_NAMES, "fun", "args", "kwargs", "callback", "recording")
_NUMBERS = attrgetter(*_NUMBER_NAMES)
_SETTINGS = attrgetter(*(field.name for field in fields(Call) if field.name not in _NO_SETTINGS))
_DEFAULTS = _SETTINGS(Call(goal="root", fun=abs))
_HASHABLE = frozenset((str, bool, int, float, NoneType))


@lru_cache(typed=True)
def _shared_plan(*key: Any) -> Plan:
    keywords = dict(zip((*_SHARED, *_NUMBER_NAMES), key, strict=True))
    return Call(fun=abs, **keywords)._new_plan(np.zeros(1))
