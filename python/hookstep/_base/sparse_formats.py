"""Reads SciPy's lil, dok, dia and bsr formats as coordinates.

SciPy's own conversions trust a matrix's attributes, and can crash or invent entries if those were
changed by hand. The range of the resulting indices is left for C++ to check.
"""

from collections.abc import Callable
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Entries: TypeAlias = tuple[Any, NDArray[np.integer], NDArray[np.integer]]  # Values, rows, columns.


class Malformed(ValueError):
    """Its text is the reason."""


def _require(condition: object, reason: str) -> None:
    if not condition:
        raise Malformed(reason)


def _integers(values: Any, name: str, ndim: int = 1) -> NDArray[np.integer]:
    try:
        array = np.asarray(values)
    except ValueError:
        raise Malformed(f"its {name} are ragged") from None
    if isinstance(values, list) and not values:
        return np.empty((0,) * ndim, np.int64)
    _require(array.dtype.kind in "iu", f"its {name} are not integers of at most 64 bits")
    _require(array.ndim == ndim, f"its {name} have shape {array.shape}")
    return array


def _lil(matrix: Any) -> Entries:
    count = matrix.shape[0]
    try:
        lengths, filled = list(map(len, matrix.rows)), list(map(len, matrix.data))
    except TypeError:
        raise Malformed("its rows and data must hold a list for each row") from None
    _require(len(lengths) == len(filled) == count, f"it must have a list for each of {count} rows")
    for row in np.flatnonzero(np.not_equal(lengths, filled))[:1]:
        raise Malformed(f"row {row} has {lengths[row]} indices and {filled[row]} values")
    cols = _integers(list(chain.from_iterable(matrix.rows)), "indices")
    return list(chain.from_iterable(matrix.data)), np.repeat(np.arange(count), lengths), cols


def _dok(matrix: Any) -> Entries:
    keys = _integers(list(matrix.keys()), "keys", 2)
    _require(keys.size == 2 * len(keys), "its keys are not pairs")
    rows, cols = keys.reshape(-1, 2).T
    return list(matrix.values()), rows, cols


def _dia(matrix: Any) -> Entries:
    """Zeros are padding in this format, and are left out."""
    offsets, data = _integers(matrix.offsets, "offsets"), np.asarray(matrix.data)
    _require(
        data.ndim == 2 and len(data) == len(offsets),
        f"it has {len(offsets)} offsets, and data of shape {data.shape}",
    )
    height, width = map(int, matrix.shape)
    none = np.empty(0, np.int64)
    parts = [(np.empty(0, data.dtype), none, none)]
    for offset, diagonal in zip(offsets.tolist(), data, strict=True):
        if -height < offset < width:
            first = max(offset, 0)
            cols = first + np.flatnonzero(diagonal[first : min(height + offset, width)])
            parts.append((diagonal[cols], cols - offset, cols))
    values, rows, cols = map(np.concatenate, zip(*parts, strict=True))
    return values, rows, cols


def _bsr(matrix: Any) -> Entries:
    data = np.asarray(matrix.data)
    indices = _integers(matrix.indices, "indices").astype(np.int64)
    pointers = _integers(matrix.indptr, "pointers").astype(np.int64)
    _require(
        data.ndim == 3 and len(data) == len(indices),
        f"it has {len(indices)} indices, and blocks of shape {data.shape}",
    )
    (m, n), (height, width) = matrix.shape, data.shape[1:]
    _require(
        height and width and m % height == n % width == 0,
        f"blocks of shape {(height, width)} do not tile its shape {(m, n)}",
    )
    lines, across = m // height, n // width
    _require(len(pointers) == lines + 1, f"it has {len(pointers)} pointers; expected {lines + 1}")
    _require(
        pointers[0] == 0 and (pointers[:-1] <= pointers[1:]).all(),
        "its pointers must start at 0 and never decrease",
    )
    _require(pointers[-1] <= len(data), "its last pointer is past the end of its blocks")
    data, indices = data[: pointers[-1]], indices[: pointers[-1]]
    for k in np.flatnonzero((indices < 0) | (indices >= across))[:1]:
        raise Malformed(f"block {k} has column index {indices[k]}; expected 0 to {across - 1}")
    tops = np.repeat(np.arange(lines) * height, np.diff(pointers))
    rows, cols = np.broadcast_arrays(
        tops[:, None, None] + np.arange(height)[:, None],
        indices[:, None, None] * width + np.arange(width),
    )
    return data.ravel(), rows.ravel(), cols.ravel()


READERS: dict[str, Callable[[Any], Entries]] = {"lil": _lil, "dok": _dok, "dia": _dia, "bsr": _bsr}
