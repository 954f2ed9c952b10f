"""`numpy.linalg` on recorded arrays: small systems, least squares, inverses and determinants."""

from functools import partial, reduce
from typing import Any

import numpy as np

from hookstep._autodiff.array import FUNCTIONS, Recorded, adopt, as_constant
from hookstep._autodiff.linear import matmul
from hookstep._autodiff.recorder import Recorder

_LARGEST = 100  # An elimination keeps some n³ numbers on the tape.


def _eliminate(work: Any) -> tuple[list[Any], Any]:
    """The rows of U right of its unit diagonal, and the determinant, of matrices [A B].

    The pivots are chosen by masks, so that the choice is made anew at each x.
    """
    if work.shape[-2] > _LARGEST:
        work.recorder.refuse(
            f"linalg on a matrix that varies and has more than {_LARGEST} rows",
            "Make the solution of the system an unknown",
        )
    rows, determinant = [], 1.0
    while work.shape[-2]:
        sizes = abs(work[..., :1])
        largest = sizes == sizes.max(axis=-2, keepdims=True)
        pivot = largest & (largest.cumsum(axis=-2) == 1)
        row = np.where(pivot, work, 0.0).sum(axis=-2, keepdims=True)
        rest = np.where(pivot, work[..., :1, :], work)[..., 1:, :]
        determinant = np.where(pivot[..., 0, 0], 1.0, -1.0) * row[..., 0, 0] * determinant
        rows.append(row[..., 1:] / row[..., :1])
        work = rest[..., 1:] - rest[..., :1] * rows[-1]
    return rows, determinant


def _solve(recorder: Recorder, a: Any, b: Any) -> Any:
    if type(a := as_constant(recorder, a)) is not Recorded:
        return matmul(recorder, np.linalg.inv(a), b)
    if (b := adopt(recorder, b)).ndim == 1:
        return _solve(recorder, a, b[:, None])[..., 0]
    stack = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    parts = [np.broadcast_to(part, stack + part.shape[-2:]) for part in (a, b)]
    return _substitute(_eliminate(np.concatenate(parts, axis=-1))[0])


def _substitute(triangle: list[Any]) -> Any:
    """Solves U·X = B, from the rows of [U B] right of a unit diagonal."""
    *rows, solution = triangle
    for known, row in enumerate(reversed(rows), 1):
        above = row[..., known:] - row[..., :known] @ solution
        solution = np.concatenate([above, solution], axis=-2)
    return solution


def _lstsq(recorder: Recorder, a: Any, b: Any, rcond: Any = None) -> tuple[Any, Any, int, None]:
    """A matrix that varies is factorized by modified Gram-Schmidt, with b as its last columns. It
    gives NaN where it loses rank. The singular values are not recorded."""
    a, b = as_constant(recorder, a), adopt(recorder, b)
    (m, n), columns = a.shape, b.reshape(len(b), -1)
    cutoff = np.finfo(float).eps * max(m, n) if rcond is None else max(rcond, np.finfo(float).eps)
    if type(a) is not Recorded:
        strengths = np.linalg.svd(a, compute_uv=False)
        solution = np.linalg.pinv(a, cutoff) @ columns
        n = int(np.sum(strengths > cutoff * strengths[0]))
    elif m < n or n > _LARGEST:
        recorder.refuse(
            f"lstsq on a matrix that varies and is wide, or has over {_LARGEST} columns"
        )
    else:
        solution = _by_orthogonal_columns(np.concatenate([a, columns], axis=1), n, cutoff)
    squares = np.sum((a @ solution - columns) ** 2, axis=0)
    return (
        solution.reshape(-1, *b.shape[1:]),
        squares[: None if m > n == a.shape[1] else 0],
        n,
        None,
    )


def _by_orthogonal_columns(work: Any, n: int, cutoff: float) -> Any:
    least = cutoff**2 * np.sum(work[:, :n] ** 2, axis=0).max()
    rows = []
    for _ in range(n):
        column, work = work[:, :1], work[:, 1:]
        length = np.sum(column**2)
        rows.append(np.sum(column * work, axis=0)[None] / np.where(length > least, length, np.nan))
        work = work - column * rows[-1]
    return _substitute(rows)


def _det(recorder: Recorder, a: Any) -> Any:
    """Up to three rows without division, which is right for singular matrices too."""
    if a.shape[-1] == 2:
        return a[..., 0, 0] * a[..., 1, 1] - a[..., 0, 1] * a[..., 1, 0]
    if a.shape[-1] == 3:
        return np.sum(a[..., 0, :] * np.cross(a[..., 1, :], a[..., 2, :]), axis=-1)
    return _eliminate(a)[1]


def _matrix_power(recorder: Recorder, a: Any, n: int) -> Any:
    if n < 0:
        return _matrix_power(recorder, np.linalg.inv(a), -n)
    if n < 2:
        return a if n else np.zeros_like(a) + np.eye(a.shape[-1])
    half = _matrix_power(recorder, a, n // 2)
    return half @ half @ a if n % 2 else half @ half


FUNCTIONS.update(
    {
        np.linalg.solve: _solve,
        np.linalg.inv: lambda recorder, a: _solve(recorder, a, np.eye(a.shape[-1])),
        np.linalg.det: _det,
        np.linalg.lstsq: _lstsq,
        np.linalg.matrix_power: _matrix_power,
        np.linalg.multi_dot: lambda recorder, arrays: reduce(partial(matmul, recorder), arrays),
    }
)
