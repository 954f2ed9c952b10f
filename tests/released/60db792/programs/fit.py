"""Fits an exponential decay to noisy data."""

import numpy as np

import hookstep as hs

t = np.linspace(0, 4, 50)
y = 2.5 * np.exp(-1.3 * t) + 0.5 + np.random.default_rng(0).normal(0, 0.02, t.size)

result = hs.least_squares(lambda p: p[0] * np.exp(-p[1] * t) + p[2] - y, [1, 1, 0])
print(result)
