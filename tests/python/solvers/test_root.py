"""root: what it calls a root, and its arguments."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import Recorded
from scipy import optimize

import hookstep as hs
from workloads import equations

MODELS = ["gauss-newton", "newton", "broyden"]
STEPS = [
    *(
        lambda kind=kind, **k: hs.LineSearch(kind, **k)
        for kind in ("cubic", "quadratic", "geometric")
    ),
    hs.Dogleg,
    lambda **k: hs.Dogleg(double=True, radius_update="doubling", first_radius="cauchy", **k),
    lambda **k: hs.Hook(first_radius=0.3, **k),
    hs.LevenbergMarquardt,
    lambda **k: hs.FullStep(max_step=0.5, **k),
]
NAMES = ["lm", "dogleg", "double-dogleg", "hook", "newton", "broyden", "bfgs", "lbfgs", "cg"]


def circle_and_line(x):
    return np.array([x[0] ** 2 + x[1] ** 2 - 25, x[0] - x[1] - 1])


@pytest.mark.parametrize("method", [*NAMES, *(step(model=m) for step in STEPS for m in MODELS)])
def test_every_method_solves_equations_and_fits(method):
    fun = Recorded(circle_and_line)
    result = hs.root(fun, [5, 1], method=method)
    assert result.success
    assert_allclose(result.x, [4, 3], rtol=1e-12)
    assert result.nfev == len(fun.points)
    # The mean of the three minimizes the sum of squares.
    fit = hs.least_squares(lambda x: np.exp(x) - [1, 2, 6], [0.5], method=method)
    assert fit.success
    assert_allclose(fit.x, np.log(3), rtol=1e-7)


def solved(fun, x):
    return np.abs(fun(x)).max() <= 1e-6


def test_the_systems_of_more_garbow_and_hillstrom():
    count, ratios = 0, []
    for name, fun, x0 in equations.cases():
        result = hs.root(fun, x0, on_failure="ignore")
        assert result.success == solved(fun, result.x), name
        count += result.success
        with np.errstate(all="ignore"):
            peer = optimize.root(fun, x0)
        if result.success and solved(fun, peer.x):
            ratios.append(result.nfev / peer.nfev)
    assert count >= 52
    assert np.exp(np.mean(np.log(ratios))) <= 1.25


@pytest.mark.parametrize(
    ("fun", "x0"),
    [
        (lambda x: x**2 + 1, 3.0),
        (lambda x: 1e-30 * (x**2 + 1), 1e8),
        (lambda x: (x - 1e9) ** 2 + 1, 1e9 + 50),
        (lambda x: 1 / x, 1.0),
        (lambda x: x - 1 + np.where(x < 1, -0.1, 0.1), 3.0),
        (lambda x: [x[0] - 1, x[0] - 1.001], 0.0),
        (lambda x: [1e6 * (x[0] - 1), 1e-14 * (x[1] ** 2 + 1)], [3.0, 2.0]),
    ],
)
def test_no_root_is_no_success(fun, x0):
    with pytest.warns(hs.ConvergenceWarning):
        assert not hs.root(fun, x0).success


def test_a_local_minimum_is_named():
    with pytest.raises(hs.SolverError, match="local minimum") as error:
        hs.root(lambda x: (x - 2) ** 2 + 1, 5, on_failure="raise")
    assert_allclose(error.value.result.x, [2], rtol=1e-5)
    assert 1 < len(error.value.result.attempts) < 6  # Stages that only come back are left out.


@pytest.mark.parametrize("size", [1e-40, 1, 1e40])
@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_the_default_tolerance_has_no_units(size, unit):
    result = hs.root(lambda x: size * circle_and_line(x / unit), np.array([5, 1]) * unit)
    assert_allclose(result.x / unit, [4, 3], rtol=1e-11)


@pytest.mark.parametrize(
    ("fun", "x0", "expected", "atol"),
    [
        (lambda x: np.exp(x) - 1, 1, [0], 1e-15),
        (lambda x: x + 0.1 + 0.2 - 0.3, 1, [0], 1e-15),
        (np.sin, 3, [np.pi], 1e-12),
        (lambda x: x**3, 2, [0], 1e-9),
        (lambda x: (x - 0.1) ** 2, 2, [0.1], 1e-9),
        (lambda x: (x - 0.7) ** 3, 2, [0.7], 1e-6),
        (lambda x: np.log(x) + 3, 20, [np.exp(-3)], 1e-13),
        (lambda x: x.astype(np.float32) ** 2 - 2, 1, [2**0.5], 1e-6),
        (
            lambda x: [x[0] * x[1] - 1e-14, x[0] - x[1] - 1e-3],
            [1e-4, 1e-7],
            [1e-3 + 1e-11, 1e-11],
            1e-15,
        ),
    ],
)
def test_roots_that_rounding_makes_hard_to_recognise(fun, x0, expected, atol):
    assert_allclose(hs.root(fun, x0).x, expected, rtol=0, atol=atol)


def test_consistent_systems_that_are_not_square():
    over = hs.root(lambda x: [*circle_and_line(x), x[0] * x[1] - 12], [5, 1])
    assert_allclose(over.x, [4, 3])
    under = hs.root(lambda x: x @ x - 25, [6, 8])
    assert_allclose(under.x, [3, 4], rtol=1e-6)


def test_tol_is_absolute():
    loose = hs.root(circle_and_line, [5, 1], tol=1e-2)
    assert 1e-10 < np.abs(loose.fun).max() <= 1e-2
    with pytest.warns(hs.ConvergenceWarning, match="Raise the tolerance"):
        assert hs.root(lambda x: 1e9 * (x**2 - 2), 1, tol=1e-12).status == hs.Status.PRECISION_LIMIT


def test_xtol_is_relative():
    result = hs.root(lambda x: 1e9 * circle_and_line(x), [5, 1], xtol=1e-4)
    assert 1e-11 < np.abs(result.x - [4, 3]).max() < 1e-2


def test_scipys_positional_arguments():
    result = hs.root(lambda x, a: x**2 - a, 1, (9,), "hybr", lambda x, a: 2 * x, 1e-12)
    assert_allclose(result.x, [3])
    assert result.method == "newton"


def test_a_start_at_the_root_costs_one_call():
    assert hs.root(circle_and_line, [4, 3]).nfev == 1


def test_broydens_matrix_meets_the_secant_condition():
    fun = Recorded(circle_and_line)
    points = []
    weights = [4, 9]
    result = hs.root(
        fun,
        [5, 2],
        method="broyden",
        weights=weights,
        max_iter=2,
        callback=points.append,
        on_failure="ignore",
    )
    assert result.njev == 1
    assert_allclose(
        result.jac @ (points[1] - points[0]), fun(points[1]) - fun(points[0]), atol=1e-9
    )


def test_a_large_broyden_solve_follows_its_updates():
    a = np.random.default_rng(0).normal(size=(200, 200)) / 40 + np.eye(200)
    truth = np.cos(np.arange(200))
    result = hs.root(
        lambda x: a @ (x - truth) + 0.1 * (x**3 - truth**3), np.zeros(200), method="broyden"
    )
    assert result.njev == 1
    assert_allclose(result.x, truth, atol=1e-11)


def test_singular_matrices_are_corrected_or_refused():
    def fun(x):
        return [x[0] + x[1] - 2, (x[0] + x[1]) ** 2 - 4 + (x[0] - x[1]) ** 2]

    def jac(x):
        return [[1, 1], [4 * x[0], 4 * x[1]]]

    assert_allclose(hs.root(fun, [3, 3], (), hs.Hook(model="newton"), jac).x, [1, 1], rtol=1e-6)
    strict = hs.Hook(model="newton", allow_singular=False)
    with pytest.warns(hs.ConvergenceWarning, match="singular"):
        assert not hs.root(fun, [3, 3], (), strict, jac).success


def test_max_step():
    points = [np.array([50.0, 1.0])]
    hs.root(
        circle_and_line, points[0], method=hs.Dogleg(max_step=2), x_scale=1, callback=points.append
    )
    assert_allclose(np.linalg.norm(np.diff(points, axis=0), axis=1).max(), 2)


@pytest.mark.parametrize(
    "pattern", [hs.Band(1, 1), np.eye(50, k=-1) + np.eye(50) + np.eye(50, k=1)]
)
def test_a_tridiagonal_jacobian_takes_three_calls(pattern):
    x0 = -np.ones(50)
    result = hs.least_squares(
        equations.broyden_tridiagonal,
        x0,
        jac_sparsity=pattern,
        method="lm",
        max_iter=0,
        on_failure="ignore",
    )
    assert result.nfev == 1 + 3
    assert_allclose(
        result.jac.toarray(), 7 * np.eye(50) - np.eye(50, k=-1) - 2 * np.eye(50, k=1), atol=1e-6
    )
    assert hs.root(equations.broyden_tridiagonal, x0, jac_sparsity=pattern).nfev < 30


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tol": -1}, "tol must be zero or positive"),
        ({"tol": 1, "ftol": 1}, "two names"),
        ({"weights": [1, 0]}, r"weights\[1\] must be positive"),
        ({"jac_sparsity": np.ones((3, 2))}, r"jac_sparsity has shape \(3, 2\); expected \(2, 2\)"),
        ({"x0": [1, 2, 3], "method": "broyden"}, "at least as many equations"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        hs.root(**{"fun": circle_and_line, "x0": [5, 1]} | arguments)


def test_weak_columns_at_a_far_start_cost_few_more_calls_than_hybr():
    starts = 10 * np.arange(1, 6) / 6 * np.random.default_rng(0).normal(1, 0.05, (25, 5))
    ours = [hs.root(equations.chebyquad, x0, tol=1e-8).nfev for x0 in starts]
    hybr = [optimize.root(equations.chebyquad, x0) for x0 in starts]
    assert np.median(ours) <= 1.5 * np.median([run.nfev for run in hybr if run.success])
