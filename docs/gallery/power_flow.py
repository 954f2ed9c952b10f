"""Finds the voltages in a small grid, and the most load that it can carry."""

import matplotlib.pyplot as plt
import numpy as np

import hookstep as hs

# Each line joins two buses, and has an impedance. Bus 0 is the power station.
lines = [(0, 1, 0.02 + 0.06j), (0, 2, 0.08 + 0.24j), (1, 2, 0.06 + 0.18j), (1, 3, 0.04 + 0.12j)]
lines += [(2, 4, 0.03 + 0.09j), (3, 4, 0.08 + 0.24j)]
demand = np.array([0.2 + 0.1j, 0.45 + 0.15j, 0.4 + 0.05j, 0.3 + 0.1j])  # At buses 1 to 4.

admittance = np.zeros((5, 5), complex)
for a, b, impedance in lines:
    admittance[np.ix_([a, b], [a, b])] += np.array([[1, -1], [-1, 1]]) / impedance


def mismatch(x, load):
    volts = np.r_[1.05, x[:4] * np.exp(1j * x[4:])]
    power = (volts * np.conj(admittance @ volts))[1:] + load * demand
    return np.r_[power.real, power.imag]


flat = np.r_[np.ones(4), np.zeros(4)]
print("voltages", hs.root(mismatch, flat, args=(1.0,)).x[:4].round(3))

loads = np.arange(0, 3.5, 0.02)
sweep = hs.root_batch(mismatch, flat, loads, on_failure="ignore")
print(f"the grid carries up to {loads[sweep.success].max():.2f} times its load")
print("beyond that:", hs.root(mismatch, flat, args=(3.4,), on_failure="ignore").status.name)

plt.plot(loads[sweep.success], sweep.x[sweep.success, :4], label=[f"bus {k}" for k in range(1, 5)])
plt.gca().set(xlabel="load, as a multiple of today's", ylabel="voltage (per unit)")
plt.legend()
plt.show()
