"""Bounds that are close, narrow, touched or equal."""

import numpy as np
from awkward_problems import bisect, noisy
from numpy.testing import assert_allclose
from routes import each_fitter, each_solver

# The start and the answer lie just inside a bound.


@each_fitter
def test_a_diode_with_a_positive_saturation_current(fit):
    def current(volts, saturation, ideality):
        return saturation * np.expm1(volts / (0.02585 * ideality))

    volts, want = np.linspace(0.5, 0.7, 15), [3e-15, 1.05]
    y = noisy(current, volts, want, 1e-6)
    result = fit(current, volts, y, [1e-14, 1.2], bounds=([0, 1], [np.inf, 2]))
    assert_allclose(result.x, want, rtol=1e-6)


@each_solver
def test_a_reflectivity_just_below_one(solve):
    result = solve(lambda r: r**2e9 - 0.5, [1 - 1e-9], bounds=(0, 1))
    assert_allclose(result.x, 0.5 ** (1 / 2e9), rtol=0, atol=1e-13)


# The box is narrower than a difference step, and the function is undefined outside it.


@each_solver
def test_a_frequency_within_a_locking_range(solve):
    low, high = 9_192_631_765.0, 9_192_631_775.0

    def phase(hertz):
        assert low <= hertz[0] <= high
        return np.arcsin((hertz - 9_192_631_770) / 5) - 0.9

    result = solve(phase, [low + 1], bounds=(low, high))
    assert_allclose(result.x - 9_192_631_770, 5 * np.sin(0.9), rtol=0, atol=1e-3)


@each_fitter
def test_a_gap_of_picometres_beside_an_ordinary_parameter(fit):
    def signal(t, gap, rate):
        assert 0 <= gap.real <= 5e-12
        return np.sqrt(gap / 5e-12) * np.exp(-rate * t) + np.sqrt(1 - gap / 5e-12)

    t, want = np.linspace(0, 0.02, 20), [4.5e-12, 240]
    y = noisy(signal, t, want, 0.01)
    result = fit(signal, t, y, [1e-12, 100], bounds=(0, [5e-12, np.inf]))
    assert_allclose(result.x, want, rtol=1e-6)


# Every start value lies on a bound.


@each_fitter
def test_a_dose_response_from_a_corner_of_the_box(fit):
    def response(molar, top, half, slope):
        return top / (1 + (half / molar) ** slope)

    molar, want = np.geomspace(1e-10, 1e-5, 16), [92, 4e-8, 1.3]
    y = noisy(response, molar, want, 2)
    result = fit(response, molar, y, [0, 1e-5, 0.5], bounds=([0, 1e-10, 0.5], [100, 1e-5, 4]))
    assert_allclose(result.x, want, rtol=1e-6)


@each_solver
def test_flows_in_parallel_pipes_from_rest(solve):
    def balance(q):
        return [q[0] + q[1] - 0.03, 4e8 * q[0] ** 1.85 - 9e8 * q[1] ** 1.85]

    first = bisect(lambda q: balance([q, 0.03 - q])[1], 0, 0.03)
    assert_allclose(solve(balance, [0, 0], bounds=(0, 0.03)).x, [first, 0.03 - first], rtol=1e-9)


# Equal bounds hold a parameter.


@each_fitter
def test_a_half_life_held_at_its_tabulated_value(fit):
    def counts(seconds, size, half_life, background):
        return size * 0.5 ** (seconds / half_life) + background

    seconds, held = np.linspace(0, 6e11, 14), 1.808e11
    y = counts(seconds, 2.3e-3, 1.7e11, 1e-4)
    columns = np.column_stack([0.5 ** (seconds / held), np.ones(14)])
    result = fit(counts, seconds, y, [1, held, 0], bounds=([0, held, -1], [np.inf, held, 1]))
    assert result.x[1] == held
    assert_allclose(result.x[::2], np.linalg.lstsq(columns, y, rcond=None)[0], rtol=1e-6)


@each_solver
def test_a_gas_law_with_two_of_its_variables_held(solve):
    def law(x):
        pascal, volume, kelvin = x
        return (pascal + 0.364 / volume**2) * (volume - 4.27e-5) - 8.314 * kelvin

    result = solve(law, [5e6, 1e-3, 350], bounds=([5e6, 5e-5, 350], [5e6, 1, 350]))
    volume = bisect(lambda v: law([5e6, v, 350]), 5e-5, 1)
    assert_allclose(result.x, [5e6, volume, 350], rtol=1e-10)
