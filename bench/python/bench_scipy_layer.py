"""The time of `hookstep.compat.scipy` over that of Hookstep's own call: the median of seven."""

import numpy as np

import hookstep as hs
from bench_small import START, SYSTEMS, data, peak, speed
from hookstep.compat import scipy as layer
from measure import print_table


def main() -> None:
    fits = [(peak, *data(50, seed), START) for seed in range(7)]
    residuals = [(lambda p, x=x, y=y: peak(x, *p) - y, START) for _, x, y, _ in fits]
    pairs = {
        "curve_fit": (hs.curve_fit, fits),
        "least_squares": (hs.least_squares, residuals),
        "leastsq": (hs.least_squares, residuals),
        "root": (hs.root, SYSTEMS),
        "fsolve": (hs.root, SYSTEMS),
    }
    rows = []
    for name, (own, problems) in pairs.items():
        ratios = [speed((own, getattr(layer, name)), each, 10) for each in problems]
        rows.append((name, np.median(ratios), min(ratios), max(ratios)))
    print_table(__doc__, ("Function", "Time", "Least", "Most"), rows)
