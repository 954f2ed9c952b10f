"""The solvers for a regularized model's minimizer, their settings, and the norms."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from problems import Recorded
from scipy.optimize import brentq, minimize_scalar
from scipy.sparse.linalg import aslinearoperator

import hookstep as hs


def first_step(b, g, method, wrap=np.asarray):
    """Of a model with Hessian b and gradient g: one residual, 1 + gᵀx, and a given `hess`."""
    fun = Recorded(lambda x: 1 + g @ x)
    hessian = wrap(b - np.outer(g, g))
    jacobian = g[None] if wrap is np.asarray else sp.csr_array(g[None])
    hs.least_squares(
        fun,
        np.zeros(len(g)),
        lambda x: jacobian,
        hess=lambda x, y: hessian,
        method=method,
        x_scale=1,
        max_nfev=2,
        on_failure="ignore",
    )
    return fun.points[1]


def least_by_eigenvalues(b, g, target):
    """The minimizer whose length is target(λ), from the eigendecomposition."""
    values, vectors = np.linalg.eigh(b)
    weights, lowest = vectors.T @ g, max(-values[0], 0)

    def gap(shift):
        return np.linalg.norm(weights / (values + shift)) - target(shift)

    edge = lowest * (1 + 1e-9) + 1e-14
    if gap(edge) > 0:
        return vectors @ (-weights / (values + brentq(gap, edge, 1e6, xtol=1e-15)))
    if lowest == 0:
        return np.linalg.solve(b, -g)
    step = -weights[1:] / (values[1:] + lowest)
    return vectors @ np.r_[np.sqrt(target(lowest) ** 2 - step @ step), step]


def random_model(n, kind, seed):
    rng = np.random.default_rng(seed)
    vectors = np.linalg.qr(rng.normal(size=(n, n)))[0]
    values = np.sort(rng.uniform(0.1 if kind == "convex" else -2, 5, n))
    weights = rng.normal(size=n) / n
    if kind == "hard":
        values[0], weights[0] = -3, 0
    return (vectors * values) @ vectors.T, vectors @ weights


@pytest.mark.parametrize("kind", ["convex", "indefinite", "hard"])
@pytest.mark.parametrize("power", [2.5, 3, 4])
@pytest.mark.parametrize(
    ("n", "subproblem", "wrap"),
    [
        (2, "direct", np.asarray),
        (12, "direct", np.asarray),
        (110, "direct", sp.csr_array),
        (12, "lanczos", np.asarray),
        (110, "auto", aslinearoperator),
    ],
)
def test_subproblems_agree_with_an_eigendecomposition(kind, power, n, subproblem, wrap):
    for seed in range(3):
        b, g = random_model(n, kind, seed)
        method = hs.Regularized(model="exact", power=power, initial_weight=2, subproblem=subproblem)
        steps = (
            first_step(b, g, method, wrap),
            least_by_eigenvalues(b, g, lambda shift: (shift / 2) ** (1 / (power - 2))),
        )
        ours, expected = (
            g @ s + s @ b @ s / 2 + 2 / power * np.linalg.norm(s) ** power for s in steps
        )
        assert_allclose(ours, expected, rtol=1e-8)
        assert_allclose(*map(np.linalg.norm, steps), rtol=1e-4)


@pytest.mark.parametrize("kind", ["convex", "indefinite", "hard"])
def test_the_hook_step_on_the_exact_hessian(kind):
    b, g = random_model(8, kind, 0)
    steps = (
        first_step(b, g, hs.Hook(model="exact", first_radius=0.7)),
        least_by_eigenvalues(b, g, lambda _: 0.7),
    )
    assert_allclose(*(g @ s + s @ b @ s / 2 for s in steps), rtol=1e-8)


def test_norms_are_the_matrices_that_they_name():
    b, g = random_model(8, "convex", 1)
    b += 6 * np.eye(8)
    band = np.triu(np.tril(b, 2), -2)
    order = np.random.default_rng(0).permutation(8)
    chain = np.triu(np.tril(b, 1), -1)[order][:, order]
    for hessian, settings, s in [
        (b, {"norm": "diagonal"}, np.diag(np.diag(b))),
        (b, {"norm": "band", "semi_bandwidth": 2}, band),
        (chain, {"norm": "reordered-band", "semi_bandwidth": 1}, chain),
        (b, {"norm": "modified"}, b),
        (b, {"norm": "incomplete"}, b),
        (b, {"norm": lambda x: band}, band),
    ]:
        gradient = g[0] * np.eye(8)[0]  # So that JᵀJ leaves the zeros of the Hessian exact.
        method = hs.Regularized(model="exact", power=2, initial_weight=3, **settings)
        assert_allclose(
            first_step(hessian, gradient, method),
            np.linalg.solve(hessian + 3 * s, -gradient),
            atol=1e-12,
        )


@pytest.mark.parametrize("fill", [0, 3, 4, 10])
def test_enough_fill_makes_the_incomplete_factors_complete(fill):
    """An arrow's first column fills the rest, of which the second needs most: 4 entries."""
    b, g = 3 * np.eye(6), np.eye(6)[0]
    b[0, 1:] = b[1:, 0] = [1, 0.9, 0.8, 0.7, 0.6]
    method = hs.Regularized(model="exact", power=2, initial_weight=3, norm="incomplete", fill=fill)
    error = abs(first_step(b, g, method) - np.linalg.solve(b + 3 * b, -g)).max()
    assert error < 1e-14 if fill >= 4 else error > 1e-6


