"""A Jacobian for the error bars of a model that has noise of its own."""

from collections.abc import Callable

import numpy as np

from hookstep._base.arrays import Array
from hookstep._base.history import Attempt
from hookstep._fitting.covariance import safe_norm, slope_along

_HARMLESS = 1e-6  # Noise below this share of the cost leaves plain differences digits to spare.
_DEVIATIONS = 2  # The steps span a 95% interval, over which the errors assume a linear model.
_ROUNDS = 3  # The first axes are from a noisy Jacobian, and each round finds better ones.
_LEAST_STRENGTH = 1e-6  # A weaker axis is left to the test of rank.


def is_noisy(attempt: Attempt) -> bool:
    return attempt.rule == "noise" and attempt.threshold > _HARMLESS


def secant_jacobian(
    jacobian: Array, function: Callable[[Array], Array], p: Array, residual: Array, box: Array
) -> Array:
    """Differences along the axes of the error ellipsoid.

    Noise in a column passes for information, most of all along the weak axes, and so makes the
    errors too small. These steps change the residual by the same amount along every axis.
    """
    change = _DEVIATIONS * safe_norm(residual) / np.sqrt(max(residual.size - p.size, 1))
    for _ in range(_ROUNDS):
        norms = safe_norm(jacobian.T)
        if not norms.all() or residual.size < p.size:
            break
        _, strengths, axes = np.linalg.svd(jacobian / norms, full_matrices=False)
        if strengths[-1] < _LEAST_STRENGTH:
            break
        try:
            slopes = np.column_stack(
                [
                    slope_along(function, p, axis / norms, change / strength, box)
                    for axis, strength in zip(axes, strengths, strict=True)
                ]
            )
        except (ArithmeticError, ValueError, RuntimeError):  # A step has left the model's domain.
            break
        if not np.isfinite(slopes).all():
            break
        jacobian = slopes @ axes * norms
    return jacobian
