"""Separates two overlapping lines on a sloping background."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import voigt_profile

import hookstep as hs


def spectrum(energy, area1, centre1, area2, centre2, blur, width, level, slope):
    first = area1 * voigt_profile(energy - centre1, blur, width)
    second = area2 * voigt_profile(energy - centre2, blur, width)
    return first + second + level + slope * (energy - 100)


energy = np.linspace(96, 104, 200)
true = spectrum(energy, 2000, 99.4, 1000, 100.2, 0.2, 0.1, 150, 8)
counts = np.random.default_rng(0).poisson(true)

start = {"area1": 1000, "centre1": 99, "area2": 1000, "centre2": 100.5, "blur": 0.3, "width": 0.2}
start |= {"level": 100, "slope": 0}
positive = {"blur": (0, None), "width": (0, None)}
fit = hs.curve_fit(spectrum, energy, counts, start, sigma=np.sqrt(counts), bounds=positive)

ratio = fit.derived(lambda area1, area2: area1 / area2)
gap = fit.derived(lambda centre1, centre2: centre2 - centre1)
print(f"ratio of areas {ratio.value:.2f} ± {ratio.stderr:.2f}")
print(f"splitting {gap.value:.3f} ± {gap.stderr:.3f} eV")
print(f"chi2/dof {fit.reduced_chi2:.2f}")

curve, residuals = fit.plot(band=None)
curve.set_ylabel("counts")
residuals.set_xlabel("energy (eV)")
plt.show()
