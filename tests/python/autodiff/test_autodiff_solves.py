"""`jac="autodiff"` on the workloads, and together with the other options and tools."""

import pickle

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from expressions import record
from numpy.testing import assert_allclose, assert_array_equal
from problems import raised_exponential as decay
from problems import raised_exponential_jacobian as decay_jacobian

import hookstep as hs
from workloads import equations, large, mgh, nist

T = np.linspace(0, 4, 30)
Y = 2.5 * np.exp(-1.3 * T) + 0.5 + np.random.default_rng(0).normal(0, 0.03, T.size)
START = np.array([2.0, 1.0, 0.3])
TIGHT = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15}
SECOND_ORDER = ["arc", "tensor", hs.Regularized(model="exact"), hs.LineSearch(model="exact")]


def residual(p, t=T, y=Y):
    return decay(t, *p) - y


def jacobian(p):
    return decay_jacobian(T, *p)


def hessians(p):
    mixed, zero = -T * np.exp(-p[1] * T), np.zeros(T.size)
    return np.array([[zero, mixed, zero], [mixed, -p[0] * T * mixed, zero], [zero, zero, zero]])


def by_scipy(weights=1.0, **options):
    roots = np.sqrt(weights * np.ones(T.size))
    return scipy.optimize.least_squares(
        lambda p: roots * residual(p),
        START,
        lambda p: roots[:, None] * jacobian(p),
        **TIGHT | options,
    ).x


def test_equations():
    unsolved = []
    for name, fun, x0 in equations.cases():
        result = hs.root(fun, x0, jac="autodiff", on_failure="ignore")
        assert result.success == (np.abs(fun(result.x)).max() <= 1e-8), name
        unsolved += [] if result.success else [name]
    # The first has no root. From the second, exact derivatives lead to a local minimum.
    assert set(unsolved) <= {"chebyquad/n=8/x1", "trigonometric/n=10/x100"}


@pytest.mark.parametrize("problem", mgh.PROBLEMS, ids=lambda problem: problem.name)
def test_published_minima(problem):
    result = hs.least_squares(problem.fun, problem.start, jac="autodiff")
    assert result.success
    if problem.fun is mgh.brown_badly_scaled:  # Beside 10⁶, a residual of 10⁻⁹ counts as zero.
        assert_allclose(result.x, [1e6, 2e-6], rtol=1e-8)
    else:
        assert 2 * result.cost in [pytest.approx(s, rel=1e-5, abs=1e-20) for s in problem.minima]


@pytest.mark.parametrize(
    ("solve", "problem"), [(hs.root, large.bratu(40)), (hs.least_squares, large.chain(500))]
)
def test_large_problems_turn_sparse(solve, problem):
    fun, jac, x0 = problem
    assert np.abs(fun(solve(fun, x0, jac="autodiff").x)).max() <= 1e-8
    found = hs.least_squares(fun, x0, jac="autodiff", max_iter=0, on_failure="ignore").jac
    assert sp.issparse(found)
    assert found.nnz == jac(x0).nnz
    assert abs(found - jac(x0)).max() <= 1e-15


def test_a_pose_graph(data):
    fun, jac, x0 = large.pose_graph(data("pose-graphs/intel.g2o"))
    result = hs.least_squares(fun, x0, jac="autodiff")
    assert (round(result.cost, 6), result.linear_solver) == (22.208904, "sparse")
    assert abs(result.jac - jac(result.x)).max() <= 1e-13 * abs(result.jac).max()


def test_a_full_jacobian_that_is_too_large_becomes_an_operator():
    n = 4000
    truth = np.sin(np.arange(n))

    def curve(x):
        return x + x**3 / 10 + np.mean(np.tanh(x))

    target = curve(truth)
    result = hs.least_squares(lambda x: curve(x) - target, np.zeros(n), jac="autodiff")
    assert result.linear_solver == "iterative"
    assert_allclose(result.x, truth, atol=1e-8)


