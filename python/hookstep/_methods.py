"""Methods: a step policy and a Hessian policy with their settings, as in C++."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from functools import cached_property
from typing import ClassVar, TypeAlias

from hookstep import _checks

_QUASI_NEWTON = ("bfgs", "lbfgs")
_MODELS = ("gauss-newton", *_QUASI_NEWTON)
_LINEAR_SOLVERS = ("auto", "qr", "cg")


@dataclass(frozen=True, kw_only=True)
class Method:
    """The settings that all methods share.

    Attributes:
        model: The Hessian policy: "gauss-newton", "bfgs" or "lbfgs".
        linear_solver: How "gauss-newton" solves for a step: "qr", "cg", or "auto" for the one
            that suits the Jacobian.
        memory: How many pairs "lbfgs" keeps.
    """

    model: str = "gauss-newton"
    linear_solver: str = "auto"
    memory: int = 10

    _step: ClassVar[str]
    _needs_curvature: ClassVar[bool] = True

    def __post_init__(self) -> None:
        _checks.choice("model", self.model, _MODELS)
        _checks.choice("linear_solver", self.linear_solver, _LINEAR_SOLVERS)
        _checks.between("memory", _checks.count("memory", self.memory, 1), 0, 10_001)
        if self._needs_curvature and self.model in _QUASI_NEWTON:
            raise ValueError(
                f"{type(self).__name__} cannot use model={self.model!r}: it needs the Hessian's "
                "curvature along any vector, and this model keeps only the inverse. Use LineSearch"
            )
        self._only_for("linear_solver", self.model == "gauss-newton", "model='gauss-newton'")
        self._only_for("memory", self.model == "lbfgs", "model='lbfgs'")

    def _only_for(self, name: str, applies: bool, condition: str) -> None:
        """Refuses a setting that would have no effect."""
        if not applies and getattr(self, name) != getattr(type(self), name):
            raise ValueError(f"{name} applies only to {condition}")

    def _label(self) -> str:
        return self._step

    @cached_property
    def _settings(self) -> dict[str, object]:
        known = (name for name, method in _NAMED.items() if method == self)
        label = self._label() + ("" if self.model == "gauss-newton" else f"/{self.model}")
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return values | {"step": self._step, "name": next(known, label)}


@dataclass(frozen=True, kw_only=True)
class LevenbergMarquardt(Method):
    """Damped Gauss-Newton steps with Armijo backtracking.

    Attributes:
        backtrack: The factor that shortens a rejected step.
        sufficient_decrease: Armijo's constant.
        bend: Before backtracking, try once to bend the step along the residual's curvature.

    Example:
        >>> method = hs.LevenbergMarquardt(backtrack=0.25)
        >>> hs.least_squares(lambda x: x**2 - 4, [1.0], method=method).x
        array([2.])
    """

    backtrack: float = 0.5
    sufficient_decrease: float = 1e-4
    bend: bool = True

    _step = "lm"

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.between("backtrack", self.backtrack, 0, 1)
        _checks.between("sufficient_decrease", self.sufficient_decrease, 0, 0.5)
        _checks.flag("bend", self.bend)


@dataclass(frozen=True, kw_only=True)
class Dogleg(Method):
    """Powell's dogleg in a trust region.

    Example:
        >>> hs.least_squares(lambda x: x**2 - 4, [1.0], method=hs.Dogleg(linear_solver="cg")).x
        array([2.])
    """

    _step = "dogleg"


@dataclass(frozen=True)
class LineSearch(Method):
    """A search along the model's Newton step.

    Attributes:
        kind: "wolfe", a search for the strong Wolfe conditions.
        sufficient_decrease: Armijo's constant.
        curvature: The share of its first size to which the slope must shrink.

    Example:
        >>> method = hs.LineSearch("wolfe", model="lbfgs", memory=5)
        >>> hs.least_squares(lambda x: x**2 - 4, [1.0], method=method).x
        array([2.])
    """

    kind: str = "wolfe"
    _: KW_ONLY
    sufficient_decrease: float = 1e-4
    curvature: float = 0.9

    _step = "wolfe"
    _needs_curvature = False

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.choice("kind", self.kind, ("wolfe",))
        _checks.between("sufficient_decrease", self.sufficient_decrease, 0, 0.5)
        _checks.between("curvature", self.curvature, self.sufficient_decrease, 1)


MethodLike: TypeAlias = str | Method | Sequence["MethodLike"]

_NAMED: dict[str, Method] = {
    "lm": LevenbergMarquardt(),
    "dogleg": Dogleg(),
    "bfgs": LineSearch("wolfe", model="bfgs"),
    "lbfgs": LineSearch("wolfe", model="lbfgs"),
    "cg": Dogleg(linear_solver="cg"),
}
_AUTO = ("auto", "trf", "dogbox", "hybr")


def least_squares_chain(unknowns: int) -> list[Method]:
    return [_NAMED["lm"], _NAMED["dogleg"], _NAMED["bfgs" if unknowns < 100 else "lbfgs"]]


def resolve(method: object, auto: list[Method]) -> list[Method]:
    """The stages that the `method` argument stands for."""
    if isinstance(method, Method):
        return [method]
    if isinstance(method, str):
        if method in _AUTO:
            return auto
        return [_NAMED[_checks.choice("method", method, (*_NAMED, *_AUTO))]]
    if not isinstance(method, list | tuple):
        raise TypeError(
            f"method must be a name, a method object or a list of these, not {method!r:.60}"
        )
    if not method:
        raise ValueError("method is an empty list; expected at least one method")
    return [stage for part in method for stage in resolve(part, auto)]
