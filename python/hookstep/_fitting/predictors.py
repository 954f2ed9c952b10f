"""The forms in which `xdata` can reach a model. It gets the first on which it does not raise."""

import datetime
from enum import IntEnum
from typing import Any

import numpy as np

from hookstep._base.arrays import FLOAT
from hookstep._fitting.units import without_unit
from hookstep._fitting.values import numbers


class Form(IntEnum):
    """In each, a dict stays a dict, and a DataFrame or an object that is no array stays itself."""

    FLOATS = 0  # Numbers become float64 arrays; dates and durations stay as they are.
    GIVEN = 1  # Lists become arrays of their own type, and all else stays as it is.
    COUNTS = 2  # Dates and durations become float64 counts of their unit; integers stay.


def _times(x: Any) -> Any:
    """As NumPy's dates or durations, or None if they are neither."""
    array = np.asarray(without_unit(x))
    if array.dtype.kind == "O" and array.size:
        for kind, dtype in ((datetime.date, "M8"), (datetime.timedelta, "m8")):
            if isinstance(array.flat[0], kind):
                return array.astype(dtype)
    return array if array.dtype.kind in "mM" else None


def read_predictors(x: Any, form: int = Form.FLOATS) -> Any:
    """Arrays are copied."""
    if type(x) is np.ndarray and x.dtype is FLOAT:
        return x.copy()
    if isinstance(x, dict):
        return {key: read_predictors(part, form) for key, part in x.items()}
    listed = isinstance(x, list | tuple | range)
    if hasattr(x, "columns") or not (listed or hasattr(x, "__array__")):
        return x
    if form != Form.FLOATS and listed and len(x) and np.ndim(x[0]):
        return tuple(read_predictors(part, form) for part in x)
    if form == Form.GIVEN:
        return np.array(x) if listed else own_predictors(x)
    try:
        if form == Form.COUNTS:
            if (times := _times(x)) is not None:
                return np.where(np.isnat(times), np.nan, times.astype(np.float64))
            if np.asarray(x := without_unit(x)).dtype.kind in "iub":
                return np.array(x)
        if hasattr(x, "dtype") and x.dtype.kind in "mM":
            return x
        return numbers(x, "xdata").copy()
    except (TypeError, ValueError):
        ragged = listed and any(np.ndim(part) for part in x)
        return tuple(map(read_predictors, x)) if ragged else x


def own_predictors(x: Any) -> Any:
    """A copy of what `read_predictors` gave, for one call of a model that may overwrite it."""
    if isinstance(x, np.ndarray) or hasattr(x, "iloc"):
        return x.copy()
    if type(x) is dict:
        return {key: own_predictors(part) for key, part in x.items()}
    return type(x)(map(own_predictors, x)) if type(x) in (tuple, list) else x


def _at(x: Any, placed: Any) -> Any:
    if isinstance(x, tuple):
        return tuple(_at(part, placed) for part in x)
    return x[..., placed] if np.ndim(x) > 1 and np.shape(x)[-1] == placed.size else x[placed]


def first_accepted(xdata: Any, placed: Any, attempt: Any) -> tuple[Form, Any] | None:
    """The first form after FLOATS on which `attempt(x)` does not raise, with that x.

    `placed` marks the points that are left, or is None for all.
    """
    if type(xdata) is np.ndarray and xdata.dtype is FLOAT:
        return None
    for form in (Form.GIVEN, Form.COUNTS):
        try:
            x = read_predictors(xdata, form)
            attempt(x := x if placed is None else _at(x, placed))
        except Exception:
            continue
        return form, x
    return None
