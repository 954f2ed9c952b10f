"""Units that span decades, nearly parallel columns, and hidden single precision."""

import numpy as np
from awkward_problems import bisect, noisy
from numpy.testing import assert_allclose
from routes import each_fitter, each_solver

# Equations and unknowns span many decades.


@each_solver
def test_carriers_in_doped_silicon(solve):
    intrinsic, donors, level = 1e10, 2e17, 2.5e18  # Per cm³.

    def balance(x):
        electrons, holes, ionized = x
        return [
            electrons * holes - intrinsic**2,
            electrons - holes - ionized,
            ionized * (1 + electrons / level) - donors,
        ]

    n = bisect(lambda n: n - intrinsic**2 / n - donors / (1 + n / level), 1e10, 1e18)
    result = solve(balance, [1e17, 1e4, 1e17])
    assert_allclose(result.x, [n, intrinsic**2 / n, donors / (1 + n / level)], rtol=1e-8)


@each_solver
def test_silver_chloride_in_brine(solve):
    product, binding, salt = 1.8e-10, 1.1e5, 0.02

    def balance(x):
        silver, chloride, complexed = x
        return [
            silver * chloride - product,
            complexed - binding * silver * chloride**2,
            salt + silver - chloride - complexed,
        ]

    c = bisect(lambda c: salt + product / c - c - binding * product * c, 1e-3, 1)
    result = solve(balance, [1e-5, 1e-2, 1e-5])
    assert_allclose(result.x, [product / c, c, binding * product * c], rtol=1e-8)


# The residuals are tiny.


@each_fitter
def test_the_photoelectric_effect_in_joules(fit):
    def energy(hertz, planck, work):
        return planck * hertz - work

    hertz, want = np.linspace(6e14, 1.2e15, 9), [6.626e-34, 3.6e-19]
    result = fit(energy, hertz, noisy(energy, hertz, want, 4e-21), [1e-33, 1e-19])
    assert_allclose(result.x, want, rtol=1e-6)


@each_fitter
def test_a_resonance_in_square_metres(fit):
    def section(ev, peak, centre, width):
        return peak / (1 + ((ev - centre) / width) ** 2)

    ev, want = np.linspace(6.4, 7, 40), [2.2e-24, 6.67, 0.027]
    result = fit(section, ev, noisy(section, ev, want, 3e-26), [1e-24, 6.7, 0.05])
    assert_allclose(result.x, want, rtol=1e-6)


# The abscissae are far from zero, so the columns are nearly parallel.


@each_fitter
def test_a_parabola_through_julian_dates(fit):
    def brightness(day, a, b, c):
        return a + b * day + c * day**2

    since = np.linspace(-150, 150, 31)
    day, y = 2_460_000 + since, 11 + 2e-3 * since + 4e-5 * since**2
    result = fit(brightness, day, y, [1, 1, 1])
    # The terms reach 5e8, so the curve is good to 1e-7.
    assert_allclose(brightness(day, *result.x), y, rtol=0, atol=1e-5)


@each_fitter
def test_growth_over_calendar_years(fit):
    def users(year, size, rate):
        return size * np.exp(rate * year)

    year, want = np.arange(2010.0, 2025), [5e6 * np.exp(-0.04 * 2010), 0.04]
    result = fit(users, year, noisy(users, year, want, 5e4), [1, 0.01])
    assert_allclose(result.x, want, rtol=1e-5)


@each_fitter
def test_a_drift_against_nanosecond_timestamps(fit):
    def line(t, a, b):
        return a + b * t

    since = 6e10 * np.arange(30)
    y = noisy(line, since, [1013, 2e-12], 0.05)
    assert_allclose(fit(line, 1.7e18 + since, y, [1, 1]).x[1], 2e-12, rtol=1e-5)


# The function works in single precision, but returns double.


@each_fitter
def test_a_spectral_line_in_single_precision(fit):
    def line(nm, *p):
        height, centre, width, base = np.float32(p)
        shape = np.exp(-0.5 * ((nm.astype(np.float32) - centre) / width) ** 2)
        return (height * shape + base).astype(float)

    nm, want = np.linspace(650, 662, 97), [4.2e4, 656.28, 0.9, 1500]
    y = 4.2e4 * np.exp(-0.5 * ((nm - 656.28) / 0.9) ** 2) + 1500
    assert_allclose(fit(line, nm, y, [3e4, 656, 1.2, 1000]).x, want, rtol=1e-4)


@each_solver
def test_inverting_a_network_layer_in_single_precision(solve):
    weights = np.float32([[90, -30, 20], [10, 110, -40], [-50, 20, 70]])
    changes = np.vstack([np.ones(3), np.random.default_rng(0).normal(1, 0.1, (20, 3))])
    for want in changes * [4e-3, -7e-3, 2e-3]:
        y = np.tanh(weights @ want)
        result = solve(lambda x, y=y: np.tanh(weights @ x.astype(np.float32)) - y, np.full(3, 1e-3))
        assert_allclose(result.x, want, rtol=1e-4)
