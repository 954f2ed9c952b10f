"""Calls written for SciPy give SciPy's answer, or are refused by name."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import hookstep as hs

T = np.linspace(0, 4, 12)
Y = 3 * np.exp(-0.7 * T) + 0.05 * np.cos(9 * T)


def decay(p, t=T, y=Y):
    return p[0] * np.exp(-p[1] * t) - y


def system(x, a=1.0):
    return np.array([x[0] ** 3 + 2 * x[1] - 3 * a, x[1] ** 3 + x[1] - 2 * a])


def jacobian(x):
    return np.array([[3 * x[0] ** 2, 2], [0, 3 * x[1] ** 2 + 1]])


@pytest.mark.parametrize("name", ["root", "least_squares"])
def test_every_keyword_is_known(name):
    ours, theirs = (inspect.signature(getattr(m, name)).parameters for m in (hs, optimize))
    assert set(theirs) <= set(ours)


@pytest.mark.parametrize(
    "keywords",
    [
        {"method": "lm", "x_scale": "jac"},
        {"method": "dogbox", "jac": "3-point", "args": (T, Y)},
        {"ftol": 1e-12, "xtol": None, "gtol": 1e-12, "max_nfev": 1000, "x_scale": 1.0},
        {"tr_solver": "exact", "tr_options": {}, "workers": None, "kwargs": {"y": 2 * Y}},
        {"tr_solver": "lsmr"},
        {"tr_solver": "lsmr", "jac_sparsity": np.ones((12, 2))},
        {"bounds": (-np.inf, np.inf), "diff_step": 1e-6},
        {"bounds": ([0, 0], [2.5, 9])},
        {"bounds": optimize.Bounds([0, 0], [2.5, 9]), "tr_solver": "lsmr"},
        {"loss": "soft_l1", "f_scale": 0.02},
    ],
    ids=lambda keywords: "-".join(keywords),
)
def test_least_squares(keywords):
    ours, theirs = (m.least_squares(decay, [1, 1], **keywords) for m in (hs, optimize))
    assert ours.success
    assert_allclose(ours.x, theirs.x, rtol=1e-4)
    assert_allclose(ours.cost, theirs.cost, rtol=1e-6)
    assert ours["optimality"] < 1e-5


def test_optimality_by_hand():
    def at_start(**keywords):  # The gradient is (-3, 2).
        return hs.least_squares(
            lambda x: x - [3, -2], [0, 0], max_iter=0, on_failure="ignore", **keywords
        ).optimality

    assert_allclose(at_start(), 3)
    assert_allclose(at_start(bounds=(-9, 0)), 2)
    assert_allclose(at_start(bounds=([0, -9], [0, 9])), 2)


@pytest.mark.parametrize(
    "keywords",
    [
        {"method": "hybr", "jac": jacobian, "tol": 1e-10, "options": {}},
        {"method": "lm", "args": (2.0,), "options": {"xtol": 1e-12, "maxiter": 500}},
        {"options": {"xtol": 1e-15, "maxfev": 0, "band": None}},
        {"options": {"band": (0, 1), "eps": 1e-12, "diag": [1, 2]}},
        {"jac": lambda x: jacobian(x).T.tolist(), "options": {"col_deriv": 1}},
        {"method": "krylov", "options": {"fatol": 1e-10, "maxiter": 99, "disp": False}},
        {"method": "krylov", "tol": 1e-10, "options": {"jac_options": {"inner_M": np.eye(2)}}},
        {"method": "broyden1", "tol": 1e-10},
    ],
)
def test_root(keywords):
    ours, theirs = (m.root(system, [1.2, 1.1], **keywords) for m in (hs, optimize))
    assert ours.success
    assert_allclose(ours.x, theirs.x, rtol=1e-7)


def test_options_take_effect():
    def run(fun=system, **keywords):
        return hs.root(fun, [5, 9], on_failure="ignore", **keywords)

    assert run(options={"maxfev": 5}).status is hs.Status.MAX_EVALUATIONS
    assert run(method="lm", options={"maxiter": 5}).nfev <= 5
    assert run(method="broyden1", options={"maxiter": 2}).nit == 2
    assert run(options={"diag": [1, 8]}).history == run(x_scale=[1, 0.125]).history
    assert run(options={"eps": 0.25}).history == run(diff_step=0.5).history
    paired = run(lambda x: (system(x), jacobian(x).T), jac=True, options={"col_deriv": True})
    assert paired.history == run(jac=jacobian).history


@pytest.mark.parametrize("method", ["hybr", "lm", "krylov", "broyden1"])
def test_a_start_of_two_dimensions(method):
    def solve(module):
        shapes = set()

        def fun(x):
            shapes.add(x.shape)
            return x**3 + x - 2

        return module.root(fun, np.full((2, 3), 0.9), method=method), shapes

    (ours, seen), (theirs, expected) = solve(hs), solve(optimize)
    assert (seen, ours.x.shape, ours.fun.shape) == (expected, theirs.x.shape, theirs.fun.shape)
    assert_allclose(ours.x, 1)
    assert ours.diagnose().rank == 6


@pytest.mark.parametrize(
    ("solve", "keywords", "text"),
    [
        (hs.least_squares, {"workers": map}, "workers.*jac_sparsity"),
        (hs.least_squares, {"tr_options": {"regularize": False}}, "tr_options.*Leave it out"),
        (hs.least_squares, {"tr_solver": "qr"}, "tr_solver must be"),
        (hs.least_squares, {"tr_solver": "lsmr", "linear_solver": "dense"}, "only one"),
        (hs.root, {"method": "anderson"}, "'anderson'.*'krylov'"),
        (hs.root, {"options": {"factor": 1}}, "'factor'.*first_radius"),
        (hs.root, {"method": "lm", "options": {"ftol": 1e-9}}, "'ftol'.*least_squares"),
        (hs.root, {"options": {"maxfevs": 1}}, "Did you mean 'maxfev'"),
        (hs.root, {"options": {"maxfev": 9}, "max_nfev": 9}, "only one"),
        (hs.root, {"options": {"xtol": 1e-9}, "tol": 1e-9}, "only one"),
        (hs.root, {"options": {"band": 1}}, "'band'.*pair"),
        (hs.root, {"options": {"diag": [1, 0]}}, r"'diag'\]\[1\] must be positive"),
        (hs.root, {"options": {"jac_options": {"rdiff": 1}}}, "'rdiff'"),
        (hs.root, {"options": 3}, "options must be a mapping"),
    ],
)
def test_refusals(solve, keywords, text):
    with pytest.raises((TypeError, ValueError), match=text):
        solve(system, [1, 2], **keywords)


def test_lm_in_root_finds_the_minimum_but_calls_it_no_root():
    with pytest.warns(hs.ConvergenceWarning, match="least_squares"):
        ours = hs.root(decay, [1, 1], method="lm")
    assert ours.status is hs.Status.LOCAL_MINIMUM
    assert_allclose(ours.x, optimize.root(decay, [1, 1], method="lm").x, rtol=1e-5)
