"""Fits a spectral line, with no starting values."""

import matplotlib.pyplot as plt
import numpy as np

import hookstep as hs


def line(nm, height, centre, width, background):
    return height * np.exp(-0.5 * ((nm - centre) / width) ** 2) + background


nm = np.linspace(400, 700, 120)
counts = line(nm, 30, 589, 12, 5) + np.random.default_rng(0).normal(0, 1.5, nm.size)

fit = hs.curve_fit(line, nm, counts)
print(fit)
fit.plot()
plt.savefig("fit.png")
