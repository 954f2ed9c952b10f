"""The sources of Jacobians."""

import numpy as np
import pytest
import scipy.sparse as sp
from awkward_problems import orthogonal_noise
from numpy.testing import assert_allclose
from problems import DECAY, Recorded, decay, decay_jacobian

import hookstep as hs


@pytest.mark.parametrize(
    ("jac", "accuracy"),
    [(None, 1e-8), ("2-point", 1e-6), ("3-point", 1e-8), ("cs", 1e-14), (decay_jacobian, 0)],
)
def test_every_source(jac, accuracy):
    fun = Recorded(decay)
    result = hs.least_squares(fun, [1, 3], jac)
    assert_allclose(result.x, DECAY, rtol=1e-7)
    assert_allclose(result.jac, decay_jacobian(result.x), rtol=0, atol=accuracy)
    assert result.nfev == len(fun.points)


@pytest.mark.parametrize("method", ["lm", "bfgs"])
def test_fun_returns_both(method):
    fun = Recorded(lambda p: (decay(p), decay_jacobian(p)))
    result = hs.least_squares(fun, [1, 3], True, method=method)
    assert_allclose(result.x, DECAY, rtol=1e-7)
    assert_allclose(result.jac, decay_jacobian(result.x))
    assert result.nfev == len(fun.points)


@pytest.mark.parametrize(
    "wrap",
    [
        *(sp.csr_array, sp.csc_array, sp.coo_array, sp.bsr_array, sp.lil_array, sp.dok_array),
        *(sp.dia_array, sp.csr_matrix, np.asfortranarray, np.ndarray.tolist),
        lambda j: np.repeat(j, 2, axis=1)[:, ::2],
    ],
)
def test_jacobian_formats(wrap):
    result = hs.least_squares(decay, [1, 3], lambda p: wrap(decay_jacobian(p)))
    assert_allclose(result.x, DECAY, rtol=1e-8)


def test_a_wolfe_search_keeps_the_jacobian_of_its_last_trial():
    jac = Recorded(decay_jacobian)
    result = hs.least_squares(decay, [1, 3], jac, method="bfgs")
    assert result.njev == len(jac.points) == len(np.unique(jac.points, axis=0))


def test_diff_step_is_relative():
    fun = Recorded(decay)
    hs.least_squares(fun, [2, 4], diff_step=[1e-3, 1e-4], max_iter=0, on_failure="ignore")
    assert_allclose(fun.points[1:3], [[2.002, 4], [2, 4.0004]], rtol=1e-14)


@pytest.mark.parametrize("start", [0, 1e-300, 6e-17, 1e-10])
@pytest.mark.parametrize("size", [1e-6, 1, 1e12])
def test_a_start_too_small_to_set_the_step(start, size):
    t = np.linspace(0, 5, 12)
    y = size * (14 + 6 * t + orthogonal_noise(np.column_stack([t**0, t]), 0.2))
    result = hs.least_squares(lambda p: p[0] + p[1] * t - y, [start, start])
    assert_allclose(result.x, [14 * size, 6 * size], rtol=1e-8)


def test_an_unknown_far_from_the_origin_on_a_small_scale():
    t = 1.7e9 + np.linspace(-5, 5, 40)
    y = 3 * np.exp(-((t - 1.7e9 - 0.4) ** 2))
    result = hs.least_squares(lambda p: p[0] * np.exp(-((t - p[1]) ** 2)) - y, [2, 1.7e9])
    assert_allclose(result.x - [0, 1.7e9], [3, 0.4], rtol=1e-5)


def test_a_model_that_runs_in_single_precision():
    t = np.linspace(0, 2, 60, dtype=np.float32)
    y = 1.2 * np.exp(-0.7 * t.astype(float))
    result = hs.least_squares(lambda p: float(p[0]) * np.exp(-float(p[1]) * t) - y, [1, 1])
    assert_allclose(result.x, [1.2, 0.7], rtol=1e-5)


def test_a_start_on_the_edge_of_the_domain():
    result = hs.least_squares(lambda x: np.sqrt(1 - x) - 0.5, [1.0])
    assert_allclose(result.x, [0.75])


def test_complex_step_needs_a_complex_result():
    with pytest.raises(TypeError, match="drops the imaginary part"):
        hs.least_squares(lambda x: np.abs(x) - 1, [2.0], "cs")
