"""What holds for every method, on seeded problems whose derivatives are known."""

import contextlib
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from problems import Recorded

import hookstep as hs
from hookstep._policies.chains import NAMED

EPS = np.finfo(float).eps
METHODS = {name: name for name in ("auto", *NAMED)} | {
    "broyden-hook": hs.Hook(model="broyden", radius_update="doubling"),
    "geometric-newton": hs.LineSearch("geometric", model="newton"),
    "exact-hook": hs.Hook(model="exact"),
    "iterative-lm": hs.LevenbergMarquardt(linear_solver="iterative"),
    "full-step": hs.FullStep(),
}
each_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
briefly = settings(max_examples=settings().max_examples // 2)

# Functions with their derivatives. The first three increase.
SHAPES = [
    (lambda u: u + 0.5 * np.sin(u), lambda u: 1 + 0.5 * np.cos(u)),
    (lambda u: u + u**3 / 3, lambda u: 1 + u**2),
    (np.sinh, np.cosh),
    (np.square, lambda u: 2 * u),
    (np.sin, np.cos),
    (np.exp, np.exp),
    (np.arctan, lambda u: 1 / (1 + u**2)),
]


class Problem:
    """r(x) = A·g(B·x) − b, with A and B well-conditioned.

    If `unique`, g increases and `answer` is the only stationary point. Otherwise there may be
    many minima and no root.
    """

    def __init__(self, seed, n, extra, shape, solve, exact, unique):
        self.label = (seed, n, extra, shape, solve, exact, unique)
        self.rng = rng = np.random.default_rng(seed)
        self.solve, self.exact = getattr(hs, solve), exact
        self.g, self.slope = SHAPES[shape]
        q = np.linalg.qr(rng.normal(size=(n + extra, n + extra)))[0]
        self.a = q[:, :n] * rng.uniform(0.5, 2, n)
        self.inner = np.linalg.qr(rng.normal(size=(n, n)))[0]
        self.answer, self.x0 = rng.normal(size=(2, n))
        self.b = self.a @ self.g(self.inner @ self.answer)
        if not unique and rng.random() < 0.5:
            self.b += rng.normal(size=n + extra)
        elif solve == "least_squares":
            self.b += q[:, n:] @ rng.normal(size=extra)

    def __repr__(self):
        return f"Problem{self.label}"

    def fun(self, x):
        return self.a @ self.g(self.inner @ x) - self.b

    def jac(self, x):
        return self.a * self.slope(self.inner @ x) @ self.inner

    def cost(self, x):
        with np.errstate(all="ignore"):
            return 0.5 * np.sum(self.fun(x) ** 2)

    def rounding(self, x):
        """A bound on the rounding error of each residual."""
        u = self.inner @ x
        terms = np.abs(self.g(u)) + np.abs(self.slope(u)) * (np.abs(self.inner) @ np.abs(x))
        return (x.size + 2) * EPS * (np.abs(self.a) @ terms + np.abs(self.b))

    def run(self, method, fun=None, jac=None, **options):
        jac = (jac or self.jac) if self.exact else None
        return self.solve(
            fun or self.fun, self.x0, jac=jac, method=method, on_failure="ignore", **options
        )


def problems(unique=False):
    return st.builds(
        Problem,
        st.integers(0, 2**32),
        st.integers(1, 4),
        st.integers(0, 3),
        st.integers(0, 2 if unique else len(SHAPES) - 1),
        st.sampled_from(["root", "least_squares"]),
        st.booleans(),
        st.just(unique),
    )


def is_zero(problem, x, visited):
    """Each equation is zero to the precision of its terms, or to its noise."""
    size = np.maximum(np.abs(x), 1e-3 * np.abs([problem.x0, *visited]).max(axis=0))
    allowed = np.maximum(1e-13 * np.abs(problem.jac(x)) @ size, problem.rounding(x))
    return (np.abs(problem.fun(x)) <= allowed).all()


def is_stationary(problem, x):
    """Gauss-Newton promises no more than rounding. Failing that, as where the Jacobian is
    singular, the cost falls by at most 2e-12 of itself along any unknown or the gradient."""
    r, jac, cost = problem.fun(x), problem.jac(x), problem.cost(x)
    noise = np.abs(r) @ problem.rounding(x)
    if 0.5 * np.sum((np.linalg.qr(jac)[0].T @ r) ** 2) <= noise:
        return True
    gradient = jac.T @ r
    directions = [*np.eye(x.size), gradient / (np.linalg.norm(gradient) or 1)]
    lengths = np.outer([-1, 1], np.geomspace(1e-9, 1e-3, 13)).ravel()
    least = min(problem.cost(x + t * d) for d in directions for t in lengths)
    return cost - least <= max(2e-12 * cost, noise)


def assert_honest(problem, result, visited):
    """The result describes its x, which is no worse than the start, and solves if it says so."""
    assert_array_equal(result.fun, problem.fun(result.x))
    assert_allclose(result.cost, problem.cost(result.x), rtol=8 * EPS)
    assert problem.cost(result.x) <= problem.cost(problem.x0) * (1 + 8 * EPS)
    assert result.success == (result.status > 0)
    if result.success and not is_zero(problem, result.x, visited):
        assert problem.solve is hs.least_squares, result
        assert is_stationary(problem, result.x), result


@each_method
@briefly
@given(problem=problems())
def test_success_is_true_and_the_counts_are_the_calls(method, problem):
    fun, jac, visited = Recorded(problem.fun), Recorded(problem.jac), []
    result = problem.run(method, fun, jac, callback=lambda x: visited.append(x))
    assert_honest(problem, result, visited)
    assert result.nfev == len(fun.points)
    assert not problem.exact or result.njev == len(jac.points)


@pytest.mark.parametrize(
    ("method", "label"),
    [
        ("auto", (975411, 3, 0, 0, "root", False, True)),
        ("broyden", (81992, 1, 0, 2, "root", False, False)),
        ("broyden-hook", (845189, 1, 0, 1, "root", False, False)),
        ("broyden-hook", (670485, 4, 0, 3, "least_squares", False, False)),
        ("tensor", (0, 1, 0, 0, "root", False, False)),
        ("full-step", (771539, 2, 2, 6, "least_squares", True, False)),
    ],
)
def test_problems_that_a_longer_search_found(method, label):
    problem, visited = Problem(*label), []
    result = problem.run(METHODS[method], callback=lambda x: visited.append(x))
    assert_honest(problem, result, visited)


@each_method
@briefly
@given(problem=problems(unique=True), digits=st.integers(1, 10))
def test_a_tolerance_that_is_claimed_is_met(method, problem, digits):
    tolerance, problem.exact = 10.0**-digits, True
    if problem.solve is hs.root:
        result = problem.run(method, tol=tolerance)
        assert result.success == (np.abs(problem.fun(result.x)).max() <= tolerance)
        return
    result = problem.run(method, gtol=tolerance, xtol=tolerance)
    r, jac = problem.fun(result.x), problem.jac(result.x)
    if result.status == hs.Status.GRADIENT_TOLERANCE:
        assert np.abs(jac.T @ r).max() <= tolerance
    elif result.status == hs.Status.STEP_TOLERANCE:
        step = np.linalg.lstsq(jac, r, rcond=None)[0]
        assert np.linalg.norm(step) <= tolerance * (tolerance + np.linalg.norm(result.x))
    else:
        assert_honest(problem, result, [])


@each_method
@briefly
@given(problem=problems(unique=True), decades=st.integers(0, 12))
def test_units_and_order_leave_a_unique_answer_alone(method, problem, decades):
    m, n = problem.a.shape
    order = problem.rng.permutation(m)
    unit = 10 ** problem.rng.uniform(-decades, decades, n)
    # The equations of a fit share one unit, since their weights decide the answer.
    size = 10 ** problem.rng.uniform(-decades, decades, m if problem.solve is hs.root else 1)
    plain = problem.run(method)
    problem.x0 = problem.x0 * unit
    changed = problem.run(
        method,
        lambda y: size * problem.fun(y / unit)[order],
        lambda y: size[:, None] * problem.jac(y / unit)[order] / unit,
    )
    # A single method may fail and say so. The default may not.
    assert method != "auto" or (plain.success and changed.success), (plain, changed)
    for result, x in [(plain, plain.x), (changed, changed.x / unit)]:
        if result.success:
            assert_allclose(x, problem.answer, rtol=0, atol=1e-6)


def spoiled(function, first, count, spoil):
    """`function`, but `count` calls from the `first` go through `spoil`."""
    calls = itertools.count(1)
    return lambda x: spoil(function(x)) if first <= next(calls) < first + count else function(x)


@each_method
@briefly
@given(
    problem=problems(unique=True),
    where=st.sampled_from(["fun", "jac"]),
    k=st.integers(2, 25),
    count=st.sampled_from([1, 3, np.inf]),
    value=st.sampled_from([np.nan, np.inf, -np.inf]),
)
def test_a_non_finite_value_at_any_call(method, problem, where, k, count, value):
    def spoil(array):
        array.flat[k % array.size] = value
        return array

    problem.exact |= where == "jac"
    functions = {"fun": problem.fun, "jac": problem.jac}
    functions[where] = spoiled(functions[where], k, count, spoil)
    fun, visited = Recorded(functions["fun"]), []
    result = problem.run(method, fun, functions["jac"], callback=lambda x: visited.append(x))
    assert_honest(problem, result, visited)
    assert np.isfinite(fun.points).all()
    assert result.nfev == len(fun.points)


@each_method
@briefly
@given(problem=problems(unique=True), where=st.sampled_from(["fun", "jac"]), k=st.integers(1, 20))
def test_an_exception_at_any_call(method, problem, where, k):
    def spoil(array):
        raise LookupError(k)

    problem.exact |= where == "jac"
    function, result = Recorded(spoiled(getattr(problem, where), k, 1, spoil)), None
    with contextlib.suppress(LookupError):
        result = problem.run(method, **{where: function})
    assert len(function.points) == k if result is None else len(function.points) < k


LIMITS = {
    "max_nfev": hs.Status.MAX_EVALUATIONS,
    "max_iter": hs.Status.MAX_ITERATIONS,
    "callback": hs.Status.STOPPED,
}


@each_method
@briefly
@given(problem=problems(), limit=st.sampled_from(list(LIMITS)), k=st.integers(1, 12))
def test_a_limit_returns_the_best_point(method, problem, limit, k):
    fun, visited = Recorded(problem.fun), []

    def callback(x):
        visited.append(x)
        return limit == "callback" and len(visited) == k

    result = problem.run(method, fun, **{limit: k} | {"callback": callback})
    assert_honest(problem, result, visited)
    used = {
        "max_nfev": len(fun.points),
        "max_iter": max(attempt.nit for attempt in result.attempts),
        "callback": len(visited),
    }[limit]
    assert used <= k
    if result.status == LIMITS[limit]:
        assert used == k
        assert not result.success
    # The points of a difference quotient are no candidates.
    seen = [problem.x0, *(fun.points if problem.exact else visited)]
    rounding = np.abs(result.fun) @ problem.rounding(result.x)
    assert result.cost <= np.nanmin([problem.cost(x) for x in seen]) + rounding


@each_method
@pytest.mark.parametrize("limit", ["max_iter", "time_limit", "cpu_time_limit"])
def test_a_limit_of_zero_returns_the_start(method, limit):
    problem = Problem(1, 3, 2, 1, "least_squares", exact=False, unique=True)
    result = problem.run(method, **{limit: 0})
    assert result.status == LIMITS.get(limit, hs.Status.TIME_LIMIT)
    assert not result.success
    assert_array_equal(result.x, problem.x0)
