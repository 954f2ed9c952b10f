"""Ordinary curve fits, drawn at random. Right: no higher a cost than the true parameters have."""

import numpy as np
from scipy import optimize

import hookstep as hs
from measure import is_installed, print_table
from peers.fitters import lmfit_fit
from workloads import everyday, unseen

DEAR = 8  # Times SciPy's calls.
PEERS = {"SciPy": optimize.curve_fit} | ({"lmfit": lmfit_fit} if is_installed("lmfit") else {})
COLUMNS = (
    "Family",
    "Fits",
    "Solved",
    *(f"By {name}" for name in PEERS),
    "Wrong, as success",
    "Right, as failure",
)


def outcomes(group, draw):
    """Ours and each peer's, with a row for each fit."""
    fits, most_calls = (10, 1500) if group == "integrators" else (40, 20_000)
    problems = [draw(np.random.default_rng(seed)) for seed in range(fits)]
    return np.array(
        [
            [everyday.attempt(fit, problem, most_calls) for problem in problems]
            for fit in (hs.curve_fit, *PEERS.values())
        ]
    )


def row(name, ours, theirs, *others):
    right, success, peer_right = ours[:, 0] > 0, ours[:, 1] > 0, theirs[:, 0] > 0
    ratios = ours[peer_right, 2] / theirs[peer_right, 2]
    counts = (
        right & success,
        peer_right,
        *(other[:, 0] > 0 for other in others),
        success & ~right,
        right & ~success,
    )
    return name, len(ours), *map(np.sum, counts), np.median(ratios), np.sum(ratios > DEAR)


def main() -> None:
    rows = []
    for group, members in (everyday.FAMILIES | unseen.FAMILIES).items():
        found = {name: outcomes(group, draw) for name, draw in members.items()}
        found[f"**{group}**"] = np.hstack(list(found.values()))
        rows += [row(name, *both) for name, both in found.items()]
    print_table(__doc__, (*COLUMNS, "Calls over SciPy's", f"Over {DEAR} times"), rows)
    linear, profile = np.mean([everyday.covers_ec50(hs.curve_fit, k) for k in range(1000)], 0)
    print(f"\nCoverage of an EC50 in 1000 fits: linear {linear:.1%}, profile {profile:.1%}.")
