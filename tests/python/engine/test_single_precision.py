"""Ill-conditioned problems in float32: the answer is right, or it is no success."""

import numpy as np
import pytest
import scipy.sparse as sp
from problems import each_goal

import hookstep as hs


def assert_right_or_no_success(result, answer):
    assert not result.success or np.abs(result.x - answer).max() <= 0.05 * np.abs(answer).max()


@each_goal
@pytest.mark.parametrize("n", [100, 1000, 10_000])
@pytest.mark.parametrize("given", ["jac", "jac_sparsity"])
@pytest.mark.parametrize("bulge", [0, 0.25, 4])
def test_a_laplacian_in_single_precision(solve, n, given, bulge):
    a = sp.diags_array([-1, 2, -1], offsets=[-1, 0, 1], shape=(n, n), dtype=np.float32).tocsr()
    t = np.arange(1, n + 1) / (n + 1)
    result = solve(
        lambda x: a @ x - np.float32((n + 1) ** -2),
        bulge * t * (1 - t),
        dtype=np.float32,
        on_failure="ignore",
        **{given: (lambda x: a) if given == "jac" else a},
    )
    assert result.success or n > 100
    assert_right_or_no_success(result, t * (1 - t) / 2)


@each_goal
@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("condition", [1e2, 1e3, 1e4, 1e5])
def test_a_graded_matrix_in_single_precision(solve, exact, condition):
    # Single precision decides x to about 1e-7 times the condition number.
    u, v = np.linalg.qr(np.random.default_rng(0).normal(size=(2, 8, 8)))[0]
    a = np.float32(u * np.geomspace(1, 1 / condition, 8) @ v)
    b = np.float32(a @ v.sum(axis=0))
    jac = (lambda x: a) if exact else None
    result = solve(lambda x: a @ x - b, np.zeros(8), jac=jac, dtype=np.float32, on_failure="ignore")
    assert result.success or condition > 1e3
    assert_right_or_no_success(result, np.linalg.solve(a.astype(float), b))


@pytest.mark.parametrize("origin", [0, 2000, 60_000])
def test_a_line_far_from_the_origin_in_single_precision(origin):
    t, y = np.float32(origin + np.arange(10)), np.float32(20 + 0.5 * np.arange(10))
    result = hs.least_squares(
        lambda p: p[0] + p[1] * t - y, [1, 1], dtype=np.float32, on_failure="ignore"
    )
    assert result.success or origin > 2000
    assert_right_or_no_success(result, [20 - 0.5 * origin, 0.5])
