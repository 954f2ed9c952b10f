"""What all methods share."""

from dataclasses import dataclass, fields
from typing import ClassVar

from hookstep import _core
from hookstep._base import checks

_QUASI_NEWTON = ("bfgs", "lbfgs")
_UNPIVOTED = ("newton", "broyden")
MODELS = ("gauss-newton", *_UNPIVOTED, *_QUASI_NEWTON)


@dataclass(frozen=True, kw_only=True, repr=False)
class Method:
    """The settings that all methods share.

    Attributes:
        model: The Hessian policy. "gauss-newton" takes any shape and rank. "newton" (a Jacobian
            in every iteration) and "broyden" (rank-one updates) are dense and need m ≥ n. "bfgs"
            and "lbfgs" learn an inverse Hessian from gradients. "exact" adds the second
            derivatives to "gauss-newton".
        linear_solver: How "gauss-newton" solves for a step: "dense", "banded", "sparse",
            "iterative", "cg", "schur", or "auto" for the one that suits the Jacobian.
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
        checks.choice("model", self.model, self._models)
        checks.choice("linear_solver", self.linear_solver, _core.LinearAlgebra.__members__)
        checks.whole("memory", self.memory, 1, 10_000)
        checks.size("min_rcond", self.min_rcond)
        checks.flag("allow_singular", self.allow_singular)
        checks.whole("patience", self.patience, 0)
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
        if getattr(self, setting) in values:
            return
        for name in names:
            if getattr(self, name) != getattr(type(self), name):
                listed = " or ".join(map(repr, values))
                raise ValueError(f"{name} applies only to {setting}={listed}")

    def _step(self) -> tuple[str, _core.Step]:
        """The step policy's name, and the policy."""
        raise NotImplementedError

    def _model(self) -> _core.Model:
        linear = _core.LinearAlgebra[self.linear_solver]
        conditioning = float(self.min_rcond), bool(self.allow_singular)
        match self.model:
            case "exact":
                settings = _core.SecondOrderSettings(curvature=_core.Curvature["exact"])
                return _core.Model.second_order(settings, linear)
            case "newton":
                return _core.Model.newton(*conditioning)
            case "broyden":
                return _core.Model.broyden(*conditioning, int(self.patience))
            case "bfgs":
                return _core.Model.bfgs()
            case "lbfgs":
                return _core.Model.lbfgs(int(self.memory))
        return _core.Model.gauss_newton(linear)

    def _stage(self) -> _core.Stage:
        kind, step = self._step()
        suffix = "" if self.model == "gauss-newton" else f"/{self.model}"
        return _core.Stage(str(self.name or kind + suffix), step, self._model())
