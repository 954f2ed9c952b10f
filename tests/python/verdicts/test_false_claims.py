"""Problems built to draw a wrong answer called success, or a right one called failure."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import T

import hookstep as hs

BOTH = [hs.root, hs.least_squares]


@pytest.mark.parametrize("solve", BOTH)
@pytest.mark.parametrize("jac", [None, lambda x: -np.sin(x)])
def test_a_slope_near_zero_does_not_throw_x_far_away(solve, jac):
    result = solve(lambda x: np.cos(x) - 0.5, [np.pi], jac=jac)
    assert abs(result.fun[0]) < 1e-12
    assert abs(result.x[0]) < 1e3


@pytest.mark.parametrize(
    ("fun", "x0"),
    [
        (lambda x: np.cos(x) + 2, np.pi),
        (lambda x: np.exp(-x * x), 0.01),
        (lambda x: np.exp(-x), 0.0),
        (lambda x: np.floor(x) - 2.5, 0.0),
    ],
)
def test_no_root(fun, x0):
    assert not hs.root(fun, x0, on_failure="ignore").success


def test_underflow_is_no_root_but_an_inactive_constraint_is():
    assert_allclose(
        hs.find_roots(lambda x: x * np.exp(-x * x), np.linspace(-2, 2, 41)).x, [[0]], atol=1e-12
    )
    assert hs.root(lambda x: np.maximum(np.log(3 / x), 0) * x**2, [2.0]).x[0] >= 3 - 1e-9


@pytest.mark.parametrize("solve", BOTH)
def test_differences_that_step_over_the_curvature(solve):
    assert_allclose(
        solve(lambda x: (x - 1.7e12) ** 2 - 4, [1.7e12 + 10]).x - 1.7e12, [2], atol=0.05
    )


@pytest.mark.parametrize("solve", BOTH)
@pytest.mark.parametrize("offset", [0, 10, 100, 1000])
def test_a_redundant_sketch_stays_near_its_start(solve, offset):
    def rectangle(x):
        sides = np.roll(x.reshape(4, 2), -1, 0) - x.reshape(4, 2)
        return np.r_[np.hypot(*sides.T) - [4, 3, 4, 3], np.sum(sides * np.roll(sides, 1, 0), 1)]

    x0 = np.array([0, 0, 4, 0, 4, 3, 0, 3]) + offset + np.random.default_rng(0).normal(0, 0.1, 8)
    assert np.abs(solve(rectangle, x0).x - x0).max() < 0.2


@pytest.mark.parametrize("size", [1e-9, 1e-7, 1e-5, 1e-4])
def test_a_noisy_function(size):
    rng = np.random.default_rng(0)
    y = 3 * np.exp(-T) + 0.01 * np.sin(40 * T)
    clean = hs.least_squares(lambda p: p[0] * np.exp(-p[1] * T) - y, [1, 2])
    noisy = hs.least_squares(
        lambda p: p[0] * np.exp(-p[1] * T) - y + rng.normal(0, size, T.size), [1, 2]
    )
    assert_allclose(noisy.x, clean.x, rtol=1e-2)


def test_a_minimum_where_an_unknown_is_zero():
    assert_allclose(hs.least_squares(lambda x: x * x + 1, [1.0]).x, [0], atol=1e-6)
    result = hs.least_squares(lambda p: p[0] ** 2 * T + p[1] - (5 - T), [1, 1])
    assert_allclose(result.x, [0, 5 - T.mean()], atol=1e-5)


def test_unknowns_that_matter_only_together():
    y = 3 - 2 * np.exp(-0.7 * T)
    result = hs.least_squares(lambda p: p[2] + p[0] * (1 - np.exp(-p[1] * T)) - y, [0, 0, 0])
    assert_allclose(result.x, [2, 0.7, 1], rtol=1e-8)


def test_a_peak_far_from_the_data_is_not_called_a_fit():
    t = np.linspace(500, 600, 50)
    y = 1 + np.exp(-((t - 550) ** 2) / 50)
    result = hs.least_squares(
        lambda p: p[0] * np.exp(-(((t - p[1]) / p[2]) ** 2)) + p[3] - y,
        np.ones(4),
        on_failure="ignore",
    )
    assert not result.success or result.cost < 0.999 * 0.5 * np.sum((y - y.mean()) ** 2)


def test_a_start_at_a_maximum_with_full_rank():
    assert_allclose(abs(hs.least_squares(lambda x: [x[0], 1 - x[0] ** 2], [0.0]).x), [0.5**0.5])


def test_ill_conditioned_linear_fits():
    t = np.linspace(0, 100, 40)
    y = 0.1 * t + 0.01 * np.sin(40 * t)
    assert_allclose(
        hs.least_squares(lambda p: p[0] * (1.7e12 + t) + p[1] - y, [1, 1]).x[0],
        np.polyfit(t, y, 1)[0],
        rtol=1e-2,
    )
    year = np.arange(21.0)
    y = np.exp(-year / 5)
    best = 0.5 * np.polyfit(year, y, 4, full=True)[1][0]
    assert_allclose(
        hs.least_squares(lambda p: np.polyval(p, 2000 + year) - y, np.zeros(5)).cost,
        best,
        rtol=0.05,
    )


def test_tiny_concentrations_are_not_zero():
    result = hs.root(lambda c: [c[0] ** 2 * c[1] - 1e-30, c[0] - 2 * c[1]], [1e-3, 1e-3])
    assert_allclose(result.x[0], np.cbrt(2e-30))
    result = hs.root(lambda c: [c[0] * c[1] - 1e-30, c[1] - c[0] - 0.1], [1e-3, 1e-3])
    assert_allclose(result.x, [1e-29, 0.1])


@pytest.mark.parametrize("size", [1e-18, 1e-20, 1e-40])
def test_equations_in_very_different_units(size):
    assert_allclose(
        hs.root(lambda x: [size * (x[0] ** 3 - 8), x[1] ** 2 - 2], [30, 1]).x, [2, 2**0.5]
    )


@pytest.mark.parametrize(
    ("fun", "starts", "roots", "rtol"),
    [
        (
            lambda x: (x - 1e-9) * (x - 2e-9) * (x - 1),
            [0, 1.2e-9, 3e-9, 0.9, 2],
            [1e-9, 2e-9, 1],
            1e-9,
        ),
        (
            lambda x: (x - 2459000.5) * (x - 2459010.5),
            [2458990, 2459020],
            [2459000.5, 2459010.5],
            1e-12,
        ),
        (lambda x: np.polyval([1, -4, 6, -4, 1], x), np.linspace(-2, 4, 20), [1], 1e-3),
    ],
)
def test_close_roots_stay_apart_and_a_multiple_root_is_one(fun, starts, roots, rtol):
    assert_allclose(hs.find_roots(fun, starts).x.ravel(), roots, rtol=rtol)


def test_check_jacobian_at_zero_and_in_a_small_row():
    assert hs.check_jacobian(lambda x: x**3, lambda x: 3 * x**2, [0.0])
    assert not hs.check_jacobian(
        lambda x: [x[0] - 1e9, 1e-3 * x[1]], lambda x: np.diag([1, -1e-3]), [1e9, 1]
    )


def test_a_jacobian_that_is_far_too_large():
    result = hs.least_squares(
        lambda x: x - [1, 2], [5.0], lambda x: [1e18, 1e18], on_failure="ignore"
    )
    assert not result.success or abs(result.x[0] - 1.5) < 1e-6


def test_a_stage_that_crawls_hands_over():
    result = hs.least_squares(
        lambda x: [(2 * x[1] - x[0] - x[2]) ** 2 + 1, (x[0] + x[2]) ** 2], [1, 1, 2]
    )
    assert_allclose(result.cost, 0.5)
    assert result.nfev < 5000


def test_terms_that_an_earlier_stage_blew_up_do_not_make_a_residual_zero(nist_cases):
    case = next(case for case in nist_cases if case.name == "MGH17/1")
    for size in np.linspace(2e14, 7e14, 20):
        far = hs.Regularized(magic_step=lambda x, size=size: [0.615, size, -size, 3.532, 198])
        method = [far, "dogleg"]
        result = hs.least_squares(case.residual, case.start, method=method, on_failure="ignore")
        assert result.status != hs.Status.ZERO_RESIDUAL  # The least cost is 2.7e-5.