def cubic_step(b, g, solver, weight=2, wrap=np.asarray):
    method = hs.Regularized(model="exact", initial_weight=weight, subproblem=solver)
    return first_step(b, g, method, wrap)


def cubic_model(b, g, s):
    return g @ s + s @ b @ s / 2 + 2 / 3 * np.linalg.norm(s) ** 3


def shifted_step(b, g, shift):
    return np.linalg.solve(b + shift * np.eye(len(g)), -g)


def best_along(b, g, s):
    return s * minimize_scalar(lambda a: cubic_model(b, g, abs(a) * s), (0.1, 1), tol=1e-12).x


@pytest.mark.parametrize(
    ("settings", "shift"),
    [
        ({"max_factorizations": 1}, 0),
        ({"max_factorizations": 1, "first_multiplier": 7}, 7),
        ({"most_multiplier": 0.01}, 0.01),
    ],
)
def test_a_search_that_is_cut_short_gives_the_best_step_along_its_line(settings, shift):
    b, g = random_model(6, "convex", 0)
    expected = best_along(b, g, shifted_step(b, g, shift))
    assert_allclose(cubic_step(b, g, hs.DirectSubproblem(**settings)), expected, rtol=1e-6)


@pytest.mark.parametrize("first", [0, 100])
def test_the_least_multiplier(first):
    b, g = random_model(6, "indefinite", 0)
    solver = hs.DirectSubproblem(least_multiplier=9, first_multiplier=first)
    assert_allclose(cubic_step(b, g, solver), shifted_step(b, g, 9), rtol=1e-9)


@pytest.mark.parametrize("kind", ["convex", "indefinite", "hard"])
@pytest.mark.parametrize(
    "settings",
    [{"first_multiplier": 1e-3}, {"first_multiplier": 1e3}, {"inverse_iterations": 1}],
    ids=str,
)
def test_where_the_search_starts_does_not_change_its_end(kind, settings):
    b, g = random_model(6, kind, 1)
    best = least_by_eigenvalues(b, g, lambda shift: shift / 2)
    found = cubic_step(b, g, hs.DirectSubproblem(**settings))
    assert_allclose(cubic_model(b, g, found), cubic_model(b, g, best), rtol=1e-8)


@pytest.mark.parametrize("kind", ["indefinite", "hard"])
@pytest.mark.parametrize("settings", [{"max_factorizations": 1}, {"most_multiplier": 1e-3}])
def test_limits_give_way_until_the_shift_is_definite(kind, settings):
    b, g = random_model(6, kind, 1)
    assert np.linalg.eigvalsh(b)[0] < -0.1
    assert cubic_model(b, g, cubic_step(b, g, hs.DirectSubproblem(**settings))) < 0


def test_the_first_definite_shift_beyond_the_limit_ends_the_search():
    # The step's direction tells λ. The search goes up by fours, and the unlimited root is near 12.
    solver = hs.DirectSubproblem(most_multiplier=0.5)
    step = cubic_step(np.diag([-1.0, 1]), np.ones(2), solver, weight=100)
    assert 1 < (step[0] + step[1]) / (step[0] - step[1]) <= 4


def test_a_loose_tolerance_accepts_a_multiplier_that_is_nearly_right():
    b, g = random_model(6, "convex", 0)
    shift = 1.05 * 2 * np.linalg.norm(least_by_eigenvalues(b, g, lambda shift: shift / 2))
    solver = hs.DirectSubproblem(first_multiplier=shift, tolerance=0.2)
    assert_allclose(cubic_step(b, g, solver), shifted_step(b, g, shift), rtol=1e-12)


def test_settings_reach_the_gauss_newton_model_in_the_default_norm():
    a, y = np.array([[1.0, 2], [3, -1], [0, 1]]), np.array([1.0, 2, 3])
    fun = Recorded(lambda x: a @ x - y)
    solver = hs.DirectSubproblem(least_multiplier=50)
    method = hs.Regularized(power=3, initial_weight=1, subproblem=solver)
    hs.least_squares(
        fun, [0, 0], lambda x: a, method=method, x_scale=1, max_iter=1, on_failure="ignore"
    )
    assert_allclose(fun.points[1], shifted_step(a.T @ a, -a.T @ y, 50))


def in_krylov_space(b, g, steps):
    basis = np.linalg.qr(np.transpose([np.linalg.matrix_power(b, k) @ g for k in range(steps)]))[0]
    return basis @ least_by_eigenvalues(basis.T @ b @ basis, basis.T @ g, lambda shift: shift / 2)


@pytest.mark.parametrize("steps", [1, 2, 5])
def test_the_limit_on_lanczos_steps(steps):
    b, g = random_model(12, "convex", 0)
    found = cubic_step(b, g, hs.LanczosSubproblem(max_steps=steps))
    assert_allclose(found, in_krylov_space(b, g, steps), atol=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hs.DirectSubproblem(max_factorizations=0), "max_factorizations must be"),
        (lambda: hs.DirectSubproblem(tolerance=-1), "tolerance must be"),
        (lambda: hs.DirectSubproblem(least_multiplier=2, most_multiplier=1), "must be above 2"),
        (lambda: hs.LanczosSubproblem(stride=0), "stride must be"),
        (lambda: hs.LanczosSubproblem(forcing="steps"), "Did you mean 'step'"),
        (lambda: hs.Regularized(subproblem=hs.DirectSubproblem(tolerance=0.1)), "power of 2"),
    ],
)
def test_bad_settings_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
