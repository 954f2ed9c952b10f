"""Sparse matrices times recorded numbers, as in `(mass + rate * laplacian) @ u`."""

from typing import Any, NoReturn

import numpy as np

from hookstep._autodiff.linear import matmul
from hookstep._autodiff.recorder import ON_SPARSE, Recorder
from hookstep._base.arrays import is_sparse


def _multiplies_as_matrix(matrix: Any) -> bool:
    """For SciPy's older sparse class, * is the product of matrices."""
    return type(matrix).__name__.endswith("_matrix")


class ScaledSparse:
    """A sum of terms, each a factor and a sparse matrix. It waits for a product with an array."""

    __array_ufunc__ = None

    def __init__(self, recorder: Recorder, terms: list[tuple[Any, Any]]) -> None:
        self.recorder, self.terms, self.shape = recorder, terms, terms[0][1].shape

    def __array__(self, dtype: Any = None, copy: Any = None) -> NoReturn:
        self.recorder.refuse(*ON_SPARSE)

    def __matmul__(self, other: Any) -> Any:
        return sum(factor * matmul(self.recorder, matrix, other) for factor, matrix in self.terms)

    def __mul__(self, other: Any) -> Any:
        if np.ndim(other) > 0 and _multiplies_as_matrix(self.terms[0][1]):
            return self @ other
        return self.__rmul__(other)

    def __rmul__(self, other: Any) -> "ScaledSparse":
        if np.ndim(other) > 0:
            self.recorder.refuse(*ON_SPARSE)
        return ScaledSparse(self.recorder, [(other * factor, a) for factor, a in self.terms])

    def __add__(self, other: Any) -> "ScaledSparse":
        if type(other) is not ScaledSparse and not is_sparse(other):
            self.recorder.refuse(*ON_SPARSE)
        more = other.terms if type(other) is ScaledSparse else [(1.0, other)]
        return ScaledSparse(self.recorder, self.terms + more)

    def __neg__(self) -> "ScaledSparse":
        return -1.0 * self

    def __sub__(self, other: Any) -> "ScaledSparse":
        return self.__add__(-other)

    def __rsub__(self, other: Any) -> "ScaledSparse":
        return (-self).__add__(other)

    def __truediv__(self, other: Any) -> "ScaledSparse":
        return self.__rmul__(1 / other)

    __radd__, dot = __add__, __matmul__


def times_sparse(recorder: Recorder, a: Any, b: Any) -> Any:
    """`a * b`, where one is sparse and the other recorded."""
    matrix, other = (a, b) if is_sparse(a) else (b, a)
    if other.shape and _multiplies_as_matrix(matrix):
        return matmul(recorder, a, b)
    return ScaledSparse(recorder, [(1.0, matrix)]).__rmul__(other)
