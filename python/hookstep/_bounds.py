"""The `bounds` and `loss` arguments."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hookstep import _checks
from hookstep._arrays import Array, real_array, real_vector

_LOSSES = ("linear", "soft_l1", "huber", "cauchy", "arctan")  # In the order of the C++ enum.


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


def read_sides(bounds: Any, size: int) -> tuple[Array, Array]:
    lower, upper = read_pair("bounds", bounds)
    return _read_side(lower, "lower", size), _read_side(upper, "upper", size)


def read_box(bounds: Any, size: int, x0: Array | None = None) -> tuple[Array, Array] | None:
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


def inward_in_single(lower: Array, upper: Array) -> tuple[Array, Array]:
    """The nearest float32 values inside the box, so that rounding x cannot leave it."""
    with np.errstate(over="ignore"):
        low, high = lower.astype(np.float32), upper.astype(np.float32)
    room = lower < upper
    low = np.where(room & (low < lower), np.nextafter(low, np.float32(np.inf)), low)
    high = np.where(room & (high > upper), np.nextafter(high, np.float32(-np.inf)), high)
    return low.astype(np.float64), high.astype(np.float64)


def read_loss(
    loss: object, f_scale: object
) -> tuple[dict[str, object], Callable[[Array], Array] | None]:
    """The settings, and the user's loss as a function from z to ρ and ρ′ end to end."""
    scale = _checks.between("f_scale", f_scale, 0)
    if not callable(loss):
        return {
            "loss": _LOSSES.index(_checks.choice("loss", loss, _LOSSES)),
            "f_scale": scale,
        }, None

    def evaluate(z: Array) -> Array:
        rho = real_array(loss(z), "the value of loss")
        if rho.shape not in ((2, z.size), (3, z.size)):
            raise ValueError(
                f"loss returned shape {rho.shape}; expected {(3, z.size)}: ρ, ρ′ and ρ″"
            )
        if (rho[0] < 0).any():
            raise ValueError(f"loss returned a negative ρ for residual {np.argmax(rho[0] < 0)}")
        return rho[:2].reshape(-1)

    return {"loss": 0, "f_scale": scale}, evaluate
