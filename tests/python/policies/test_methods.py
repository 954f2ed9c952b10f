"""The named methods and the method objects."""

import dataclasses

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from problems import DECAY, METHODS, ROSENBROCK_START, Recorded, decay, decay_jacobian, rosenbrock

import hookstep as hs
from workloads import large

OBJECTS = [
    hs.LevenbergMarquardt(linear_solver="cg"),
    hs.LevenbergMarquardt(bend=False, backtrack=0.3),
    hs.LineSearch("wolfe"),
    hs.LineSearch("wolfe", model="lbfgs", memory=3, curvature=0.5),
]


@pytest.mark.parametrize("method", METHODS + OBJECTS)
def test_zero_and_nonzero_residuals(method):
    valley = hs.least_squares(rosenbrock, ROSENBROCK_START, method=method)
    assert valley.status == hs.Status.ZERO_RESIDUAL
    assert_allclose(valley.x, [1, 1], rtol=1e-12)
    fit = hs.least_squares(decay, [1, 3], method=method)
    assert fit.status == hs.Status.STATIONARY
    assert_allclose(fit.x, DECAY, rtol=1e-7)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("with_jacobian", [False, True])
def test_chain_of_links(method, with_jacobian):
    fun, jac, x0 = large.chain(20)
    result = hs.least_squares(fun, x0, jac if with_jacobian else None, method=method)
    assert result.success
    assert result.method == method
    assert np.abs(fun(result.x)).max() < 1e-11
    assert np.abs(result.x - x0).max() < 1.5


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("with_jacobian", [False, True])
@pytest.mark.parametrize(("m", "n", "rank"), [(3, 7, 3), (4, 7, 2), (9, 5, 3), (5, 5, 4)])
def test_the_answer_nearest_the_start(method, with_jacobian, m, n, rank):
    rng = np.random.default_rng(m + n)
    a = rng.normal(size=(m, rank)) @ rng.normal(size=(rank, n)) * rng.uniform(0.2, 5, n)
    b, x0 = rng.normal(size=m), rng.normal(size=n)
    jac = (lambda x: a) if with_jacobian else None
    result = hs.least_squares(lambda x: a @ x - b, x0, jac, method=method)
    assert result.success
    assert_allclose(result.x, x0 + np.linalg.pinv(a) @ (b - a @ x0), atol=1e-5)


@pytest.mark.parametrize(("m", "n", "rank"), [(300, 150, 150), (140, 260, 140), (200, 150, 135)])
def test_large_dense_systems(m, n, rank):
    rng = np.random.default_rng(1)
    a, b = rng.normal(size=(m, rank)) @ rng.normal(size=(rank, n)), rng.normal(size=m)
    result = hs.least_squares(lambda x: a @ x - b, np.zeros(n), lambda x: a)
    assert_allclose(result.x, np.linalg.lstsq(a, b, rcond=1e-10)[0], atol=1e-9)


def test_x_scale_sets_the_norm_that_is_minimized():
    # min (x/1)² + (y/2)² on x + y = 5 is at (1, 4).
    result = hs.least_squares(lambda x: x[0] + x[1] - 5, [0, 0], x_scale=[1, 2])
    assert_allclose(result.x, [1, 4], rtol=1e-7)
    # With column norms (1, 2), min x² + (2y)² on x + 2y = 4 is at (2, 1).
    result = hs.least_squares(lambda x: x[0] + 2 * x[1] - 4, [0, 0], x_scale="jac")
    assert_allclose(result.x, [2, 1], rtol=1e-7)


def test_lm_does_not_square_the_condition_number():
    # Läuchli's matrix: JᵀJ rounds to a singular matrix.
    a = np.array([[1, 1], [1e-9, 0], [0, 1e-9]])
    result = hs.least_squares(lambda x: a @ (x - [1, 3]), [0, 0], lambda x: a, method="lm")
    assert_allclose(result.x, [1, 3], rtol=1e-6)


def test_an_equation_in_small_units_is_not_dropped():
    result = hs.least_squares(lambda x: [x[0] + x[1] - 3, 1e-12 * (x[0] - x[1] - 1)], [5, 5])
    assert_allclose(result.x, [2, 1], rtol=1e-6)


def test_lm_halves_a_rejected_step():
    # From 0 the first step is Newton's, to 4, where the function is undefined.
    fun = Recorded(lambda x: np.where(x < 3, x - 4 + x**3, np.nan))
    hs.least_squares(fun, [0.0], lambda x: 1 + 3 * x**2, method="lm")
    assert_allclose(np.ravel(fun.points[:3]), [0, 4, 2])


def test_a_large_sparse_jacobian_stays_sparse():
    n = 20_000
    difference = sp.eye_array(n) - 0.4 * sp.eye_array(n, k=1)
    truth = np.sin(np.arange(n))
    target = difference @ truth + 0.1 * truth**3
    for method in ("cg", "auto"):
        result = hs.least_squares(
            lambda x: difference @ x + 0.1 * x**3 - target,
            np.zeros(n),
            lambda x: difference + sp.diags_array(0.3 * x**2),
            method=method,
        )
        assert sp.issparse(result.jac)
        assert_allclose(result.x, truth, atol=1e-10)


def test_weights_multiply_the_squares():
    y, weights = np.array([1.0, 2.0, 6.0, 50.0]), np.array([1.0, 3.0, 4.0, 0.0])
    result = hs.least_squares(lambda x: x - y, [0.0], weights=weights)
    mean = (1 + 6 + 24) / 8
    assert_allclose(result.x, [mean])
    assert_allclose(result.fun, mean - y)
    assert_allclose(result.jac, np.ones((4, 1)))
    assert_allclose(result.cost, 0.5 * weights @ (mean - y) ** 2)


@pytest.mark.parametrize("wrap", [np.asarray, sp.csr_array])
def test_the_gradient_is_weighted(wrap):
    weights = np.arange(1.0, 26)
    result = hs.least_squares(
        decay,
        [1, 3],
        lambda p: wrap(decay_jacobian(p)),
        weights=weights,
        max_iter=1,
        on_failure="ignore",
    )
    assert_allclose(result.grad, decay_jacobian(result.x).T @ (weights * decay(result.x)))


@pytest.mark.parametrize("name", ["trf", "dogbox", "hybr"])
def test_scipy_names_mean_auto(name):
    assert hs.least_squares(decay, [1, 3], method=name).method == "lm"


def test_method_objects_are_frozen_values():
    assert hs.LineSearch("wolfe", model="bfgs") == hs.LineSearch(model="bfgs")
    with pytest.raises(dataclasses.FrozenInstanceError):
        hs.Dogleg().model = "bfgs"


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: hs.Dogleg(model="lbfgs"), "keeps only the inverse"),
        (lambda: hs.LevenbergMarquardt(model="bfgs"), "keeps only the inverse"),
        (lambda: hs.LineSearch(model="bfgs", memory=4), "memory applies only"),
        (lambda: hs.LineSearch(model="bfgs", linear_solver="cg"), "linear_solver applies only"),
        (lambda: hs.LevenbergMarquardt(backtrack=1), "backtrack must lie between 0 and 1"),
        (lambda: hs.LineSearch(curvature=1e-6), "curvature must lie between"),
    ],
)
def test_senseless_settings_are_refused(make, reason):
    with pytest.raises(ValueError, match=reason):
        make()
