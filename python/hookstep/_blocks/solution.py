"""What `Problem.solve` returns."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hookstep import _core
from hookstep._base import checks
from hookstep._base.arrays import Array, Triplets, result_jacobian
from hookstep._base.status import Status
from hookstep._blocks.layout import Layout
from hookstep._blocks.unknowns import Unknowns
from hookstep._diagnosis.diagnose import Diagnosis
from hookstep._diagnosis.functions import Functions, Solved
from hookstep._results.result import Result, check_version

_STATE_VERSION = 1
_FEW_SPARE = 10  # More spare residuals than this, and than one in so many unknowns, are data.


class Solution(Result):
    """A `Result` that knows its blocks. `solution[cameras]` is shaped as their start.

    `x` has the values of all unknowns, end to end, and `fun` the rows of all terms, without their
    losses. `jac` has a column for each entry of a step that is not fixed, and includes the losses.
    `grad` and `active_mask` have an entry for each of those columns.

    Example:
        >>> problem = hs.Problem()
        >>> mean = problem.unknowns([0.0], name="mean")
        >>> problem.add(lambda m, y: m - y, mean, np.array([1.0, 2.0, 3.0]))
        >>> solution = problem.solve()
        >>> solution[mean], solution["mean"], solution.covariance(mean)
        (array([2.]), array([2.]), array([[0.33333333]]))
    """

    _layout: Layout
    _coordinates: Array  # The solver's own x, with an entry for each column.
    _matrix: tuple[Any, ...] | None  # The parts of `jac`, which needs SciPy and waits to be read.
    _accuracy: float
    _slopes: list[Array]  # See `Assembly.slopes`.
    _data: Functions | None = None  # The problem's own, for a diagnosis.

    @cached_property
    def jac(self) -> Any:
        """A SciPy sparse matrix."""
        return self._matrix and result_jacobian(self._matrix)

    @property
    def unknowns(self) -> dict[str, Unknowns]:
        """The problem's unknowns by name, which a solution has even after it was pickled."""
        return {each.name: Unknowns._all(each) for each in self._layout.sets}

    def __getitem__(self, key: str | Unknowns) -> Any:
        if isinstance(key, str) and key not in self and key in self.unknowns:
            key = self.unknowns[key]
        if not isinstance(key, Unknowns):
            return super().__getitem__(key)
        self._layout.set_of(key)
        return key._pick(key._gather(self.x))

    def covariance(
        self, unknowns: Unknowns, other: Unknowns | None = None, *, absolute_sigma: bool = False
    ) -> Array:
        """The covariance of a block's step, or of each of several blocks'.

        On a manifold a step has fewer entries than the block; see `tangent_basis`. A fixed entry
        has zeros. One that nothing determines has an infinite variance, and NaN for the rest.
        Bounds are not taken into account. The first call factorizes, and later ones are quick.

        Args:
            unknowns: One block, for a square matrix, or several, for a stack of them.
            other: As many other blocks, for the covariance between the two.
            absolute_sigma: Whether the residuals have been divided by their true errors. If not,
                their scatter sets the scale, as in `curve_fit`.

        Example:
            >>> problem = hs.Problem()
            >>> x = problem.unknowns(np.zeros((2, 1)))
            >>> problem.add(lambda first: first / 3, x[:1])
            >>> problem.add(lambda a, b: (b - a) / 4, x[:1], x[1:])
            >>> problem.solve().covariance(x, absolute_sigma=True).ravel()
            array([ 9., 25.])
        """
        first = self._columns(unknowns)
        second = first if other is None else self._columns(other)
        if first.shape[:-1] != second.shape[:-1]:
            raise ValueError(f"{unknowns!r} and {other!r} differ in their numbers of blocks")
        points = self.fun.size if self.weights is None else int(np.count_nonzero(self.weights))
        absolute = checks.flag("absolute_sigma", absolute_sigma)
        scale = 1.0 if absolute else self._errors.scatter(self.cost, points)
        rows, columns = (table.reshape(-1, table.shape[-1]) for table in (first, second))
        return self._errors.blocks(rows, columns, scale).reshape(*first.shape, second.shape[-1])

    def stderr(self, unknowns: Unknowns, *, absolute_sigma: bool = False) -> Array:
        """The standard errors: the roots of the diagonal of `covariance(unknowns, absolute_sigma)`.

        Example:
            >>> problem = hs.Problem()
            >>> x = problem.unknowns([0.0, 0.0])
            >>> problem.add(lambda x: x / [3, 4], x)
            >>> problem.solve().stderr(x, absolute_sigma=True)
            array([3., 4.])
        """
        covariance = self.covariance(unknowns, absolute_sigma=absolute_sigma)
        errors: Array = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
        return errors if unknowns._entries is None else errors.reshape(unknowns.shape)

    def tangent_basis(self, unknowns: Unknowns) -> Array:
        """For each block of `unknowns`, the B by which a small step s changes its values by B·s.

        The covariance of the values themselves is then B·C·Bᵀ.

        Example:
            >>> problem = hs.Problem()
            >>> normal = problem.unknowns([0.0, 0.0, 1.0], manifold="unit")
            >>> problem.add(lambda n: n[:2], normal)
            >>> problem.solve().tangent_basis(normal).T
            array([[1., 0., 0.],
                   [0., 1., 0.]])
        """
        blocks = self._layout.set_of(unknowns)
        curved = self._slopes[blocks.number].transpose(0, 2, 1)
        basis = np.tile(np.eye(blocks.width, blocks.columns.shape[1]), (len(curved), 1, 1))
        flat = blocks.width - curved.shape[1]
        basis[:, flat:, flat:] = curved
        chosen: Array = basis[unknowns._blocks]
        return chosen if unknowns._entries is None else chosen[..., unknowns._entries, :]

    def _columns(self, unknowns: Unknowns) -> NDArray[np.intc]:
        if not isinstance(unknowns, Unknowns):
            raise TypeError(
                f"expected unknowns, such as solution.unknowns[name], not {unknowns!r:.60}"
            )
        blocks = self._layout.set_of(unknowns)
        columns: NDArray[np.intc] = blocks.columns[unknowns._blocks]
        if unknowns._entries is None:
            return columns
        if (unknowns._entries >= blocks.width - self._slopes[blocks.number].shape[2]).any():
            raise ValueError(f"these entries of {blocks.name} move together: ask for whole blocks")
        return columns[..., unknowns._entries.ravel()]

    def _triplets(self) -> Triplets:
        if self._matrix is None:
            raise ValueError(
                f"this solution has no Jacobian: the solve ended with {self.status.name}"
            )
        values, rows, starts, shape = self._matrix
        return Triplets(("csc", values, rows, starts), shape)

    @cached_property
    def _errors(self) -> _core.SparseCovariance:
        (_, values, rows, starts), shape = self._triplets()
        if self.weights is not None:
            values = values * np.sqrt(self.weights)[rows]
        return _core.SparseCovariance(("csc", values, rows, starts), *shape, self._accuracy)

    def diagnose(self, *, jac: object = None, fit: bool | None = None) -> Diagnosis:
        """As `Result.diagnose(jac, fit)`, in the names that were given to `unknowns` and `add`.

        Example:
            >>> problem = hs.Problem()
            >>> point = problem.unknowns([0.0, 0.0], name="point")
            >>> problem.add(lambda p: p[0] - 1, point, name="left")
            >>> problem.add(lambda p: p[0] - 2, point, name="right")
            >>> problem.solve().diagnose()
            Rank 1: 2 equations, 2 unknowns, 1 degree of freedom.
            Can still move: point[1].
            In conflict: left, right. Change or remove one.
        """
        spare = self.fun.size - self._coordinates.size
        many = spare > max(_FEW_SPARE, self._coordinates.size // _FEW_SPARE)
        if fit is None and many and self.status != Status.ZERO_RESIDUAL:
            fit = True
        found = super().diagnose(jac=jac, fit=fit)
        groups = (i for group in found.redundant + found.conflicts for i in group)
        equations = {*groups, *found.ignored, *found.outliers}
        return replace(
            found,
            unknown_names=self._layout.unknown_names(found.movable + found.at_bounds),
            equation_names={i: self._layout.residual_name(i) for i in sorted(equations)},
        )

    def _solved(self) -> Solved:
        x, functions = self._coordinates, self._data
        try:
            residual = functions.fun(x) if functions and functions.fun else None
        except LookupError:  # The problem has changed since.
            residual = None
        if functions is None or residual is None:
            functions, residual = Functions(None, lambda x: self._triplets()), self.fun
        facts = x, residual, None, self.weights, self.status, self.method
        return Solved(*facts, self.active_mask != 0, False, functions)

    def __getstate__(self) -> dict[str, Any]:
        twin = self.__copy__()
        twin.jac = None  # `_matrix` has it.
        state = Result.__getstate__(twin)
        return state | {"_layout": self._layout.stored(), "solution_version": _STATE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        check_version("solution", state.pop("solution_version"), _STATE_VERSION)
        del state["jac"]
        super().__setstate__(state | {"_layout": Layout.restored(state["_layout"], state["x"])})

    def __copy__(self) -> "Solution":
        twin = super().__copy__()
        vars(twin).pop("_errors", None)  # Its factors cannot be copied, and are soon made again.
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> "Solution":
        return Result.__deepcopy__(self.__copy__(), memo)
