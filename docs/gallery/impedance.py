"""Fits a circuit to the complex impedance of an electrochemical cell."""

import matplotlib.pyplot as plt
import numpy as np

import hookstep as hs


def randles(hertz, series, transfer, capacity, warburg):
    jw = 2j * np.pi * hertz
    return series + 1 / (jw * capacity + 1 / (transfer + warburg / np.sqrt(jw)))


hertz = np.geomspace(0.05, 1e5, 50)
noise = np.random.default_rng(0).normal(0, 0.01, (2, hertz.size))
ohms = randles(hertz, 20, 250, 4e-6, 90) * (1 + noise[0] + 1j * noise[1])

fit = hs.curve_fit(randles, hertz, ohms, p0=[10, 100, 1e-5, 10], sigma=0.01 * abs(ohms))
for name, value in fit.params.items():
    print(f"{name:9}{value:.4g} ± {fit.errors[name]:.2g}")

curve = fit.predict(np.geomspace(0.05, 1e5, 300))
plt.plot(ohms.real, -ohms.imag, "o", markersize=4, label="data")
plt.plot(curve.real, -curve.imag, label="fit")
plt.gca().set(xlabel="Re Z (Ω)", ylabel="−Im Z (Ω)", aspect="equal")
plt.legend()
plt.show()
