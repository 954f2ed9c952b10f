"""Sends chunks to a `concurrent.futures.Executor`, and makes up for the workers that it loses."""

import math
import pickle
import sys
import time
import uuid
import warnings
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass
from typing import Any

from hookstep._batch.job import Fields
from hookstep._batch.result import as_text

_IN_FLIGHT = 256
_MOST_SUBMISSIONS = 3
_PIECES = 64  # Each round of splitting costs several workers their lives, so there are few.
# Dask can leave a future open for ever after it has lost a worker. So chunks are sent again once
# none has come back for so many seconds, and for so many times as long as the batch took till then.
_SILENT_SECONDS, _SILENT_FACTOR = 20.0, 5


def _portable(error: Exception) -> Exception:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return as_text(error)
    return error


@dataclass
class _Parcel:
    """A chunk's fields. One exception that cannot cross to another process must not lose them."""

    fields: Fields

    def __reduce__(self) -> tuple[Any, ...]:
        errors = {row: _portable(error) for row, error in self.fields["errors"].items()}
        return _Parcel, (self.fields | {"errors": errors},)


def solve_chunk(task: Callable[[], Fields], ticket: str) -> _Parcel:
    """Dask answers a call that it has seen from memory, even a failed one. Tickets differ."""
    return _Parcel(task())


def _warn_the_caller(message: str) -> None:
    level = 1
    while sys._getframe(level - 1).f_globals.get("__name__", "").startswith("hookstep."):
        level += 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)


def _may_be_lost(future: Future[_Parcel]) -> bool:
    """If a worker dies just as its result is fetched, Dask's executor fails to unpack that."""
    if future.cancelled():
        return True
    error = future.exception()
    return type(error) is TypeError and str(error).startswith("cannot unpack")


def _wait_for_any(running: Collection[Future[_Parcel]], seconds: float) -> list[Future[_Parcel]]:
    """Those that are done; none if the time ran out."""
    end = time.monotonic() + seconds
    while not (done := [future for future in running if future.done()]) and time.monotonic() < end:
        wait(running, timeout=0.1, return_when=FIRST_COMPLETED)
    return done


def distribute(
    executor: Executor,
    chunks: Iterable[range],
    task_for: Callable[[range], Callable[[], Fields]],
) -> Iterator[tuple[range, Any]]:
    """Each chunk with its task's value, in any order.

    A chunk that may be lost is sent again. One that Dask blames for killing its workers is split
    into single rows. Dask also blames those that only shared a worker with the culprit, so each
    suspect is tried alone at the end, and comes with the exception if it fails then. If the
    executor breaks, as a process pool does when a worker dies, the rest is done in this process.
    """
    waiting, suspects = deque(chunks), deque[range]()
    running: dict[Future[_Parcel], range] = {}
    submissions: Counter[range] = Counter()
    began, patience = time.monotonic(), math.inf
    try:
        while waiting or running or suspects:
            if alone := not (waiting or running):
                waiting.append(suspects.popleft())
            while waiting and len(running) < _IN_FLIGHT:
                future = executor.submit(solve_chunk, task_for(waiting[0]), uuid.uuid4().hex)
                running[future] = waiting[0]
                submissions[waiting.popleft()] += 1
            if not (done := _wait_for_any(running, patience)):
                waiting.extend({r for r in running.values() if submissions[r] < _MOST_SUBMISSIONS})
            if type(executor).__module__.startswith("distributed."):
                patience = max(_SILENT_SECONDS, _SILENT_FACTOR * (time.monotonic() - began))
            for future in done:
                if (rows := running.get(future)) is None:
                    continue
                if _may_be_lost(future) and submissions[rows] < _MOST_SUBMISSIONS:
                    waiting.append(rows)
                elif type(error := future.exception()).__name__ != "KilledWorker":
                    yield rows, future.result().fields
                elif alone:
                    yield rows, error
                elif len(rows) == 1:
                    suspects.append(rows)
                else:
                    size = -(-len(rows) // _PIECES)
                    waiting.extend(rows[k : k + size] for k in range(0, len(rows), size))
                for twin in [each for each, same in running.items() if same == rows]:
                    twin.cancel()
                    del running[twin]
    except BrokenExecutor as error:
        left = [*running.values(), *waiting, *suspects]
        running.clear()  # The pool is failing them, and trips over any that is cancelled.
        _warn_the_caller(
            f"The executor broke ({error}), so the other {sum(map(len, left))} rows are solved in "
            "this process."
        )
    else:
        return
    finally:
        for future in running:
            future.cancel()
    yield from ((rows, task_for(rows)()) for rows in left)
