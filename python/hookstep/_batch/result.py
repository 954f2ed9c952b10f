"""What a batch returns."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hookstep import _core
from hookstep._base.arrays import Array
from hookstep._base.status import Status
from hookstep._results.result import check_version

_STATE_VERSION = 2


class _StoredError(RuntimeError):
    """Stands for an exception of which only the description is left."""


def describe_error(error: Exception) -> str:
    return str(error) if type(error) is _StoredError else f"{type(error).__name__}: {error}"


def as_text(error: Exception) -> Exception:
    """A stand-in that any process can unpickle."""
    return _StoredError(describe_error(error))


@dataclass(frozen=True, eq=False)
class Row:
    """One solve of a `Batch`. `error` is what it raised, or None."""

    x: Array
    fun: Array
    cost: float
    success: bool
    status: Status
    message: str
    nit: int
    nfev: int
    njev: int
    error: Exception | None


@dataclass(frozen=True, eq=False)
class FitRow(Row):
    """One fit of a `FitBatch`."""

    params: dict[str, float]
    stderr: Array
    cov: Array
    chi2: float
    dof: int


@dataclass(eq=False, repr=False)
class Batch:
    """The outcomes of many solves, as arrays with a row or an entry for each.

    `batch[i]` gathers those of one solve, with its `message` and `error`.

    Attributes:
        x, fun, cost, nit, nfev, njev: As in `Result`. The first three are NaN for an error.
        status: The codes of `Status`.
        errors: By row, the exceptions of the rows whose status is `ERROR`.
        recorded: Whether every row ran from a tape, without calls of Python.

    Example:
        >>> batch = hs.root_batch(lambda x, a: x**2 - a, 1.0, [4, -1], on_failure="ignore")
        >>> batch.success, batch[1].status.name
        (array([ True, False]), 'LOCAL_MINIMUM')
    """

    x: Array
    fun: Array
    cost: Array
    status: NDArray[np.int8]
    nit: NDArray[np.int64]
    nfev: NDArray[np.int64]
    njev: NDArray[np.int64]
    errors: dict[int, Exception]
    recorded: bool

    @property
    def success(self) -> NDArray[np.bool_]:
        """For each row, whether it has a solution."""
        return self.status > 0

    def __len__(self) -> int:
        return len(self.status)

    def __getitem__(self, index: int) -> Row:
        if not hasattr(index, "__index__") or np.ndim(index):
            raise TypeError("a batch takes one row number; for several, index its arrays: batch.x")
        if not -len(self) <= index < len(self):
            raise IndexError(f"there is no row {index} in a batch of {len(self)}")
        row = operator.index(index) % len(self)
        status, error = Status(self.status[row]), self.errors.get(row)
        message = _core.describe(status) if error is None else describe_error(error)
        nit, nfev, njev = (int(count[row]) for count in (self.nit, self.nfev, self.njev))
        x, fun, cost = self.x[row], self.fun[row], float(self.cost[row])
        return Row(x, fun, cost, status > 0, status, message, nit, nfev, njev, error)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def _tally(self) -> str:
        codes, counts = np.unique(self.status, return_counts=True)
        return ", ".join(f"{n} {Status(code).name}" for code, n in zip(codes, counts, strict=True))

    def __repr__(self) -> str:
        shown = np.array2string(self.x, threshold=40, prefix="x: ")
        return f"{self.success.sum()} of {len(self)} rows solved ({self._tally()})\nx: {shown}"

    def __getstate__(self) -> dict[str, Any]:
        """Errors are stored as text, so that a batch opens where their classes are missing."""
        errors = {row: describe_error(error) for row, error in self.errors.items()}
        return vars(self) | {"version": _STATE_VERSION, "errors": errors}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        check_version("batch", state.pop("version"), _STATE_VERSION)
        vars(self).update(state, errors={k: _StoredError(v) for k, v in state["errors"].items()})


@dataclass(eq=False, repr=False)
class FitBatch(Batch):
    """A `Batch` of fits, with the statistics of `Fit` for each row.

    Attributes:
        errors: As in `Batch`: exceptions. The standard errors are `stderr`.
        names: The parameters' names, in the order of the columns of `x`.
        stderr: The standard errors: infinite if the data do not determine them, NaN if the solve
            left no Jacobian or the model raises next to the solution.
        cov: The covariance matrices.
        fun: (model − ydata) / sigma, real parts before imaginary; zero at the points left out.
        chi2: Σ fun², whatever the loss.
        dof: The number of points, less that of the parameters which they determine.
        searched: Whether a search bettered the default start. None if stored in format 1.

    Example:
        >>> fits = hs.curve_fit_batch(lambda x, a, b: a + b * x, [0, 1, 2, 3], [[1, 3, 4, 8]])
        >>> fits.params["b"], fits.stderr.round(3)
        (array([2.2]), array([[0.794, 0.424]]))
    """

    names: tuple[str, ...]
    stderr: Array
    cov: Array
    chi2: Array
    dof: NDArray[np.int64]
    searched: NDArray[np.bool_] | None = None

    @property
    def params(self) -> dict[str, Array]:
        """The columns of `x` by name."""
        return dict(zip(self.names, self.x.T, strict=True))

    def __getitem__(self, index: int) -> FitRow:
        row = super().__getitem__(index)
        return FitRow(
            **vars(row),
            params=dict(zip(self.names, row.x.tolist(), strict=True)),
            stderr=self.stderr[index],
            cov=self.cov[index],
            chi2=float(self.chi2[index]),
            dof=int(self.dof[index]),
        )
