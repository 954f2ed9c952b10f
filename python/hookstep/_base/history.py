"""The record of a solve: its stages and its iterations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from hookstep._base.arrays import Array
from hookstep._base.status import STATUSES, Status


class _Counts(NamedTuple):
    method: str
    status: Status
    cost: float
    nit: int
    nfev: int
    njev: int


class Attempt(_Counts):
    """What one stage of a chain did. It unpacks as `method, status, cost, nit, nfev, njev`.

    Attributes:
        nit, nfev, njev: The stage's own counts.
        rule: The name of the test that ended it; "" where the status says it all.
        value: The figure that the test looked at, or NaN.
        threshold: What it compared that with, or NaN.

    Example:
        >>> attempt = hs.least_squares(lambda x: [x[0] - 1, x[0] - 3], [1.0]).attempts[0]
        >>> attempt.method, attempt.success, attempt.rule, attempt.value < attempt.threshold
        ('lm', True, 'promise', True)
    """

    rule: str = ""
    value: float = math.nan
    threshold: float = math.nan

    @property
    def success(self) -> bool:
        """Whether this stage found a solution."""
        return self.status > 0

    def __repr__(self) -> str:
        reason = f", rule={self.rule!r}, value={self.value:.3g}, threshold={self.threshold:.3g}"
        return f"{super().__repr__()[:-1]}{reason if self.rule else ''})"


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
    """What a callback is shown: an `Iteration` with copies of the point and its residual.

    Example:
        >>> def show(intermediate_result):
        ...     print(intermediate_result.nit, intermediate_result.x)
        >>> result = hs.root(lambda x: x - 3, [1.0], jac=lambda x: [[1]], callback=show)
        1 [3.]
    """

    x: Array
    fun: Array


class History(Sequence[Iteration]):
    """The iterations of a solve, by row (`history[-1].cost`) or by column (`history.cost`).

    Example:
        >>> hs.least_squares(lambda x: x - 3, [1.0]).history[0].cost
        2.0
    """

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
        """The calls of `fun` so far, at each point."""
        return self._table[:, 0].astype(np.int64)

    @property
    def cost(self) -> Array:
        """The cost at each point."""
        return self._table[:, 1].copy()

    @property
    def step_norm(self) -> Array:
        """The length of the step to each point; zero at the start."""
        return self._table[:, 2].copy()


def read_attempt(method: str, status: int, *figures: Any) -> Attempt:
    """From plain values. Results of format 1 have no rule."""
    attempt = Attempt(method, STATUSES[status], *figures[:4])
    if len(figures) > 4:
        attempt.rule, attempt.value, attempt.threshold = figures[4:]
    return attempt


def describe_attempts(attempts: Sequence[Attempt]) -> str:
    return ", ".join(
        f"{each.method} ({each.status.name}, cost {each.cost:.4g})" for each in attempts
    )
