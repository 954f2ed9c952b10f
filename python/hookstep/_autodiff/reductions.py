"""Sums, products, extremes, norms and the order of recorded arrays, along axes."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hookstep._autodiff.array import (
    FLOAT,
    FUNCTIONS,
    INT,
    UFUNCS,
    Recorded,
    adopt,
    apply,
    as_whole,
    exact,
)
from hookstep._autodiff.linear import weighted_sums
from hookstep._autodiff.recorder import Recorder
from hookstep._core import Op


def _axes(array: Recorded, axis: Any) -> list[int]:
    every = range(array.ndim)
    return list(every) if axis is None else [every[k] for k in np.atleast_1d(np.array(axis, int))]


def _operand(recorder: Recorder, a: Any, dtype: Any) -> Any:
    if dtype is not None and np.dtype(dtype) != FLOAT:
        recorder.refuse("a type other than float64", "Drop dtype")
    return adopt(recorder, a)


def _reduce(
    fold: Callable[[Any], Any],
    recorder: Recorder,
    a: Any,
    axis: Any = None,
    dtype: Any = None,
    *,
    keepdims: bool = False,
) -> Any:
    """`fold` reduces the rows of a matrix."""
    array = _operand(recorder, a, dtype)
    if not keepdims and (axis is None or (array.ndim == 1 and axis != ())):
        return fold(array.over(array.slots.reshape(1, array.size)))[0]
    axes = _axes(array, axis)
    slots = np.moveaxis(array.slots, axes, range(-len(axes), 0))
    kept = slots.shape[: array.ndim - len(axes)]
    folded = fold(array.over(slots.reshape(math.prod(kept), math.prod(slots.shape[len(kept) :]))))
    ones = [1 if k in axes else size for k, size in enumerate(array.shape)]
    return folded.reshape(ones if keepdims else kept)[()]


def _row_sums(rows: Recorded) -> Any:
    sums = weighted_sums(rows.recorder, rows.shape[1], rows.slots, 1.0, rows.shape[:1])
    return _typed_as(rows, sums)


def _typed_as(terms: Any, sums: Recorded) -> Any:
    if terms.dtype is not INT:
        return sums
    exact(abs(terms.astype(FLOAT)).sum(axis=1))
    return as_whole(sums)


def _in_pairs(combine: np.ufunc, rows: Any) -> Any:
    """Halves the rows until one column is left, which takes log₂ of their length in operations."""
    if rows.shape[1] == 0:
        return adopt(rows.recorder, combine.reduce(np.empty(rows.shape), axis=1))
    while (half := rows.shape[1] // 2) > 0:
        joined = combine(rows[:, :half], rows[:, half : 2 * half])
        rows = np.concatenate([joined, rows[:, 2 * half :]], axis=1)
    return rows[:, 0].copy()


def _accumulate(
    scan: Callable[[Any], Any], recorder: Recorder, a: Any, axis: Any = None, dtype: Any = None
) -> Any:
    array = _operand(recorder, a, dtype)
    array, axis = (array.ravel(), 0) if axis is None else (array, axis)
    moved = np.moveaxis(array, axis, -1)
    rows = moved.reshape(math.prod(moved.shape[:-1]), moved.shape[-1])
    return np.moveaxis(scan(rows).reshape(moved.shape), -1, axis)


def _running_sums(rows: Recorded) -> Any:
    """Each entry is the sum of its own term and the entry before it."""
    before = rows.recorder.tape.slots() - 1 + np.arange(rows.size).reshape(rows.shape)
    before[:, :1] = 0
    sources = np.stack([before, rows.slots], axis=-1)
    return _typed_as(rows, weighted_sums(rows.recorder, 2, sources, 1.0, rows.shape))


def _doubling(combine: np.ufunc, rows: Any) -> Any:
    reach = 1
    while reach < rows.shape[1]:
        rows = np.concatenate([rows[:, :reach], combine(rows[:, :-reach], rows[:, reach:])], axis=1)
        reach *= 2
    return rows.copy()


def _sorted_rows(rows: Any) -> Any:
    """By Batcher's network of comparisons, which is the same for all values. NaN goes last."""
    rows, length, run = rows.copy(), rows.shape[1], 1
    while (gap := run) < length:
        while gap:
            i = np.arange(gap % run, length - gap)
            low = i[((i - gap % run) // gap % 2 == 0) & (i // (2 * run) == (i + gap) // (2 * run))]
            a, b = rows[:, low], rows[:, low + gap]
            swap = (b < a) | np.isnan(a)
            rows[:, low], rows[:, low + gap] = np.where(swap, b, a), np.where(swap, a, b)
            gap //= 2
        run *= 2
    return rows


def _medians(rows: Any) -> Any:
    rows, length = _sorted_rows(rows), rows.shape[1]
    middle = (rows[:, (length - 1) // 2] + rows[:, length // 2]) / 2
    return np.where(np.isnan(rows[:, -1]), math.nan, middle)


def _sums_without_nan(rows: Any) -> Any:
    return _row_sums(apply(rows.recorder, Op.WHERE, rows, 0.0, rows == rows))


def _variance(
    recorder: Recorder, a: Any, axis: Any = None, *, ddof: float = 0, keepdims: bool = False
) -> Any:
    count = math.prod(a.shape[k] for k in _axes(a, axis))
    deviations = a - np.mean(a, axis, keepdims=True)
    return np.sum(deviations**2, axis, keepdims=keepdims) / (count - ddof)


def _average(recorder: Recorder, a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return np.mean(a, axis)
    shares: Any = adopt(recorder, weights)
    if shares.shape != np.shape(a):
        shares = np.moveaxis(shares[(..., *[None] * (np.ndim(a) - 1))], 0, axis)
    return np.sum(shares * a, axis) / np.sum(shares, axis)


def _norm(
    recorder: Recorder, x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False
) -> Any:
    if ord is None or ord == "fro":
        ord = 2
    elif len(_axes(x, axis)) != 1:
        recorder.refuse(f"the matrix norm of order {ord}", "Write it with sum and max")
    if math.isinf(ord):
        return (np.max if ord > 0 else np.min)(abs(x), axis, keepdims=keepdims)
    if ord == 0:
        return np.sum(x != 0, axis, keepdims=keepdims)
    return np.sum(x**2 if ord == 2 else abs(x) ** ord, axis, keepdims=keepdims) ** (1 / ord)


_FOLDS: dict[np.ufunc, Callable[[Any], Any]] = {
    np.add: _row_sums,
    np.logical_or: lambda rows: _row_sums(rows != 0) > 0,
    np.logical_and: lambda rows: _row_sums(rows == 0) == 0,
    **{f: partial(_in_pairs, f) for f in (np.multiply, np.maximum, np.minimum, np.logaddexp)},
}
_SCANS: dict[np.ufunc, Callable[[Any], Any]] = {
    np.add: _running_sums,
    **{f: partial(_doubling, f) for f in (np.multiply, np.maximum, np.minimum)},
}
_REDUCTIONS: dict[Any, np.ufunc] = {
    np.sum: np.add,
    np.prod: np.multiply,
    np.max: np.maximum,
    np.amax: np.maximum,
    np.min: np.minimum,
    np.amin: np.minimum,
    np.any: np.logical_or,
    np.all: np.logical_and,
}

UFUNCS.update({(f.__name__, "reduce"): partial(_reduce, g, axis=0) for f, g in _FOLDS.items()})
UFUNCS.update(
    {(f.__name__, "accumulate"): partial(_accumulate, g, axis=0) for f, g in _SCANS.items()}
)
FUNCTIONS.update({function: partial(_reduce, _FOLDS[f]) for function, f in _REDUCTIONS.items()})
FUNCTIONS.update(
    {
        np.mean: partial(_reduce, lambda rows: _row_sums(rows) / rows.shape[1]),
        np.cumsum: partial(_accumulate, _SCANS[np.add]),
        np.cumprod: partial(_accumulate, _SCANS[np.multiply]),
        np.nansum: partial(_reduce, _sums_without_nan),
        np.nanmean: partial(_reduce, lambda r: _sums_without_nan(r) / _row_sums(r == r)),
        np.count_nonzero: partial(_reduce, lambda rows: _row_sums(rows != 0)),
        np.ptp: partial(_reduce, lambda r: _in_pairs(np.maximum, r) - _in_pairs(np.minimum, r)),
        np.median: partial(_reduce, _medians),
        np.sort: lambda recorder, a, axis=-1, kind=None: _accumulate(
            _sorted_rows, recorder, a, axis
        ),
        np.var: _variance,
        np.std: lambda *args, **keywords: np.sqrt(_variance(*args, **keywords)),
        np.average: _average,
        np.linalg.norm: _norm,
        np.trace: lambda recorder, *args, **keywords: np.diagonal(*args, **keywords).sum(axis=-1),
    }
)
