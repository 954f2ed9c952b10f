"""The distinct roots from many starts."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hookstep import _core
from hookstep._base import checks
from hookstep._base.arrays import Array, real_array, require_finite
from hookstep._base.functions import quiet_floating_point
from hookstep._base.status import Status
from hookstep._batch.result import Batch
from hookstep._batch.solve import batch_call, solve_batch
from hookstep._engine.bounds import read_box
from hookstep._results.failure import announce


@dataclass(frozen=True, eq=False, repr=False)
class Roots:
    """What `find_roots` found. `len()` is the number of roots.

    Attributes:
        x: The distinct roots, one per row, in ascending order.
        fun: The residual at each.
        index: For each start, the row of `x` that it led to, or -1.
        results: The `Batch` of the solves, with a row for each start.
    """

    x: Array
    fun: Array
    index: NDArray[np.intp]
    results: Batch

    def __len__(self) -> int:
        return len(self.x)

    @property
    def success(self) -> bool:
        """Whether there is at least one root."""
        return len(self) > 0

    @property
    def counts(self) -> NDArray[np.intp]:
        """How many starts led to each root."""
        return np.bincount(self.index[self.index >= 0], minlength=len(self))

    def __repr__(self) -> str:
        found = "1 root" if len(self) == 1 else f"{len(self)} roots"
        return f"{found}, from {self.counts.sum()} of {len(self.index)} starts:\n{self.x}"


def _distinct(results: Batch, starts: Array, residual: Callable[[Array], Array]) -> Roots:
    if not results.success.any():
        nothing = np.empty((0, starts.shape[1]), results.x.dtype)
        return Roots(nothing, np.empty((0, 0)), np.full(len(results), -1, np.intp), results)

    def fun(x: Array) -> Array:
        try:
            return residual(x)
        except Exception:  # No value between two roots, so they are apart.
            return np.full(results.fun.shape[1], np.nan)

    costs, sizes = np.where(results.success, results.cost, np.nan), np.abs(starts).max(axis=0)
    best, index = _core.distinct_roots(results.x, results.fun, costs, sizes, fun)
    return Roots(results.x[best], results.fun[best], np.array(index, np.intp), results)


def find_roots(
    fun: Callable[..., Any],
    starts: ArrayLike,
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    on_failure: str = "warn",
    **options: Any,
) -> Roots:
    """Run `root` from every start, and return the distinct roots.

    The starts run as in `root_batch`: from a tape if `fun` can be recorded. One that fails or
    raises does not stop the others. If every start raises, the first error is raised. Two roots
    count as one if the residual does not rise between them.

    Args:
        fun: As in `root`.
        starts: One start per row. A 1-D array is many starts for one unknown.
        workers, executor, progress: As in `least_squares_batch`.
        on_failure: What to do if no start leads to a root: "warn", "raise" or "ignore".
        **options: Keywords of `root`.

    Example:
        >>> hs.find_roots(lambda x: x**3 - 4 * x, np.linspace(-3, 3, 13)).x.ravel().round(9)
        array([-2.,  0.,  2.])
    """
    checks.on_failure(on_failure)
    points = real_array(starts, "starts")
    if points.ndim not in (1, 2) or points.size == 0:
        raise ValueError(f"starts has shape {points.shape}; expected one start per row")
    require_finite(points, "starts")
    points = points.reshape(len(points), -1)

    call = batch_call("root", fun, options, points[0])
    results = solve_batch(call, points, [], workers, executor, progress)
    box = read_box(options.get("bounds"), points.shape[1]) or (-np.inf, np.inf)
    with quiet_floating_point():
        roots = _distinct(results, points, lambda x: call.residual(np.clip(x, *box)))
    if (results.status == Status.NON_FINITE_START).all():
        require_finite(results.fun[0], "the residual is not finite at any start: fun(starts[0])")
    if not roots.success and on_failure != "ignore":
        best = results[int(np.argmin(np.nan_to_num(results.cost, nan=np.inf)))]
        message = f"None of the {len(points)} starts led to a root. The closest: {best.message}"
        announce(message, results, on_failure, stacklevel=2)
    return roots
