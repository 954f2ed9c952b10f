"""The tape's values and derivatives: random expressions, and the points where rules break."""

import math

import numpy as np
import pytest
from expressions import Expression, compare, matrix, record
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

# The shape of x, whether the steps are local, the number of seeds and the Jacobian's class.
FORMS = {
    "small": ((3, 4), False, 200, "ndarray"),
    "over 64 unknowns": ((15, 5), False, 40, "ndarray"),
    "sparse": ((130, 3), True, 40, "csc_array"),
}


@pytest.mark.parametrize("form", FORMS)
def test_random_expressions(form):
    shape, local, seeds, kind = FORMS[form]
    for seed in range(seeds):
        fun = Expression(seed, shape, local)
        points = np.random.default_rng(seed).normal(size=(10, math.prod(shape)))
        try:
            tries = (compare(fun, x, share=0.9, seed=seed) for x in points)
            assert type(next((jac for jac in tries if jac is not None), None)).__name__ == kind
        except Exception as error:
            error.add_note(f"Expression({seed}, {shape}, {local})")
            raise


@pytest.mark.parametrize("seed", range(120))
def test_random_expressions_with_aliases_integers_and_branches(seed):
    """One recording must be right wherever it goes, and not only where it was made."""
    fun = Expression(seed, (3, 4), idioms=True)
    points = np.random.default_rng(seed).normal(size=(6, 12))
    recording = record(fun, points[0])
    with np.errstate(all="ignore"):
        for x in [*points, *points]:
            assert_allclose(recording.residual(x), fun(x.copy()), rtol=1e-11, atol=1e-11)
    assert any(compare(fun, x, share=0.9, seed=seed) is not None for x in points)


def at(fun, x):
    """The values, slopes and curvatures of a function whose entry i depends on x[i] alone."""
    x = np.array(x, float)
    found = record(fun, x).derivatives(x, np.ones(x.size), np.ones(x.size))
    slopes, curvatures = found["product"], found["hess_product"]
    assert_array_equal(matrix(found["jac"]), np.diag(slopes))
    assert_allclose(found["transposed_product"], slopes, rtol=1e-15)
    assert_allclose(matrix(found["hess_products"]), np.diag(curvatures), rtol=1e-15)
    return found["fun"], slopes, curvatures


@pytest.mark.parametrize("kind", [int, float, np.int64, np.array, lambda p: np.full(3, p)])
@pytest.mark.parametrize("p", range(7))
def test_whole_powers_at_and_below_zero(p, kind):
    x, monomial = np.array([-1.5, 0, 2]), np.polynomial.Polynomial.basis(p)
    expected = [monomial.deriv(order)(x) for order in range(3)]
    assert_allclose(at(lambda x: x ** kind(p), x), expected, rtol=1e-15)


def test_zero_to_an_unknown_power():
    assert_array_equal(at(lambda p: 0**p, [0.5, 1, 3]), np.zeros((3, 3)))
    assert_array_equal(at(lambda p: np.zeros(3) ** p, [0.5, 1, 3]), np.zeros((3, 3)))


def test_base_and_exponent_unknown_at_zero():
    found = record(lambda x: x[0] ** x[1], [0, 2]).derivatives([0.0, 2.0], [1.0, 1.0], [1.0])
    assert_array_equal(found["jac"], [[0, 0]])
    assert_array_equal(found["hess_product"], [2, 0])


@pytest.mark.parametrize(
    "guarded",
    [
        lambda x: np.where(x > 0, np.log(x), x**2),
        lambda x: np.where(x <= 0, x**2, 2 * np.log(np.sqrt(x))),
        lambda x: np.where(x > 0, np.log(1 / x) * -x / x, x**2),
        lambda x: np.select([x > 0], [np.log(x)], x**2),
        lambda x: np.log(x, out=x**2, where=x > 0),
        lambda x: np.piecewise(x, [x > 0], [np.log, np.square]),
    ],
)
def test_a_nan_in_the_branch_not_taken(guarded):
    expected = [[9, 0, math.log(2)], [-6, 0, 0.5], [2, 2, -0.25]]
    assert_allclose(at(guarded, [-3, 0, 2]), expected, rtol=1e-14)


