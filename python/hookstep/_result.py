"""What a solve returns, and how it fails."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from enum import IntEnum
from typing import TYPE_CHECKING, Any, NamedTuple, Self, overload

import numpy as np
from numpy.typing import NDArray

from hookstep._arrays import Array

if TYPE_CHECKING:
    from hookstep._diagnose import Diagnosis

_STATE_VERSION = 1


class Status(IntEnum):
    """Why a solve ended. Positive values are successes; -2 and 0 to 3 are SciPy's codes."""

    GRADIENT_TOLERANCE = 1
    COST_TOLERANCE = 2
    STEP_TOLERANCE = 3
    STATIONARY = 5
    ZERO_RESIDUAL = 6
    MAX_EVALUATIONS = 0
    MAX_ITERATIONS = -1
    STOPPED = -2
    TIME_LIMIT = -3
    STALLED = -4
    PLATEAU = -5
    NON_FINITE_START = -6
    NON_FINITE_JACOBIAN = -7
    LOCAL_MINIMUM = -8
    PRECISION_LIMIT = -9
    SMALL_STEP = -10
    ILL_CONDITIONED = -11
    SINGULAR_JACOBIAN = -12
    UNUSABLE_JACOBIAN = -13
    NO_GRADIENT = -14
    ERROR = -15


_STATUSES = {int(status): status for status in Status}


class Attempt(NamedTuple):
    """What one stage of a chain did. The counts are its own."""

    method: str
    status: Status
    cost: float
    nit: int
    nfev: int
    njev: int

    @property
    def success(self) -> bool:
        return self.status > 0


@dataclass(frozen=True)
class Iteration:
    """The figures of one iteration. Counts run over the whole solve; iteration 0 is the start."""

    method: str
    nit: int
    nfev: int
    cost: float
    step_norm: float


@dataclass(frozen=True)
class Progress(Iteration):
    """What a callback is shown: an `Iteration` with copies of the point and its residual."""

    x: Array
    fun: Array


class History(Sequence[Iteration]):
    """The iterations of a solve, by row (`history[-1].cost`) or by column (`history.cost`)."""

    def __init__(self, table: Array, attempts: Sequence[Attempt]) -> None:
        self._table = table
        self._attempts = attempts

    def __len__(self) -> int:
        return len(self._table)

    @overload
    def __getitem__(self, index: int) -> Iteration: ...
    @overload
    def __getitem__(self, index: slice) -> list[Iteration]: ...
    def __getitem__(self, index: int | slice) -> Iteration | list[Iteration]:
        nit = range(len(self))[index]
        if isinstance(nit, range):
            return [self[k] for k in nit]
        ends = np.cumsum([attempt.nit for attempt in self._attempts])
        method = self._attempts[int(np.searchsorted(ends, nit))].method
        nfev, cost, step_norm = self._table[nit].tolist()
        return Iteration(method, nit, int(nfev), cost, step_norm)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, History) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"<History of {len(self)} points>"

    @property
    def nfev(self) -> NDArray[np.int64]:
        return self._table[:, 0].astype(np.int64)

    @property
    def cost(self) -> Array:
        return self._table[:, 1].copy()

    @property
    def step_norm(self) -> Array:
        return self._table[:, 2].copy()


