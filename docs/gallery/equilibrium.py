"""Finds the pH of carbonic acid as a base is added."""

import matplotlib.pyplot as plt
import numpy as np

import hookstep as hs

K1, K2, KW = 4.45e-7, 4.69e-11, 1e-14
CARBON = 0.01  # mol/L


def balance(logs, sodium):
    h, oh, acid, bicarbonate, carbonate = 10**logs
    return np.log(
        [
            h * oh / KW,
            h * bicarbonate / (K1 * acid),
            h * carbonate / (K2 * bicarbonate),
            (acid + bicarbonate + carbonate) / CARBON,
            (h + sodium) / (oh + bicarbonate + 2 * carbonate),  # The charges cancel.
        ]
    )


guess = np.full(5, -7.0)
buffer = hs.root(balance, guess, args=(0.005,))
print(f"half neutralised: pH {-buffer.x[0]:.3f}")

sodium = np.linspace(0, 0.03, 301)
titration = hs.root_batch(balance, guess, sodium)
ph = -titration.x[:, 0]
print(f"{titration.success.sum()} mixtures solved, from pH {ph[0]:.2f} to {ph[-1]:.2f}")

plt.plot(1000 * sodium, ph)
plt.gca().set(xlabel="sodium hydroxide (mmol/L)", ylabel="pH")
plt.show()