def test_a_nan_in_the_branch_not_taken_in_a_sparse_jacobian():
    x = np.tile([-3.0, 0.0, 4.0], 100)
    recording = record(lambda x: np.where(x > 0, np.sqrt(x), x**2), x)
    found = recording.derivatives(x, np.ones(300), np.ones(300))
    assert_array_equal(matrix(found["jac"]).toarray(), np.diag(np.tile([-6, 0, 0.25], 100)))
    assert_array_equal(matrix(found["hess_products"]).diagonal(), np.tile([2, 2, -1 / 32], 100))


SQUARES = np.arange(4.0), np.arange(4.0) ** 2
EDGES = {
    "a root of a zero in the data": (lambda x: np.sqrt(x * 0.0), 2, (0, 0, 0)),
    "a logistic that overflows": (lambda x: 1 / (1 + np.exp(x)), 800, (0, 0, 0)),
    "expit at zero": (special.expit, 0, (0.5, 0.25, 0)),
    "expit far out": (special.expit, -800, (0, 0, 0)),
    "tanh far out": (np.tanh, 800, (1, 0, 0)),
    "softplus at zero": (lambda x: np.logaddexp(0, x), 0, (math.log(2), 0.5, 0.25)),
    "logaddexp of nothing": (lambda x: np.exp(np.logaddexp(x - np.inf, -np.inf)), 0, (0, 0, 0)),
    "sinc at zero": (np.sinc, 0, (1, 0, -(math.pi**2) / 3)),
    "abs at zero": (abs, 0, (0, 1, 0)),
    "hypot at zero": (lambda x: np.hypot(x, 0), 0, (0, 1, 0)),
    "fmod at zero": (lambda x: np.fmod(x, 2), 0, (0, 1, 0)),
    "a tie in maximum": (lambda x: np.maximum(x, x), 1, (1, 1, 0)),
    "clip at its bound": (lambda x: np.clip(x, 0, 1), 1, (1, 1, 0)),
    "a product with a zero": (lambda x: np.prod(np.hstack([x, x + 2, 3])), 0, (0, 6, 6)),
    "interp at a knot": (lambda x: np.interp(x, *SQUARES), 1, (1, 3, 0)),
    "interp over a step": (lambda x: np.interp(x, [0, 1, 1, 2], [0, 0, 5, 7]), 1.5, (6, 2, 0)),
    "a tie in sort": (lambda x: np.sort(np.append(x, 2 * x)).sum(), 0, (0, 3, 0)),
    "xlogy at zero": (lambda x: special.xlogy(0, x), 0, (0, 0, 0)),
    "a singular determinant": (
        lambda x: np.linalg.det(x * np.diag([1, 0, 0]) + np.diag([0, 2, 3])),
        0,
        (0, 6, 0),
    ),
    "a zero first pivot": (
        lambda x: np.linalg.solve(np.block([[x, 1], [1, 1]]), [0, 1])[0],
        0,
        (1, 1, 2),
    ),
}


@pytest.mark.parametrize(("fun", "x", "expected"), EDGES.values(), ids=EDGES)
def test_edge_points(fun, x, expected):
    assert_allclose(np.ravel(at(fun, [x])), expected, rtol=1e-15)


@pytest.mark.parametrize("length", range(1, 20))
def test_sorting_any_length(length):
    x = np.random.default_rng(length).normal(size=(50, length)).round(1)
    x[::7, 0] = np.nan
    for fun in (np.sort, np.median):
        recording = record(lambda x, fun=fun: fun(x.reshape(50, -1), axis=1), x)
        assert_array_equal(recording.residual(x.ravel()), fun(x, axis=1).ravel())


def test_gamma_over_its_range():
    x = np.r_[np.geomspace(1e-12, 170, 60), -np.geomspace(1e-12, 30.5, 60)]
    found = record(special.gammaln, x).derivatives(x, np.ones(120), np.ones(120))
    assert_allclose(found["fun"], special.gammaln(x), rtol=1e-14, atol=2e-14)
    assert_allclose(found["product"], special.digamma(x), rtol=1e-13)
    assert_allclose(found["hess_product"][:60], special.polygamma(1, x[:60]), rtol=1e-12)
    assert_allclose(record(special.gamma, x).residual(x), special.gamma(x), rtol=1e-12)
