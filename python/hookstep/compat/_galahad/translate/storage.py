"""GALAHAD's storage schemes for J (m by n), H (n by n, symmetric) and P (n by m)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hookstep._base.arrays import Array, real_vector

Indices: TypeAlias = NDArray[np.int64]
# The indices are zero-based and read-only. Entries at the same place add up.
Coo: TypeAlias = tuple[Literal["coo"], Array, Indices, Indices]
Matrix: TypeAlias = Array | Coo

_DENSE = ("dense", "dense_by_rows", "dense_by_columns")
_GENERAL_SCHEMES = (*_DENSE, "coordinate", "sparse_by_rows", "sparse_by_columns", "absent")
_SPECIAL = ("diagonal", "scaled_identity", "identity", "zero", "none")
_SYMMETRIC_SCHEMES = ("dense", "coordinate", "sparse_by_rows", *_SPECIAL, "absent")


@dataclass(frozen=True, eq=False)
class Storage(ABC):
    """Where each of `size` values belongs in the matrix called `name`."""

    name: str
    scheme: str
    shape: tuple[int, int]
    size: int

    @abstractmethod
    def matrix(self, values: object) -> Matrix:
        """The matrix, which shares no memory with `values`. NaN passes through."""

    def _values(self, values: object) -> Array:
        array = real_vector(() if values is None else values, f"{self.name}_val")
        # These schemes are defined on the leading part of an array that may be longer.
        if array.size < self.size or (array.size > self.size and self.scheme not in _SPECIAL):
            raise ValueError(
                f"{self.name}_val has {array.size} values; expected {self.size} "
                f"for {self.name}_type {self.scheme!r}"
            )
        return array[: self.size]


@dataclass(frozen=True, eq=False)
class _Dense(Storage):
    order: Literal["C", "F"]

    def matrix(self, values: object) -> Array:
        return self._values(values).reshape(self.shape, order=self.order).copy(order="K")


@dataclass(frozen=True, eq=False)
class _Triangle(Storage):
    def matrix(self, values: object) -> Array:
        matrix, lower = np.empty(self.shape), np.tri(self.shape[0], dtype=bool)
        matrix[lower] = matrix.T[lower] = self._values(values)
        return matrix


@dataclass(frozen=True, eq=False)
class _Sparse(Storage):
    rows: Indices
    cols: Indices
    sources: Indices  # For each entry, the position of its value.

    def __post_init__(self) -> None:
        self.rows.flags.writeable = self.cols.flags.writeable = False

    def matrix(self, values: object) -> Coo:
        stored = np.ones(1) if self.scheme == "identity" else self._values(values)
        return "coo", stored[self.sources], self.rows, self.cols


class Layout(NamedTuple):
    """A matrix as the user describes it. As in GALAHAD, a scheme reads only what it needs."""

    scheme: str | None
    ne: int | None = None
    row: object = None
    col: object = None
    ptr: object = None
    base: int = 0


def _general(
    name: str, dense: Literal["C", "F"], shape: tuple[int, int], layout: Layout
) -> Storage | None:
    """An unsymmetric matrix. `dense` is the order that this word alone means for it."""
    scheme = _scheme(name, layout.scheme, _GENERAL_SCHEMES)
    if scheme not in _DENSE:
        return _sparse(name, scheme, shape, layout)
    orders: dict[str, Literal["C", "F"]] = {"dense_by_rows": "C", "dense_by_columns": "F"}
    return _Dense(name, scheme, shape, shape[0] * shape[1], orders.get(scheme, dense))


def jacobian_storage(m: int, n: int, layout: Layout) -> Storage | None:
    """None if J is absent."""
    return _general("J", "C", (_count(m, "m"), _count(n, "n")), layout)


def products_storage(m: int, n: int, layout: Layout) -> Storage | None:
    """P has a column for each residual. Plain "dense" goes by columns, as GALAHAD reads it."""
    return _general("P", "F", (_count(n, "n"), _count(m, "m")), layout)


def hessian_storage(n: int, layout: Layout) -> Storage | None:
    """The values are those of the lower triangle; the matrix has both triangles."""
    scheme, n, base = _scheme("H", layout.scheme, _SYMMETRIC_SCHEMES), _count(n, "n"), layout.base
    if scheme == "dense":
        return _Triangle("H", scheme, (n, n), n * (n + 1) // 2)
    if scheme in _SPECIAL:
        places = np.arange(0 if scheme in ("zero", "none") else n, dtype=np.int64)
        sources = places if scheme == "diagonal" else np.zeros_like(places)
        size = {"diagonal": n, "scaled_identity": 1}.get(scheme, 0)
        return _Sparse("H", scheme, (n, n), size, places, places, sources)
    lower = _sparse("H", scheme, (n, n), layout)
    if lower is None:
        return None
    rows, cols = lower.rows, lower.cols
    if (above := np.flatnonzero(cols > rows)).size:
        at = above[0]
        raise ValueError(
            f"H_col[{at}] puts an entry above the diagonal, in row {rows[at] + base} and column "
            f"{cols[at] + base}; give the lower triangle only"
        )
    mirrored = np.flatnonzero(cols < rows)
    rows, cols = np.append(rows, cols[mirrored]), np.append(cols, rows[mirrored])
    return _Sparse("H", scheme, (n, n), lower.size, rows, cols, np.append(lower.sources, mirrored))


def _scheme(name: str, scheme: object, choices: tuple[str, ...]) -> str:
    word = "absent" if scheme is None else scheme.strip().lower() if isinstance(scheme, str) else ""
    if word not in choices:
        raise ValueError(f"{name}_type must be one of {', '.join(choices)}, not {scheme!r:.60}")
    return word


def _count(value: object, name: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise ValueError(f"{name} must be an integer of at least {least}, not {value!r:.60}")
    return int(value)


def _integers(value: object, name: str) -> Indices:
    if value is None:
        raise ValueError(f"{name} is missing; this storage scheme needs it")
    try:
        array = real_vector(value, name)
    except TypeError:
        raise ValueError(f"{name} must be an array of integers, not {value!r:.60}") from None
    if (bad := np.flatnonzero((array != np.trunc(array)) | (abs(array) > 2**53))).size:
        raise ValueError(f"{name}[{bad[0]}] is {array[bad[0]]}; expected an integer index")
    return array.astype(np.int64)


def _numbering(base: int) -> str:
    return "f_indexing is on" if base else "indices start at 0 unless f_indexing is on"


def _indices(value: object, name: str, limit: int, base: int, size: int, why: str) -> Indices:
    array = _integers(value, name)
    if array.size != size:
        raise ValueError(f"{name} has {array.size} entries; expected {size}, from {why}")
    if (bad := np.flatnonzero((array < base) | (array >= limit + base))).size:
        raise ValueError(
            f"{name}[{bad[0]}] is {array[bad[0]]}; expected {base} to {limit - 1 + base} "
            f"({_numbering(base)})"
        )
    return array - base


def _expanded(value: object, name: str, lines: int, base: int, other: object, of: str) -> Indices:
    """The row or column of each entry, from the pointers to where each one starts."""
    ptr, entries = _integers(value, name), _integers(other, of).size
    if ptr.size != lines + 1:
        raise ValueError(f"{name} has {ptr.size} entries; expected {lines + 1}")
    if ptr[0] != base:
        raise ValueError(f"{name}[0] is {ptr[0]}; expected {base} ({_numbering(base)})")
    if (bad := np.flatnonzero(np.diff(ptr) < 0) + 1).size:
        raise ValueError(f"{name}[{bad[0]}] is {ptr[bad[0]]}, less than the pointer before it")
    if ptr[-1] != entries + base:
        raise ValueError(
            f"{name} ends at {ptr[-1]}; expected {entries + base}, as {of} has {entries} entries"
        )
    return np.repeat(np.arange(lines, dtype=np.int64), np.diff(ptr))


def _sparse(name: str, scheme: str, shape: tuple[int, int], layout: Layout) -> _Sparse | None:
    _, ne, row, col, ptr, base = layout
    if scheme == "absent":
        return None
    row_name, col_name, ptr_name = f"{name}_row", f"{name}_col", f"{name}_ptr"
    if scheme == "coordinate":
        why = row_name if ne is None else f"{name}_ne"
        size = _integers(row, why).size if ne is None else _count(ne, why, least=0)
        rows = _indices(row, row_name, shape[0], base, size, why)
        cols = _indices(col, col_name, shape[1], base, size, why)
    elif scheme == "sparse_by_rows":
        rows = _expanded(ptr, ptr_name, shape[0], base, col, col_name)
        cols = _indices(col, col_name, shape[1], base, rows.size, ptr_name)
    else:
        cols = _expanded(ptr, ptr_name, shape[1], base, row, row_name)
        rows = _indices(row, row_name, shape[0], base, cols.size, ptr_name)
    return _Sparse(name, scheme, shape, rows.size, rows, cols, np.arange(rows.size, dtype=np.int64))