@pytest.mark.parametrize("method", SECOND_ORDER, ids=str)
@pytest.mark.parametrize("weights", [None, 1 + T])
def test_second_order_methods_take_the_steps_of_written_derivatives(method, weights):
    paths = [], []
    written = {"hess": lambda p, y: hessians(p) @ y}
    if method == "tensor":
        written["hess_products"] = lambda p, v: np.tensordot(v, hessians(p), 1)
    for path, given in zip(paths, ({"jac": "autodiff"}, {"jac": jacobian, **written}), strict=True):
        result = hs.least_squares(residual, START, method=method, weights=weights, **given)
        path.extend(result.history.cost[:4])
        assert_allclose(result.x, by_scipy(1.0 if weights is None else weights), rtol=1e-7)
    assert_allclose(*paths, rtol=1e-11)


@pytest.mark.parametrize("method", SECOND_ORDER[:3], ids=str)
def test_second_order_methods_on_a_sparse_problem(method):
    fun, x0 = equations.broyden_tridiagonal, -np.ones(400)
    result = hs.least_squares(fun, x0, jac="autodiff", method=method)
    assert np.abs(fun(result.x)).max() <= 1e-8


@pytest.mark.parametrize("method", ["auto", "arc", "tensor"])
@pytest.mark.parametrize(
    "options",
    [
        {"weights": 1 + T},
        {"loss": "soft_l1", "f_scale": 0.02},
        {"loss": "cauchy", "f_scale": 0.05},
        {"x_scale": [1, 2, 0.1]},
    ],
)
def test_options(options, method):
    result = hs.least_squares(residual, START, jac="autodiff", method=method, **options)
    assert_allclose(result.x, by_scipy(**options), rtol=1e-6)


def test_bounds():
    bounds = [0, 0, 0], [5, 1.1, 1]
    result = hs.least_squares(residual, START, jac="autodiff", bounds=bounds)
    assert_allclose(result.x, by_scipy(bounds=bounds), rtol=1e-7)
    assert_array_equal(result.active_mask, [0, 1, 0])


def test_single_precision():
    t, y = T.astype(np.float32), Y.astype(np.float32)
    result = hs.least_squares(residual, START, jac="autodiff", args=(t, y), dtype=np.float32)
    assert result.x.dtype == result.jac.dtype == np.float32
    assert_allclose(result.x, by_scipy(), rtol=1e-4)


def test_data_in_single_precision():
    t, y = T.astype(np.float32), Y.astype(np.float32)
    result = hs.least_squares(residual, START, jac="autodiff", args=(t, y))
    assert_allclose(result.x, by_scipy(), rtol=1e-4)


def test_arguments_and_the_result():
    result = hs.least_squares(residual, START, jac="autodiff", args=(T,), kwargs={"y": 2 * Y})
    assert_allclose(result.x, by_scipy() * [2, 1, 2], rtol=1e-8)
    assert_allclose(result.fun, residual(result.x, y=2 * Y), atol=1e-14)
    assert_allclose(result.jac, jacobian(result.x), rtol=1e-14)


def test_a_callback_sees_real_numbers_and_can_stop():
    seen = []

    def watch(x, fun):
        seen.append((x.copy(), fun.copy()))
        return len(seen) == 2

    result = hs.least_squares(residual, START, jac="autodiff", callback=watch)
    assert (result.status, len(seen)) == (hs.Status.STOPPED, 2)
    for x, fun in seen:
        assert_allclose(fun, residual(x), atol=1e-14)


def test_a_start_that_is_not_finite():
    with pytest.raises(ValueError, match="not finite at the start"):
        hs.least_squares(np.log, [-1.0], jac="autodiff")


@pytest.mark.parametrize("solve", [hs.least_squares, hs.root])
@pytest.mark.parametrize("method", ["auto", "arc", "tensor"])
def test_fun_is_called_four_times(solve, method):
    calls = []

    def fun(x):
        calls.append(isinstance(x, np.ndarray))
        return equations.rosenbrock(x)

    assert_allclose(solve(fun, [-1.2, 1], jac="autodiff", method=method).x, 1, rtol=1e-7)
    assert calls == [False, True, True, True]


