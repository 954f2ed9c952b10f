"""The data of a batch of fits: which points count, with what weight, and which rows are bad."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hookstep._arrays import real_array
from hookstep._fit_data import Data, numbers


def _table(value: Any, name: str) -> Any:
    """An array stays as it is, to be converted a chunk at a time."""
    if isinstance(value, list | tuple):
        if len({len(row) for row in value if isinstance(row, Sequence) or np.ndim(row)}) > 1:
            raise ValueError(
                f"the rows of {name} differ in length: pad them with NaN and set nan_policy='omit'"
            )
        if any(map(np.ma.isMaskedArray, value)):
            value = np.ma.stack(value)
    ready = isinstance(value, np.ndarray) and value.dtype.kind in "fiuc"
    return value if ready and not isinstance(value, np.matrix) else numbers(value, name)


def _read_sigma(sigma: Any, shape: tuple[int, ...]) -> Any:
    values = _table(1.0 if sigma is None else sigma, "sigma")
    if values.dtype.kind == "c":
        raise TypeError("sigma must be real: it applies to each part of a complex ydata")
    if values.shape == shape:
        return values
    column = (shape[0], *[1] * (len(shape) - 1))
    if values.shape not in ((), shape[1:], (1, *shape[1:]), column):
        raise ValueError(
            f"sigma has shape {values.shape}; expected a number, {shape[1:]} for all rows, "
            f"{column} for one to each row, or the shape {shape} of ydata"
        )
    return np.broadcast_to(
        np.where(np.ma.getmask(values), np.inf, real_array(values, "sigma")), shape
    )


def read_tables(ydata: Any, sigma: Any, xdata: Sequence[Any]) -> list[Any]:
    """ydata, sigma in the same shape, and the predictors if `xdata` holds them."""
    y = _table(ydata, "ydata")
    if y.ndim < 2 or y.size == 0:
        raise ValueError(f"ydata has shape {y.shape}; expected a row of points for each fit")
    tables = [y, _read_sigma(sigma, y.shape), *(_table(x, "xdata") for x in xdata)]
    if tables[-1].shape[:1] != y.shape[:1]:
        raise ValueError(f"xdata has shape {tables[-1].shape}; expected {len(y)} rows")
    return tables


class Chunk(NamedTuple):
    """`rest` has the weights 1/σ if there are any, then the predictors if they vary."""

    y: Any
    rest: list[Any]
    used: NDArray[np.bool_]
    refused: dict[int, Exception]


class Points:
    """The rules of `Data`, for many rows at once. `Data` itself words the errors.

    Attributes:
        x: The shared predictors, as the model gets them.
        kept: The points that are left if gaps in those were dropped, or None.
        weighted: Whether the residuals have factors, which are zero for points left out.
    """

    def __init__(
        self, xdata: Any, tables: Sequence[Any], sigma: Any, nan_policy: Any, check_finite: Any
    ) -> None:
        self._rules, self._shape = (nan_policy, check_finite), tables[0].shape[1:]
        self.x, self._placed, dropped = self._place(xdata)
        self._omit = nan_policy == "omit"
        self._checks_x = self._omit or check_finite is None or bool(check_finite)
        self.kept = np.flatnonzero(self._placed) if dropped else None
        masked = any(map(np.ma.isMaskedArray, tables))
        self.weighted = self._omit or sigma is not None or masked or not self._placed.all()
        if sigma is not None and tables[1].strides[0] == 0:  # Shared, so no row is to blame.
            Data(
                None,
                np.ma.array(np.zeros(self._shape), mask=~self._placed),
                tables[1][0],
                *self._rules,
            )

    def _place(self, xdata: Any) -> tuple[Any, NDArray[np.bool_], bool]:
        """The predictors, the points that have them all, and whether the others were dropped."""
        size = math.prod(self._shape)
        data = Data(xdata, np.arange(size).reshape(self._shape), None, *self._rules)
        placed = np.zeros(size, bool)
        placed[data.y[data.used].astype(int)] = True
        return data.x, placed.reshape(self._shape), data.y.size < size

    def _missing(self, given: Any, values: Any) -> Any:
        return np.ma.getmask(given) | (np.isnan(values) & self._omit)

    def read(self, given: Sequence[Any]) -> Chunk:
        """From rows of the tables of `read_tables`."""
        y, xs = numbers(given[0], "ydata"), [numbers(x, "xdata") for x in given[2:]]
        used, suspect = np.ones(y.shape, bool), ~np.isfinite(y)
        refused: dict[int, Exception] = {}
        if self.weighted:
            sigma, missing = numbers(given[1], "sigma"), self._missing(given[0], y)
            used = self._placed & ~(missing | self._missing(given[1], sigma) | (sigma == np.inf))
            suspect = (suspect & ~missing) | (used & ~(sigma > 0))
        doubtful = _any(suspect)
        if xs and self._checks_x:
            gaps = self._missing(given[2], xs[0])
            doubtful |= _any(~np.isfinite(xs[0]) & ~gaps)
            if gaps.shape == y.shape:
                used &= ~gaps
            else:
                for row in np.flatnonzero(_any(gaps)).tolist():
                    try:
                        used[row] &= self._place(given[2][row])[1]
                    except ValueError:
                        doubtful[row] = True
        for row in np.flatnonzero(doubtful | ~_any(used)).tolist():
            try:
                observed = np.ma.array(given[0][row], mask=~self._placed)
                Data(given[2][row] if xs else None, observed, given[1][row], *self._rules)
            except ValueError as error:
                refused[row] = error.with_traceback(None)
        if not self.weighted:
            return Chunk(y, xs, used, refused)
        y, weights = np.where(used, y, 0), np.where(used, 1 / sigma, 0)
        if self.kept is not None:
            y, weights, used = (table[:, self.kept] for table in (y, weights, used))
        return Chunk(y, [weights, *xs], used, refused)


def _any(flags: Any) -> NDArray[np.bool_]:
    """For each row."""
    return np.asarray(flags.reshape(len(flags), -1).any(axis=1))
