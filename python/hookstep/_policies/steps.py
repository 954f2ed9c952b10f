"""Methods: a step policy and a Hessian policy with their settings, as in C++."""

import math
from dataclasses import KW_ONLY, dataclass

from hookstep import _core
from hookstep._base import checks
from hookstep._policies.method import MODELS, Method


@dataclass(frozen=True, kw_only=True, repr=False)
class LevenbergMarquardt(Method):
    """Damped Gauss-Newton steps with Armijo backtracking.

    Attributes:
        backtrack: The factor that shortens a rejected step.
        sufficient_decrease: Armijo's constant.
        bend: Bend a poor step along the residual's curvature, before backtracking.

    Example:
        >>> method = hs.LevenbergMarquardt(backtrack=0.25)
        >>> hs.least_squares(lambda x: x**2 - 4, [1.0], method=method).x
        array([2.])
    """

    backtrack: float = 0.5
    sufficient_decrease: float = 1e-4
    bend: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.between("backtrack", self.backtrack, 0, 1)
        checks.between("sufficient_decrease", self.sufficient_decrease, 0, 0.5)
        checks.flag("bend", self.bend)

    def _step(self) -> tuple[str, _core.Step]:
        return "lm", _core.Step.lm(self.backtrack, self.sufficient_decrease, bool(self.bend))


@dataclass(frozen=True, kw_only=True, repr=False)
class Marquardt(Method):
    """Damped Gauss-Newton steps at one factorization each, which suits large fits.

    Attributes:
        first_damping: Where the damping begins if the undamped step fails, or is not unique.

    Example:
        >>> hs.least_squares(lambda x: x**2 - 4, [1.0], method=hs.Marquardt(first_damping=1)).x
        array([2.])
    """

    first_damping: float = 1e-4

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.between("first_damping", self.first_damping, 0)

    def _step(self) -> tuple[str, _core.Step]:
        return "marquardt", _core.Step.marquardt(self.first_damping)


