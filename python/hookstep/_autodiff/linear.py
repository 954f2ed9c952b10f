"""Products with matrices, and other weighted sums of recorded arrays."""

import math
from typing import Any

import numpy as np

from hookstep._autodiff.array import (
    FUNCTIONS,
    INT,
    UFUNCS,
    NeedsComplex,
    Recorded,
    Shape,
    adopt,
    as_constant,
    as_whole,
    exact,
    is_whole,
    plain_if_constant,
    plain_key,
)
from hookstep._autodiff.recorder import Recorder
from hookstep._base.arrays import is_sparse, sparse_parts


def weighted_sums(
    recorder: Recorder, counts: Any, sources: Any, weights: Any, shape: Shape
) -> Recorded:
    """Entry i sums the next `counts[i]` of the slots `sources`, times their weights."""
    size = math.prod(shape)
    if type(counts) is int:
        starts = np.arange(size + 1) * counts
    else:
        starts = np.concatenate([[0], counts.cumsum()])
    code = recorder.tape.sparse(starts, sources, np.full(sources.shape, weights))
    return Recorded(recorder, code, shape, size)


def scatter(recorder: Recorder, targets: Any, sources: Any, weights: Any, shape: Shape) -> Recorded:
    """The same, with the flat position in the result to which each term goes."""
    order = np.argsort(targets, kind="stable")
    counts = np.bincount(targets, minlength=math.prod(shape))
    weights = np.broadcast_to(weights, order.shape)[order]
    return weighted_sums(recorder, counts, sources[order], weights, shape)


def _times_last_axis(matrix: Any, x: Recorded) -> Recorded:
    """A constant matrix times each vector along the last axis."""
    rows, cols = matrix.shape
    if x.shape[-1] != cols:
        raise ValueError(f"matmul: the inner sizes differ: {cols} and {x.shape[-1]}")
    shape, count = (*x.shape[:-1], rows), math.prod(x.shape[:-1])
    if not is_sparse(matrix):
        code = x.recorder.tape.dense(matrix.T, rows, cols, x.operand(x.shape), count)
        return Recorded(x.recorder, code, shape, count * rows)
    _, weights, row, col = sparse_parts(matrix.tocoo(), "a sparse matrix in the function")
    targets = (rows * np.arange(count)[:, None] + row).ravel()
    sources = x.slots.reshape(count, cols)[:, col].ravel()
    return scatter(x.recorder, targets, sources, np.tile(weights, count), shape)


def matmul(recorder: Recorder, a: Any, b: Any) -> Any:
    whole = is_whole(a) and is_whole(b)
    a = a if is_sparse(a) else plain_if_constant(recorder, a)
    b = b if is_sparse(b) else plain_if_constant(recorder, b)
    if "c" in (a.dtype.kind, b.dtype.kind):
        raise NeedsComplex
    if whole and INT in (a.dtype, b.dtype):
        factors = [exact(v).astype(float) if type(v) is Recorded else v for v in (a, b)]
        exact(matmul(recorder, *map(abs, factors)))
        return as_whole(matmul(recorder, *factors))
    if not (a.ndim and b.ndim):
        raise ValueError("matmul: an operand is a number; use *")
    if type(a) is not Recorded and type(b) is not Recorded:
        return adopt(recorder, a @ b)
    if type(a) is not Recorded and a.ndim == 2:
        if b.ndim == 1:
            return _times_last_axis(a, b)
        return np.swapaxes(_times_last_axis(a, np.swapaxes(b, -1, -2)), -1, -2)
    if type(b) is not Recorded and b.ndim == 2:
        return _times_last_axis(b.T, a)
    if a.shape[-1] != b.shape[-min(b.ndim, 2)]:
        raise ValueError(f"matmul: shapes {a.shape} and {b.shape} do not fit")
    if b.ndim == 1:
        return np.sum(a * b, axis=-1)
    return np.sum(a[:, None] * b if a.ndim == 1 else a[..., None] * b[..., None, :, :], axis=-2)


