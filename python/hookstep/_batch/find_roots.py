"""The distinct roots from many starts."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hookstep._base import checks
from hookstep._base.arrays import Array, real_array, require_finite
from hookstep._base.functions import quiet_floating_point
from hookstep._base.status import Status
from hookstep._batch.result import Batch, Row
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


def _same_root(fun: Callable[[Array], Array], a: Row, b: Row) -> bool:
    """Two roots are one if the residual does not rise between them. Near a multiple root its
    rounding error is all that is left, and the residual far away gives the size of that."""
    if (np.abs(a.x - b.x) <= 1e-11 * np.abs(a.x)).all():
        return True
    try:
        between = np.abs(fun(a.x + 0.382 * (b.x - a.x)))
        allowed = 100 * np.maximum(np.abs(a.fun), np.abs(b.fun))
        if (between <= allowed).all():
            return True
        away = np.abs(fun(a.x * np.resize([1.5, 0.7, 1.2], a.x.size)))
    except Exception:  # No value between them, so they are apart.
        return False
    return bool((between <= allowed + 1e-13 * np.nan_to_num(away, posinf=0)).all())


def _distinct(results: Batch, starts: Array, residual: Callable[[Array], Array]) -> Roots:
    solved = {k: r for k, r in enumerate(results) if r.success}
    floor = np.abs(starts).max(axis=0)
    index = np.full(len(results), -1, dtype=np.intp)
    x = np.empty((0, starts.shape[1]), results.x.dtype)
    found: list[Row] = []
    for k in sorted(solved, key=lambda k: (solved[k].cost, solved[k].x.tolist())):
        distance = np.abs(x - solved[k].x)
        close = np.flatnonzero((distance <= 1e-2 * np.maximum(np.abs(x), floor)).all(axis=1))
        nearest_first = close[np.argsort(distance[close].sum(axis=1))].tolist()
        same = (i for i in nearest_first if _same_root(residual, found[i], solved[k]))
        index[k] = next(same, len(found))
        if index[k] == len(found):
            x = np.vstack([x, solved[k].x])
            found.append(solved[k])
    if not found:
        return Roots(x, np.empty((0, 0)), index, results)
    # Components that differ by rounding alone leave the order to the next ones.
    grid = 1e-9 * np.abs(x).max(axis=0)
    order = np.lexsort([*x.T[::-1], *np.round(x / np.where(grid > 0, grid, 1)).T[::-1]])
    index[index >= 0] = np.argsort(order)[index[index >= 0]]
    return Roots(x[order], np.array([result.fun for result in found])[order], index, results)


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
