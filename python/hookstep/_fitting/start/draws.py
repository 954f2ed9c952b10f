"""Trial values for a parameter, from the scales of the data. They know nothing of the model."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hookstep._base.arrays import Array
from hookstep._fitting.predictors import Form, read_predictors

_NEGATIVE = 0.15  # People write most models so that the parameters are positive.
_WITHIN_BOUNDS = 0.5  # Of the draws between two finite bounds, this share ignores the data.
_OVERSAMPLING = 8  # The spectrum then resolves an eighth of a cycle over the span.
_MOST_SAMPLES = 2**16  # Of the spectrum, whose cost should stay below that of the search.


def predictors(x: Any, shape: tuple[int, ...]) -> Iterator[Array]:
    """Each numerical predictor, flattened."""
    if isinstance(x, dict) or hasattr(x, "columns"):
        x = [x[key] for key in x]
    if isinstance(x, list | tuple) and any(map(np.ndim, x)):
        for part in x:
            yield from predictors(part, shape)
        return
    if type(x) is not np.ndarray or x.dtype.kind != "f":
        x = read_predictors(x, Form.COUNTS)
    if not (isinstance(x, np.ndarray) and x.dtype.kind in "fiu"):
        return
    if x.ndim < 2 or x.shape == shape or x.size == np.prod(shape):
        yield np.asarray(x, float).reshape(-1)
    else:
        stacked = x if len(x) <= x.shape[-1] else np.moveaxis(x, -1, 0)
        yield from np.asarray(stacked, float).reshape(len(stacked), -1)


def _strongest_frequency(x: Array, y: Array) -> float:
    """In cycles for each unit of x, once a straight line is taken out."""
    order, count = np.argsort(x), min(2 * x.size, _MOST_SAMPLES)
    grid = np.linspace(-0.5, 0.5, count)
    even = np.interp(grid, (x[order] - x.min()) / np.ptp(x) - 0.5, y[order])
    even -= even.mean() + grid * (even @ grid) / (grid @ grid)
    peak = 1 + int(np.argmax(abs(np.fft.rfft(even, _OVERSAMPLING * count))[1:]))
    return float(peak / _OVERSAMPLING * (count - 1) / count / np.ptp(x))


class Axis:
    """What one predictor suggests: places on it, lengths along it, and their inverses."""

    def __init__(self, x: Array, values: Array, y: Array) -> None:
        """`values` are the distinct ones of x, in order."""
        self.values, self.span = values, float(values[-1] - values[0])
        gaps = np.sort(np.diff(values))
        self.spacing = float(gaps[gaps.size // 10])
        self.extremes, self.frequency = values[[0, -1]], 1 / self.span
        if x.size == y.size and (known := np.isfinite(x + y)).any() and np.ptp(x[known]) > 0:
            x, y = x[known], y[known]
            self.extremes = x[[y.argmin(), y.argmax()]]
            self.frequency = _strongest_frequency(x, y)


class Draws:
    """A repeatable stream of values. `y` has NaN at the points that are left out."""

    def __init__(self, x: Any, y: Any) -> None:
        self.rng = np.random.default_rng(0)
        self.height = float(np.nanmax(abs(y))) or 1.0
        found = [(each, np.unique(each[np.isfinite(each)])) for each in predictors(x, y.shape)]
        usable = [pair for pair in found if pair[1].size > 1]
        counting = np.arange(max(y.size, 2.0))
        self._axes = [Axis(*pair, y.real.reshape(-1)) for pair in usable or [(counting, counting)]]

    def _between(self, low: float, high: float, count: int) -> Array:
        """Evenly in the logarithm."""
        return np.asarray(low * (high / low) ** self.rng.random(count))

    def _pick(self, values: Any, count: int) -> Array:
        return np.asarray(values)[self.rng.integers(len(values), size=count)]

    def _from_axis(self, axis: Axis, count: int) -> list[Array]:
        length = self._between(axis.spacing, 3 * axis.span, count)
        sign = np.where(self.rng.random(count) < _NEGATIVE, -1, 1)
        cycles = axis.frequency
        return [
            self._pick(axis.values, count),
            self._pick(axis.extremes, count),
            sign * length,
            sign / length,
            sign * self._between(0.2, 5, count),  # An exponent or a phase.
            self._pick((cycles, 2 * np.pi * cycles, 1 / cycles), count),
            sign * self.height * self._between(0.1, 3, count),
        ]

    def values(self, count: int, lower: float, upper: float) -> Array:
        kinds = np.array([kind for axis in self._axes for kind in self._from_axis(axis, count)])
        values = kinds[self.rng.integers(len(kinds), size=count), np.arange(count)]
        inside = (lower < values) & (values < upper)
        if np.isfinite(upper - lower):
            inside &= self.rng.random(count) > _WITHIN_BOUNDS
            others = self.rng.uniform(lower, upper, count)
            if lower > 0:
                others[::2] = self._between(lower, upper, count)[::2]
        else:
            others = lower + abs(values) if np.isfinite(lower) else upper - abs(values)
        return np.asarray(np.clip(np.where(inside, values, others), lower, upper))