def _tensordot(recorder: Recorder, a: Any, b: Any, axes: Any = 2) -> Any:
    a, b = as_constant(recorder, a), as_constant(recorder, b)
    if isinstance(axes, int | np.integer):
        axes = range(-axes, 0), range(axes)
    first, second = (np.atleast_1d(np.array(side, int)).tolist() for side in axes)
    count = len(first)
    a, b = np.moveaxis(a, first, range(-count, 0)), np.moveaxis(b, second, range(count))
    inner = math.prod(b.shape[:count])
    product = matmul(recorder, a.reshape(-1, inner), b.reshape(inner, -1))
    return product.reshape(a.shape[: a.ndim - count] + b.shape[count:])


def _dot(recorder: Recorder, a: Any, b: Any) -> Any:
    a, b = as_constant(recorder, a), as_constant(recorder, b)
    if not (a.ndim and b.ndim):
        return a * b
    return matmul(recorder, a, b) if b.ndim <= 2 else _tensordot(recorder, a, b, (-1, -2))


def _inner(recorder: Recorder, a: Any, b: Any) -> Any:
    return _tensordot(recorder, a, b, (-1, -1)) if np.ndim(a) and np.ndim(b) else np.multiply(a, b)


def _einsum(recorder: Recorder, subscripts: str, *operands: Any, optimize: object = None) -> Any:
    """By broadcasting all the factors, so its size is the product of all the indices'."""
    if not isinstance(subscripts, str) or "." in subscripts:
        recorder.refuse("einsum with an ellipsis or without a string", "Name every index")
    given, arrow, wanted = subscripts.replace(" ", "").partition("->")
    letters = sorted(set(given) - {","})
    if not arrow:
        wanted = "".join(letter for letter in letters if given.count(letter) == 1)
    order = [*wanted, *(letter for letter in letters if letter not in wanted)]
    product: Any = None
    for labels, operand in zip(given.split(","), operands, strict=True):
        array = adopt(recorder, operand)
        present = "".join(letter for letter in order if letter in labels)
        factor = array.over(np.einsum(f"{labels}->{present}", array.slots))
        factor = factor[tuple(slice(None) if letter in labels else None for letter in order)]
        product = factor if product is None else product * factor
    return np.sum(product, axis=tuple(range(len(wanted), len(order))))


def _cross(recorder: Recorder, a: Any, b: Any, axis: int = -1) -> Any:
    a, b = (np.moveaxis(as_constant(recorder, value), axis, -1) for value in (a, b))
    if a.shape[-1] == b.shape[-1] == 2:
        return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    if not a.shape[-1] == b.shape[-1] == 3:
        recorder.refuse("a cross product of vectors of unequal length", "Pad them to three entries")
    ahead, behind = [1, 2, 0], [2, 0, 1]
    return np.moveaxis(a[..., ahead] * b[..., behind] - a[..., behind] * b[..., ahead], -1, axis)


def _kron(recorder: Recorder, a: Any, b: Any) -> Any:
    a, b = adopt(recorder, a), adopt(recorder, b)
    first, second = np.kron(a.slots, np.ones_like(b.slots)), np.kron(np.ones_like(a.slots), b.slots)
    return a.over(first) * b.over(second)


def _add_at(recorder: Recorder, total: Any, key: Any, values: Any) -> None:
    if type(total) is not Recorded:
        recorder.refuse("add.at into a plain array", "Make it with np.zeros_like(x, shape=m)")
    targets = np.arange(total.size).reshape(total.shape)[plain_key(key)]
    sources = np.broadcast_to(adopt(recorder, values).slots, np.shape(targets))
    added: Any = scatter(recorder, np.ravel(targets), sources.ravel(), 1.0, total.shape)
    total[...] = total + added


def _bincount(recorder: Recorder, x: Any, weights: Any = None, minlength: int = 0) -> Recorded:
    x = plain_key(x)
    shape = np.bincount(np.asarray(x, np.intp), minlength=minlength).shape
    return scatter(recorder, np.asarray(x, np.intp), adopt(recorder, weights).slots, 1.0, shape)


FUNCTIONS.update(
    {
        np.dot: _dot,
        np.vdot: lambda recorder, a, b: matmul(recorder, np.ravel(a), np.ravel(b)),
        np.inner: _inner,
        np.outer: lambda recorder, a, b: np.ravel(a)[:, None] * np.ravel(b),
        np.tensordot: _tensordot,
        np.einsum: _einsum,
        np.cross: _cross,
        np.kron: _kron,
        np.bincount: _bincount,
    }
)
UFUNCS["add", "at"] = _add_at
