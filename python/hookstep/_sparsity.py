"""The `jac_sparsity` and `preconditioner` arguments."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hookstep import _checks
from hookstep._arrays import is_sparse, real_array, sparse_parts


@dataclass(frozen=True)
class Band:
    """A `jac_sparsity` for a square system with `lower` subdiagonals and `upper` superdiagonals.

    A Jacobian then costs `lower + upper + 1` evaluations.

    Example:
        >>> def chain(x):
        ...     return 3 * x - np.roll(x, 1) * (np.arange(x.size) > 0) + x**3 - 1
        >>> hs.root(chain, np.zeros(1000), jac_sparsity=hs.Band(1, 0)).success
        True
    """

    lower: int
    upper: int

    def __post_init__(self) -> None:
        _checks.count("lower", self.lower, 0)
        _checks.count("upper", self.upper, 0)


def sparsity_settings(pattern: Any, unknowns: int) -> dict[str, object]:
    """Of a sparse matrix every stored entry counts, of an array every entry that is not zero."""
    if pattern is None:
        return {}
    if isinstance(pattern, Band):
        lower, upper = min(pattern.lower, unknowns), min(pattern.upper, unknowns)
        return {"band_size": unknowns, "band_lower": lower, "band_upper": upper}
    if not is_sparse(pattern):
        pattern = np.atleast_2d(real_array(pattern, "jac_sparsity"))
    if len(pattern.shape) != 2 or pattern.shape[1] != unknowns:
        raise ValueError(
            f"jac_sparsity has shape {pattern.shape}; expected (m, {unknowns}), a row for each "
            "residual and a column for each unknown"
        )
    if is_sparse(pattern):
        return {"pattern": (*sparse_parts(pattern, "jac_sparsity"), *pattern.shape)}
    rows, cols = np.nonzero(pattern)
    return {"pattern": ("coo", np.ones(rows.size), rows, cols, *pattern.shape)}


def read_preconditioner(value: Any, unknowns: int) -> tuple[str, Callable[..., Any] | None]:
    """Its kind, and the function that applies it if it is the user's."""
    if value is None or isinstance(value, str):
        kinds = ("auto", "none", "jacobi", "incomplete")
        return _checks.choice("preconditioner", "none" if value is None else value, kinds), None
    if not hasattr(value, "shape"):
        return "supplied", _checks.function("preconditioner", value)
    if tuple(value.shape) != (unknowns, unknowns):
        raise ValueError(f"preconditioner has shape {value.shape}; expected {(unknowns, unknowns)}")
    # SciPy's factorizations have `solve`; its operators and matrices have `@`.
    return "supplied", getattr(value, "solve", lambda v: value @ v)
