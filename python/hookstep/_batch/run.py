"""Cuts a batch into chunks, has them solved, and gathers the results."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from hookstep._base import checks
from hookstep._base.arrays import Array
from hookstep._base.precision import in_single
from hookstep._base.status import Status
from hookstep._batch.executor import distribute
from hookstep._batch.job import Fields
from hookstep._batch.result import Batch
from hookstep._core import cores
from hookstep._results.failure import announce

_CHUNK_NUMBERS = 1_000_000
_MOST_ROWS = 4096
_TRACEBACKS = 10  # Each keeps the working arrays of its chunk alive.


@contextlib.contextmanager
def _bar(shown: bool, total: int) -> Iterator[Callable[[int], object]]:
    """A function to call with the number of rows that are done."""
    if not shown:
        yield lambda done: None
        return
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise ImportError("progress=True needs tqdm: pip install 'hookstep[progress]'") from error
    with tqdm(total=total, unit="row") as bar:
        yield lambda done: bar.update(max(done - bar.n, 0))


def _drop_tracebacks(error: BaseException | None) -> None:
    while error is not None and error.__traceback__ is not None:
        error.__traceback__ = None
        error = error.__cause__ or error.__context__


def _store(whole: Fields, part: Fields | Exception, rows: range, count: int, single: bool) -> None:
    if isinstance(part, Exception):
        part = {"errors": {0: part}, "recorded": True}
    for row, error in part["errors"].items():
        if len(whole["errors"]) >= _TRACEBACKS and rows[row] > 0:
            _drop_tracebacks(error)
        whole["errors"][rows[row]] = error
    whole["recorded"] &= part["recorded"]
    for name in sorted(part.keys() - {"errors", "recorded", "jac", "accuracy", "noisy"}):
        values = in_single(part[name]) if single and name in ("x", "fun") else part[name]
        if name not in whole or whole[name].shape[1:] < values.shape[1:]:
            # The residuals are wider than before if earlier rows were shorter, or all errors.
            blank = np.nan if values.dtype.kind == "f" else Status.ERROR * (name == "status")
            wider = np.full((count, *values.shape[1:]), blank, values.dtype)
            if name in whole:
                wider[:, : whole[name].shape[1]] = whole[name]
            whole[name] = wider
        whole[name][(slice(rows.start, rows.stop), *map(slice, values.shape[1:]))] = values


def run(
    solve: Callable[..., Fields],
    starts: Array,
    tables: Sequence[Any],
    row_size: int,
    single: bool,
    workers: int | None,
    executor: Executor | None,
    progress: bool,
) -> Fields:
    """`solve` is `Job.solve` or takes its arguments, and needs about `row_size` numbers a row.

    If every row raises, that is no bad row but a bad call, and the first error is raised.
    """
    count = len(starts)
    workers = None if workers is None else checks.count("workers", workers, 1, 1024)
    size = max(min(_CHUNK_NUMBERS // row_size, _MOST_ROWS), 4 * cores())
    if executor is not None:
        if hasattr(executor, "get_executor"):  # Dask's Client, whose own futures are not standard.
            executor = executor.get_executor()
        if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
            raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r:.60}")
        size, workers = min(size, -(-count // 64)), workers or 1
    chunks = (range(first, min(first + size, count)) for first in range(0, count, size))

    def task_for(rows: range) -> Callable[..., Fields]:
        cut = slice(rows.start, rows.stop)
        return partial(solve, starts[cut], [table[cut] for table in tables], workers)

    whole: Fields = {"errors": {}, "recorded": True}
    done = 0
    with _bar(checks.flag("progress", progress), count) as show:
        parts = (
            ((rows, task_for(rows)(lambda more: show(done + more))) for rows in chunks)
            if executor is None
            else distribute(executor, chunks, task_for)
        )
        with contextlib.closing(parts):  # type: ignore[type-var]
            for rows, part in parts:
                _store(whole, part, rows, count, single)
                done += len(rows)
                show(done)
    if len(whole["errors"]) == count:
        raise whole["errors"][0]
    return whole | {"errors": dict(sorted(whole["errors"].items()))}


def report_failures(batch: Batch, on_failure: str) -> None:
    failed = np.flatnonzero(~batch.success & (batch.status != Status.STOPPED))
    if failed.size == 0 or on_failure == "ignore":
        return
    message = (
        f"{failed.size} of {len(batch)} rows have no solution ({batch._tally()}). "
        f"Row {failed[0]}: {batch[failed[0]].message}"
    )
    announce(message, batch, on_failure, stacklevel=3)
