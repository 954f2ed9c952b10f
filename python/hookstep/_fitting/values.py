"""Arrays of real or complex numbers, as observations and models give them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hookstep._base.arrays import FLOAT, real_array
from hookstep._fitting.units import without_unit

Values = NDArray[Any]  # float64 or complex128


def is_vector(value: Any) -> bool:
    """Whether it is a plain 1-D array of float64."""
    return type(value) is np.ndarray and value.ndim == 1 and value.dtype is FLOAT


def numbers(value: Any, subject: str) -> Values:
    """`value` in double precision, real or complex. What is masked or missing becomes NaN."""
    if type(value) is np.ndarray and value.dtype is FLOAT:
        return value
    value = without_unit(value)
    if hasattr(value, "to_numpy") and hasattr(value, "isna"):
        value = np.where(value.isna(), np.nan, value.to_numpy())
    elif isinstance(value, list | tuple) and any(np.ma.isMaskedArray(part) for part in value):
        value = np.ma.stack(value)
    if isinstance(value, np.ndarray | complex | list | tuple):
        try:
            if np.iscomplexobj(value):
                return np.asarray(np.ma.filled(np.ma.asarray(value, complex), np.nan))
        except ValueError:
            pass  # Ragged: reported below.
    return real_array(value, subject)


def check_complex_step(jac: object, ydata: Values) -> None:
    if isinstance(jac, str) and jac == "cs" and ydata.dtype.kind == "c":
        raise ValueError("jac='cs' needs a real model, but ydata is complex")


def safe_norm(values: Any) -> Any:
    """Along the last axis, for entries whose squares may overflow or underflow."""
    norms = np.sqrt(np.einsum("...i,...i->...", values, np.conj(values)).real)
    if (safe := (norms > 1e-140) & (norms < 1e140)).all():
        return norms
    largest = abs(values).max(axis=-1, keepdims=True)
    scaled = np.linalg.norm(values / np.where(largest > 0, largest, 1), axis=-1)
    return np.where(safe, norms, largest[..., 0] * scaled)
