"""What all methods share."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar

from hookstep import _checks, _core

_QUASI_NEWTON = ("bfgs", "lbfgs")
_UNPIVOTED = ("newton", "broyden")
MODELS = ("gauss-newton", *_UNPIVOTED, *_QUASI_NEWTON)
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
            in every iteration) and "broyden" (rank-one updates) are dense and need m ≥ n. "bfgs"
            and "lbfgs" learn an inverse Hessian from gradients. "exact" adds the second
            derivatives to "gauss-newton".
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
    _models: ClassVar[tuple[str, ...]] = MODELS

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
        _checks.whole("memory", self.memory, 1, 10_000)
        _checks.size("min_rcond", self.min_rcond)
        _checks.flag("allow_singular", self.allow_singular)
        _checks.whole("patience", self.patience, 0)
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
