"""The named methods, and what the `method` argument stands for."""

from collections.abc import Sequence
from typing import TypeAlias

from hookstep import _checks
from hookstep._method import Method
from hookstep._methods import Dogleg, FullStep, Hook, LevenbergMarquardt, LineSearch
from hookstep._regularized import Regularized

MethodLike: TypeAlias = str | Method | Sequence["MethodLike"]

NAMED: dict[str, Method] = {
    str(method.name): method
    for method in (
        LevenbergMarquardt(name="lm"),
        Dogleg(name="dogleg"),
        Dogleg(double=True, name="double-dogleg"),
        Hook(name="hook"),
        LineSearch("cubic", max_ratio=30, name="newton"),
        Dogleg(model="broyden", first_radius="bounded", name="broyden"),
        LineSearch("wolfe", model="bfgs", name="bfgs"),
        LineSearch("wolfe", model="lbfgs", name="lbfgs"),
        Dogleg(linear_solver="cg", name="cg"),
        Regularized(model="hybrid", power=3, name="arc"),
        Regularized(model="tensor", name="tensor"),
    )
}
_AUTO = ("auto", "trf", "dogbox", "hybr")
_FULL_STEP = FullStep(max_ratio=30, name="full-step")


class _IfSecantPays(Dogleg):
    """Runs only on square systems whose Jacobian takes a call for every unknown, and whose
    equations are not redundant."""

    def _step(self) -> dict[str, object]:
        return super()._step() | {"if_secant_pays": True}


_QUICK = _IfSecantPays(model="broyden", first_radius="bounded", name="broyden")


def least_squares_chain(unknowns: int) -> list[Method]:
    return [NAMED["lm"], NAMED["dogleg"], NAMED["bfgs" if unknowns < 100 else "lbfgs"]]


def root_chain(unknowns: int) -> list[Method]:
    return [_QUICK, NAMED["newton"], _FULL_STEP, *least_squares_chain(unknowns)]


def resolve(method: object, auto: list[Method]) -> list[Method]:
    """The stages that the `method` argument stands for."""
    if isinstance(method, Method):
        return [method]
    if isinstance(method, str):
        if method in _AUTO:
            return auto
        return [NAMED[_checks.choice("method", method, (*NAMED, *_AUTO))]]
    if not isinstance(method, list | tuple):
        raise TypeError(
            f"method must be a name, a method object or a list of these, not {method!r:.60}"
        )
    if not method:
        raise ValueError("method is an empty list; expected at least one method")
    return [stage for part in method for stage in resolve(part, auto)]


def unfit_for_bounds(method: object) -> list[Method]:
    """The stages that `method` names, and that cannot honour bounds. "auto" names none."""
    return [stage for stage in resolve(method, auto=[]) if not stage._honours_bounds()]


def within_bounds(stages: list[Method], method: object) -> list[Method]:
    """The stages that honour bounds. "auto" leaves the others out; a named one is refused."""
    if refused := unfit_for_bounds(method):
        raise ValueError(
            f"method {refused[0]._settings['name']!r} cannot honour bounds: use the Gauss-Newton "
            "model with lm, a dogleg, the hook step or a backtracking line search"
        )
    return [stage for stage in stages if stage._honours_bounds()]


def allows_products(stages: list[Method], method: object) -> bool:
    """Whether the stages can do with a Jacobian that is an operator."""
    return (isinstance(method, str) and method in _AUTO) or all(
        stage.model == "gauss-newton" and stage.linear_solver in ("auto", "iterative")
        for stage in stages
    )
