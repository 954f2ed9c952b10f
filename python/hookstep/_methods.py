"""Methods: a step policy and a Hessian policy with their settings, as in C++."""

import math
from dataclasses import KW_ONLY, dataclass, fields
from functools import cached_property
from typing import ClassVar

from hookstep import _checks, _core

_QUASI_NEWTON = ("bfgs", "lbfgs")
_UNPIVOTED = ("newton", "broyden")
_MODELS = ("gauss-newton", *_UNPIVOTED, *_QUASI_NEWTON)
LINEAR_SOLVERS = ("auto", "dense", "banded", "sparse", "iterative", "cg")


class FixedSettings(dict[str, object]):
    """Settings for the compiled module, which reads them only once."""

    @cached_property
    def native(self) -> object:
        return _core.Settings(self)

    def __getstate__(self) -> None:
        return None


@dataclass(frozen=True, kw_only=True, repr=False)
class Method:
    """The settings that all methods share.

    Attributes:
        model: The Hessian policy. "gauss-newton" takes any shape and rank. "newton" (a Jacobian
            in every iteration) and "broyden" (rank-one updates) use an unpivoted dense QR and need
            m ≥ n. "bfgs" and "lbfgs" learn an inverse Hessian from gradients.
            "exact" adds the second derivatives to "gauss-newton".
        linear_solver: How "gauss-newton" solves for a step: "dense", "banded", "sparse",
            "iterative", "cg", or "auto" for the one that suits the Jacobian.
        memory: How many pairs "lbfgs" keeps.
        min_rcond: "newton" and "broyden" call a matrix ill-conditioned when its estimated
            1 / condition is no more than this.
        allow_singular: Whether they then take a slightly damped step, or fail.
        patience: How many poor steps in a row make "broyden" compute a new Jacobian. With zero,
            only a search that fails does.
        name: What results call this method.
    """

    model: str = "gauss-newton"
    linear_solver: str = "auto"
    memory: int = 10
    min_rcond: float = 1e-12
    allow_singular: bool = True
    patience: int = 2
    name: str | None = None

    _needs_curvature: ClassVar[bool] = True
    _models: ClassVar[tuple[str, ...]] = _MODELS

    def __post_init__(self) -> None:
        if type(self) is Method:
            raise TypeError(
                "Method is a base class: use Dogleg, LineSearch or another of its kinds"
            )
        if self.model == "exact" and self.model not in self._models:
            raise ValueError(
                f"{type(self).__name__} cannot use model='exact': its steps assume a Hessian that "
                "is not indefinite. Use Hook, LineSearch or Regularized"
            )
        _checks.choice("model", self.model, self._models)
        _checks.choice("linear_solver", self.linear_solver, LINEAR_SOLVERS)
        _checks.between("memory", _checks.count("memory", self.memory, 1), 0, 10_001)
        _checks.size("min_rcond", self.min_rcond)
        _checks.flag("allow_singular", self.allow_singular)
        _checks.between("patience", _checks.count("patience", self.patience, 0), -1, 2**31)
        if self._needs_curvature and self.model in _QUASI_NEWTON:
            raise ValueError(
                f"{type(self).__name__} cannot use model={self.model!r}: it needs the Hessian's "
                "curvature along any vector, and this model keeps only the inverse. Use LineSearch"
            )
        self._only_for("model", ("gauss-newton", "exact", "hybrid", "tensor"), "linear_solver")
        self._only_for("model", ("lbfgs",), "memory")
        self._only_for("model", _UNPIVOTED, "min_rcond", "allow_singular")
        self._only_for("model", ("broyden",), "patience")

    def __repr__(self) -> str:
        changed = (f.name for f in fields(self) if getattr(self, f.name) != f.default)
        return f"{type(self).__name__}({', '.join(f'{n}={getattr(self, n)!r}' for n in changed)})"

    def _only_for(self, setting: str, values: tuple[str, ...], *names: str) -> None:
        """Refuses settings that would have no effect."""
        for name in names:
            if getattr(self, setting) not in values and getattr(self, name) != getattr(
                type(self), name
            ):
                raise ValueError(
                    f"{name} applies only to {setting}={' or '.join(map(repr, values))}"
                )

    def _step(self) -> dict[str, object]:
        """The step policy's name, and the settings that differ from the fields."""
        raise NotImplementedError

    def _functions(self) -> dict[str, object]:
        """The user's functions among the settings, under the names that the settings give them."""
        return {}

    def _honours_bounds(self) -> bool:
        return self.model == "gauss-newton" and self._settings["step"] not in (
            "wolfe",
            "full",
            "regularized",
        )

    def _uses_second_derivatives(self) -> bool:
        return self.model == "exact"

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def _settings(self) -> FixedSettings:
        settings = {field.name: getattr(self, field.name) for field in fields(self)} | self._step()
        if self.model == "exact":
            settings.setdefault("curvature_kind", 3)  # Curvature::Exact.
        suffix = "" if self.model == "gauss-newton" else f"/{self.model}"
        name = str(self.name or f"{settings['step']}{suffix}")
        return FixedSettings(settings, preconditioner="auto", name=name)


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
        _checks.between("backtrack", self.backtrack, 0, 1)
        _checks.between("sufficient_decrease", self.sufficient_decrease, 0, 0.5)
        _checks.flag("bend", self.bend)

    def _step(self) -> dict[str, object]:
        return {"step": "lm"}


