"""Sparse, banded and matrix-free linear algebra."""

import os
import signal
import threading
import time

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from problems import Recorded
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu, spsolve

import hookstep as hs
from workloads import equations, large

STEPS = ["lm", "dogleg", "double-dogleg", "hook", "newton", hs.LineSearch("wolfe"), hs.FullStep()]


def linear(a, b, x0=None, jac=None, **options):
    x0 = np.zeros(a.shape[1]) if x0 is None else x0
    return hs.least_squares(lambda x: a @ x - b, x0, lambda x: a if jac is None else jac, **options)


def random_sparse(m, n, seed=0):
    rng = np.random.default_rng(seed)
    return sp.csr_array(sp.random_array((m, n), density=3 / n, rng=rng) + 3 * sp.eye_array(m, n))


def convection(side):
    """A square system that is not symmetric, and its solution."""
    line = sp.diags_array([-1.4, 2.0, -0.6], offsets=[-1, 0, 1], shape=(side, side))
    a = sp.csr_array(sp.kronsum(line, line))
    truth = np.sin(np.arange(side**2) / 50)
    b = a @ truth + truth**3
    return large.Problem(
        lambda x: a @ x + x**3 - b, lambda x: a + sp.diags_array(3 * x**2), np.zeros(side**2)
    ), truth


@pytest.fixture(scope="module")
def bratu():
    fun, jac, x = problem = large.bratu(40)
    for _ in range(8):
        x = x - spsolve(jac(x), fun(x))
    return problem, x


@pytest.mark.parametrize(("name", "cost"), [("intel", 22.208904), ("city10000", 255.992582)])
def test_pose_graphs(data, name, cost):
    result = hs.least_squares(
        *(lambda f, j, x: (f, x, j))(*large.pose_graph(data(f"pose-graphs/{name}.g2o")))
    )
    assert (round(result.cost, 6), result.linear_solver) == (cost, "sparse")


def test_a_long_chain_stays_near_its_start():
    fun, jac, x0 = large.chain(100_000)
    result = hs.least_squares(fun, x0, jac)
    assert np.abs(result.fun).max() <= 1e-8
    assert np.abs(result.x - x0).max() < 3


@pytest.mark.parametrize("method", STEPS)
@pytest.mark.parametrize("solver", ["sparse", "banded", "iterative"])
@pytest.mark.parametrize("shape", ["square", "tall", "wide"])
def test_every_step_on_every_solver(method, solver, shape):
    fun, jac, x0 = large.chain(150) if shape == "wide" else convection(15)[0]
    if shape == "tall":
        problem = large.Problem(fun, jac, x0)
        fun, jac = (
            (lambda x: np.tile(problem.fun(x), 2)),
            (lambda x: sp.vstack([problem.jac(x)] * 2)),
        )
    result = hs.root(fun, x0 + 0.1, jac=jac, method=method, linear_solver=solver)
    assert result.linear_solver == solver
    assert np.abs(fun(result.x)).max() < 1e-10


@pytest.mark.parametrize("solver", ["sparse", "banded", "iterative", "cg"])
@pytest.mark.parametrize("shape", [(300, 300), (400, 250), (250, 400)])
@pytest.mark.parametrize("deficient", [False, True])
def test_linear_problems_equal_the_pseudoinverse(solver, shape, deficient):
    a = random_sparse(*shape).toarray()
    if deficient:
        a[:, 7] = 2 * a[:, 3]
        a[9] = a[4] - a[5]
    a, b = sp.csr_array(a), np.cos(np.arange(shape[0]))
    assert_allclose(
        linear(a, b, linear_solver=solver).x, np.linalg.pinv(a.toarray(), 1e-10) @ b, atol=2e-6
    )


@pytest.mark.parametrize("solver", ["sparse", "iterative"])
@pytest.mark.parametrize("shape", [(300, 300), (400, 250), (250, 400)])
def test_damped_steps_equal_the_dense_ones(solver, shape):
    a, b = random_sparse(*shape), np.cos(np.arange(shape[0]))
    options = {
        "method": hs.Hook(first_radius=0.5),
        "max_iter": 1,
        "on_failure": "ignore",
        "x_scale": 1,
    }
    step = linear(a, b, linear_solver=solver, **options).x
    assert_allclose(np.linalg.norm(step), 0.5, rtol=0.1)
    # The step solves (AᵀA + λ)·s = Aᵀb for some λ.
    remainder = a.T @ (b - a @ step)
    assert_allclose(remainder @ step, np.linalg.norm(remainder) * np.linalg.norm(step), rtol=1e-3)


