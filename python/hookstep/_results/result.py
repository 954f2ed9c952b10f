"""What a solve returns."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import starmap
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from hookstep import _core
from hookstep._base.arrays import Array
from hookstep._base.history import Attempt, History, describe_attempts, read_attempt
from hookstep._base.status import Status
from hookstep._diagnosis.diagnose import Diagnosis, diagnose
from hookstep._diagnosis.functions import Solved, Source
from hookstep._results.plot import plot_history

_STATE_VERSION = 2
_OF_THE_SOLVE = ("_source", "_outcome", "_data")  # Neither stored nor copied.


class _OnDemand:
    """The fields that a solve leaves to be made when they are first read."""

    x: Array
    _outcome: "_core.Outcome"

    @cached_property
    def attempts(self) -> tuple[Attempt, ...]:
        return tuple(starmap(read_attempt, self._outcome["attempts"]))

    @cached_property
    def history(self) -> History:
        return History(self._outcome["history"], self.attempts)

    @cached_property
    def active_mask(self) -> NDArray[np.int_]:
        return np.zeros(self.x.size, int)


@dataclass(eq=False, repr=False)
class Result(_OnDemand):
    """The outcome of a solve. Fields can be read as keys too: `result["x"]`.

    Attributes:
        x: The best point seen, never worse than the start.
        fun: The residual at `x`, without weights.
        cost: ½ Σ wᵢ rᵢ² at `x`, or with a `loss` the robust cost.
        jac: The Jacobian at `x`, without weights; see `root` for its own. None if a limit forbade
            it, it is not finite, or it is matrix-free.
        grad: The cost's gradient, Jᵀ W r. None if there was no Jacobian.
        success: Whether `x` is a solution.
        status: Why the solve ended.
        message: The same in words, with a next step after a failure.
        nit: Iterations, over all stages.
        nfev: Calls of `fun`, those for derivatives included.
        njev: Jacobians computed, by whatever means.
        method: The stage that found `x`.
        linear_solver: Its linear algebra: "dense", "banded", "sparse", "iterative", "none",
            or "schur-" and then "dense", "sparse" or "iterative".
        attempts: Each stage that ran.
        history: The start and every iteration.
        active_mask: For each unknown: -1 on its lower bound, 1 on its upper bound, else 0.
        weights: The `weights` argument, or None.
        recorded: Whether the solve ran from a tape, with `jac="autodiff"` or `jac="auto"`.

    Example:
        >>> result = hs.least_squares(lambda x: [x[0] - 1, x[0] - 3], [0.0])
        >>> result.x, result.status.name, result.optimality < 1e-8
        (array([2.]), 'STATIONARY', True)
        >>> result.keys()[:3], round(result["cost"], 9)
        (['x', 'fun', 'cost'], 1.0)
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
    attempts: tuple[Attempt, ...] = field()
    history: History = field()
    active_mask: NDArray[np.int_] = field()
    weights: Array | None
    recorded: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        self._source: Source | None = None  # It holds the user's functions, so it is not pickled.
        self._goal = "least_squares"
        self._fixed: NDArray[np.bool_] | bool = False

    @property
    def optimality(self) -> float | None:
        """The gradient's largest entry, without those that a bound blocks. None where `grad` is."""
        if self.grad is None:
            return None
        blocked = (self.active_mask * self.grad < 0) | self._fixed
        return float(np.abs(self.grad[~blocked]).max(initial=0))

    def diagnose(self, *, jac: object = None, fit: bool | None = None) -> Diagnosis:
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
        return diagnose(self._solved(), jac, fit)

    def _solved(self) -> Solved:
        held = (self.active_mask != 0) | self._fixed
        facts = self.x, self.fun, self.jac, self.weights, self.status, self.method
        return Solved(*facts, held, self._goal == "root", self._source)

    def plot(self, ax: Any = None) -> Any:
        """Draws the cost at each iteration with matplotlib, and returns the axes.

        Args:
            ax: The `Axes` to draw on. The default is a new figure.

        Example:
            >>> hs.root(lambda x: x**3 - 8, [1.0]).plot().get_ylabel()
            'cost'
        """
        return plot_history(self.history, self.attempts, ax)

    def keys(self) -> list[str]:
        """The names of the fields, so that `dict(result)` works."""
        return [each.name for each in fields(self)]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.keys())

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in self.keys()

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
        kept = {each.name: getattr(self, each.name) for each in fields(self)}
        kept |= {name: value for name, value in vars(self).items() if name not in _OF_THE_SOLVE}
        return (
            kept
            | {
                "version": _STATE_VERSION,
                "jac": None if hasattr(self.jac, "matvec") else self.jac,  # An operator is code.
                "status": int(self.status),
                "attempts": [
                    (a.method, int(a.status), *a[2:], a.rule, a.value, a.threshold)
                    for a in self.attempts
                ],
                "history": self.history._table,
            }
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        check_version("result", state.pop("version"), _STATE_VERSION)
        Result.__post_init__(self)
        vars(self).update(state)
        self.status = Status(state["status"])
        self.attempts = tuple(read_attempt(*each) for each in state["attempts"])
        self.success = self.status > 0
        self.history = History(state["history"].reshape(-1, 3), self.attempts)

    def __copy__(self) -> Self:
        """Copies keep the user's functions, which the pickled state would lose."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = self.__copy__()
        for name in vars(self).keys() - {"model", *_OF_THE_SOLVE}:
            setattr(twin, name, copy.deepcopy(getattr(self, name), memo))
        return twin


def check_version(what: str, stored: int, known: int) -> None:
    if stored > known:
        raise ValueError(
            f"this {what} was stored in format {stored} by a later hookstep; this one reads "
            f"formats up to {known}"
        )
