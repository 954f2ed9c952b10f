"""Awkward starts, steps that leave the domain, and problems without an answer."""

import numpy as np
import pytest
from awkward_problems import bisect, noisy
from numpy.testing import assert_allclose
from routes import each_fitter, each_root_finder, each_solver

import hookstep as hs


def hand(angles):
    """Of an arm with links of 400 and 250 mm."""
    turned = np.cumsum(angles)
    return np.array([np.cos(turned), np.sin(turned)]) @ [400, 250]


# The derivative is zero at the start.


@each_solver
def test_a_start_at_the_lowest_point_of_a_cable(solve):
    result = solve(lambda x: 1200 * np.cosh(x / 1200) - 1235, [0.0])
    assert_allclose(np.abs(result.x), 1200 * np.arccosh(1235 / 1200), rtol=1e-10)


@each_solver
def test_a_straight_arm_reaches_for_a_point_along_itself(solve):
    result = solve(lambda angles: hand(angles) - [500, 0], [0.0, 0.0])
    assert_allclose(hand(result.x), [500, 0], atol=1e-8)


# One start value is rounding error.


@each_solver
def test_an_elevation_that_starts_at_the_sine_of_pi(solve):
    def miss(x):
        elevation, time = x
        return 800 * time * np.array([np.cos(elevation), np.sin(elevation)]) - [
            12_000,
            4.905 * time**2,
        ]

    elevation = 0.5 * np.arcsin(9.81 * 12_000 / 800**2)
    result = solve(miss, [np.sin(np.pi), 10.0])
    assert_allclose(result.x, [elevation, 15 / np.cos(elevation)], rtol=1e-10)


@each_fitter
def test_a_phase_and_an_offset_that_start_at_rounding_error(fit):
    def mains(t, peak, phase, offset):
        return peak * np.sin(100 * np.pi * t + phase) + offset

    t, want = np.linspace(0, 0.04, 50), [325, 0.6, -12]
    result = fit(mains, t, noisy(mains, t, want, 3), [300, 0.1 + 0.2 - 0.3, 1 - 0.9 - 0.1])
    assert_allclose(result.x, want, rtol=1e-6)


# The start is tiny, to keep clear of zero.


@each_fitter
def test_enzyme_kinetics_from_a_tiny_start(fit):
    def rate(s, top, half):
        return top * s / (half + s)

    s, want = np.geomspace(5, 2000, 12), [840, 130]
    assert_allclose(fit(rate, s, noisy(rate, s, want, 10), [1e-12, 1e-12]).x, want, rtol=1e-6)


@each_solver
def test_a_heat_balance_from_a_tiny_start(solve):
    def balance(kelvin):
        return 5.67e-8 * kelvin**4 + 12 * (kelvin - 290) - 5e4

    assert_allclose(solve(balance, [1e-30]).x, bisect(balance, 0, 2000), rtol=1e-10)


# The start has an integer type.


@each_solver
def test_a_start_in_unsigned_bytes(solve):
    def gamma(level):
        return (level * level - [30_000.5, 120.25]) / 255

    result = solve(gamma, np.array([200, 20], np.uint8))
    assert_allclose(result.x, np.sqrt([30_000.5, 120.25]), rtol=1e-10)


@each_fitter
def test_a_start_whose_powers_overflow_its_integers(fit):
    def deflection(load, length, stiffness):
        return load * length**3 * stiffness**-1 + 1e-4 * length

    load, want = np.linspace(0, 900, 10), [2450.5, 6.25e11]
    p0 = np.array([2000, 2 * 10**9], np.int32)
    assert_allclose(fit(deflection, load, deflection(load, *want), p0).x, want, rtol=1e-6)


# The full step lands where the function is NaN.


@each_solver
def test_a_concentration_under_a_logarithm(solve):
    result = solve(lambda c: 0.7996 + 0.025693 * np.log(c) - 0.31, [0.1])
    assert_allclose(result.x, np.exp((0.31 - 0.7996) / 0.025693), rtol=1e-10)


@each_fitter
def test_a_critical_temperature_just_past_the_data(fit):
    def order(t, size, critical, power):
        return size * (1 - t / critical) ** power

    t, want = np.linspace(900, 1042, 30), [1.7e6, 1043, 0.36]
    assert_allclose(fit(order, t, noisy(order, t, want, 2e3), [1e6, 1200, 0.5]).x, want, rtol=1e-6)


# There is no root.


@each_root_finder
def test_a_current_above_saturation(solve):
    with pytest.warns(hs.ConvergenceWarning):
        result = solve(lambda volts: 2e-6 * np.tanh(volts / 0.052) - 2.001e-6, [0.01])
    assert not result.success


@each_root_finder
def test_a_speed_that_no_energy_gives(solve):
    def excess(joules):
        return 299_792_458 * np.sqrt(1 - (8.187e-14 / (joules + 8.187e-14)) ** 2) - 3e8

    with pytest.warns(hs.ConvergenceWarning):
        assert not solve(excess, [1e-13]).success


@each_root_finder
def test_a_point_just_out_of_reach(solve):
    with pytest.warns(hs.ConvergenceWarning):
        assert not solve(lambda angles: hand(angles) - [390, 520.001], [0.3, 0.8]).success


# One value of the model is NaN, whatever the parameters.


@each_fitter
def test_a_diffraction_pattern_sampled_at_its_centre(fit):
    def slit(angle, peak, width):
        return peak * (np.sin(width * angle) / (width * angle)) ** 2

    angle = 1e-3 * np.arange(-7.0, 8)
    with pytest.raises(ValueError, match=r"not finite.*\[7\]"):
        fit(slit, angle, 4e4 * np.sinc(250 * angle) ** 2, [3e4, 700])


@each_fitter
def test_an_entropy_sampled_at_a_pure_substance(fit):
    def mixing(share, size):
        return -size * (share * np.log(share) + (1 - share) * np.log(1 - share))

    share = np.arange(1, 13) / 12
    with pytest.raises(ValueError, match=r"not finite.*\[11\]"):
        fit(mixing, share, 3e-23 * share * (1 - share), [1e-23])
