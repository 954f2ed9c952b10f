"""NIST's 54 fits with no options and no Jacobian."""

from functools import partial

import numpy as np

import hookstep as hs
from measure import best_times, geometric_mean, is_installed, print_table
from workloads import nist

SOLVERS = {"Hookstep": partial(hs.least_squares, on_failure="ignore")}
if is_installed("SciPy"):
    from scipy import optimize

    SOLVERS["SciPy least_squares"] = optimize.least_squares


def main() -> None:
    cases = list(nist.cases())
    times = np.array(
        [best_times([partial(s, c.residual, c.start) for s in SOLVERS.values()], 7) for c in cases]
    )
    rows = []
    for (name, solve), seconds in zip(SOLVERS.items(), times.T, strict=True):
        digits = np.array([nist.digits(solve(c.residual, c.start).x, c.certified) for c in cases])
        rng, rescaled = np.random.default_rng(0), 0
        for case in cases:
            residual, units = nist.in_other_units(case, rng)
            rescaled += (
                nist.digits(solve(residual, case.start * units).x / units, case.certified) >= 4
            )
        mean = geometric_mean(seconds)
        rows.append(
            (
                name,
                sum(digits >= 6),
                digits.mean(),
                rescaled,
                1e3 * mean,
                mean / geometric_mean(times[:, 0]),
            )
        )
    header = ("Solver", "6 digits", "Mean digits", "4 digits, other units", "ms", "Time ratio")
    print_table(__doc__, header, rows)
    if len(SOLVERS) == 1:
        return
    lost = [
        case.name for case, (ours, *peers) in zip(cases, times, strict=True) if ours > min(peers)
    ]
    print(f"\nHookstep is slower on: {', '.join(lost) or 'none'}")