def test_auto_goes_by_the_jacobian(bratu):
    (fun, jac, x0), expected = bratu
    for given, name in [
        ({"jac": jac}, "sparse"),
        ({"jac_sparsity": jac(x0)}, "sparse"),
        ({"jac": lambda x: aslinearoperator(jac(x))}, "iterative"),
        ({"jac": lambda x: LinearOperator((1600, 1600), matvec=jac(x).dot)}, "iterative"),
        ({"jac": "matrix-free"}, "iterative"),
    ]:
        result = hs.root(fun, x0, **given)
        assert result.linear_solver == name
        assert_allclose(result.x, expected, atol=1e-10)
    assert (
        hs.root(
            equations.broyden_tridiagonal, -np.ones(500), jac_sparsity=hs.Band(1, 1)
        ).linear_solver
        == "banded"
    )
    assert hs.root(equations.broyden_tridiagonal, -np.ones(50)).linear_solver == "dense"


def test_a_large_square_system_without_a_jacobian():
    (fun, _, x0), truth = convection(70)
    recorded = Recorded(lambda x: fun(x) + 1e-3 * np.mean(x - truth))  # Its rows are full.
    result = hs.root(recorded, x0)
    assert (result.linear_solver, result.jac) == ("iterative", None)
    assert result.nfev == len(recorded.points) < x0.size
    assert_allclose(result.x, truth, atol=1e-10)


@pytest.mark.parametrize("method", STEPS[:5])
def test_steps_without_the_transpose(method):
    (fun, _, x0), truth = convection(15)
    assert_allclose(hs.root(fun, x0 + 5, jac="matrix-free", method=method).x, truth, atol=1e-10)


def test_an_operator_with_weights():
    a, b, weights = random_sparse(400, 250), np.cos(np.arange(400)), np.linspace(1, 4, 400)
    operator = aslinearoperator(a)
    result = linear(a, b, jac=operator, weights=weights)
    expected = np.linalg.lstsq(a.toarray() * weights[:, None] ** 0.5, b * weights**0.5)[0]
    assert_allclose(result.x, expected, atol=1e-6)
    assert result.jac is operator


def test_preconditioners_save_products(bratu):
    (fun, jac, x0), expected = bratu
    plain = hs.root(fun, x0, jac="matrix-free", preconditioner="none")
    helped = hs.root(fun, x0, jac="matrix-free", preconditioner=splu(jac(x0)))
    assert helped.nfev < plain.nfev / 3
    assert_allclose(helped.x, expected, atol=1e-10)


@pytest.mark.parametrize("kind", ["none", "jacobi", "incomplete", "own"])
@pytest.mark.parametrize("rows", [250, 400])
def test_every_preconditioner(kind, rows):
    a, b = random_sparse(rows, 250), np.cos(np.arange(rows))
    own = Recorded(splu(sp.csc_array(a if rows == 250 else a.T @ a)).solve)
    result = linear(a, b, preconditioner=own if kind == "own" else kind)
    assert result.linear_solver == "iterative"
    assert (0 < len(own.points) < 20) == (kind == "own")
    assert_allclose(result.x, np.linalg.lstsq(a.toarray(), b)[0], atol=1e-6)


def test_a_jacobian_costs_one_call_for_each_colour(bratu):
    (fun, jac, x0), _ = bratu
    result = hs.least_squares(
        fun, x0 + 1, jac_sparsity=jac(x0), method="lm", max_iter=0, on_failure="ignore"
    )
    assert 5 <= result.nfev - 1 <= 7  # The five-point stencil needs five; greedy takes up to seven.
    assert abs(result.jac - jac(x0 + 1)).max() < 1e-6


