"""The error of a function of fitted parameters."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hookstep._base.arrays import Array


class Axes(NamedTuple):
    """Conjugate axes of the error ellipsoid, as `analysis/error_axes.hpp` finds them.

    Attributes:
        directions: A column for each axis, in the parameters' own units.
        strengths: The residual's rate of change along each; zero where the data say nothing.
        level: The size of the terms that make up the residual, which sets its rounding error.
        undetermined: The parameters that have a part in an axis of no strength.
    """

    directions: Array
    strengths: Array
    level: float
    undetermined: NDArray[np.bool_]


def slope_along(
    function: Callable[[Array], Any], p: Array, direction: Array, step: float, box: Array
) -> Any:
    """A central difference, moved and shortened as far as it takes to stay within the box."""
    lower, upper = box
    moving = direction != 0
    step = min(step, float(np.min((upper - lower)[moving] / abs(direction[moving]))) / 2)
    offset = step * direction
    centre = np.clip(p, lower + abs(offset), upper - abs(offset))
    ahead, behind = (function(np.clip(centre + d, lower, upper)) for d in (offset, -offset))
    return (ahead - behind) / (2 * step)


def curve_deviation(
    curve: Callable[[Array], Array], p: Array, box: Array, axes: Axes, scale: float
) -> Array:
    """The standard deviation of a real function of the parameters, to first order.

    From a sum of squares over the axes, which does not cancel as gᵀ·cov·g does.
    """
    total, reach, loose = np.array(0.0), 0.0, np.array(0.0)
    for direction, strength in zip(axes.directions.T, axes.strengths, strict=True):
        if strength == 0:
            loose = np.maximum(loose, abs(slope_along(curve, p, direction, 1e-5 * axes.level, box)))
            continue
        # A hundredth of a standard deviation, unless that is lost in rounding or is far.
        step = np.clip(0.01 * scale / strength, 1e-11 * axes.level, 1e-3 * axes.level)
        slope = slope_along(curve, p, direction, float(step), box)
        total = np.hypot(total, scale * slope / strength)
        reach = max(reach, np.max(abs(slope), initial=0, where=np.isfinite(slope)))
    return np.where(loose > 1e-4 * reach, np.inf, total)
