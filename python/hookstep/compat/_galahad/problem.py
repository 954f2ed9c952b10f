"""The imported problem, and its functions in the form that the solver calls."""

from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from hookstep._base.arrays import Array, Triplets, real_vector
from hookstep._base.precision import in_single
from hookstep.compat._galahad.report.tally import Stopwatch
from hookstep.compat._galahad.translate.storage import Storage

# (kind, x, v, y) gives the user's answer, which is None if the evaluation failed.
Ask: TypeAlias = Callable[[str, Array, Array | None, Array | None], object]
# The user's function that answers each kind of request.
FUNCTIONS = {
    "fun": "eval_c",
    "jac": "eval_j",
    "hess": "eval_h",
    "jac_product": "eval_jprod",
    "jac_transposed_product": "eval_jprod",
    "hess_product": "eval_hprod",
    "hess_products": "eval_hprods",
    "norm": "eval_scale",
    "magic_step": "eval_magic",
}


@dataclass(frozen=True, eq=False)
class Problem:
    n: int
    m: int
    jacobian: Storage | None
    hessian: Storage | None
    products: Storage | None
    weights: Array | None
    single: bool
    import_time: Stopwatch

    def for_user(self, array: Array) -> Any:
        return in_single(array) if self.single else array.copy()


class EvaluationError(Exception):
    """The solve cannot go on without the evaluation that has just failed."""


class Evaluations:
    """Puts the solver's questions to `ask`, and counts them. A failure becomes NaN."""

    def __init__(self, problem: Problem, ask: Ask, has_matrices: bool) -> None:
        self._problem, self._ask, self._has_matrices = problem, ask, has_matrices
        self.c_eval = self.j_eval = self.h_eval = self.failures = 0
        self.failed = ""  # The function that failed last.
        self.time = Stopwatch()  # Spent waiting for answers.

    def residuals(self, x: Array) -> Array:
        self.c_eval += 1
        return self._vector("fun", self._problem.m, x)

    def jacobian(self, x: Array) -> Any:
        self.j_eval += 1
        if self._has_matrices:
            return self._matrix("jac", self._problem.jacobian, x)
        m, n = self._problem.m, self._problem.n
        return SimpleNamespace(
            shape=(m, n),
            matvec=lambda v: self._product("jac_product", m, x, v),
            rmatvec=lambda v: self._product("jac_transposed_product", n, x, v),
        )

    def hessian(self, x: Array, y: Array) -> object:
        self.h_eval += 1
        if self._has_matrices:
            return self._matrix("hess", self._problem.hessian, x, y=y)
        n = self._problem.n

        def product(v: Array) -> Array:
            image = self._product("hess_product", n, x, v, y)
            return image if np.isfinite(image).all() else np.zeros(n)  # As for a failed matrix.

        return SimpleNamespace(shape=(n, n), matvec=product)

    def products(self, x: Array, v: Array) -> object:
        return self._matrix("hess_products", self._problem.products, x, v)

    def norm(self, x: Array) -> object:
        n = self._problem.n

        def product(v: Array) -> Array:
            image = self._product("norm", n, x, v)
            if not np.isfinite(image).all():
                raise EvaluationError
            return image

        return SimpleNamespace(shape=(n, n), matvec=product)

    def magic_step(self, x: Array) -> Array:
        better = self._vector("magic_step", self._problem.n, x)
        unchanged = np.array_equal(better, self._problem.for_user(x))
        return x if unchanged or not np.isfinite(better).all() else better

    def gradient(self, jacobian: Any, residuals: Array) -> Array:
        """JᵀWc, for a J from `jacobian`."""
        weights = self._problem.weights
        y = residuals if weights is None else weights * residuals
        if isinstance(jacobian, Triplets):
            _, values, rows, cols = jacobian.parts
            return np.bincount(cols, values * y[rows], self._problem.n).astype(np.float64)
        return np.asarray(y @ jacobian if self._has_matrices else jacobian.rmatvec(y))

    def _answer(self, kind: str, size: int, x: Array, v: Array | None, y: Array | None) -> Array:
        self.time.start()
        answer = self._ask(kind, x, v, y)
        self.time.stop()
        if answer is None:
            values = np.full(size, np.nan)
        else:
            values = real_vector(answer, f"the value of {FUNCTIONS[kind]}")
        if not np.isfinite(values).all():
            self.failed = FUNCTIONS[kind]
            self.failures += 1
        return values

    def _vector(
        self, kind: str, size: int, x: Array, v: Array | None = None, y: Array | None = None
    ) -> Array:
        values = self._answer(kind, size, x, v, y)
        if values.size != size:
            raise ValueError(f"{FUNCTIONS[kind]} gave {values.size} values; expected {size}")
        return values.copy()

    def _product(self, kind: str, size: int, x: Array, v: Array, y: Array | None = None) -> Array:
        return self._vector(kind, size, x, v, y) if v.any() else np.zeros(size)

    def _matrix(
        self,
        kind: str,
        storage: Storage | None,
        x: Array,
        v: Array | None = None,
        y: Array | None = None,
    ) -> Array | Triplets:
        assert storage is not None
        # A scheme without values, such as "identity", leaves nothing to ask for.
        matrix = storage.matrix(self._answer(kind, storage.size, x, v, y) if storage.size else ())
        return matrix if isinstance(matrix, np.ndarray) else Triplets(matrix, storage.shape)
