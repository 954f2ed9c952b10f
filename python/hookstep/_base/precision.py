"""The `dtype` argument. In single precision the user's functions see float32, and every step and
tolerance suits that; the linear algebra between their calls stays in double."""

from typing import Any

import numpy as np

from hookstep._base.functions import Function


def is_single(dtype: Any) -> bool:
    try:
        kind = np.dtype(dtype)
    except TypeError:
        kind = np.dtype(object)
    if kind not in (np.float32, np.float64):
        raise ValueError(f"dtype must be float32 or float64, not {dtype!r:.60}")
    return bool(kind == np.float32)


def in_single(value: Any) -> Any:
    """Arrays and sparse matrices are converted; anything else is left as it is."""
    if not hasattr(value, "astype"):
        return value
    with np.errstate(over="ignore"):
        return value.astype(np.complex64 if np.iscomplexobj(value) else np.float32)


def with_single_input(function: Function) -> Function:
    return lambda *arrays: function(*map(in_single, arrays))
