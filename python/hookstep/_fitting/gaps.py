"""Which points of a fit count: the rules for masks, NaN and infinity, for one curve or many."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hookstep._base import checks

_FINITE = "a finite number (nan_policy='omit' leaves out points with NaN)"


def _columns(x: Any, given: Any, name: str) -> list[tuple[str, Any, Any]]:
    """Each array of numbers in the predictors, with its name and what it was read from."""
    if isinstance(x, np.ndarray):
        if isinstance(given, list | tuple) and any(map(np.ma.isMaskedArray, given)):
            given = np.ma.stack(given)
        return [(name, x, given)] if x.dtype.kind in "fc" else []
    if hasattr(x, "columns"):  # A column that the model never reads may have gaps.
        return []
    keys = x if isinstance(x, Mapping) else range(len(x)) if isinstance(x, tuple) else ()
    return [part for k in keys for part in _columns(x[k], given[k], f"{name}[{k!r}]")]


def _by_point(flags: Any, shape: tuple[int, ...]) -> Any:
    """For each row, whether any predictor of each point is flagged. None if the shapes do not
    tell."""
    size = math.prod(shape)
    if any(math.prod(flags.shape[axis:]) == size for axis in range(1, flags.ndim)):
        return flags.reshape(len(flags), -1, size).any(axis=1)
    if flags.shape[1 : 1 + len(shape)] == shape:
        return flags.reshape(len(flags), size, -1).any(axis=2)
    return None


class Screen:
    """Goes over one curve, whose first fault it raises, or with `rows` over a table of them.

    Attributes:
        used: Which points count so far.
        refused: By row, the first fault of each row of a table.
    """

    def __init__(
        self, shape: tuple[int, ...], nan_policy: object, check_finite: object, rows: bool = False
    ) -> None:
        policy = "raise" if nan_policy is None else nan_policy
        self.omits = checks.choice("nan_policy", policy, ("raise", "omit")) == "omit"
        self._checks_x = check_finite is None or checks.flag("check_finite", check_finite)
        self._rows = rows
        self.used = np.ones(shape, bool)
        self.refused: dict[int, Exception] = {}

    def _by_row(self, values: Any) -> Any:
        return values if self._rows else values[None]

    def _fault(self, bad: Any, message: Any) -> None:
        """`message(row)` says what is wrong with a row of `bad` that has a flag."""
        for row in np.flatnonzero(bad.reshape(len(bad), -1).any(axis=1)).tolist():
            if not self._rows:
                raise ValueError(message(row))
            self.refused.setdefault(row, ValueError(message(row)))

    def refuse(self, bad: Any, values: Any, name: str, expected: str) -> None:
        def message(row: int) -> str:
            where = np.unravel_index(self._by_row(bad)[row].argmax(), bad.shape[self._rows :])
            index = f"[{', '.join(map(str, where))}]" if where else ""
            return f"{name}{index} is {self._by_row(values)[row][where]}; expected {expected}"

        if bad.any():
            self._fault(self._by_row(bad), message)

    def _absent(self, values: Any, given: Any) -> Any:
        mask = np.ma.getmaskarray(given) if np.ma.isMaskedArray(given) else np.False_
        return mask | (np.isnan(values) & self.omits)

    def _missing(self, values: Any, given: Any, name: str) -> Any:
        """None if all are there."""
        if (finite := np.isfinite(values)).all():  # What is masked has become NaN.
            return None
        missing = self._absent(values, given)
        self.refuse(~finite & ~missing, values, name, _FINITE)
        return missing

    def observations(self, y: Any, given: Any) -> None:
        if (missing := self._missing(y, given, "ydata")) is not None:
            self.used &= ~missing

    def predictors(self, x: Any, given: Any) -> Any:
        """Returns the points whose predictors are all there."""
        placed, shape = np.ones(self.used.shape, bool), self.used.shape[self._rows :]
        if hasattr(x, "columns") and self.omits and shape == (len(x),):
            placed &= ~np.asarray(x.isna()).any(axis=1)
        for name, values, part in _columns(x, given, "xdata") * (self._checks_x or self.omits):
            if (missing := self._missing(values, part, name)) is None:
                continue
            if (points := _by_point(self._by_row(missing), shape)) is not None:
                placed &= ~points.reshape(placed.shape)
                continue
            text = (
                f"{name} has gaps, but its shape {values.shape[self._rows :]} does not tell to "
                f"which points of ydata, of shape {shape}, they belong"
            )
            self._fault(self._by_row(missing), lambda row, text=text: text)
        self.used &= placed
        return placed

    def deviations(self, sigma: Any, given: Any) -> None:
        """A point with an infinite one says nothing."""
        self.used &= ~(self._absent(sigma, given) | (sigma == np.inf)).reshape(self.used.shape)
        bad = ~(sigma > 0) & self.used.reshape(sigma.shape)
        self.refuse(bad, sigma, "sigma", "a positive number")

    def require_points(self) -> None:
        used = self._by_row(self.used)
        empty = ~used.any(axis=tuple(range(1, used.ndim)))
        text = "ydata has no points to fit: it is empty, or all are left out"
        if empty.any():
            self._fault(empty, lambda row: text)


def without_gaps(x: Any, placed: Any) -> Any:
    """The predictors of the placed points alone, which keeps NaN from a model that mixes points, as
    by `x.mean()`. None if all are placed, or x is no array along the points."""
    if not placed.all() and placed.ndim == 1 and isinstance(x, np.ndarray) and x.ndim:
        for axis in (-1, 0):
            if x.shape[axis] == placed.size:
                return x.compress(placed, axis)
    return None
