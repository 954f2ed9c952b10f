"""Large problems from the function alone, and the choice of a solver by the fill of its factors."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import hookstep as hs
from workloads.sketches import Sketch

N = 2000
PARTNER = np.random.default_rng(0).permutation(N)
TRUTH = 1 + np.random.default_rng(1).random(N)


def test_a_large_sketch():
    sketch = Sketch(400, noise=0.5)
    result = hs.root(sketch.fun, sketch.x0)
    assert sketch.keeps_its_shape(result.x)
    assert (result.linear_solver, result.nfev < 1000) == ("sparse", True)


def test_least_squares_within_bounds_still_returns_an_array():
    def terms(x):
        assert x.min() >= 0
        return np.r_[x**3 + x, x * x[PARTNER]]  # At the start, the products have no slope.

    result = hs.least_squares(lambda x: terms(x) - terms(TRUTH), np.zeros(N), bounds=(0, 9))
    assert_allclose(result.x, TRUTH)
    assert (type(result.jac), result.nfev < N / 2) == (np.ndarray, True)
    assert_allclose(result.jac[:N].diagonal(), 3 * TRUTH**2 + 1, rtol=1e-5)


def test_entries_that_appear_on_the_way():
    def terms(x):
        return x + 0.9 * np.maximum(x[PARTNER] - 0.5, 0)

    result = hs.root(lambda x: terms(x) - terms(TRUTH), np.zeros(N))
    assert_allclose(result.x, TRUTH)
    assert (result.nit < 8, result.nfev < N / 2) == (True, True)


def test_a_dense_function_loses_few_calls_to_the_search():
    def fun(x):
        return x + x.mean() - 2

    searched, plain = (
        hs.least_squares(fun, np.zeros(1000), jac, max_iter=0, on_failure="ignore")
        for jac in (None, "2-point")
    )
    assert searched.linear_solver == "dense"
    assert 0 < searched.nfev - plain.nfev < 100


def test_a_failure_suggests_derivatives():
    result = hs.root(lambda x: x**2 + 1, np.ones(N), max_nfev=20, on_failure="ignore")
    assert result.nfev == 20
    assert "give jac_sparsity or try jac='autodiff'" in result.message


def at_random(n, diagonal):
    rng = np.random.default_rng(0)
    entries = rng.normal(size=4 * n), (np.repeat(np.arange(n), 4), rng.integers(0, n, 4 * n))
    return (sp.coo_array(entries, shape=(n, n)) + diagonal * sp.eye_array(n)).tocsr()


@pytest.mark.parametrize(
    "shape",
    [lambda a: a, lambda a: a + a.T, lambda a: sp.vstack([a, a.T])],
    ids=["lu", "ldlt", "tall"],
)
def test_factors_that_would_fill_in_are_not_made(shape):
    a = shape(at_random(12_000, 10))
    solve = hs.root if a.shape[0] == a.shape[1] else hs.least_squares
    result = solve(lambda x: a @ (x - 1), np.zeros(12_000), jac=lambda x: a)
    assert result.linear_solver == "iterative"
    assert_allclose(result.x, 1)
