"""Positions that depend on values. Each is computed on the tape, and then decided."""

from functools import partial
from typing import Any

import numpy as np

from hookstep._autodiff.array import FUNCTIONS, Recorded, adopt, as_constant, plain_key
from hookstep._autodiff.recorder import Recorder
from hookstep._autodiff.tables import locate


def _first_extreme(extreme: Any, recorder: Recorder, a: Any, axis: Any = None) -> Any:
    rows = a.ravel() if axis is None else np.moveaxis(a, axis, -1)
    found = (rows == extreme(rows, axis=-1, keepdims=True)) | np.isnan(rows)
    length = rows.shape[-1]
    return plain_key(np.where(found, np.arange(length), length).min(axis=-1))


def _searchsorted(recorder: Recorder, a: Any, v: Any, side: str = "left") -> Any:
    a, v = as_constant(recorder, a), adopt(recorder, v)
    if not np.all(np.diff(a) >= 0):
        recorder.refuse("searchsorted in an array that is not sorted", "Sort it")
    if type(a) is not Recorded:
        return plain_key(locate(np.nextafter(a, np.inf) if side == "left" else a, v))
    return plain_key(np.sum(a < v[..., None] if side == "left" else a <= v[..., None], axis=-1))


def _of_mask(function: Any, recorder: Recorder, a: Any) -> Any:
    return function(plain_key(a != 0))


FUNCTIONS.update(
    {
        np.argmax: partial(_first_extreme, np.max),
        np.argmin: partial(_first_extreme, np.min),
        np.searchsorted: _searchsorted,
        np.nonzero: partial(_of_mask, np.nonzero),
        np.flatnonzero: partial(_of_mask, np.flatnonzero),
        np.argwhere: partial(_of_mask, np.argwhere),
    }
)
