"""Residuals and unknowns whose squares overflow or underflow."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import (
    DECAY,
    ROSENBROCK_START,
    T,
    Y,
    decay,
    decay_jacobian,
    each_goal,
    rosenbrock,
    rosenbrock_jacobian,
)

import hookstep as hs

SIZES = [1e-300, 1e-200, 1e200, 1e300]
SCALES = [(size, 1) for size in SIZES] + [(1, 1e-200), (1, 1e200), (1e200, 1e200), (1e-200, 1e-200)]
each_scale = pytest.mark.parametrize(("size", "unit"), SCALES)


@each_scale
@each_goal
@pytest.mark.parametrize("exact", [False, True])
def test_a_root_at_extreme_scales(solve, size, unit, exact):
    jac = (lambda x: size / unit * rosenbrock_jacobian(x / unit)) if exact else None
    x0 = unit * np.array(ROSENBROCK_START)
    result = solve(lambda x: size * rosenbrock(x / unit), x0, jac=jac)
    assert_allclose(result.x / unit, [1, 1], rtol=1e-10)
    assert_array_equal(result.fun, size * rosenbrock(result.x / unit))


@each_scale
def test_no_root_at_extreme_scales(size, unit):
    with pytest.warns(hs.ConvergenceWarning):
        assert not hs.root(lambda x: size * ((x / unit - 1) ** 2 + 1), [3 * unit]).success


@pytest.mark.parametrize("size", SIZES)
def test_tol_is_in_the_units_of_the_residual(size):
    result = hs.root(lambda x: size * (x**3 - 2), [5.0], tol=1e-6 * size)
    assert abs(result.x[0] ** 3 - 2) <= 1e-6


@each_scale
def test_a_minimum_at_extreme_scales(size, unit):
    result = hs.least_squares(lambda p: size * decay(p / unit), [unit, 3 * unit])
    assert_allclose(result.x / unit, DECAY, rtol=1e-7)
    assert_allclose(result.jac / (size / unit), decay_jacobian(DECAY), atol=1e-6)


def decay_errors():
    jac, r = decay_jacobian(DECAY), decay(DECAY)
    return np.sqrt(np.diag(np.linalg.inv(jac.T @ jac)) * (r @ r) / (T.size - 2))


@each_scale
@pytest.mark.parametrize("with_sigma", [False, True])
def test_a_fit_and_its_errors_at_extreme_scales(size, unit, with_sigma):
    def model(t, height, rate):
        return size * (height / unit) * np.exp(-rate / unit * t)

    fit = hs.curve_fit(model, T, size * Y, [unit, 3 * unit], 0.05 * size if with_sigma else None)
    assert_allclose(fit.x / unit, DECAY, rtol=1e-7)
    assert_allclose(fit.stderr / unit, decay_errors(), rtol=1e-5)


@pytest.mark.parametrize("size", SIZES)
def test_an_amplitude_as_extreme_as_its_data(size):
    fit = hs.curve_fit(lambda t, height, rate: height * np.exp(-rate * t), T, size * Y, [size, 3])
    assert_allclose(fit.x / [size, 1], DECAY, rtol=1e-7)
    assert_allclose(fit.stderr / [size, 1], decay_errors(), rtol=1e-5)


@each_goal
@pytest.mark.parametrize(
    ("fun", "x0", "root"),
    [
        (lambda x: x - 3, [1e200], [3]),
        (lambda x: np.exp(x) - 2, [460.0], [np.log(2)]),
        (lambda x: [x[0] - 2 * x[1], x[1] ** 3 - 8], [1e200, 1], [4, 2]),
    ],
    ids=["line", "exponential", "system"],
)
def test_a_root_from_a_residual_of_1e200(solve, fun, x0, root):
    assert_allclose(solve(fun, x0).x, root, rtol=1e-10)


def test_a_minimum_from_a_residual_of_1e200():
    result = hs.least_squares(lambda x: np.exp(x) - [1, 3], [460.0])
    assert_allclose([*result.x, result.cost], [np.log(2), 1], rtol=1e-7)


def test_a_fit_from_a_residual_of_1e200():
    fit = hs.curve_fit(lambda t, height, rate: height * np.exp(-rate * t), T, Y, [1e200, 1])
    assert_allclose(fit.x, DECAY, rtol=1e-7)
    assert_allclose(fit.stderr, decay_errors(), rtol=1e-5)


def test_a_residual_that_falls_until_its_square_underflows():
    assert_allclose(hs.least_squares(lambda x: np.exp(x) - 1e-200, [0]).x, np.log(1e-200))
    assert not hs.least_squares(np.exp, [0], on_failure="ignore").success


@pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy", "arctan"])
def test_a_loss_on_tiny_residuals(loss):
    assert_allclose(hs.least_squares(lambda x: 1e-170 * (x - 3), [1], loss=loss).x, 3)


@pytest.mark.parametrize("loss", ["huber", "soft_l1"])
def test_a_loss_on_huge_residuals(loss):
    assert_allclose(
        hs.least_squares(lambda x: 1e160 * (x - 3), [1], loss=loss, on_failure="ignore").x, 3
    )


def test_max_iter_counts_across_a_change_of_scale():
    result = hs.root(
        lambda x: np.exp(x) - 2, [700], method="newton", max_iter=150, on_failure="ignore"
    )
    assert (result.status, result.nit) == (hs.Status.MAX_ITERATIONS, 150)
