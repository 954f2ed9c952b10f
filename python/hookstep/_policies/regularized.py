"""Adaptive regularization, as a method object."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hookstep import _core
from hookstep._base import checks
from hookstep._policies.method import Method
from hookstep._policies.subproblems import DirectSubproblem, LanczosSubproblem

_INNER_MODELS = ("gauss-newton", "exact", "hybrid")
_UPDATES = _core.WeightUpdate.__members__
_FLOORED_NORMS = ("gauss-newton-diagonal", "diagonal", "band", "reordered-band", "incomplete")
_INTERPOLATION = ("least_decrease", "most_increase", "reduce_gap", "tiny_gap", "large_root")
# The fields that go as they are to the step and to the model.
_OF_STEP = (
    *("power", "initial_weight", "minimum_weight", "decrease", "increase", *_INTERPOLATION),
    *("successful", "very_successful", "too_successful", "non_monotone", "renormalize"),
)
_OF_MODEL = ("semi_bandwidth", "fill", "min_diagonal", "switch_below")


@dataclass(frozen=True, kw_only=True, repr=False)
class Regularized(Method):
    """Minimizes the model plus (weight / power)·‖s‖^power, and adapts the weight.

    Below, ρ is the actual over the predicted decrease.

    Attributes:
        model: "first-order", "identity", "gauss-newton", "exact", "hybrid" (the third, then the
            fourth) or "tensor".
        power: At least 2. By default 3 for the exact Hessian, else 2.
        subproblem: "direct" (factorizations), "lanczos" (products alone), or "auto"; or a
            `DirectSubproblem` or `LanczosSubproblem` with settings of its own.
        norm: The S of ‖s‖² = sᵀSs: "scaled" (see `x_scale`), "identity", "gauss-newton-diagonal";
            the Hessian's "diagonal", "band", "reordered-band", "modified" or "incomplete" Cholesky
            factors; or a function that returns a positive definite matrix for x.
        semi_bandwidth: Of the two band norms.
        fill: How many more entries than the Hessian each column of "incomplete" keeps.
        min_diagonal: The floor of the diagonal and band norms.
        switch_below: "hybrid" turns exact once ‖g‖ / ‖r‖ is below this, in the norm's dual.
        weight_update: "basic", "reset", "trust-region", "rising-floor" or "interpolation".
        initial_weight: By default, the one that gives a cautious first step.
        minimum_weight: The least weight.
        successful: The least ρ that is accepted.
        very_successful: From here to `too_successful`, the weight is multiplied by `decrease`.
        increase: Multiplies the weight after a failure.
        least_decrease, most_increase, reduce_gap, tiny_gap, large_root: For "interpolation".
        non_monotone: With 2 or more, a trial may be judged against that many last points.
        renormalize: Rescale the weight when the norm changes.
        magic_step: Given each accepted x, it returns a point that is taken if it is better.
        inner: For "tensor": the `Regularized` that minimizes the model. Its "hybrid" switches on
            the outer gradient.
        inner_max_iter: The limit on its iterations.
        inner_tolerance: It stops when what is left is this share of its decrease so far.
        inner_rescale: Rescale each of its accepted steps to the minimizer along that line.

    Example:
        >>> method = hs.Regularized(model="tensor", power=2)
        >>> hs.least_squares(lambda x: x**2 - 4, [1.0], method=method).x
        array([2.])
    """

    power: float | None = None
    subproblem: str | DirectSubproblem | LanczosSubproblem = "auto"
    norm: str | Callable[..., Any] = "scaled"
    semi_bandwidth: int = 5
    fill: int = 10
    min_diagonal: float = 1e-5
    switch_below: float = 1e-4
    weight_update: str = "basic"
    initial_weight: float | None = None
    minimum_weight: float = 0.0
    successful: float = 1e-8
    very_successful: float = 0.5
    too_successful: float = math.inf
    decrease: float = 0.1
    increase: float = 4.0
    least_decrease: float = 0.1
    most_increase: float = 100.0
    reduce_gap: float = 0.01
    tiny_gap: float = 1e-8
    large_root: float = 2.0
    non_monotone: int = 1
    renormalize: bool = False
    magic_step: Callable[..., Any] | None = None
    inner: "Regularized | None" = None
    inner_max_iter: int = 50
    inner_tolerance: float = 1e-6
    inner_rescale: bool = False

    _models = (*_core.Curvature.__members__, "tensor")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.power is not None and not 2 <= checks.number("power", self.power) < math.inf:
            raise ValueError(f"power must be at least 2, not {self.power}")
        self._check_subproblem()
        checks.choice("weight_update", self.weight_update, _UPDATES)
        if not callable(self.norm):
            checks.choice("norm", self.norm, _core.Norm.__members__)
        if self.initial_weight is not None:
            checks.between("initial_weight", self.initial_weight, 0)
        limits = ("min_diagonal", "switch_below", "very_successful", "too_successful")
        for name in (*limits, *_INTERPOLATION):
            checks.positive(name, getattr(self, name))
        for name in ("minimum_weight", "inner_tolerance"):
            checks.size(name, getattr(self, name))
        for name in ("semi_bandwidth", "fill"):
            checks.whole(name, getattr(self, name), 0)
        for name in ("non_monotone", "inner_max_iter"):
            checks.whole(name, getattr(self, name), 1)
        checks.between("successful", self.successful, 0, 1)
        checks.between("decrease", self.decrease, 0, 1)
        checks.between("increase", self.increase, 1)
        checks.flag("renormalize", self.renormalize)
        checks.flag("inner_rescale", self.inner_rescale)
        if self.magic_step is not None:
            checks.function("magic_step", self.magic_step)
        if self.inner is not None and not (
            isinstance(self.inner, Regularized) and self.inner.model in _INNER_MODELS
        ):
            raise ValueError(f"inner must be a Regularized with one of the models {_INNER_MODELS}")
        self._only_for(
            "model", ("tensor",), "inner", "inner_max_iter", "inner_tolerance", "inner_rescale"
        )
        self._only_for("norm", ("incomplete",), "fill")
        self._only_for("norm", _FLOORED_NORMS, "min_diagonal")
        keep_weight = tuple(update for update in _UPDATES if update != "reset")
        self._only_for("weight_update", keep_weight, "initial_weight", "decrease")
        self._only_for("model", ("hybrid",), "switch_below")
        self._only_for("norm", ("band", "reordered-band"), "semi_bandwidth")
        self._only_for("weight_update", ("interpolation",), *_INTERPOLATION)

    def _check_subproblem(self) -> None:
        solver = self.subproblem
        if isinstance(solver, DirectSubproblem):
            power = self.power or (3 if self.model in ("exact", "hybrid") else 2)
            if power == 2 and solver != DirectSubproblem(dense=solver.dense):
                raise ValueError(
                    "with a power of 2 the multiplier is not sought, so of a DirectSubproblem's "
                    "settings only dense applies"
                )
        elif not isinstance(solver, LanczosSubproblem):
            checks.choice("subproblem", solver, _core.Subproblem.__members__)

    def _step_settings(self, **changes: object) -> _core.RegularizedSettings:
        settings = {name: getattr(self, name) for name in (*_OF_STEP, "magic_step")} | changes
        return _core.RegularizedSettings(weight_update=_UPDATES[self.weight_update], **settings)

    def _model_settings(self, given_norm: object = None) -> _core.SecondOrderSettings:
        """`given_norm` takes the place of a `norm` that is a function."""
        solver, norm = self.subproblem, self.norm
        return _core.SecondOrderSettings(
            curvature=_core.Curvature["gauss-newton" if self.model == "tensor" else self.model],
            **{"given_norm": given_norm or norm} if callable(norm) else {"norm": _core.Norm[norm]},
            **{"subproblem": _core.Subproblem[solver]}
            if isinstance(solver, str)
            else solver._settings(),
            **{name: getattr(self, name) for name in _OF_MODEL},
        )

    def _step(self) -> tuple[str, _core.Step]:
        return "regularized", _core.Step.regularized(self._step_settings())

    def _model(self, given_norm: object = None, **inner_changes: object) -> _core.Model:
        settings, linear = self._model_settings(given_norm), _core.LinearAlgebra[self.linear_solver]
        if self.model != "tensor":
            return _core.Model.second_order(settings, linear)
        inner = self.inner or Regularized()
        nested = _core.InnerSettings(
            **{"step": inner._step_settings(), "max_iter": self.inner_max_iter} | inner_changes,
            model=inner._model_settings(given_norm),
            rescale=self.inner_rescale,
            tolerance=self.inner_tolerance,
        )
        return _core.Model.tensor(
            settings, linear, nested, _core.LinearAlgebra[inner.linear_solver]
        )
