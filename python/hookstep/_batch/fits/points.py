"""The data of a batch of fits: which points count, with what weight, and which rows are bad."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hookstep._base.arrays import real_array
from hookstep._fitting.gaps import Screen, without_gaps
from hookstep._fitting.predictors import first_accepted, read_predictors
from hookstep._fitting.units import in_unit, unit_of
from hookstep._fitting.values import numbers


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
    tables = [y, _read_sigma(in_unit(sigma, unit_of(ydata), "sigma"), y.shape)]
    tables += [_table(x, "xdata") for x in xdata]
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
    """What the rows share.

    Attributes:
        x: The shared predictors, as the model gets them.
        kept: The points that are left if gaps in those were dropped, or None.
        weighted: Whether the residuals have factors, which are zero for points left out.
        unit: That of ydata, or None.
    """

    def __init__(
        self,
        xdata: Any,
        tables: Sequence[Any],
        sigma: Any,
        rules: tuple[Any, Any],
        unit: str | None,
    ) -> None:
        """`rules` are `nan_policy` and `check_finite`."""
        self._rules, self.unit = rules, unit
        screen, x = Screen(tables[0].shape[1:], *self._rules), read_predictors(xdata)
        self._placed = screen.predictors(x, xdata)
        if sigma is not None and tables[1].strides[0] == 0:  # Shared, so no row is to blame.
            screen.deviations(numbers(tables[1][0], "sigma"), tables[1][0])
        screen.require_points()
        dropped = without_gaps(x, self._placed)
        self.x = x if dropped is None else dropped
        self.kept = None if dropped is None else self._placed
        masked = any(map(np.ma.isMaskedArray, tables))
        self.weighted = screen.omits or sigma is not None or masked or not self._placed.all()

    def choose_form(self, xdata: Any, attempt: Callable[[Any], object]) -> None:
        """Takes the first form of the shared predictors on which `attempt` works, if any does."""
        if xdata is None or (type(xdata) is np.ndarray and xdata.dtype == np.float64):
            return
        try:
            attempt(self.x)
        except Exception:
            if found := first_accepted(xdata, self.kept, attempt):
                self.x = found[1]

    def placed_in_rows(self, given: Sequence[Any]) -> NDArray[np.bool_] | None:
        """The points whose own predictors are there. None if all are, or if the predictors are no
        array along the points."""
        shape = given[0].shape
        if len(given) < 3 or len(shape) > 2 or not self.weighted or given[2].ndim < 2:
            return None
        if shape[1] not in (given[2].shape[1], given[2].shape[-1]):
            return None
        screen = Screen(shape, *self._rules, rows=True)
        placed: NDArray[np.bool_] = screen.predictors(numbers(given[2], "xdata"), given[2])
        return None if placed.all() else placed

    def read(self, given: Sequence[Any]) -> Chunk:
        """From rows of the tables of `read_tables`."""
        y, xs = numbers(given[0], "ydata"), [numbers(x, "xdata") for x in given[2:]]
        screen = Screen(y.shape, *self._rules, rows=True)
        screen.used &= True if xs else self._placed
        screen.observations(y, given[0])
        if xs:
            screen.predictors(xs[0], given[2])
        if not self.weighted:
            return Chunk(y, xs, screen.used, screen.refused)
        screen.deviations(sigma := numbers(given[1], "sigma"), given[1])
        screen.require_points()
        used = screen.used
        y, weights = np.where(used, y, 0), np.where(used, 1 / sigma, 0)
        if self.kept is not None:
            y, weights, used = (table[:, self.kept] for table in (y, weights, used))
        return Chunk(y, [weights.reshape(len(y), -1), *xs], used, screen.refused)
