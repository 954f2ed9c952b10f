"""Bounds and robust losses."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from problems import DECAY, ROSENBROCK_START, Recorded, T, decay, rosenbrock
from scipy import optimize
from scipy.sparse.linalg import aslinearoperator

import hookstep as hs
from workloads import equations

HONOURING = ["auto", "lm", "dogleg", "double-dogleg", "hook", "newton", "cg"]


def random_box(seed, m, n):
    rng = np.random.default_rng(seed)
    a = rng.normal(size=(m, n)) + rng.normal(size=(m, 1))
    lower, upper = -rng.uniform(0, 1, n), rng.uniform(0, 1, n)
    lower[rng.random(n) < 0.2], upper[rng.random(n) < 0.2] = -np.inf, np.inf
    x0 = np.clip(rng.normal(size=n), lower, upper)
    return a, 3 * rng.normal(size=m), (lower, upper), x0


def solve_inside(solve, fun, x0, bounds, **options):
    recorded = Recorded(fun)
    result = solve(recorded, x0, bounds=bounds, **options)
    assert (np.array(recorded.points) >= bounds[0]).all()
    assert (np.array(recorded.points) <= bounds[1]).all()
    return result


@pytest.mark.parametrize("method", HONOURING)
@pytest.mark.parametrize("given", [False, True])
def test_linear_fits_agree_with_lsq_linear(method, given):
    for seed in range(25):
        a, b, bounds, x0 = random_box(seed, 20, 1 + seed % 12)
        jac = (lambda x, a=a: a) if given else None
        result = solve_inside(
            hs.least_squares, lambda x, a=a, b=b: a @ x - b, x0, bounds, jac=jac, method=method
        )
        peer = optimize.lsq_linear(a, b, bounds, method="bvls")
        assert_allclose(result.x, peer.x, atol=1e-6)
        assert result.active_mask.tolist() == peer.active_mask.tolist()
        assert_allclose(result.jac, a, atol=1e-6)


@pytest.mark.parametrize("form", ["matrix", "pattern", "operator"])
@pytest.mark.parametrize("rows", [250, 300, 450])
def test_sparse_fits_reach_the_cost_of_lsq_linear(form, rows):
    rng = np.random.default_rng(rows)
    a = sp.csr_array(sp.random_array((rows, 300), density=0.01, rng=rng) + sp.eye_array(rows, 300))
    b = rng.normal(size=rows)
    given = {
        "matrix": {"jac": lambda x: a},
        "pattern": {"jac_sparsity": a},
        "operator": {"jac": lambda x: aslinearoperator(a)},
    }[form]
    result = solve_inside(hs.least_squares, lambda x: a @ x - b, np.zeros(300), (0, 1), **given)
    assert_allclose(
        result.cost, optimize.lsq_linear(a.toarray(), b, (0, 1), method="bvls").cost, rtol=1e-9
    )


def test_a_bound_that_cuts_the_valley():
    result = solve_inside(hs.least_squares, rosenbrock, ROSENBROCK_START, ([-2, -2], [0.5, 2]))
    assert_allclose(result.x, [0.5, 0.25])
    assert_allclose(result.grad, [-0.5, 0], atol=1e-7)


@pytest.mark.parametrize("x0", [[0, 0], [9, 0], [0, 5], [9, 5]])
def test_a_start_on_the_bounds(x0):
    assert_allclose(solve_inside(hs.least_squares, decay, x0, ([0, 0], [9, 5])).x, DECAY, rtol=1e-7)


def test_equal_bounds_fix_an_unknown():
    y = 1.5 * T + 0.7
    result = solve_inside(
        hs.least_squares, lambda p: p[0] * T + p[1] - y, [0.5, 4], ([0.5, -9], [0.5, 9])
    )
    assert_allclose(result.x, [0.5, np.mean(y - 0.5 * T)])
    assert hs.least_squares(decay, [1, 3], bounds=([1, 3], [1, 3])).x.tolist() == [1, 3]


def test_a_box_narrower_than_any_usual_step():
    width = 4e-10
    result = solve_inside(
        hs.least_squares,
        lambda p: np.sqrt(np.r_[p, width - p] / width) - [0.6, 0.8],
        [0.8 * width],
        (0, width),
    )
    assert_allclose(result.x, [0.36 * width])
    result = solve_inside(hs.least_squares, lambda p: (p - 1) / width - 0.25, [1.0], (1, 1 + width))
    assert_allclose(result.x - 1, [width / 4], rtol=1e-5)


def test_bounds_choose_among_roots():
    assert_allclose(solve_inside(hs.root, lambda x: x**2 - 4, [0.0], (-5, 0)).x, [-2])
    assert_allclose(solve_inside(hs.root, lambda x: x**2 - 4, [1.0], (0, 2)).x, [2])
    with pytest.warns(hs.ConvergenceWarning, match="No root"):
        assert solve_inside(hs.root, lambda x: x**2 - 4, [0.5], (0, 1)).x == 1
    large = solve_inside(
        hs.root, equations.broyden_tridiagonal, -np.ones(5000), (-1, 0), jac_sparsity=hs.Band(1, 1)
    )
    assert np.abs(large.fun).max() < 1e-12


def test_scipys_bounds_and_single_precision():
    assert_allclose(hs.least_squares(lambda x: x - 3, [0], bounds=optimize.Bounds(0, 1)).x, [1])
    assert hs.least_squares(lambda x: x - 3, [0], bounds=(-np.inf, np.inf), method="bfgs").success
    assert_allclose(
        solve_inside(hs.least_squares, lambda x: x - 3, [0], (0, 0.1), dtype=np.float32).x,
        [0.1],
        rtol=1e-6,
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(
            ({"bounds": (0, 9), "method": m}, "cannot honour bounds")
            for m in ("bfgs", "broyden", "arc", hs.FullStep())
        ),
        ({"bounds": ([0, 4], [9, 2])}, r"bounds\[1\] are crossed"),
        ({"bounds": (0, 2)}, r"x0\[1\] is 3.0, outside"),
        ({"bounds": ([0, 0, 0], 9)}, "bounds has 3 lower entries"),
        ({"bounds": [(0, 9)] * 3}, "bounds must be a pair"),
        ({"loss": "l2"}, "loss must be one of"),
        ({"loss": "huber", "f_scale": 0}, "f_scale must be above 0"),
        ({"loss": lambda z: z}, r"loss returned shape \(25,\)"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        hs.least_squares(decay, [1, 3], **arguments)


def cube_root_loss(z):
    return np.array(
        [3 * ((1 + z) ** (1 / 3) - 1), (1 + z) ** (-2 / 3), -2 / 3 * (1 + z) ** (-5 / 3)]
    )


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan", cube_root_loss])
@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), ([0, 0], [2.4, 9])])
def test_each_loss_reaches_scipys_cost(loss, bounds):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        y = 2.5 * np.exp(-0.8 * T) + rng.normal(0, 0.05, T.size) + 3 * (rng.random(T.size) < 0.15)

        def fun(p, y=y):
            return p[0] * np.exp(-p[1] * T) - y

        options = {"loss": loss, "f_scale": 0.2, "bounds": bounds}
        ours, theirs = (
            hs.least_squares(fun, [2, 1], **options),
            optimize.least_squares(fun, [2, 1], **options),
        )
        assert theirs.cost * (1 - 1e-5) <= ours.cost <= theirs.cost * (1 + 1e-12)
        assert_allclose(ours.fun, fun(ours.x))
        early = hs.least_squares(fun, [2, 1], max_iter=0, on_failure="ignore", **options)
        assert_allclose(
            early.grad, optimize.least_squares(fun, [2, 1], max_nfev=1, **options).grad, rtol=1e-5
        )


@pytest.mark.parametrize("method", ["dogleg", "bfgs", "arc", "tensor"])
def test_a_loss_with_weights_under_other_methods(method):
    # The inliers' weighted mean is 0.3; the outlier pulls with the constant force √w·f_scale = 2.
    result = hs.least_squares(
        lambda x: x - [0, 0.4, 50], [0.0], loss="huber", weights=[1, 3, 4], f_scale=1, method=method
    )
    assert_allclose(result.x, [0.3 + 2 / 4], rtol=1e-7)


def test_none_is_no_bound_and_auto_in_a_list_keeps_to_the_bounds():
    result = hs.least_squares(
        lambda x: x + 1, [1.0, 1.0], bounds=([0, None], [None, 5]), method=["hook", "auto"]
    )
    assert_allclose(result.x, [0, -1], atol=1e-12)


def test_compare_runs_the_methods_that_honour_bounds():
    table = hs.compare(lambda x: [x[0] + 1, x[0] + 2], [1.0], bounds=(0, 5))
    assert table["method"] == [*HONOURING, "homotopy", "marquardt"]
    assert all(result.x[0] == 0 for result in table.results)