@dataclass(frozen=True, kw_only=True, repr=False)
class _TrustRegion(Method):
    first_radius: str | float = "cautious"
    radius_update: str = "ratio"
    max_step: float = math.inf
    min_step: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.first_radius, str):
            checks.choice("first_radius", self.first_radius, _core.FirstRadius.__members__)
        else:
            checks.between("first_radius", self.first_radius, 0)
        checks.choice("radius_update", self.radius_update, _core.RadiusUpdate.__members__)
        checks.positive("max_step", self.max_step)
        checks.size("min_step", self.min_step)

    def _region(self) -> tuple[_core.FirstRadius | float, _core.RadiusUpdate, _core.StepLimits]:
        first = self.first_radius
        return (
            _core.FirstRadius[first] if isinstance(first, str) else float(first),
            _core.RadiusUpdate[self.radius_update],
            _core.StepLimits(max_step=self.max_step, min_step=self.min_step),
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class Dogleg(_TrustRegion):
    """A dogleg in a trust region. Lengths are in the norm that `x_scale` sets.

    Attributes:
        double: Dennis and Mei's double dogleg, in place of Powell's.
        first_radius: A length, "cautious" (a tenth of the start's), the length of the
            "cauchy" or the "newton" step, or "bounded": the last, up to 2.7 times the start's.
        radius_update: "ratio", or Dennis and Schnabel's "doubling", which tries twice the radius
            at once where the model predicts well.
        max_step: The longest step.
        min_step: A search gives up when maxᵢ |sᵢ| / max(|xᵢ|, 1), scaled, falls below this.

    Example:
        >>> hs.root(lambda x: x**2 - 4, [1.0], method=hs.Dogleg(double=True, model="broyden")).x
        array([2.])
    """

    double: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.flag("double", self.double)

    def _step(self) -> tuple[str, _core.Step]:
        if self.double:
            return "double-dogleg", _core.Step.double_dogleg(*self._region())
        return "dogleg", _core.Step.dogleg(*self._region())


@dataclass(frozen=True, kw_only=True, repr=False)
class Hook(_TrustRegion):
    """The model's minimizer in a trust region. Its settings are those of `Dogleg`, but `double`.

    Example:
        >>> hs.root(lambda x: x**2 - 4, [1.0], method=hs.Hook(first_radius="cauchy")).x
        array([2.])
    """

    _models = (*MODELS, "exact")

    def _step(self) -> tuple[str, _core.Step]:
        return "hook", _core.Step.hook(*self._region())


@dataclass(frozen=True, repr=False)
class LineSearch(Method):
    """A search along the model's Newton step.

    Attributes:
        kind: "wolfe" looks for the strong Wolfe conditions. "cubic", "quadratic" and "geometric"
            backtrack until the cost falls enough.
        sufficient_decrease: Armijo's constant.
        curvature: For "wolfe": the share of its first size to which the slope must shrink.
        factor: For "geometric": what shortens a rejected step.
        max_step: For backtracking: as in `Dogleg`.
        min_step: For backtracking: as in `Dogleg`.
        max_ratio: For backtracking: no step is longer than this many times ‖max(|x|, 1)‖.

    Example:
        >>> method = hs.LineSearch("cubic", model="lbfgs", memory=5)
        >>> hs.least_squares(lambda x: x**2 - 4, [1.0], method=method).x
        array([2.])
    """

    kind: str = "wolfe"
    _: KW_ONLY
    sufficient_decrease: float = 1e-4
    curvature: float = 0.9
    factor: float = 0.5
    max_step: float = math.inf
    min_step: float = 0.0
    max_ratio: float = math.inf

    _needs_curvature = False
    _models = (*MODELS, "exact")

    def __post_init__(self) -> None:
        super().__post_init__()
        backtracking = ("cubic", "quadratic", "geometric")
        checks.choice("kind", self.kind, ("wolfe", *backtracking))
        checks.between("sufficient_decrease", self.sufficient_decrease, 0, 0.5)
        checks.between("curvature", self.curvature, self.sufficient_decrease, 1)
        checks.between("factor", self.factor, 0, 1)
        checks.positive("max_step", self.max_step)
        checks.size("min_step", self.min_step)
        self._only_for("kind", ("wolfe",), "curvature")
        self._only_for("kind", ("geometric",), "factor")
        checks.positive("max_ratio", self.max_ratio)
        self._only_for("kind", backtracking, "max_step", "min_step", "max_ratio")
        if self.kind == "wolfe" and self.model == "broyden":
            raise ValueError(
                "a Wolfe search cannot use model='broyden': it needs a Jacobian at every trial, "
                "which is what that model avoids. Use a backtracking kind"
            )

    def _step(self) -> tuple[str, _core.Step]:
        if self.kind == "wolfe":
            return self.kind, _core.Step.wolfe(self.sufficient_decrease, self.curvature)
        limits = _core.StepLimits(
            max_step=self.max_step, min_step=self.min_step, max_ratio=self.max_ratio
        )
        if self.kind == "geometric":
            return self.kind, _core.Step.geometric(limits, self.sufficient_decrease, self.factor)
        search = _core.Step.cubic if self.kind == "cubic" else _core.Step.quadratic
        return self.kind, search(limits, self.sufficient_decrease)


@dataclass(frozen=True, kw_only=True, repr=False)
class FullStep(Method):
    """The model's Newton step, whether or not the cost falls.

    Attributes:
        max_step: As in `Dogleg`.
        max_ratio: As in `LineSearch`.

    Example:
        >>> hs.root(lambda x: x**2 - 4, [1.0], method=hs.FullStep(model="newton")).x
        array([2.])
    """

    max_step: float = math.inf
    max_ratio: float = math.inf

    _needs_curvature = False
    _models = (*MODELS, "exact")

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.positive("max_step", self.max_step)
        checks.positive("max_ratio", self.max_ratio)

    def _step(self) -> tuple[str, _core.Step]:
        limits = _core.StepLimits(max_step=self.max_step, max_ratio=self.max_ratio)
        return "full", _core.Step.full(limits)