def test_an_indefinite_symmetric_system():
    # A saddle-point matrix has zeros on its diagonal, where LDLᵀ breaks down.
    block = random_sparse(200, 200)
    a, b = sp.block_array([[None, block], [block.T, None]], format="csc"), np.cos(np.arange(400))
    assert_allclose(linear(a, b).x, spsolve(a, b), atol=1e-10)


def test_a_pattern_that_changes():
    a = random_sparse(300, 300)
    truth = np.cos(np.arange(300))

    def kink(x):
        return np.roll(np.maximum(x, 0) ** 2, 50)

    def jac(x):
        return a + sp.csr_array(np.roll(np.diag(2 * np.maximum(x, 0)), 50, axis=0))

    def fun(x):
        return a @ (x - truth) + kink(x) - kink(truth)

    assert_allclose(hs.root(fun, -np.ones(300), jac=jac).x, truth, atol=1e-10)
    stacked = hs.least_squares(
        lambda x: np.tile(fun(x), 2), -np.ones(300), lambda x: sp.vstack([jac(x)] * 2)
    )
    assert_allclose(stacked.x, truth, atol=1e-10)


@pytest.mark.parametrize("shape", ["square", "tall", "wide"])
def test_a_dense_row_does_not_fill_the_memory(shape):
    # Its product with itself would have 4e10 entries. Only the dense row fixes the mean.
    n = 200_000
    slopes = sp.eye_array(n - 1, n, k=1) - sp.eye_array(n - 1, n)
    a = sp.vstack([np.ones((1, n)) / n, *[slopes] * (1 if shape == "square" else 2)], format="csr")
    if shape == "wide":
        a = sp.hstack([np.ones((n, 1)) / n, sp.eye_array(n)], format="csr")
    truth = np.sin(np.arange(a.shape[1])) + 2
    result = linear(a, a @ truth)
    assert np.abs(result.fun).max() < 1e-9
    if shape != "wide":
        assert_allclose(result.x, truth, atol=1e-7)


@pytest.mark.parametrize("dtype", [np.int32, np.int64])
@pytest.mark.parametrize("kind", [sp.csr_array, sp.csc_array])
def test_unsorted_and_repeated_entries(dtype, kind):
    matrix = kind(np.eye(2))
    matrix.data = np.array([1.0, 2, 3, 5, 1])
    matrix.indices, matrix.indptr = np.array([1, 0, 0, 1, 0], dtype), np.array([0, 3, 5], dtype)
    result = linear(np.array([[5.0, 1], [1, 5]]), [7, 11], jac=matrix)
    assert_allclose(result.jac.toarray(), [[5, 1], [1, 5]])
    assert matrix.indices.tolist() == [1, 0, 0, 1, 0]


@pytest.mark.parametrize(
    ("kind", "field", "value", "message"),
    [
        (sp.csr_array, "indices", [0, 1, 3], "column index 3"),
        (sp.csc_array, "indices", [0, -1, 2], "row index -1"),
        (sp.csr_array, "indices", [0, 1, 2**40], "column index 1099511627776"),
        (sp.csr_array, "indices", [0, 1], "past the end"),
        (sp.csr_array, "indices", [0.0, 1.0, 2.0], "not integers"),
        (sp.csr_array, "indptr", [0, 2, 1, 3], "never decrease"),
        (sp.csr_array, "indptr", [0, 1, 2, 9], "past the end"),
        (sp.csr_array, "indptr", [0, 1, 2], "3 pointers"),
        (sp.coo_array, "data", [1.0], "differ in length"),
        (sp.coo_array, "row", [0, 1, 7], "row index 7"),
        (sp.bsr_array, "indices", [0, 1, 7], "index"),
    ],
)
@pytest.mark.parametrize("argument", ["jac", "jac_sparsity"])
def test_a_malformed_matrix_is_refused(kind, field, value, message, argument):
    matrix = kind(np.eye(3))
    setattr(matrix, field, np.array(value))
    with pytest.raises(ValueError, match=message):
        hs.root(
            lambda x: x - 1,
            np.zeros(3),
            **{argument: (lambda x: matrix) if argument == "jac" else matrix},
        )


