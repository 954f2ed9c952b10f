"""Eight more families with no start. They were written after the search was tuned, and must not be
used to tune it: once they are, write others."""

from functools import partial

import numpy as np
from scipy.special import erf

from workloads import everyday
from workloads.everyday import decades, near, noisy

FAMILIES: dict[str, dict] = {}
family = partial(everyday.family, "no start, unseen", FAMILIES)


@family()
def damped_oscillation(rng):
    span = decades(rng, -4, 2)
    truth = [
        decades(rng, -2, 2),
        span * rng.uniform(0.2, 1),
        rng.uniform(3, 20) / span,
        rng.normal(),
    ]

    def model(t, a, tau, f, phase):
        return a * np.exp(-t / tau) * np.cos(2 * np.pi * f * t + phase)

    return noisy(rng, model, np.linspace(0, span, 250), truth, 0.03)


@family()
def absorption_dip(rng):
    centre = decades(rng, 0, 9)
    x = centre * np.linspace(0.99, 1.01, 150)
    truth = [decades(rng, -1, 3), rng.uniform(0.2, 0.9), rng.uniform(x[30], x[-30]), 6e-4 * centre]

    def model(x, level, depth, mid, width):
        return level * (1 - depth / (1 + ((x - mid) / width) ** 2))

    return noisy(rng, model, x, truth, 0.03)


@family()
def two_peaks(rng):
    x = np.linspace(10, 80, 300)
    truth = [*near(rng, [500, 30, 1.5], 0.3), *near(rng, [200, 55, 2.5], 0.2), rng.uniform(0, 50)]

    def model(x, a, m, s, b, n, t, base):
        return a * np.exp(-(((x - m) / s) ** 2)) + b * np.exp(-(((x - n) / t) ** 2)) + base

    return noisy(rng, model, x, truth, 0.01)


@family()
def knife_edge(rng):
    x = np.linspace(0, 1, 60) * decades(rng, -4, 3)
    truth = [decades(rng, -3, 3), rng.uniform(x[15], x[-15]), x[-1] * rng.uniform(0.03, 0.15)]
    return noisy(rng, lambda x, p, mid, w: p / 2 * (1 - erf((x - mid) / w)), x, truth, 0.02)


@family()
def arrhenius(rng):
    truth = [decades(rng, 6, 13), rng.uniform(4e4, 1e5)]
    kelvin = np.linspace(290, 350, 10)
    return noisy(rng, lambda t, a, e: a * np.exp(-e / (8.314 * t)), kelvin, truth, 0.01)


@family()
def stretched_exponential(rng):
    tau = decades(rng, -6, 3)
    truth = [decades(rng, -1, 4), tau, rng.uniform(0.4, 0.9)]
    t = tau * np.geomspace(0.01, 30, 50)
    return noisy(rng, lambda t, a, tau, beta: a * np.exp(-((t / tau) ** beta)), t, truth, 0.01)


@family()
def oral_dose(rng):
    hours = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 24]) * rng.choice([1, 60, 3600])
    truth = near(rng, [decades(rng, 0, 3), 30 / hours[-1], 4 / hours[-1]], 0.4)

    def model(t, c, ka, ke):
        return c * ka / (ka - ke) * (np.exp(-ke * t) - np.exp(-ka * t))

    return noisy(rng, model, hours, truth, 0.02)


@family()
def critical_power_law(rng):
    critical = decades(rng, 0, 3)
    truth = [decades(rng, -1, 2), critical, rng.uniform(0.25, 0.5)]
    t = critical * np.linspace(0.6, 0.99, 25)
    return noisy(rng, lambda t, m, tc, beta: m * (1 - t / tc) ** beta, t, truth, 0.01)