def test_the_number_of_operations_does_not_grow_with_the_data():
    def lengths(size):
        t = np.linspace(1, 2, size)
        problems = [large.bratu(size), large.chain(size)]
        return [
            *(record(lambda b, f=f: f(b, t), np.ones(9)).length() for f in nist.MODELS.values()),
            *(record(fun, x0).length() for fun, _, x0 in problems),
            record(
                lambda x: np.cumsum(x) / np.linalg.norm(x) - np.outer(t, t) @ x, np.ones(size)
            ).length(),
        ]

    assert lengths(5) == lengths(300)
    assert max(lengths(5)) < 40


CORRELATED = 0.03**2 * 0.5 ** abs(np.subtract.outer(range(30), range(30)))


@pytest.mark.parametrize("sigma", [None, 0.03 + T / 100, CORRELATED])
@pytest.mark.parametrize("absolute", [False, True])
def test_curve_fit(sigma, absolute):
    options = {"sigma": sigma, "absolute_sigma": absolute}
    popt, pcov = hs.curve_fit(decay, T, Y, START, jac="autodiff", **options)
    expected = scipy.optimize.curve_fit(
        decay, T, Y, START, jac=lambda t, *p: jacobian(p), ftol=1e-14, xtol=1e-14, **options
    )
    assert_allclose(popt, expected[0], rtol=1e-7)
    assert_allclose(pcov, expected[1], rtol=1e-6)


def test_curve_fit_with_a_fixed_parameter():
    fit = hs.curve_fit(decay, T, Y, START, jac="autodiff", fixed={"rate": 1.3})
    linear = np.linalg.lstsq(jacobian([1, 1.3, 0])[:, ::2], Y, rcond=None)[0]
    assert_allclose(fit.x, [linear[0], 1.3, linear[1]], rtol=1e-10)


@pytest.mark.parametrize("by_mask", [False, True])
def test_curve_fit_with_points_left_out(by_mask):
    gone = np.arange(30) % 7 == 3
    y = np.ma.array(Y, mask=gone) if by_mask else np.where(gone, np.nan, Y)
    fit = hs.curve_fit(decay, T, y, START, jac="autodiff", nan_policy="omit")
    assert_allclose(fit.x, by_scipy(1.0 * ~gone), rtol=1e-8)


def test_curve_fit_of_an_image():
    def spot(grid, height, x, y):
        return height * np.exp(-((grid[0] - x) ** 2) - (grid[1] - y) ** 2)

    grid = np.meshgrid(T[::3], T[::2])
    fit = hs.curve_fit(spot, grid, spot(grid, 3, 1.5, 2.5), [2, 2, 2], jac="autodiff")
    assert_allclose(fit.x, [3, 1.5, 2.5], rtol=1e-10)


def test_curve_fit_of_one_curve_to_several_rows():
    fit = hs.curve_fit(decay, T, [Y - 0.1, Y + 0.1], START, jac="autodiff")
    assert_allclose(fit.x, by_scipy(), rtol=1e-8)
    assert_allclose(pickle.loads(pickle.dumps(fit)).predict(T), decay(T, *fit.x))


def test_diagnose():
    def sketch(x):
        return [x[0] - 1, x[1] - x[0] - 2, x[1] - 4, x[2] + x[3]]

    diagnosis = hs.least_squares(sketch, [0, 0, 0, 0], jac="autodiff").diagnose()
    assert (diagnosis.rank, diagnosis.movable, diagnosis.conflicts) == (3, [2, 3], [(0, 1, 2)])


def test_compare():
    methods = ["lm", "dogleg", "arc", "tensor"]
    table = hs.compare(residual, START, methods=methods, jac="autodiff")
    assert_allclose([result.x for result in table.results], [by_scipy()] * 4, rtol=1e-7)


def test_a_sum_over_no_axes_keeps_the_entries():
    result = hs.root(lambda x: np.einsum("i,i->i", x, x) - [4, 9], [1.0, 1.0], jac="autodiff")
    assert_allclose(result.x, [2, 3])
