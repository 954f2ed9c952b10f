"""Sends chunks to a `concurrent.futures.Executor`, and makes up for the workers that it loses."""

import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import Any

_IN_FLIGHT = 256
_MOST_SUBMISSIONS = 3


def distribute(
    executor: Executor, chunks: Iterable[range], task_for: Callable[[range], Callable[[], Any]]
) -> Iterator[tuple[range, Any]]:
    """Each chunk with its task's value, in any order.

    A chunk that is cancelled is sent again. One that Dask blames for killing its workers is split
    until a single row is to blame, which then comes with the exception. If the executor breaks, as
    a process pool does when a worker dies, the rest is done in this process.
    """
    waiting = deque(chunks)
    running: dict[Future[Any], range] = {}
    submissions: Counter[range] = Counter()
    try:
        while waiting or running:
            while waiting and len(running) < _IN_FLIGHT:
                running[executor.submit(task_for(waiting[0]))] = waiting[0]
                submissions[waiting.popleft()] += 1
            wait(running, timeout=0.1, return_when=FIRST_COMPLETED)
            for future in [future for future in running if future.done()]:
                rows = running[future]
                if future.cancelled() and submissions[rows] < _MOST_SUBMISSIONS:
                    waiting.append(rows)
                elif type(error := future.exception()).__name__ != "KilledWorker":
                    yield rows, future.result()
                elif len(rows) == 1:
                    yield rows, error
                else:
                    waiting.extend((rows[: len(rows) // 2], rows[len(rows) // 2 :]))
                del running[future]
    except BrokenExecutor as error:
        left = [*running.values(), *waiting]
        warnings.warn(
            f"The executor broke ({error}), so the other {sum(map(len, left))} rows are solved in "
            "this process.",
            RuntimeWarning,
            stacklevel=4,
        )
        yield from ((rows, task_for(rows)()) for rows in left)
    finally:
        for future in running:
            future.cancel()
