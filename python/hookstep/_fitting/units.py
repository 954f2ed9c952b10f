"""Quantities with units, such as pint's and astropy's. Neither package is imported."""

from typing import Any

import numpy as np


def unit_of(value: Any) -> str | None:
    if type(value) in (np.ndarray, list, float) or hasattr(value, "iloc"):
        return None
    unit = getattr(value, "unit", None)
    unit = getattr(value, "units", None) if unit is None else unit
    return None if unit is None else str(unit)


def in_unit(value: Any, unit: str | None, subject: str, owner: str = "ydata") -> Any:
    """`value` in the unit of `owner`. If either has none, it is taken to be in that already."""
    if unit is None or (own := unit_of(value)) in (None, unit):
        return value
    try:
        return value.to(unit)
    except Exception as error:  # Each package has its own.
        raise ValueError(
            f"{subject} is in {own!r}, which could not be converted to the {unit!r} of {owner}"
        ) from error


def without_unit(value: Any) -> Any:
    """pint warns if NumPy drops the unit."""
    return value.magnitude if hasattr(value, "units") and hasattr(value, "magnitude") else value
