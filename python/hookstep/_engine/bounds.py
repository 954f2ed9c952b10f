"""The `bounds` argument."""

from typing import Any, TypeAlias

import numpy as np

from hookstep._base.arrays import Array, real_vector

Box: TypeAlias = tuple[Array, Array]


def _read_side(side: object, name: str, size: int) -> Array:
    """The "lower" or "upper" bound of each unknown. None stands for no bound."""
    unbounded = -np.inf if name == "lower" else np.inf
    if isinstance(side, list | tuple):
        side = [unbounded if entry is None else entry for entry in side]
    vector = real_vector(unbounded if side is None else side, f"the {name} side of bounds")
    if vector.size not in (1, size):
        raise ValueError(f"bounds has {vector.size} {name} entries; expected 1 or {size}")
    return np.full(size, vector)


def read_pair(subject: str, value: Any) -> tuple[Any, Any]:
    if hasattr(value, "lb"):
        return value.lb, value.ub
    if isinstance(value, str) or not hasattr(value, "__len__") or len(value) != 2:
        raise ValueError(
            f"{subject} must be a pair (lower, upper) or SciPy's Bounds, not {value!r:.60}"
        )
    first, second = value
    return first, second


def read_sides(bounds: Any, size: int) -> Box:
    lower, upper = read_pair("bounds", bounds)
    return _read_side(lower, "lower", size), _read_side(upper, "upper", size)


def read_box(bounds: Any, size: int, x0: Array | None = None) -> Box | None:
    """The lower and upper bounds, one for each unknown, or None if none is finite.

    If `x0` is given, it must lie within them.
    """
    if bounds is None:
        return None
    lower, upper = read_sides(bounds, size)
    for j in np.flatnonzero(~(lower <= upper))[:1]:
        raise ValueError(f"bounds[{j}] are crossed or NaN: lower {lower[j]}, upper {upper[j]}")
    start = lower if x0 is None else x0
    for j in np.flatnonzero((start < lower) | (start > upper))[:1]:
        raise ValueError(f"x0[{j}] is {start[j]}, outside its bounds [{lower[j]}, {upper[j]}]")
    return (lower, upper) if np.isfinite([lower, upper]).any() else None


def inward_in_single(lower: Array, upper: Array) -> Box:
    """The nearest float32 values inside the box, so that rounding x cannot leave it."""
    with np.errstate(over="ignore"):
        low, high = lower.astype(np.float32), upper.astype(np.float32)
    room = lower < upper
    low = np.where(room & (low < lower), np.nextafter(low, np.float32(np.inf)), low)
    high = np.where(room & (high > upper), np.nextafter(high, np.float32(-np.inf)), high)
    return low.astype(np.float64), high.astype(np.float64)
