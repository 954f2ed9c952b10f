"""Ordinary curve fits, drawn at random. Right: no higher a cost than the true parameters have."""

import numpy as np
from scipy import optimize

import hookstep as hs
from measure import print_table
from workloads import everyday

DEAR = 8  # Times SciPy's calls.
COLUMNS = ("Family", "Fits", "Solved", "By SciPy", "Wrong, as success", "Right, as failure")


def row(name, draw, fits, most_calls):
    problems = [draw(np.random.default_rng(seed)) for seed in range(fits)]
    ours, theirs = (
        np.array([everyday.attempt(fit, problem, most_calls) for problem in problems])
        for fit in (hs.curve_fit, optimize.curve_fit)
    )
    right, success, peer_right = ours[:, 0] > 0, ours[:, 1] > 0, theirs[:, 0] > 0
    ratios = ours[peer_right, 2] / theirs[peer_right, 2]
    counts = right & success, peer_right, success & ~right, right & ~success
    return name, fits, *map(np.sum, counts), np.median(ratios), np.sum(ratios > DEAR)


def main() -> None:
    rows = [
        row(name, draw, *((10, 1500) if group == "integrators" else (40, 20_000)))
        for group, members in everyday.FAMILIES.items()
        for name, draw in members.items()
    ]
    print_table(__doc__, (*COLUMNS, "Calls over SciPy's", f"Over {DEAR} times"), rows)
