"""Agreement of compat.nleqslv with R's nleqslv, from random starts."""

from collections.abc import Callable

import numpy as np

from hookstep.compat._nleqslv.control import STRATEGIES
from hookstep.compat.nleqslv import nleqslv
from measure import is_installed, print_table
from peers import r_nleqslv
from workloads import equations

RUNS = 280
COUNTS = ("termcd", "iter", "nfcnt", "njcnt")
VARIANTS: dict[str, Callable[[np.random.Generator, int], dict]] = {
    "defaults": lambda rng, n: {},
    "xscalm": lambda rng, n: {"xscalm": "auto"},
    "scalex": lambda rng, n: {"control": {"scalex": (10 ** rng.uniform(-1, 1, n)).tolist()}},
    "delta: cauchy": lambda rng, n: {"control": {"delta": "cauchy"}},
    "delta: a number": lambda rng, n: {"control": {"delta": 10 ** rng.uniform(-2, 1)}},
    "stepmax": lambda rng, n: {"control": {"stepmax": 10 ** rng.uniform(-0.5, 1)}},
    "btol": lambda rng, n: {"control": {"btol": 0.1}},
    "xtol, ftol": lambda rng, n: {"control": {"xtol": 1e-2, "ftol": 1e-5}},
    "maxit, sigma": lambda rng, n: {"control": {"maxit": int(rng.integers(1, 12)), "sigma": 0.3}},
    "dsub, dsuper": lambda rng, n: {
        "control": dict(zip(("dsub", "dsuper"), rng.integers(0, n, 2).tolist(), strict=True))
    },
    "cndtol": lambda rng, n: {"control": {"cndtol": 1e-3}},
    "allowSingular": lambda rng, n: {"control": {"allowSingular": True}},
    "allowSingular, cndtol": lambda rng, n: {"control": {"allowSingular": True, "cndtol": 1e-3}},
}


def counts(solve: Callable, x: np.ndarray, fun: Callable, arguments: dict) -> tuple:
    try:
        result = solve(x, fun, **arguments)
    except ValueError:
        result = None
    return tuple(result[name] for name in COUNTS) if result else ("error",)


def main() -> None:
    if not is_installed("nleqslv"):
        print("\nSkipped nleqslv, which needs R's nleqslv.")
        return
    cases = [(fun, x0) for _, fun, x0 in equations.cases() if len(x0) <= 10]
    rows = []
    with r_nleqslv.Nleqslv() as r, np.errstate(all="ignore"):
        for name, variant in VARIANTS.items():
            rng, runs = np.random.default_rng(0), []
            for k in range(RUNS):
                fun, x0 = cases[rng.integers(len(cases))]
                x = x0 * rng.normal(1, 0.3, len(x0)) + rng.normal(0, 0.1, len(x0))
                arguments = {"method": ("Newton", "Broyden")[k % 2], "global_": STRATEGIES[k % 7]}
                arguments |= variant(rng, len(x))
                theirs, ours = (
                    counts(r.solve, x, fun, arguments),
                    counts(nleqslv, x, fun, arguments),
                )
                # A run hangs on rounding if R disagrees with itself from starts a few ulps away.
                nearby = x * rng.normal(1, 1e-15, (4, len(x)))
                stable = all(counts(r.solve, y, fun, arguments) == theirs for y in nearby)
                runs.append((stable, ours[0] == theirs[0], ours == theirs))
            table = np.array(runs)
            stable_runs = table[table[:, 0]]
            shares = (*stable_runs[:, 1:].mean(axis=0), *table[:, 1:].mean(axis=0))
            rows.append((name, len(stable_runs), *(f"{share:.1%}" for share in shares)))
    header = (
        "Controls",
        "Stable runs",
        "termcd",
        "All counts",
        f"termcd, all {RUNS}",
        f"All counts, all {RUNS}",
    )
    print_table(__doc__, header, rows)
