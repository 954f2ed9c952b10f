"""The resident size over many small solves, failing and raising ones among them.

`python bench/python/bench_leaks.py 5000` runs another number of them. It needs Linux.
"""

import contextlib
import gc
import itertools
import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp

import hookstep as hs
from measure import kilobytes, print_table

T = np.linspace(0, 4, 8)
Y = 2.5 * np.exp(-0.8 * T) + 0.01 * np.sin(9 * T)
METHODS = ("auto", "lm", "dogleg", "hook", "newton", "broyden", "bfgs", "lbfgs", "cg", "tensor")


def crossing(x):
    return np.array([x[0] ** 2 + x[1] ** 2 - 25, x[0] - x[1] - 1])


def jacobian(x):
    return np.array([2 * x, [1, -1]])


def raising(x):
    if x[1] > 1.01:
        raise KeyError(x)
    return crossing(x)


def asked(answers: int) -> None:
    solver = hs.AskTell([5, 1], 2)
    for request in itertools.islice(solver, answers):
        solver.tell(crossing(request.x))


def expecting(error: type[Exception], solve: Callable[..., object], *args, **options):
    def run() -> None:
        with contextlib.suppress(error):
            solve(*args, **options)
            sys.exit(f"expected {error.__name__}")

    return run


def solves() -> list[Callable[[], object]]:
    x0 = [5, 1]
    root = partial(hs.root, crossing, x0)
    return [
        *(partial(root, method=method) for method in METHODS),
        *(partial(hs.least_squares, crossing, x0, jacobian, method=m) for m in METHODS),
        *(expecting(KeyError, hs.root, raising, x0, method=method) for method in METHODS),
        partial(root, jac=lambda x: sp.csr_array(jacobian(x)), linear_solver="sparse"),
        partial(root, jac="matrix-free"),
        partial(root, jac="cs", callback=lambda x: True),
        partial(root, jac_sparsity=hs.Band(1, 1), dtype=np.float32),
        partial(root, max_nfev=4, on_failure="ignore"),
        partial(hs.least_squares, crossing, x0, bounds=(0, [9, 2]), loss="huber"),
        partial(hs.root, lambda x: np.log(x) + 3, [20]),
        partial(hs.curve_fit, lambda t, height, rate: height * np.exp(-rate * t), T, Y),
        partial(hs.find_roots, crossing, [x0, [-5, -1]]),
        partial(asked, 3),
        partial(asked, 1000),
        expecting(hs.SolverError, hs.root, np.cosh, [1], max_iter=5, on_failure="raise"),
        expecting(KeyError, root, jac=lambda x: jacobian(x + 0 * raising(x))),
        expecting(KeyError, root, callback=raising),
        expecting(ValueError, root, jac=lambda x: np.eye(3)),
        expecting(ValueError, hs.root, lambda x: np.ones(1 + (x[0] != 5)), [5]),
        expecting(ValueError, hs.root, np.sqrt, [-1]),
    ]


def footprint() -> tuple[int, int]:
    """Resident kB, and the blocks that Python has allocated."""
    gc.collect()
    return kilobytes("VmRSS"), sys.getallocatedblocks()


def main(count: int = 100_000) -> None:
    work, rows = itertools.cycle(solves()), []
    stages = {"warm-up": 2000, "half way": count // 2, "the end": count - count // 2}
    for label, length in stages.items():
        for solve in itertools.islice(work, length):
            solve()
        rows.append((label, *footprint()))
    print_table(f"Memory over {count:,} solves", ["After", "Resident kB", "Python blocks"], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