@pytest.mark.parametrize(
    ("solve", "options"),
    [
        (hs.least_squares, {"jac": "2-point"}),
        (hs.root, {"method": "broyden"}),
        (hs.root, {"jac_sparsity": hs.Band(0, 0), "linear_solver": "dense"}),
    ],
)
def test_a_dense_problem_too_large_is_refused_at_once(solve, options):
    fun = Recorded(lambda x: x - 1)
    with pytest.raises(ValueError, match=r"\(1000000, 1000000\) takes 8000 GB.*jac_sparsity"):
        solve(fun, np.zeros(10**6), **options)
    assert len(fun.points) <= 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"linear_solver": "sparse", "preconditioner": "jacobi"}, "preconditioner applies only"),
        ({"linear_solver": "sparse", "method": "bfgs"}, "applies to none"),
        ({"preconditioner": np.eye(3)}, r"preconditioner has shape \(3, 3\)"),
        ({"preconditioner": lambda v: v[1:]}, "preconditioner's value has 1 entries"),
        ({"jac": "matrix-free", "preconditioner": "incomplete"}, "not an operator"),
        ({"jac": "matrix-free", "method": "broyden"}, "not an operator"),
        ({"jac": lambda x: aslinearoperator(np.eye(3))}, r"jac returned shape \(3, 3\)"),
    ],
)
def test_linear_algebra_that_does_not_fit_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        hs.root(lambda x: x - 1, np.zeros(2), **options)


def test_another_thread_can_interrupt_an_iterative_solve():
    # The thread runs only if the GIL is released, and the signal is seen only if C++ polls for it.
    n = 300_000
    a = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n), format="csc")
    jac = Recorded(lambda x: a)

    def interrupt():
        while not jac.points:
            time.sleep(0.01)
        time.sleep(0.3)
        os.kill(os.getpid(), signal.SIGINT)

    # A process that was started in the background ignores the signal.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    thread = threading.Thread(target=interrupt)
    thread.start()
    with pytest.raises(KeyboardInterrupt) as caught:
        hs.root(lambda x: a @ x - 1, np.zeros(n), jac=jac, linear_solver="iterative", time_limit=30)
    thread.join()
    signal.signal(signal.SIGINT, before)
    assert len(jac.points) == 1
    assert "<lambda>" not in [frame.name for frame in caught.traceback]


def test_an_exception_from_a_product_reaches_the_caller():
    def fail(v):
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        hs.root(
            lambda x: x - 1,
            np.zeros(500),
            jac=lambda x: LinearOperator((500, 500), fail, dtype=float),
        )


def test_a_square_jacobian_with_almost_no_entries():
    shuffled = hs.root(
        lambda x: np.roll(x * x - 1, 200),
        3 * np.eye(400)[7],
        jac=lambda x: sp.csr_array(np.roll(np.diag(2 * x), 200, 0)),
    )
    assert_allclose(np.abs(shuffled.x), 1)


@pytest.mark.parametrize("weight", [1e6, 1e10, 1e12])
def test_a_direction_that_the_normal_equations_lose(weight):
    # The heavy rows tie all unknowns together, so each ends at the mean of the data.
    a = sp.vstack(
        [weight * (sp.eye_array(299, 300) - sp.eye_array(299, 300, k=1)), sp.eye_array(300)]
    )
    data = 5 + np.sin(np.arange(300))
    assert_allclose(
        linear(sp.csr_array(a), np.r_[np.zeros(299), data], np.ones(300)).x, data.mean(), rtol=1e-5
    )


def test_a_wide_system_whose_rows_conflict():
    a = random_sparse(250, 400).toarray()
    a[9] = 5 * a[4]
    b = np.cos(np.arange(250))
    assert_allclose(
        linear(sp.csr_array(a), b, method="lm").x, np.linalg.pinv(a, 1e-10) @ b, atol=1e-6
    )


def test_an_empty_row_and_an_empty_column():
    a = sp.diags_array([-1, 2.5, -1], offsets=[-1, 0, 1], shape=(300, 300)).toarray()
    a[7], a[:, 30] = 0, 0
    assert_allclose(linear(sp.csr_array(a), np.ones(300), max_iter=50).cost, 0.5, rtol=1e-6)
