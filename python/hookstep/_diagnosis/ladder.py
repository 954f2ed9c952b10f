"""Differences that are accurate entry by entry, with an estimate of each entry's error.

A solve takes one step for each column. For an unknown near zero, that step can suit one equation
and drown in another's rounding: harmless to a Newton step, but not to a decision on rank.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from hookstep._base.arrays import Array, is_sparse
from hookstep._engine.call import Call

_MOST_RUNGS = 8
_UNDEFINED = 1e100  # Stands for a value outside the domain: no two steps then agree.


def _guarded(call: Call, rows: int, dtype: Any) -> Callable[[Array], Array]:
    def guarded(x: Array) -> Array:
        try:
            value = call.residual(x.astype(dtype))
        except (ValueError, ArithmeticError):
            return np.full(rows, _UNDEFINED)
        return np.where(np.abs(value) < _UNDEFINED, value, _UNDEFINED)

    return guarded


def refine(
    call: Call, x: Array, box: tuple[Array, Array] | None, rough: Any, terms: Array, size: Array
) -> tuple[Any, Any]:
    """The Jacobian and its error, in the pattern of `rough`.

    Each unknown's scale climbs from far below its value to the largest `size`. Two steps on each
    rung give the error, and each entry keeps the best rung that agrees with those below it.
    """
    dtype: Any = np.dtype(call.dtype)
    precision = float(np.finfo(dtype).eps)
    step = precision ** (1 / 3)
    fun = _guarded(call, terms.size, dtype)
    lower, upper = box or (np.full(x.size, -np.inf), np.full(x.size, np.inf))
    sparse = is_sparse(rough)
    pattern = rough.tocoo() if sparse else None
    row, col = (
        np.indices(rough.shape, sparse=True) if pattern is None else (pattern.row, pattern.col)
    )

    def differences(scale: Array) -> Array:
        jac = Call(
            goal="least_squares",
            fun=lambda u: fun(np.clip(x + scale * (u - 1), lower, upper)),
            jac="3-point",
            bounds=box and (1 + (lower - x) / scale, 1 + (upper - x) / scale),
            jac_sparsity=call.jac_sparsity,
            diff_step=step,
        ).jacobian_at(np.ones(x.size))
        return np.asarray((np.nan if jac is None else jac[row, col]) / scale[col])

    top, least = max(1.0, size.max()), np.where(np.abs(x) > 1e-100, np.abs(x), size)
    bottom = np.where(least > 1e-100, least, 1e-8 * top) * step**0.75
    rungs = int(np.clip(np.log10(top / bottom.min()) / 2 + 1.5, 3, _MOST_RUNGS))
    value = np.zeros(np.broadcast(row, col).shape)
    error = np.full(value.shape, np.inf)
    with np.errstate(all="ignore"):
        for scale in np.geomspace(bottom, top, rungs):
            new = differences(scale)
            doubt = np.abs(differences(1.618 * scale) - new)
            doubt += precision * terms[row] / (step * scale[col])
            better = (doubt < error) & (np.abs(new - value) <= 100 * error)
            better |= (value == 0) & (doubt < 1e-3 * np.abs(new))
            value[better], error[better] = new[better], doubt[better]
    if not sparse:
        return value, error
    jac, errors = (type(rough)((data, (row, col)), shape=rough.shape) for data in (value, error))
    return jac, errors
