"""Fits decays at eight temperatures at once, with one law for their rates."""

import matplotlib.pyplot as plt
import numpy as np

import hookstep as hs

GAS_CONSTANT = 8.314e-3  # kJ / (mol K)
minutes = np.linspace(0, 30, 25)


def decays(amount, law, kelvin):
    rate_at_300, energy = law
    rate = rate_at_300 * np.exp(-energy / GAS_CONSTANT * (1 / kelvin - 1 / 300))
    return amount * np.exp(-rate * minutes)


rng = np.random.default_rng(0)
kelvin = np.linspace(280, 335, 8)[:, None]  # A row for each run.
measured = decays(rng.uniform(0.8, 1.2, (8, 1)), (0.05, 45), kelvin) + rng.normal(0, 0.02, (8, 25))

problem = hs.Problem()
amounts = problem.unknowns(np.ones((8, 1)), name="amount")  # One for each run.
law = problem.unknowns([0.1, 20], name="law")  # Shared by all.
problem.add(lambda a, law, kelvin, y: decays(a, law, kelvin) - y, amounts, law, kelvin, measured)
solution = problem.solve()

(rate, energy), (rate_error, energy_error) = solution[law], solution.stderr(law)
print(f"rate at 300 K {rate:.4f} ± {rate_error:.4f} per minute")
print(f"activation energy {energy:.1f} ± {energy_error:.1f} kJ/mol")

fitted = decays(solution[amounts], solution[law], kelvin)
for k, colour in enumerate(plt.cm.plasma(np.linspace(0, 0.85, 8))):
    plt.plot(minutes, measured[k], ".", color=colour)
    plt.plot(minutes, fitted[k], color=colour, label=f"{kelvin[k, 0]:.0f} K")
plt.gca().set(xlabel="minutes", ylabel="concentration")
plt.legend(loc="center left", bbox_to_anchor=(1, 0.5))
plt.show()
