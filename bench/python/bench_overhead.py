"""NIST's 54 fits with a plain callback and no options, beside the same calls of `fun` alone."""

import numpy as np

import hookstep as hs
from measure import best_times, geometric_mean, print_table
from workloads import nist

REPEATS = 15


def measure(case: nist.Case) -> tuple[int, float, float]:
    """The calls of one solve, its seconds, and the seconds of replaying those calls."""
    fun, points = case.residual, []

    def recorded(x: np.ndarray) -> np.ndarray:
        points.append(x.copy())
        return fun(x)

    def replay() -> None:
        for x in points:
            fun(x)

    hs.least_squares(recorded, case.start)
    solve, alone = best_times([lambda: hs.least_squares(fun, case.start), replay], REPEATS)
    return len(points), solve, alone


def main() -> None:
    cases = list(nist.cases())
    calls, solve, alone = np.array([measure(case) for case in cases]).T
    ratios, overhead = solve / alone, 1e6 * (solve - alone)
    columns = {
        "Time ratio": geometric_mean(ratios),
        "Calls a solve": round(np.median(calls)),
        "Solve, µs": round(1e6 * np.median(solve)),
        "Overhead a solve, µs": round(np.median(overhead)),
        "Overhead a call, µs": np.median(overhead / calls),
    }
    print_table(__doc__, list(columns), [list(columns.values())])
    low, high = (f"{ratios[k]:.2f} ({cases[k].name})" for k in (ratios.argmin(), ratios.argmax()))
    print(f"\nThe ratio is a geometric mean, from {low} to {high}. The rest are medians.")
