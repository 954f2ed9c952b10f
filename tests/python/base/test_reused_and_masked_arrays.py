"""Functions that overwrite or reuse arrays, and data that are masked or complex."""

import numpy as np
import pytest
from awkward_problems import bisect, noisy
from numpy.testing import assert_allclose
from routes import MINIMIZERS, each_fitter, each_solver

import hookstep as hs

# The function overwrites its argument.


@each_solver
def test_logarithms_that_are_undone_in_place(solve):
    def circuit(x):
        np.exp(x, out=x)
        return [x[0] * x[1] / 4.7e-3 - 1, x[0] / 1e4 - x[1] / 1e-7 - 3.7]

    result = solve(circuit, np.log([1e4, 1e-6]))
    assert_allclose(np.exp(result.x), [4.7e4, 1e-7], rtol=1e-9)


@each_solver
def test_temperatures_that_become_kelvin_in_place(solve):
    def shields(t):
        t += 273.15
        t **= 4
        return [900.0**4 - 2 * t[0] + t[1], t[0] - 2 * t[1] + 300.0**4]

    want = (np.array([[2, 1], [1, 2]]) @ [900.0**4, 300.0**4] / 3) ** 0.25 - 273.15
    assert_allclose(solve(shields, [400.0, 200.0]).x, want, rtol=1e-10)


def test_a_model_that_centres_its_abscissae_in_place():
    def pulse(t, height, centre):
        t -= centre
        return height / (1 + (t / 2e-9) ** 2)

    t = np.linspace(0, 2e-8, 30)
    y = 0.4 / (1 + ((t - 8e-9) / 2e-9) ** 2)
    assert_allclose(hs.curve_fit(pulse, t, y, [1, 1e-8]).x, [0.4, 8e-9], rtol=1e-8)
    assert t[0] == 0


# The function returns the same array every time.


@each_solver
def test_a_residual_in_a_preallocated_array(solve):
    out, mean = np.empty(3), np.array([0.1, 1.5, 3.0])

    def kepler(anomaly):
        out[:] = anomaly - 0.8 * np.sin(anomaly) - mean
        return out

    want = [bisect(lambda e, m=m: e - 0.8 * np.sin(e) - m, 0, 4) for m in mean]
    assert_allclose(solve(kepler, mean).x, want, rtol=1e-10)


@each_fitter
def test_a_model_that_returns_a_view_of_its_workspace(fit):
    def logistic(t, limit, rate):
        return limit / (1 + 400 * np.exp(-rate * t))

    t, want, state = np.linspace(0, 9e4, 25), [3e9, 1.2e-4], np.empty((25, 4))

    def simulate(t, *p):
        state[:, 2] = logistic(t, *p)
        return state[:, 2]

    result = fit(simulate, t, noisy(logistic, t, want, 4e7), [1e9, 2e-4])
    assert_allclose(result.x, want, rtol=1e-6)


# Some points are masked.


def test_saturated_pixels_of_an_image():
    def star(grid, flux, row, column):
        return flux * np.exp(-((grid[0] - row) ** 2 + (grid[1] - column) ** 2) / 8)

    grid, want = np.indices((11, 13)), [9e4, 5.3, 6.8]
    image = np.ma.masked_equal(np.minimum(star(grid, *want), 65_535), 65_535)
    assert image.mask.any()
    assert_allclose(hs.curve_fit(star, grid, image, [6e4, 5, 6]).x, want, rtol=1e-8)


def test_gaps_in_both_columns_of_a_record():
    def wind(height, friction, roughness):
        return friction / 0.4 * np.log(height / roughness)

    height, speed = np.geomspace(2, 200, 12), np.full(12, np.nan)
    valid, want = np.setdiff1d(np.arange(12), [1, 4, 9]), [0.35, 2e-4]
    speed[valid], speed[4] = noisy(wind, height[valid], want, 0.05), 0
    height[4] = 9.97e36  # NetCDF's fill value.
    fit = hs.curve_fit(
        wind, np.ma.masked_greater(height, 1e36), np.ma.masked_invalid(speed), [1, 0.01]
    )
    assert_allclose(fit.x, want, rtol=1e-6)
    assert fit.dof == 7


@pytest.mark.parametrize("solve", MINIMIZERS.values(), ids=MINIMIZERS)
def test_a_masked_residual_is_refused_and_not_unmasked(solve):
    y = np.ma.masked_less([2.0, -999.0, 2.2], 0)
    with pytest.raises(ValueError, match=r"\[1\]"):
        solve(lambda p: p[0] - y, [1.0])


# The parameters are real, the model and the data complex.


def test_the_impedance_of_a_cell():
    def impedance(hertz, series, transfer, farads):
        return series + transfer / (1 + 2j * np.pi * hertz * transfer * farads)

    hertz, want = np.geomspace(0.1, 1e6, 36), [45, 2.2e4, 3.3e-8]
    fit = hs.curve_fit(impedance, hertz, impedance(hertz, *want), [10, 1e4, 1e-6])
    assert_allclose(fit.x, want, rtol=1e-8)


def test_the_notch_of_a_microwave_resonator():
    def transmission(hertz, centre, quality, depth):
        return 1 - depth / (1 + 2j * quality * (hertz / centre - 1))

    hertz, want = 6.2e9 + np.linspace(-1e5, 1e5, 81), [6.2e9 + 8e3, 2.4e5, 0.7]
    fit = hs.curve_fit(transmission, hertz, transmission(hertz, *want), [6.2e9, 1e5, 0.5])
    assert_allclose(fit.x - [6.2e9, 0, 0], [8e3, 2.4e5, 0.7], rtol=1e-6)


def test_a_complex_residual_is_refused_and_not_truncated():
    with pytest.raises(TypeError, match="stack its real and imaginary parts"):
        hs.root(lambda x: np.exp(1j * x) - 1j, [1.0])
