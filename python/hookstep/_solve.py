"""The arguments that all entry points share, and the call into the compiled module."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from operator import attrgetter, is_
from typing import Any, NamedTuple

import numpy as np

from hookstep import _autodiff, _checks, _core, _observers
from hookstep._arrays import Array, require_finite, result_jacobian, returned_vector
from hookstep._bounds import inward_in_single, read_box, read_loss
from hookstep._chains import allows_products, within_bounds
from hookstep._failure import report_failure
from hookstep._method import LINEAR_SOLVERS, FixedSettings, Method
from hookstep._precision import in_single, is_single, with_single_input
from hookstep._result import Result
from hookstep._scales import per_unknown, read_weights
from hookstep._sparsity import read_preconditioner, sparsity_settings
from hookstep._status import Status

_SCHEMES = ("2-point", "3-point", "cs", "autodiff", "matrix-free")
_NON_FINITE_START = int(Status.NON_FINITE_START)  # An enum's member is slow to look up.
_SECOND_DERIVATIVES = ("hess", "hess_products")


def bind(function: Callable[..., Any], args: object, kwargs: object) -> Callable[..., Any]:
    """`function` with its extra arguments in place. As in SciPy, one argument needs no tuple."""
    if kwargs is None and args is Call.args:
        return function
    if kwargs is not None and not isinstance(kwargs, Mapping):
        raise TypeError(f"kwargs must be a mapping, not {kwargs!r:.60}")
    positional = tuple(args) if isinstance(args, tuple | list) else (args,)
    named = dict(kwargs or {})
    if not positional and not named:
        return function
    return lambda *leading: function(*leading, *positional, **named)


def residual_function(
    fun: Callable[..., Any], options: Mapping[str, Any]
) -> Callable[[Array], Array]:
    """The residual alone, as a solve with these keywords would see it."""
    bound = bind(_checks.function("fun", fun), options.get("args", ()), options.get("kwargs"))
    paired = options.get("jac") is True
    return lambda x: returned_vector(
        bound(x.copy())[0] if paired else bound(x.copy()), "fun"
    ).copy()


class Plan(NamedTuple):
    """A call in the terms of the compiled module."""

    options: dict[str, object]
    methods: list[FixedSettings]
    extras: dict[str, object]
    box: tuple[Array, Array] | None
    single: bool


@dataclass(kw_only=True)
class Call:
    """One solve, as the user asked for it."""

    goal: str
    fun: Callable[..., Any]
    jac: object = None
    bounds: object = None
    jac_sparsity: object = None
    method: object = "auto"
    hess: object = None
    hess_products: object = None
    linear_solver: object = "auto"
    preconditioner: object = "auto"
    args: object = ()
    kwargs: object = None
    ftol: object = None
    xtol: object = None
    gtol: object = None
    max_iter: object = None
    max_nfev: object = None
    time_limit: object = None
    cpu_time_limit: object = None
    dtype: Any = None
    loss: object = "linear"
    f_scale: object = 1.0
    x_scale: object = None
    weights: object = None
    diff_step: object = None
    callback: Callable[..., object] | None = None
    verbose: object = 0
    history: object = True
    on_failure: object = "warn"

    @classmethod
    def of(cls, arguments: Mapping[str, Any], goal: str) -> "Call":
        """From an entry point's own arguments. What they lack keeps its default."""
        call = object.__new__(cls)
        call.__dict__ = {**arguments, "goal": goal}  # A whole dict is copied at once.
        return call

    def run(self, x0: Array, stages: list[Method]) -> Result:
        """Solves, and reports a failure as `on_failure` says, two calls up the stack."""
        _checks.on_failure(self.on_failure)
        plain, plan = self.solve(x0, stages)
        if plain["status"] == _NON_FINITE_START:
            require_finite(plain["fun"], "the residual is not finite at the start: fun(x0)")
        plain["weights"] = None if self.weights is None else np.array(plan.options["weights"])
        plain["_goal"], plain["_source"] = self.goal, (self, x0.copy(), plan.box)
        if plan.box is None:
            plain["active_mask"] = np.zeros(x0.size, int)
        else:
            lower, upper = plan.box
            plain["active_mask"] = np.where(plain["x"] <= lower, -1, plain["x"] >= upper)
            plain["_fixed"] = lower == upper
        if plan.single:
            plain |= {name: in_single(plain[name]) for name in ("x", "fun", "jac", "grad")}
        result = Result._from_plain(plain)
        if self.verbose:
            _observers.print_summary(result)
        if not result.success:
            report_failure(result, str(self.on_failure), stacklevel=4)
        return result

    def solve(self, x0: Array, stages: list[Method]) -> tuple[dict[str, Any], Plan]:
        """The compiled module's plain result, and what it was given."""
        plan = self.plan(x0, stages)
        fun = bind(_checks.function("fun", self.fun), self.args, self.kwargs)
        jac = bind(self.jac, self.args, self.kwargs) if callable(self.jac) else self.jac
        if plan.single:
            require_finite(x0 := in_single(x0).astype(np.float64), "in single precision, x0")
            x0 = x0 if plan.box is None else np.clip(x0, *plan.box)
        with quiet_floating_point():
            if jac == "autodiff":
                plain = _autodiff.solve(fun, x0, plan.options, plan.methods, plan.extras)
            else:
                if plan.single:
                    fun, jac = with_single_input(fun), with_single_input(jac)
                plain = _core.solve(fun, jac, x0, plan.options, plan.methods, plan.extras)
        plain["jac"] = result_jacobian(plain["jac"])
        return plain, plan

    def plan(self, x0: Array, stages: list[Method]) -> Plan:
        """Checks the arguments. A small solve would take less time than that, so the plan for a
        named method with no options is kept."""
        jac = True if callable(self.jac) else self.jac
        plain = type(self.method) is str and (jac is None or jac is True or type(jac) is str)
        plain = plain and type(self.f_scale) is float and self.f_scale == 1
        if not (plain and all(map(is_, _options_of(self), _NO_OPTIONS))):
            return self._new_plan(x0, stages)
        key = self.goal, self.method, jac, stages[-1].name
        if (plan := _PLAIN_PLANS.get(key)) is None:
            plan = self._new_plan(x0, stages)
            plan = _PLAIN_PLANS[key] = plan._replace(options=FixedSettings(plan.options))
        return plan

    def _new_plan(self, x0: Array, stages: list[Method]) -> Plan:
        if self.verbose not in (0, 1, 2):
            raise ValueError(f"verbose must be 0, 1 or 2, not {self.verbose!r:.60}")
        box = None if self.bounds is None else read_box(self.bounds, x0.size, x0)
        stages = stages if box is None else within_bounds(stages, self.method)
        may_be_matrix_free = (
            self.goal == "root" and box is None and allows_products(stages, self.method)
        )
        options = self._derivative(x0.size, may_be_matrix_free) | self._options(x0.size)
        extras = self._functions(stages)
        methods, extras["preconditioner"] = self._stages(stages, x0.size)
        extras["watch"] = _observers.watcher(self.callback, 2 if self.verbose == 2 else 0)
        if self.loss != "linear" or _checks.number("f_scale", self.f_scale) != 1:
            loss, extras["loss"] = read_loss(self.loss, self.f_scale)
            options |= loss
        if single := self.dtype is not None and is_single(self.dtype):
            options["precision"] = float(np.finfo(np.float32).eps)
            extras |= {name: with_single_input(extras.get(name)) for name in _SECOND_DERIVATIVES}
        if box is not None:
            options["lower"], options["upper"] = box = inward_in_single(*box) if single else box
        given = {name: function for name, function in extras.items() if function is not None}
        return Plan(options, methods, given, box, single)

    def _functions(self, stages: list[Method]) -> dict[str, object]:
        functions = {name: f for stage in stages for name, f in stage._functions().items()}
        for name in _SECOND_DERIVATIVES:
            if (given := getattr(self, name)) is None:
                continue
            if self.jac == "autodiff":
                raise ValueError(
                    f"jac='autodiff' gives the second derivatives too: leave {name} out"
                )
            if not any(stage._uses_second_derivatives() for stage in stages):
                raise ValueError(f"{name} applies only to 'arc', 'tensor' and the exact Hessian")
            functions[name] = bind(_checks.function(name, given), self.args, self.kwargs)
        return functions

    def _stages(self, stages: list[Method], unknowns: int) -> tuple[list[FixedSettings], object]:
        """The stages' settings with the call's linear algebra, and the user's preconditioner."""
        if self.linear_solver is self.preconditioner is Call.linear_solver:
            return [stage._settings for stage in stages], None
        solver = _checks.choice("linear_solver", self.linear_solver, LINEAR_SOLVERS)
        kind, function = read_preconditioner(self.preconditioner, unknowns)
        if solver == "auto" and kind == "auto":
            return [stage._settings for stage in stages], None
        methods = []
        for stage in stages:
            settings = stage._settings | {"preconditioner": kind}
            if stage.linear_solver == "auto":
                settings["linear_solver"] = solver
            if not settings.get("if_secant_pays"):
                methods.append(FixedSettings(settings))
        affected = [
            m["linear_solver"]
            for m in methods
            if m["model"] == "gauss-newton" or "curvature_kind" in m
        ]
        if solver != "auto" and solver not in affected:
            raise ValueError(f"linear_solver={solver!r} applies to none of the methods")
        if kind != "auto" and not {"auto", "cg", "iterative"}.intersection(affected):
            raise ValueError("preconditioner applies only to the iterative and cg solvers")
        return methods, function

    def _derivative(self, unknowns: int, may_choose: bool) -> dict[str, object]:
        if self.jac is None or self.jac is False:
            kind = "adaptive"
        elif self.jac is True or callable(self.jac):
            kind = "supplied"
        elif isinstance(self.jac, str):
            kind = _checks.choice("jac", self.jac, _SCHEMES)
        else:
            raise TypeError(
                f"jac must be None, True, a callable or one of {_SCHEMES}, not {self.jac!r:.60}"
            )
        if self.diff_step is None and self.jac_sparsity is None:
            kind = "dense-or-products" if may_choose and kind == "adaptive" else kind
            return {"jac": "supplied", "recorded": True} if kind == "autodiff" else {"jac": kind}
        if kind not in ("adaptive", "2-point", "3-point"):
            name = "diff_step" if self.jac_sparsity is None else "jac_sparsity"
            raise ValueError(f"{name} applies only to a Jacobian by finite differences")
        steps = per_unknown("diff_step", self.diff_step, unknowns)
        return {"jac": kind, "diff_step": steps} | sparsity_settings(self.jac_sparsity, unknowns)

    def _options(self, unknowns: int) -> dict[str, object]:
        options: dict[str, object] = {"history": _checks.flag("history", self.history)}
        for name in ("ftol", "xtol", "gtol", "time_limit", "cpu_time_limit"):
            if (value := getattr(self, name)) is not None:
                options[name] = _checks.size(name, value)
        for name, least in (("max_iter", 0), ("max_nfev", 1)):
            if (value := getattr(self, name)) is not None:
                options[name] = _checks.count(name, value, least)
        if isinstance(self.x_scale, str):
            options["scale_from_jacobian"] = bool(_checks.choice("x_scale", self.x_scale, ("jac",)))
        elif self.x_scale is not None:
            options["x_scale"] = per_unknown("x_scale", self.x_scale, unknowns)
        if self.weights is not None:
            options["weights"] = read_weights(self.weights, positive=self.goal == "root")
        options["goal"] = self.goal
        return options


_options_of = attrgetter(
    *Call.__dataclass_fields__.keys()
    - {"goal", "fun", "jac", "method", "args", "kwargs", "f_scale", "on_failure"}
)
_NO_OPTIONS = _options_of(Call)
_PLAIN_PLANS: dict[object, Plan] = {}
_NUMPYS_ACTIONS = {"divide": "warn", "over": "warn", "under": "ignore", "invalid": "warn"}


def quiet_floating_point() -> np.errstate:
    """A trial may overflow or leave the function's domain; the solver then shortens the step.
    NumPy's warnings about that are noise. Whatever else the user has set with `seterr` stands."""
    if (actions := np.geterr()) == _NUMPYS_ACTIONS:
        return np.errstate(all="ignore")
    warned = {kind: "ignore" for kind, action in actions.items() if action == "warn"}
    return np.errstate(**warned)  # type: ignore[arg-type]
