"""Times, memory, tables and the list of peers for the benchmarks."""

import multiprocessing
import time
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from peers import galahad, r_nleqslv

# What the benchmarks can do without, and how to get it.
OPTIONAL = {
    "SciPy": "pip install scipy",
    "GALAHAD": "pip install galahad-optrove",
    "nleqslv": "apt install r-cran-nleqslv",
    "lmfit": "pip install lmfit",
    "JAX": "pip install jax",
    "Lineax": "pip install lineax",
    "Optimistix": "pip install optimistix",
    "matplotlib": "pip install matplotlib",
}


@cache
def is_installed(name: str) -> bool:
    """`name` is a key of OPTIONAL."""
    peer = {"GALAHAD": galahad, "nleqslv": r_nleqslv}.get(name)
    return peer.is_installed() if peer else find_spec(name.lower()) is not None


def best_times(calls: Sequence[Callable[[], object]], repeats: int) -> list[float]:
    """The least seconds of each call. They take turns, so a busy moment hits all alike."""
    best = [np.inf] * len(calls)
    for _ in range(repeats):
        for k, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[k] = min(best[k], time.perf_counter() - start)
    return best


def timed(calls: Sequence[Callable[[], Any]], repeats: int) -> tuple[list[Any], list[float]]:
    """The last value of each call, and its `best_times`."""
    values = [None] * len(calls)

    def keep(k: int) -> None:
        values[k] = calls[k]()

    return values, best_times([partial(keep, k) for k in range(len(calls))], repeats)


def kilobytes(field: str) -> int:
    """Of this process, on Linux: "VmRSS" is its resident size, and "VmHWM" the peak of that."""
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0])


def in_new_processes(function: Callable, arguments: Iterable[object]) -> list:
    """One call at a time, each with a peak memory of its own."""
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        return pool.map(function, arguments, chunksize=1)


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
