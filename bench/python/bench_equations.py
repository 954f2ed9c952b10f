"""The square systems of Moré, Garbow and Hillstrom, with no options. Solved: max |f| ≤ 1e-6."""

from functools import partial

import numpy as np

import hookstep as hs
from measure import geometric_mean, is_installed, print_table
from workloads import equations

SOLVERS = {"Hookstep": hs.root}
if is_installed("SciPy"):
    from scipy import optimize

    def fsolve(fun, x0):
        x, info, code, _ = optimize.fsolve(fun, x0, full_output=True)
        return optimize.OptimizeResult(x=x, success=code == 1, nfev=info["nfev"])

    SOLVERS["SciPy hybr"] = optimize.root
    SOLVERS["SciPy fsolve"] = fsolve
    SOLVERS["SciPy lm"] = partial(optimize.root, method="lm")


def outcomes(solve, cases) -> np.ndarray:
    """A row for each case: solved, claimed, evaluations."""
    results = [solve(fun, x0) for _, fun, x0 in cases]
    return np.array(
        [
            (np.abs(c[1](r.x)).max() <= 1e-6, r.success, r.nfev)
            for c, r in zip(cases, results, strict=True)
        ]
    )


def main() -> None:
    standard = list(equations.cases())
    rng = np.random.default_rng(2026)
    changed = [
        (name, fun, x0 * rng.normal(1, 0.3, x0.size) + rng.normal(0, 0.1, x0.size))
        for name, fun, x0 in standard * 10
        if "n=8" not in name
    ]
    rows = []
    for title, cases in (("standard", standard), ("random", changed)):
        tables = {name: outcomes(solve, cases) for name, solve in SOLVERS.items()}
        theirs = tables.get("SciPy hybr", tables["Hookstep"])
        for name, table in tables.items():
            both = (table[:, 0] & theirs[:, 0]) > 0
            ratio = geometric_mean(table[both, 2] / theirs[both, 2])
            false = np.sum(table[:, 1] > table[:, 0])
            rows.append((f"{len(cases)} {title}", name, table[:, 0].sum(), false, ratio))
    print_table(__doc__, ("Starts", "Solver", "Solved", "False successes", "Evaluations"), rows)
