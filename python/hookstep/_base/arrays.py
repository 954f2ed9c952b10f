"""Converts what users pass and return into plain arrays, or says what is wrong with it."""

import math
import sys
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hookstep._base.sparse_formats import READERS, Malformed

Array: TypeAlias = NDArray[np.float64]
# The format, the values, and two index arrays: (row, col) for "coo", else (indices, indptr).
SparseParts: TypeAlias = tuple[str, Array, NDArray[np.integer], NDArray[np.integer]]

FLOAT = np.dtype(float)
_MOST_DENSE_ENTRIES = 50_000_000  # 400 MB, most of which is never touched.


def real_array(value: object, subject: str) -> Array:
    """`value` as float64, which may share its memory. Masked entries become NaN."""
    if type(value) is np.ndarray and value.dtype is FLOAT:
        return value
    try:
        array = np.asarray(value)
        if type(value) is list and array.dtype.kind in "fi":
            return array.astype(FLOAT, copy=False)
        if array.dtype.kind == "O" and not any(item is None for item in array.flat):
            array = array.astype(np.float64)
    except OverflowError:
        raise ValueError(f"{subject} holds an integer that is too large for a float") from None
    except (TypeError, ValueError) as error:
        raise TypeError(f"{subject} must be an array of real numbers: {error}") from None
    if array.dtype.kind == "c":
        raise TypeError(f"{subject} must be real, not complex: stack its real and imaginary parts")
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{subject} must be an array of real numbers, {_culprit(value)}")
    array = array.astype(np.float64, copy=False)
    mask = getattr(value, "_mask", None) if isinstance(value, np.ndarray) else None
    return array if mask is None else np.where(mask, np.nan, array)


def _culprit(value: object) -> str:
    """Names the first entry that is no number, or else the whole."""
    entries = np.asarray(value, dtype=object)
    for index, entry in np.ndenumerate(entries):
        if index and not isinstance(entry, Real):
            return f"but its entry {list(index)} is {entry!r:.60}"
    return f"not {value!r:.60}"


def real_vector(value: object, subject: str) -> Array:
    array = real_array(value, subject)
    if array.ndim > 1:
        raise ValueError(f"{subject} has shape {array.shape}; expected a number or a 1-D array")
    return array if array.ndim else array.reshape(1)


def require_finite(array: Array, name: str) -> None:
    finite = np.isfinite(array)
    if not finite.all():
        where = np.argwhere(~finite)[0]
        index = ", ".join(map(str, where))
        raise ValueError(f"{name}[{index}] is {array[tuple(where)]}; expected a finite number")


def start_vector(x0: object, name: str = "x0") -> Array:
    x = real_vector(x0, name)
    if x.size == 0:
        raise ValueError(f"{name} is empty; expected at least one unknown")
    if x.size > 50 or not math.isfinite(sum(x.tolist())):  # The sum is the quicker test.
        require_finite(x, name)
    return x


def returned_vector(value: object, source: str) -> Array:
    return real_vector(value, f"the value of {source}")


def returned_complex_vector(value: object, source: str) -> NDArray[np.complex128]:
    array = np.asarray(value)
    if array.dtype.kind != "c":
        raise TypeError(
            f"jac='cs' needs {source} to return complex values for a complex x, but it returned "
            f"{array.dtype}: it drops the imaginary part somewhere"
        )
    return array.astype(np.complex128).reshape(-1)


def is_sparse(value: object) -> bool:
    """Without importing SciPy: whoever has one of its matrices has already done so."""
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def sparse_parts(matrix: Any, subject: str) -> SparseParts:
    """The raw arrays, for C++ to check: SciPy's own conversions trust them and can crash."""
    if matrix.format in READERS:
        try:
            values, rows, cols = READERS[matrix.format](matrix)
        except Malformed as reason:
            raise ValueError(f"{subject} is malformed: {reason}") from None
        return "coo", real_array(values, subject), rows, cols
    indices = (
        (matrix.row, matrix.col) if matrix.format == "coo" else (matrix.indices, matrix.indptr)
    )
    first, second = map(np.asarray, indices)
    if first.dtype.kind not in "iu" or second.dtype.kind not in "iu":
        raise ValueError(f"{subject} is malformed: its indices are not integers")
    return matrix.format, real_array(matrix.data, subject), first, second


class Triplets(NamedTuple):
    """A sparse matrix in coordinates that needs no SciPy."""

    parts: SparseParts
    shape: tuple[int, int]


class Products:
    """A LinearOperator's two products. `rmatvec` is None if it has no transpose."""

    def __init__(self, source: Any) -> None:
        self.source = source
        self.matvec = source.matvec
        self.rmatvec = getattr(source, "rmatvec", None)
        try:
            if self.rmatvec is not None:
                self.rmatvec(np.zeros(source.shape[0]))
        except NotImplementedError:
            self.rmatvec = None


class JacobianShapeError(ValueError):
    """A function of the user's returned a matrix of the wrong shape."""


def returned_jacobian(
    value: Any, rows: int, cols: int, source: str
) -> Array | SparseParts | Products:
    if isinstance(value, Triplets) and value.shape == (rows, cols):
        return value.parts
    sparse, operator = is_sparse(value), hasattr(value, "matvec")
    matrix = value if sparse or operator else real_array(value, f"the value of {source}")
    if (
        not (sparse or operator)
        and matrix.ndim < 2
        and min(rows, cols) == 1
        and matrix.size == rows * cols
    ):
        matrix = matrix.reshape(rows, cols)
    if tuple(matrix.shape) != (rows, cols):
        layout = (
            ", a row for each residual and a column for each unknown" if source == "jac" else ""
        )
        raise JacobianShapeError(
            f"{source} returned shape {matrix.shape}; expected {(rows, cols)}{layout}"
        )
    if operator:
        return Products(matrix)
    return sparse_parts(matrix, f"the value of {source}") if sparse else matrix


def as_triplets(value: Any) -> Any:
    """The compiled module returns a sparse Jacobian as the parts of its columns."""
    if not isinstance(value, tuple):
        return value
    values, rows, starts, shape = value
    return Triplets(("csc", values, rows, starts), shape)


def result_jacobian(parts: tuple[Any, ...], asked_for_sparse: bool = True) -> Any:
    """A SciPy matrix from those parts. A caller who did not ask for one, or lacks SciPy, gets an
    array if that is not too large. With neither, it is None."""
    values, rows, starts, shape = parts
    too_large = math.prod(shape) > _MOST_DENSE_ENTRIES
    if asked_for_sparse or too_large:
        with suppress(ImportError):
            from scipy.sparse import csc_array

            return csc_array(parts[:3], shape=shape)
    if too_large:
        return None
    dense = np.zeros(shape)
    dense[rows, np.repeat(np.arange(shape[1]), np.diff(starts))] = values
    return dense


def note_point(error: BaseException, source: str, x: NDArray[Any]) -> None:
    """Tells whoever reads the traceback where the solver called `source`."""
    if isinstance(error, Exception):
        shown = x.tolist() if x.size <= 20 else [*x[:8].tolist(), "...", *x[-8:].tolist()]
        error.add_note(f"Raised in {source} at x = [{', '.join(map(str, shown))}]")
