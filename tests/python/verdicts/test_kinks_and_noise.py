"""Minima at which the derivatives mislead: on kinks, and in a function's own noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hookstep as hs
from workloads import everyday

# By hand: at each minimum the slope jumps across zero, and the other residuals vanish.
KINKS = {
    "abs": (lambda x: [1 + abs(x[0] - 1), x[1] - x[0]], [3, 0], [1, 1]),
    "maximum": (lambda x: [np.maximum(2 * x[0], 6 - x[0]), x[1] - 2 * x[0]], [5, 1], [2, 4]),
    "interp": (lambda x: [np.interp(x[0], [0, 3, 9], [5, 2, 4]), x[0] * x[1] - 6], [1, 1], [3, 2]),
}


@pytest.mark.parametrize("jac", [None, "autodiff"])
@pytest.mark.parametrize(("fun", "start", "answer"), KINKS.values(), ids=KINKS)
def test_a_minimum_on_a_kink_is_a_success(fun, start, answer, jac):
    result = hs.least_squares(fun, start, jac)
    assert result.status is hs.Status.KINK
    assert result.success
    assert_allclose(result.x, answer, rtol=1e-6)
    assert result.nfev < 300


@pytest.mark.parametrize("start", [[0.0, 0.0], [-2.0, 1.0], [9.0, 7.0]])
def test_a_crease_is_followed_while_the_cost_falls(start):
    result = hs.least_squares(lambda x: [1 + 5 * abs(x[0] - x[1]), (x[0] + x[1] - 6) / 10], start)
    assert result.success
    assert_allclose(result.x, [3, 3], rtol=1e-4)


def test_a_fit_on_a_kink_says_that_its_errors_are_one_sided():
    x = np.arange(9.0)
    y = abs(x - 4) - (x == 4)  # Symmetric, and the tip pulls the corner onto itself.
    fit = hs.curve_fit(lambda x, corner, slope: slope * abs(x - corner), x, y, [4.4, 2])
    assert_allclose(fit.x, [4, 1], rtol=1e-6)
    assert fit.status is hs.Status.KINK
    assert "one-sided" in str(fit)


@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.parametrize("draw", everyday.FAMILIES["integrators"].values())
def test_a_model_through_an_integrator(draw, seed):
    problem = draw(np.random.default_rng(seed))
    fit = hs.curve_fit(problem.model, problem.x, problem.y, problem.p0)
    exact = pytest.importorskip("scipy.optimize").curve_fit(
        problem.exact, problem.x, problem.y, problem.truth
    )
    errors = np.sqrt(np.diag(exact[1]))
    assert fit.success
    assert fit.nfev < 600
    assert np.all(abs(fit.x - exact[0]) < errors)
    # These errors are so large that they change by a good part from one end to the other.
    assert_allclose(np.log(np.sqrt(np.diag(fit[1])) / errors), 0, atol=np.log(1.5))


@pytest.mark.parametrize("decimals", [4, 6, 9])
def test_a_model_that_rounds_its_values(decimals):
    x = np.linspace(0, 4, 40)
    y = 1 + 2 * x + 0.1 * np.random.default_rng(0).normal(size=x.size)
    line, covariance = np.polyfit(x, y, 1, cov=True)
    fit = hs.curve_fit(lambda x, a, b: np.round(a * x + b, decimals), x, y, [1.5, 0.5])
    assert fit.success
    assert_allclose(fit.x, line, atol=2e-3)
    assert_allclose(fit[1], covariance, rtol=0.1)
