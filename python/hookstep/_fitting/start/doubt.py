"""Whether a fit from the default start is good enough to spare the search."""

from typing import Any

import numpy as np

from hookstep._base.status import Status
from hookstep._engine.call import Call
from hookstep._fitting.values import safe_norm

_UNEXPLAINED = 0.1  # A fit that leaves more of the data's variance is in doubt.
_CORRELATED = 2  # So is one whose neighbouring residuals correlate by this many deviations.


def is_interrupted(status: Status, call: Call) -> bool:
    """Whether the caller has had the solve end, by a callback or a limit."""
    if status == Status.MAX_ITERATIONS:
        return call.max_iter is not None
    return status in (Status.STOPPED, Status.MAX_EVALUATIONS, Status.TIME_LIMIT)


def is_convincing(residual: Any, variation: Any, along: Any, points: Any, unknowns: int) -> Any:
    """For one converged fit, or for a row of each argument in a batch.

    Args:
        residual: With zeros at the points that are left out.
        variation: The same for a constant model, the data's mean.
        along: The one predictor that puts the residuals in order, or None.
        points: How many residuals count.
        unknowns: How many parameters were fitted.
    """
    misfit = safe_norm(residual)
    if along is not None:
        order = np.argsort(along, kind="stable")
        residual = np.take_along_axis(residual, np.broadcast_to(order, residual.shape), -1)
    unit = residual / misfit[..., None]
    # A fit of n parameters lowers the expected correlation of m residuals to about −n/m.
    correlation = np.einsum("...i,...i", unit[..., 1:], unit[..., :-1]) + unknowns / points
    explains = misfit <= np.sqrt(_UNEXPLAINED) * safe_norm(variation)
    return explains & (correlation * np.sqrt(points) <= _CORRELATED)
