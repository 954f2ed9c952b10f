"""The linear algebra of a diagnosis: independent blocks, their scaling, rank and dependencies."""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hookstep._base.arrays import Array, is_sparse, real_array

Indices: TypeAlias = NDArray[np.intp]

MAX_UNKNOWNS = 2000
MAX_ENTRIES = 10_000_000


def require_room(rows: int, cols: int, subject: str, way_out: str) -> None:
    if rows * cols > MAX_ENTRIES:
        raise ValueError(
            f"diagnose would store {subject} as a dense {rows} × {cols} matrix, and its limit is "
            f"{MAX_ENTRIES:,} entries: {way_out}"
        )


def stored(jac: Any) -> Any:
    """A Jacobian of any kind as a float64 array or CSR matrix."""
    if is_sparse(jac):
        return jac.tocsr().astype(np.float64)
    if not hasattr(jac, "matvec"):
        return real_array(jac, "jac")
    rows, cols = jac.shape
    require_room(rows, cols, "the operator", "pass a sparse matrix as diagnose(jac=...)")
    matrix = np.empty((rows, cols))
    for j in range(cols):
        matrix[:, j] = np.ravel(jac.matvec(np.eye(1, cols, j)[0]))
    return matrix


def part(matrix: Any, rows: Indices, cols: Indices) -> Array:
    dense: Array = (
        matrix[rows][:, cols].toarray() if is_sparse(matrix) else matrix[np.ix_(rows, cols)]
    )
    return dense


def blocks(matrix: Any, rows: Indices, cols: Indices) -> Iterator[tuple[Indices, Indices]]:
    """The connected parts of `matrix[rows, cols]`. A row or column of zeros is a part."""
    row, col = matrix[rows][:, cols].nonzero()
    col = col + rows.size
    label = np.arange(rows.size + cols.size)
    while row.size:  # Hook each tree under a smaller neighbour, then flatten the trees.
        np.minimum.at(label, np.maximum(row, col), np.minimum(row, col))
        while (label != label[label]).any():
            label = label[label]
        apart = label[row] != label[col]
        row, col = label[row[apart]], label[col[apart]]
    order = np.argsort(label, kind="stable")
    for nodes in np.split(order, np.flatnonzero(np.diff(label[order])) + 1):
        yield rows[nodes[nodes < rows.size]], cols[nodes[nodes >= rows.size] - rows.size]


def equilibrate(size: Array) -> tuple[Array, Array]:
    """Row and column factors that give a connected matrix of magnitudes unit rows and even entries.

    The start fits the logarithms by least squares (Curtis and Reid), which removes all units
    exactly. Alternate normalization then undoes the pull of entries that are merely tiny.
    """
    present = size > 0
    logs = np.log(size, out=np.zeros_like(size), where=present)
    share = present / present.sum(axis=1, keepdims=True)
    laplacian = np.diag(present.sum(axis=0)) - share.T @ present
    col = np.linalg.solve(laplacian + 1, share.T @ logs.sum(axis=1) - logs.sum(axis=0))
    logs = np.where(present, logs + col, -np.inf)
    row = -logs.max(axis=1)
    logs += row[:, None]
    lift = -logs.max(axis=0)
    squares = np.exp(2 * (logs + lift))
    # Each line's share is its number of entries. Equal shares can be impossible, and then diverge.
    per_row, per_col = present.sum(axis=1), present.sum(axis=0)
    left = per_row / squares.sum(axis=1)
    for _ in range(200):
        right = per_col / (left @ squares)
        left, before = per_row / (squares @ right), left
        if np.abs(left / before - 1).max() < 1e-2:
            break
    left = left / per_row
    return np.exp(np.minimum(row + np.log(left) / 2, 700)), np.exp(col + lift) * np.sqrt(right)


class Block(NamedTuple):
    """`left[:, None] * J[rows, cols] * right = u @ diag(sigma) @ vt[:len(sigma)]`."""

    rows: Indices
    cols: Indices
    left: Array
    right: Array
    u: Array
    sigma: Array
    vt: Array


def factorize(rows: Indices, cols: Indices, matrix: Array, size: Array) -> Block:
    """Scales so that `size`, which bounds the entries and their errors, is even."""
    left, right = equilibrate(size) if size.size else (np.ones(rows.size), np.ones(cols.size))
    u, sigma, vt = np.linalg.svd(left[:, None] * matrix * right, rows.size < cols.size)
    return Block(rows, cols, left, right, u, sigma, vt)


def dependencies(span: Array, tolerance: float) -> Iterator[tuple[Indices, Array]]:
    """For each row that follows from earlier ones: a minimal set of rows, and the combination of
    them that vanishes. `span` has orthonormal columns."""
    count, rank = span.shape
    if count == rank:
        return
    # Some row always has 1 / √count outside an incomplete basis, so this threshold completes it.
    threshold = 1e-3 / np.sqrt(count)
    frame = np.zeros((rank, rank))
    basis: list[int] = []
    for i, row in enumerate(span):
        if len(basis) == rank:
            break
        known = frame[: len(basis)]
        rest = row - (known @ row) @ known
        rest -= (known @ rest) @ known
        if (length := np.linalg.norm(rest)) > threshold:
            frame[len(basis)] = rest / length
            basis.append(i)
    chosen = np.array(basis, dtype=np.intp)
    others = np.setdiff1d(np.arange(count), chosen)
    for i, factors in zip(others, np.linalg.solve(span[chosen].T, span[others].T).T, strict=True):
        used = np.abs(factors) > 10 * tolerance * np.abs(factors).max(initial=1)
        yield np.append(chosen[used], i), np.append(-factors[used], 1.0)
