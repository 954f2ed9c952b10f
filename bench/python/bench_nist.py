"""NIST's 54 fits with no options and no Jacobian."""

from functools import partial

import numpy as np

import hookstep as hs
from measure import best_times, geometric_mean, is_installed, print_table
from peers.fitters import TIGHT
from workloads import nist


def by_curve_fit(residual, start):
    """The residual is the model, and the data are zeros. Where it gives up, the start stays."""
    zeros = np.zeros(residual(start).size)
    try:
        return optimize.curve_fit(lambda _, *p: residual(np.array(p)), zeros, zeros, start)[0]
    except RuntimeError:
        return start


def by_lmfit(residual, start):
    parameters = lmfit.create_params(**{f"b{k}": value for k, value in enumerate(start)})
    try:
        return np.array(lmfit.minimize(lambda p: residual(np.array(p)), parameters).params)
    except ValueError:  # It refuses NaN.
        return start


SOLVERS = {"Hookstep": lambda *problem: hs.least_squares(*problem, on_failure="ignore").x}
if is_installed("SciPy"):
    from scipy import optimize

    SOLVERS["SciPy curve_fit"] = by_curve_fit
    SOLVERS["SciPy least_squares"] = lambda *problem: optimize.least_squares(*problem).x
    SOLVERS["The same, tight"] = lambda *problem: optimize.least_squares(*problem, **TIGHT).x
if is_installed("lmfit"):
    import lmfit

    SOLVERS["lmfit"] = by_lmfit


def main() -> None:
    cases = list(nist.cases())
    times = np.array(
        [best_times([partial(s, c.residual, c.start) for s in SOLVERS.values()], 7) for c in cases]
    )
    rows = []
    for (name, solve), seconds in zip(SOLVERS.items(), times.T, strict=True):
        digits = np.array([nist.digits(solve(c.residual, c.start), c.certified) for c in cases])
        rng, rescaled = np.random.default_rng(0), 0
        for case in cases:
            residual, units = nist.in_other_units(case, rng)
            rescaled += (
                nist.digits(solve(residual, case.start * units) / units, case.certified) >= 4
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
                sum(seconds < times[:, 0]),
            )
        )
    header = (
        "Solver",
        "6 digits",
        "Mean digits",
        "4 digits, other units",
        "ms",
        "Time ratio",
        "Faster on",
    )
    print_table(__doc__, header, rows)
