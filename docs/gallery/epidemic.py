"""Finds the rates of an epidemic, through an ODE solver."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import solve_ivp

import hookstep as hs

PEOPLE = 1000


def ill(days, contact, recovery, first_cases):
    def change(_, state):
        healthy, sick = state
        infections = contact * healthy * sick / PEOPLE
        return [-infections, infections - recovery * sick]

    start = [PEOPLE - first_cases, first_cases]
    course = solve_ivp(change, (0, days.max()), start, dense_output=True, rtol=1e-8, atol=1e-8)
    return course.sol(days)[1]


days = np.arange(1.0, 41)
cases = np.random.default_rng(0).poisson(ill(days, 0.6, 0.2, 3))

fit = hs.curve_fit(ill, days, cases, [1, 0.5, 1], sigma=np.sqrt(cases + 1), bounds=(0, PEOPLE))
r0 = fit.derived(lambda contact, recovery: contact / recovery)
print(f"each case infects {r0.value:.2f} ± {r0.stderr:.2f} others at first")
print(f"an illness lasts {1 / fit.params['recovery']:.1f} days")

curve, residuals = fit.plot()
curve.set_ylabel("people ill")
residuals.set_xlabel("day")
plt.show()
