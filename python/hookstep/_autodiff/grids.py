"""Values along a grid: differences, integrals, interpolation and convolution."""

import math
from typing import Any

import numpy as np

from hookstep._autodiff.array import FUNCTIONS, Recorded, adopt, as_constant, plain_if_constant
from hookstep._autodiff.linear import matmul, weighted_sums
from hookstep._autodiff.recorder import Recorder
from hookstep._autodiff.tables import piecewise_polynomial

_LARGE = 1e300  # Stands for an infinite x, which times a slope of zero would be NaN.


def _diff(
    recorder: Recorder, a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None
) -> Any:
    if n == 1 and prepend is None and append is None and a.ndim == 1:
        return a[1:] - a[:-1]
    array: Any = np.moveaxis(as_constant(recorder, a), axis, 0)

    def edge(value: Any) -> Any:
        given = as_constant(recorder, value)
        shape = (1, *array.shape[1:])
        return np.moveaxis(given, axis, 0) if given.ndim else np.broadcast_to(given, shape)

    if n > 0 and prepend is not None:
        array = np.concatenate([edge(prepend), array])
    if n > 0 and append is not None:
        array = np.concatenate([array, edge(append)])
    for _ in range(n):
        array = array[1:] - array[:-1]
    return np.moveaxis(array, 0, axis)


def _slopes(array: Any, spacing: Any, axis: int, edge_order: Any) -> Any:
    """Each slope weighs three neighbours. NumPy itself gives the weights, from three combs."""
    if type(spacing) is Recorded:
        if spacing.shape:
            array.recorder.refuse("gradient on a grid that varies", "Use np.diff")
        return _slopes(array, 1.0, axis, edge_order) / spacing
    slots = np.moveaxis(array.slots, axis, -1)
    i = np.arange(length := slots.shape[-1])
    neighbours = np.clip(i - 1, 0, max(length - 3, 0))[:, None] + np.arange(min(length, 3))
    combs = np.gradient(1.0 * (i[:, None] % 3 == range(3)), spacing, axis=0, edge_order=edge_order)
    weights = np.take_along_axis(combs, neighbours % 3, axis=1)
    used = weights != 0
    counts = np.tile(used.sum(axis=1), slots.size // length)
    sources = slots[..., neighbours[used]]
    slopes: Any = weighted_sums(array.recorder, counts, sources, weights[used], slots.shape)
    return np.moveaxis(slopes, -1, axis)


def _gradient(
    recorder: Recorder, f: Any, *spacings: Any, axis: Any = None, edge_order: int = 1
) -> Any:
    array = adopt(recorder, f)
    axes = range(array.ndim) if axis is None else np.atleast_1d(axis).tolist()
    steps = spacings if len(spacings) > 1 else (spacings or (1.0,)) * len(axes)
    slopes = [
        _slopes(array, as_constant(recorder, step), k, edge_order)
        for step, k in zip(steps, axes, strict=True)
    ]
    return slopes[0] if len(slopes) == 1 else tuple(slopes)


def _trapezoid(recorder: Recorder, y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    values = np.moveaxis(as_constant(recorder, y), axis, -1)
    if x is not None:
        dx = np.diff(x if np.ndim(x) == 1 else np.moveaxis(x, axis, -1))
    return np.sum(dx * (values[..., 1:] + values[..., :-1]), axis=-1) / 2


def _unwrap(recorder: Recorder, p: Any, *, axis: int = -1, period: float = 2 * math.pi) -> Any:
    steps = np.diff(p, axis=axis, prepend=np.take(p, [0], axis))
    turns = np.sign(steps) * np.ceil(abs(steps) / period - 0.5)
    return p - period * np.cumsum(turns, axis)


def _interp(
    recorder: Recorder, x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None
) -> Any:
    """At a knot, the slope is the one to its right. Positions that vary give NaN once they are out
    of order, since NumPy's result then depends on how it searches."""
    x = as_constant(recorder, x)
    xp, fp = plain_if_constant(recorder, xp), plain_if_constant(recorder, fp)
    if type(x) is Recorded and type(xp) is not Recorded and not (np.diff(xp) >= 0).all():
        recorder.refuse("interp on positions that are not sorted", "Sort xp")
    if type(xp) is not Recorded and type(fp) is not Recorded and type(x) is Recorded:
        slopes = np.divide(np.diff(fp), np.diff(xp), np.zeros(len(xp) - 1), where=np.diff(xp) > 0)
        lines = np.array([np.r_[0, slopes, 0], np.r_[fp[0], fp]])
        inside = np.clip(x, -_LARGE, _LARGE)
        value = piecewise_polynomial(xp, np.r_[xp[0], xp], lines, inside)
    elif type(x) is Recorded or type(xp) is Recorded:
        at = x[..., None]
        ramps = np.where(at < xp[:-1], 0.0, (at - xp[:-1]) / np.diff(xp))
        value = fp[0] + matmul(recorder, np.where(at >= xp[1:], 1.0, ramps), np.diff(fp))
        value = np.where(np.all(np.diff(xp) >= 0), value, math.nan)
    else:
        place = np.interp(x, xp, np.arange(len(xp)))
        below = np.minimum(place.astype(int), max(len(xp) - 2, 0))
        above = np.minimum(below + 1, len(xp) - 1)
        value = fp[below] + (place - below) * (fp[above] - fp[below])
    value = value if left is None else np.where(x < xp[0], left, value)
    return value if right is None else np.where(x > xp[-1], right, value)


def _convolve(recorder: Recorder, a: Any, v: Any, mode: str = "full") -> Any:
    a, v = sorted((as_constant(recorder, a), as_constant(recorder, v)), key=len, reverse=True)
    reach = len(v) - 1
    padding: Any = {"full": reach, "same": (reach - reach // 2, reach // 2), "valid": 0}[mode]
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(a, padding), len(v))
    return matmul(recorder, windows, v[::-1])


def _correlate(recorder: Recorder, a: Any, v: Any, mode: str = "valid") -> Any:
    a, v = as_constant(recorder, a), as_constant(recorder, v)
    if len(a) < len(v):
        return _convolve(recorder, v, a[::-1], mode)[::-1]
    return _convolve(recorder, a, v[::-1], mode)


def _linspace(
    recorder: Recorder, start: Any, stop: Any, num: int = 50, endpoint: bool = True
) -> Any:
    return start + np.multiply.outer(np.linspace(0, 1, num, endpoint), np.subtract(stop, start))


def _logspace(
    recorder: Recorder,
    start: Any,
    stop: Any,
    num: int = 50,
    endpoint: bool = True,
    base: Any = 10.0,
) -> Any:
    return base ** _linspace(recorder, start, stop, num, endpoint)


FUNCTIONS.update(
    {
        np.diff: _diff,
        np.ediff1d: lambda recorder, ary: np.diff(ary.ravel()),
        np.gradient: _gradient,
        getattr(np, "trapezoid", None) or vars(np)["trapz"]: _trapezoid,
        np.unwrap: _unwrap,
        np.interp: _interp,
        np.convolve: _convolve,
        np.correlate: _correlate,
        np.linspace: _linspace,
        np.logspace: _logspace,
    }
)
