"""`least_squares_batch` and `root_batch`."""

import inspect
from collections.abc import Callable, Mapping, Set
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hookstep._base import checks
from hookstep._base.arrays import Array, real_array, start_vector
from hookstep._batch.job import Job, batch_keywords
from hookstep._batch.result import Batch
from hookstep._batch.run import report_failures, run
from hookstep._engine.bounds import read_box
from hookstep._engine.call import PRIVATE_FIELDS, Call
from hookstep._solvers.root import root_call

_KEYWORDS = inspect.signature(Call).parameters.keys() - PRIVATE_FIELDS


def valid_start(starts: Array, bounds: object) -> Array:
    """A start against which to check the options, whatever is wrong with single rows."""
    start: Array = np.nan_to_num(starts[0], nan=0, posinf=0, neginf=0)
    return start if (box := read_box(bounds, start.size)) is None else np.clip(start, *box)


def batch_call(goal: str, fun: Callable[..., Any], options: dict[str, Any], start: Array) -> Call:
    options = batch_keywords(options | {"fun": checks.function("fun", fun)})
    known = _KEYWORDS | {"tol", "options"} if goal == "root" else _KEYWORDS
    for name in sorted(options.keys() - known):
        raise TypeError(f"a batch does not take the keyword {name!r}")
    call = root_call(options, start) if goal == "root" else Call(goal="least_squares", **options)
    batch_keywords({"verbose": call.verbose})  # SciPy's options can set it too.
    return call


def solve_batch(
    call: Call,
    starts: Array,
    tables: list[Any],
    workers: int | None,
    executor: Executor | None,
    progress: bool,
) -> Batch:
    job = Job(call, valid_start(starts, call.bounds))
    size = starts.shape[1] + sum(np.size(t[0]) for t in tables if isinstance(t, np.ndarray))
    fields = run(job.solve, starts, tables, 4 * size, job.single, workers, executor, progress)
    return Batch(**fields)


def _read_rows(x0: ArrayLike, params: Any, bounds: object) -> tuple[Array, list[Any]]:
    """A start for each row, and the parameters as an array if they are numbers."""
    if isinstance(params, Mapping | Set) or np.isscalar(params) or not hasattr(params, "__len__"):
        raise TypeError(f"params must have a row for each solve, not be {params!r:.60}")
    if hasattr(params, "_mask"):
        params = real_array(params, "params")
    elif hasattr(params, "__array__"):
        params = np.asarray(params)
    else:
        try:
            numbers = np.asarray(params)
            params = numbers if numbers.dtype.kind in "fiub" else list(params)
        except ValueError:  # Ragged.
            params = list(params)
    if getattr(params, "ndim", 1) == 0 or len(params) == 0:
        raise ValueError("params is empty; expected a row for each solve")
    starts = real_array(x0, "x0")
    if starts.ndim < 2:
        start = start_vector(starts)
        read_box(bounds, start.size, start)
        starts = np.broadcast_to(start, (len(params), start.size))
    if starts.ndim > 2 or len(starts) != len(params) or starts.size == 0:
        raise ValueError(
            f"x0 has shape {starts.shape}; expected one start for all, or a row for each of the "
            f"{len(params)} rows of params"
        )
    return starts, [params]


def least_squares_batch(
    fun: Callable[..., Any],
    x0: ArrayLike,
    params: Any,
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    on_failure: str = "warn",
    **options: Any,
) -> Batch:
    """Run `least_squares` on `fun(x, params[i])` for every row i.

    `fun` is recorded as with `jac="autodiff"` if it can be, and called row by row if not. A row
    that fails or raises does not stop the others. If every row raises, the first error is raised.

    Args:
        fun: `fun(x, row, *args, **kwargs)` returns the residuals.
        x0: One start for all, or a row for each solve.
        params: An array or a list, with a row for each solve. Numbers reach `fun` as rows of one
            array, widened to float64 or int64. Other objects do so as they are, unrecorded.
        workers: Threads. By default one for each core if `fun` is recorded, and otherwise none but
            the caller's. With `executor`, the threads of each chunk; by default one.
        executor: A `concurrent.futures.Executor` or a Dask `Client` to send chunks to. It must
            be able to pickle `fun`.
        progress: Show a bar; tqdm must be installed.
        on_failure: What to do, once, if any row fails: "warn", "raise" or "ignore".
        **options: Keywords of `least_squares`, for each row, but for `verbose`, `history`,
            `tr_solver` and `tr_options`. `jac="autodiff"` insists on recording. A scheme or a
            function as `jac` turns it off, as do `jac_sparsity`, `diff_step`, and other functions
            of your own such as `callback`.

    Example:
        >>> hs.least_squares_batch(lambda x, y: x - y, 0.0, [[1, 2, 6], [4, 4, 7]]).x
        array([[3.],
               [5.]])
    """
    checks.on_failure(on_failure)
    rows = _read_rows(x0, params, options.get("bounds"))
    call = batch_call("least_squares", fun, options, rows[0][0])
    batch = solve_batch(call, *rows, workers, executor, progress)
    report_failures(batch, on_failure)
    return batch


def root_batch(
    fun: Callable[..., Any],
    x0: ArrayLike,
    params: Any,
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    on_failure: str = "warn",
    **options: Any,
) -> Batch:
    """Run `root` on `fun(x, params[i])` for every row i.

    Args:
        fun, x0, params, workers, executor, progress, on_failure: As in `least_squares_batch`.
        **options: Keywords of `root`, for all rows.

    Example:
        >>> hs.root_batch(lambda x, a: x**2 - a, 1.0, [4, 9, 16]).x.ravel()
        array([2., 3., 4.])
    """
    checks.on_failure(on_failure)
    rows = _read_rows(x0, params, options.get("bounds"))
    call = batch_call("root", fun, options, rows[0][0])
    batch = solve_batch(call, *rows, workers, executor, progress)
    report_failures(batch, on_failure)
    return batch
