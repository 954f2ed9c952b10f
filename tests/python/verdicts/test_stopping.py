"""Success is a claim about the answer; limits and failures return the best point."""

import time

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import (
    DECAY,
    METHODS,
    ROSENBROCK_START,
    Recorded,
    T,
    decay,
    decay_jacobian,
    rosenbrock,
)

import hookstep as hs
from workloads import mgh


@pytest.mark.parametrize("method", METHODS)
def test_a_wrong_jacobian_is_no_success(method):
    with pytest.warns(hs.ConvergenceWarning, match="Check that the Jacobian"):
        result = hs.least_squares(decay, [1, 3], lambda p: -decay_jacobian(p), method=method)
    assert not result.success
    assert result.cost <= 0.5 * np.sum(decay([1, 3]) ** 2)


@pytest.mark.parametrize(
    ("fun", "x0"),
    [
        (lambda x: np.array([1.0, 2.0]), [1.0]),
        (lambda x: np.exp(-x) + 1, [0.0]),
        (lambda p: p[0] * np.exp(-((T - p[1]) ** 2)) - 1, [1.0, -1e4]),
    ],
)
def test_a_plateau_is_no_success(fun, x0):
    with pytest.warns(hs.ConvergenceWarning, match="flat"):
        assert hs.least_squares(fun, x0).status == hs.Status.PLATEAU


def test_a_jump_is_not_taken_for_a_steep_root():
    with pytest.warns(hs.ConvergenceWarning):
        assert not hs.least_squares(lambda x: x - 1 + np.where(x < 1, -0.1, 0.1), [3.0]).success


def test_an_unknown_that_nothing_uses_stays_put():
    result = hs.least_squares(lambda p: decay(p[:2]), [1, 3, 7])
    assert result.success
    assert_allclose(result.x, [*DECAY, 7], rtol=1e-8)


def test_a_redundant_parameter_is_no_failure():
    result = hs.least_squares(lambda p: decay([p[0] * p[1], p[2]]), [1, 2, 3])
    assert result.success
    assert_allclose([result.x[0] * result.x[1], result.x[2]], DECAY, rtol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_a_minimum_where_the_jacobian_vanishes(method):
    result = hs.least_squares(lambda x: (x - 3) ** 2 + 1, [5.0], method=method)
    assert result.success
    assert_allclose(result.x, [3], rtol=1e-6)


def test_a_start_at_a_maximum_is_left():
    result = hs.least_squares(lambda x: x**2 - 4, [0.0], lambda x: 2 * x)
    assert_allclose(np.abs(result.x), [2])


def test_a_symmetric_start_does_not_end_on_the_saddle():
    y = 3 * np.exp(-0.4 * T) + 2 * np.exp(-2.5 * T)
    result = hs.least_squares(lambda p: p[:2] @ np.exp(-np.outer(p[2:], T)) - y, np.ones(4))
    assert_allclose(np.sort(result.x[2:]), [0.4, 2.5], rtol=1e-8)


def test_large_residuals():
    # The sum of squares is Moré, Garbow and Hillstrom's.
    result = hs.least_squares(mgh.brown_dennis, [25, 5, -5, -1])
    assert_allclose(2 * result.cost, 85822.2, rtol=1e-6)


def test_a_singular_root_at_the_origin():
    result = hs.least_squares(lambda x: [x[0] ** 2, (x[0] - x[1]) ** 2], [1, 3])
    assert result.status == hs.Status.ZERO_RESIDUAL
    assert np.abs(result.x).max() < 1e-7


@pytest.mark.parametrize(
    ("name", "status"),
    [
        ("ftol", hs.Status.COST_TOLERANCE),
        ("xtol", hs.Status.STEP_TOLERANCE),
        ("gtol", hs.Status.GRADIENT_TOLERANCE),
    ],
)
@pytest.mark.parametrize("method", ["lm", "bfgs"])
def test_tolerances_stop_early_and_close(name, status, method):
    result = hs.least_squares(decay, [1, 3], method=method, **{name: 1e-3})
    assert result.status == status
    assert result.nit < hs.least_squares(decay, [1, 3], method=method).nit
    assert_allclose(result.x, DECAY, rtol=1e-2)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("limit", [1, 2, 3, 4, 10, 13])
def test_max_nfev_is_exact(method, limit):
    fun = Recorded(rosenbrock)
    with pytest.warns(hs.ConvergenceWarning, match="max_nfev"):
        result = hs.least_squares(fun, ROSENBROCK_START, method=method, max_nfev=limit)
    assert result.status == hs.Status.MAX_EVALUATIONS
    assert result.nfev == len(fun.points) == limit
    assert_allclose(
        result.cost, min(0.5 * np.sum(rosenbrock(x) ** 2) for x in fun.points), rtol=1e-6
    )


def test_time_limit():
    def slow(x):
        time.sleep(0.01)
        return rosenbrock(x)

    result = hs.least_squares(slow, ROSENBROCK_START, time_limit=0.025, on_failure="ignore")
    assert result.status == hs.Status.TIME_LIMIT
    assert result.nfev <= 3


def test_a_non_finite_jacobian_is_named():
    with pytest.warns(hs.ConvergenceWarning, match="Jacobian is not finite"):
        result = hs.least_squares(lambda x: x - 1, [0.0], lambda x: [[np.inf]])
    assert result.jac is None


def test_auto_runs_every_stage_before_it_fails():
    with pytest.raises(hs.SolverError, match=r"max_iter.*lm.*dogleg.*bfgs") as error:
        hs.least_squares(rosenbrock, ROSENBROCK_START, max_iter=1, on_failure="raise")
    result = error.value.result
    assert [attempt.method for attempt in result.attempts] == ["lm", "dogleg", "bfgs"]
    assert {attempt.status for attempt in result.attempts} == {hs.Status.MAX_ITERATIONS}
    assert result.nit == 3
    assert result.cost <= min(attempt.cost for attempt in result.attempts)


@pytest.mark.parametrize(("n", "last"), [(99, "bfgs"), (100, "lbfgs")])
def test_auto_limits_the_memory_of_large_problems(n, last):
    result = hs.least_squares(lambda x: np.exp(x) - 9, np.ones(n), max_iter=1, on_failure="ignore")
    assert result.attempts[-1].method == last


def test_a_list_is_a_chain_that_goes_on_from_the_best_point():
    result = hs.least_squares(decay, [1, 3], method=["lbfgs", hs.Dogleg(), "cg"], max_iter=8)
    assert [(a.method, a.success) for a in result.attempts] == [("lbfgs", False), ("dogleg", True)]
    assert result.method == "dogleg"
    assert sum(attempt.nfev for attempt in result.attempts) == result.nfev
    assert [point.method for point in result.history[8:10]] == ["lbfgs", "dogleg"]
    assert_allclose(result.x, DECAY, rtol=1e-8)
