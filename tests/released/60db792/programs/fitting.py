import numpy as np

import hookstep as hs


def decay(t, height, rate, base):
    return height * np.exp(-rate * t) + base


t = np.linspace(0, 4, 30)
y = decay(t, 2.5, 1.3, 0.5) + np.random.default_rng(0).normal(0, 0.05, t.size)
fit = hs.curve_fit(decay, t, y, p0={"rate": 2}, sigma=0.05, bounds={"base": (0, None)})
print(fit)  # A table, in a notebook too.
print(fit.params["rate"], fit.errors["rate"], fit.conf_int(0.99)["rate"])
value, lower, upper = fit.predict([5, 6], band="prediction")


y[7] = 9
robust = hs.curve_fit(decay, t, y, fit.x, sigma=0.05, loss="cauchy", f_scale=2)