@dataclass(eq=False, repr=False)
class Result:
    """The outcome of a solve. Fields can be read as keys too: `result["x"]`.

    Attributes:
        x: The best point seen, never worse than the start.
        fun: The residual at `x`, without weights.
        cost: ½ Σ wᵢ rᵢ² at `x`.
        jac: The Jacobian at `x`, without weights. None if a limit forbade it or it is not finite.
        grad: The cost's gradient, Jᵀ W r. None where `jac` is.
        success: Whether `x` is a solution.
        status: Why the solve ended.
        message: The same in words, with a next step after a failure.
        nit: Iterations, over all stages.
        nfev: Calls of `fun`, those for derivatives included.
        njev: Jacobians computed, by whatever means.
        method: The stage that found `x`.
        linear_solver: Its linear algebra: "dense", "banded", "sparse", "iterative" or "none".
        attempts: Each stage that ran.
        history: The start and every iteration.
        active_mask: For each unknown: -1 on its lower bound, 1 on its upper bound, else 0.
        weights: The `weights` argument, or None.
    """

    x: Array
    fun: Array
    cost: float
    jac: Any
    grad: Array | None
    success: bool
    status: Status
    message: str
    nit: int
    nfev: int
    njev: int
    method: str
    linear_solver: str
    attempts: tuple[Attempt, ...]
    history: History
    active_mask: NDArray[np.int_]
    weights: Array | None

    # Not fields. `_source` is the call, its start and its box, from which `diagnose` gets a fresh
    # Jacobian; it holds the user's functions, so it is not pickled.
    if TYPE_CHECKING:
        _source: Any = field(init=False)
        _goal: str = field(init=False)
        _fixed: Any = field(init=False)
    else:
        _source, _goal, _fixed = None, "least_squares", False

    @property
    def optimality(self) -> float | None:
        """The gradient's largest entry, without those that a bound blocks. None where `grad` is."""
        if self.grad is None:
            return None
        blocked = (self.active_mask * self.grad < 0) | self._fixed
        return float(np.abs(self.grad[~blocked]).max(initial=0))

    def diagnose(self, *, jac: object = None, fit: bool | None = None) -> "Diagnosis":
        """Rank, freedom, and the equations that are redundant or in conflict at `x`.

        It calls the solve's functions again, near `x`.

        Args:
            jac: The Jacobian at `x`, to be used instead.
            fit: Whether the residuals are data, which are expected to disagree, or constraints.
                By default the Jacobian's shape decides; after `root` they are constraints.

        Example:
            >>> hs.root(lambda x: [x[0] + x[1] - 3], [1, 1]).diagnose().dof
            1
        """
        from hookstep._diagnose import diagnose

        return diagnose(self, jac, fit)

    def plot(self, ax: Any = None) -> Any:
        """Draws the convergence history on `ax`, or on new axes; matplotlib must be installed."""
        from hookstep._plots import plot_history

        return plot_history(self, ax)

    def keys(self) -> list[str]:
        return [each.name for each in fields(self)]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.keys())

    def __getitem__(self, name: str) -> Any:
        if name not in self.keys() and name != "optimality":
            raise KeyError(name)
        return getattr(self, name)

    def __repr__(self) -> str:
        def show(array: Array) -> str:
            return np.array2string(array, threshold=12, max_line_width=90, prefix=" " * 10)

        rows = {
            "success": self.success,
            "status": self.status.name,
            "message": self.message,
            "x": show(self.x),
            "cost": f"{self.cost:.10g}",
            "fun": show(self.fun),
            "method": self.method
            if self.linear_solver in ("dense", "none")
            else f"{self.method} ({self.linear_solver})",
            "nit": self.nit,
            "nfev": self.nfev,
            "njev": self.njev,
        }
        if len(self.attempts) > 1:
            rows["attempts"] = describe_attempts(self.attempts)
        return "\n".join(f"{name:>8}: {value}" for name, value in rows.items())

    def __getstate__(self) -> dict[str, Any]:
        """Built-in types and arrays only, so that the classes above are free to change."""
        kept = {name: v for name, v in vars(self).items() if name not in ("_source", "_record")}
        return kept | {
            "version": _STATE_VERSION,
            "jac": None if hasattr(self.jac, "matvec") else self.jac,  # An operator is code.
            "status": int(self.status),
            "attempts": [(name, int(status), *counts) for name, status, *counts in self.attempts],
            "history": self.history._table,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        check_version("result", state.pop("version"), _STATE_VERSION)
        vars(self).update(vars(self._from_plain(state)))

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """`attempts` and `history` are made when they are first read."""
            if name not in ("attempts", "history") or "_record" not in vars(self):
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            attempts, table = self._record
            self.attempts = tuple(Attempt(a[0], Status(a[1]), *a[2:]) for a in attempts)
            self.history = History(table.reshape(-1, 3), self.attempts)
            return vars(self)[name]

    @classmethod
    def _from_plain(cls, plain: dict[str, Any]) -> Self:
        """Takes over the plain values from the compiled module or a pickle, and gives them their
        classes."""
        result = object.__new__(cls)
        result.__dict__ = plain
        plain["_record"] = plain.pop("attempts"), plain.pop("history")
        result.status, result.success = _STATUSES[plain["status"]], plain["status"] > 0
        return result


Result.__module__ = "hookstep"  # Pickles name the public path.


def check_version(what: str, stored: int, known: int) -> None:
    if stored > known:
        raise ValueError(
            f"this {what} was stored in format {stored} by a later hookstep; this one reads "
            f"formats up to {known}"
        )


def describe_attempts(attempts: Sequence[Attempt]) -> str:
    return ", ".join(
        f"{each.method} ({each.status.name}, cost {each.cost:.4g})" for each in attempts
    )


class ConvergenceWarning(RuntimeWarning):
    """A solve ended without a solution."""


class SolverError(RuntimeError):
    """A solve with `on_failure="raise"` ended without a solution; `result` holds the best point.

    After a batch, `result` is the `Batch`.
    """

    def __init__(self, message: str, result: Any) -> None:
        super().__init__(message)
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.args[0], self.result)


SolverError.__module__ = "hookstep"