@dataclass(frozen=True, kw_only=True, repr=False)
class _TrustRegion(Method):
    first_radius: str | float = "cautious"
    radius_update: str = "ratio"
    max_step: float = math.inf
    min_step: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.first_radius, str):
            _checks.choice(
                "first_radius", self.first_radius, ("cautious", "bounded", "cauchy", "newton")
            )
        else:
            _checks.between("first_radius", self.first_radius, 0)
        _checks.choice("radius_update", self.radius_update, ("ratio", "doubling"))
        _checks.positive("max_step", self.max_step)
        _checks.size("min_step", self.min_step)

    def _region(self, step: str) -> dict[str, object]:
        return {
            "step": step,
            "radius": None if isinstance(self.first_radius, str) else self.first_radius,
        }


@dataclass(frozen=True, kw_only=True, repr=False)
class Dogleg(_TrustRegion):
    """A dogleg in a trust region. Lengths are in the norm that `x_scale` sets.

    Attributes:
        double: Dennis and Mei's double dogleg, in place of Powell's.
        first_radius: A length, "cautious" (a tenth of the start's), the length of the
            "cauchy" or the "newton" step, or "bounded": the last, up to ten times the start's.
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
        _checks.flag("double", self.double)

    def _step(self) -> dict[str, object]:
        return self._region("double-dogleg" if self.double else "dogleg")


@dataclass(frozen=True, kw_only=True, repr=False)
class Hook(_TrustRegion):
    """The model's minimizer in a trust region. Its settings are those of `Dogleg`, but `double`.

    Example:
        >>> hs.root(lambda x: x**2 - 4, [1.0], method=hs.Hook(first_radius="cauchy")).x
        array([2.])
    """

    _models = (*_MODELS, "exact")

    def _step(self) -> dict[str, object]:
        return self._region("hook")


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
    _models = (*_MODELS, "exact")

    def __post_init__(self) -> None:
        super().__post_init__()
        backtracking = ("cubic", "quadratic", "geometric")
        _checks.choice("kind", self.kind, ("wolfe", *backtracking))
        _checks.between("sufficient_decrease", self.sufficient_decrease, 0, 0.5)
        _checks.between("curvature", self.curvature, self.sufficient_decrease, 1)
        _checks.between("factor", self.factor, 0, 1)
        _checks.positive("max_step", self.max_step)
        _checks.size("min_step", self.min_step)
        self._only_for("kind", ("wolfe",), "curvature")
        self._only_for("kind", ("geometric",), "factor")
        _checks.positive("max_ratio", self.max_ratio)
        self._only_for("kind", backtracking, "max_step", "min_step", "max_ratio")
        if self.kind == "wolfe" and self.model == "broyden":
            raise ValueError(
                "a Wolfe search cannot use model='broyden': it needs a Jacobian at every trial, "
                "which is what that model avoids. Use a backtracking kind"
            )

    def _step(self) -> dict[str, object]:
        return {"step": self.kind}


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
    _models = (*_MODELS, "exact")

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.positive("max_step", self.max_step)
        _checks.positive("max_ratio", self.max_ratio)

    def _step(self) -> dict[str, object]:
        return {"step": "full"}
