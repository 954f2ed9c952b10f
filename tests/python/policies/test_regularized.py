"""Adaptive regularization, the exact Hessian and the tensor model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import DECAY, EXAMPLE, Recorded, decay, decay_jacobian
from scipy.optimize import minimize_scalar

import hookstep as hs
from workloads import large, mgh, nist

MODELS = [
    *({"model": name} for name in ("first-order", "identity", "gauss-newton", "exact", "hybrid")),
    *(
        {"model": "tensor", "inner": hs.Regularized(model=m)}
        for m in ("gauss-newton", "exact", "hybrid")
    ),
]
NORMS = [
    "scaled",
    "identity",
    "gauss-newton-diagonal",
    "diagonal",
    "band",
    "reordered-band",
    "modified",
    "incomplete",
    lambda x: np.diag(1 + x**2),
]


@pytest.mark.parametrize("settings", MODELS)
@pytest.mark.parametrize("subproblem", ["direct", "lanczos"])
@pytest.mark.parametrize("given", [(), ("jac",), ("jac", "hess"), ("jac", "hess_products")])
def test_the_example_under_every_model(settings, subproblem, given):
    if settings["model"] not in ("exact", "hybrid", "tensor"):
        given = given[:1]
    method = hs.Regularized(subproblem=subproblem, **settings)
    result = hs.least_squares(
        EXAMPLE["fun"], [1.5, 1.5], method=method, **{name: EXAMPLE[name] for name in given}
    )
    assert_allclose(result.cost, 0.5, rtol=1e-11)
    assert_allclose(result.x, 0, atol=2e-6)


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("model", ["gauss-newton", "exact", "tensor"])
@pytest.mark.parametrize("subproblem", ["direct", "lanczos"])
def test_every_norm(norm, model, subproblem):
    method = hs.Regularized(model=model, norm=norm, subproblem=subproblem)
    assert_allclose(
        hs.least_squares(decay, [1, 2], decay_jacobian, method=method).x, DECAY, rtol=1e-7
    )


@pytest.mark.parametrize(
    "update", ["basic", "reset", "trust-region", "rising-floor", "interpolation"]
)
@pytest.mark.parametrize("model", ["gauss-newton", "exact", "tensor"])
@pytest.mark.parametrize(
    "more", [{}, {"power": 2.5, "non_monotone": 4}, {"power": 4, "renormalize": True}]
)
def test_every_weight_update(update, model, more):
    method = hs.Regularized(model=model, weight_update=update, **more)
    assert_allclose(
        hs.least_squares(decay, [1, 3], decay_jacobian, method=method).x, DECAY, rtol=1e-7
    )


@pytest.mark.parametrize(
    "method",
    [hs.Hook(model="exact"), hs.LineSearch("cubic", model="exact"), hs.LineSearch(model="exact")],
)
def test_the_exact_hessian_converges_fast_on_a_large_residual(method):
    result = hs.least_squares(mgh.brown_dennis, [25, 5, -5, -1], "cs", method=method)
    assert_allclose(2 * result.cost, 85822.2, rtol=1e-6)
    assert result.nit <= 25


def test_the_tensor_model_is_exact_for_quadratic_residuals():
    method = hs.Regularized(model="tensor", initial_weight=1e-14, inner_tolerance=0)
    fun = Recorded(lambda x: [x[0] ** 2 + x[1] ** 2 - 25, x[0] * x[1] - 12])
    hs.least_squares(fun, [6, 1], lambda x: [2 * x, x[::-1]], method=method, weights=[1, 9])
    assert_allclose(fun.points[1], [4, 3], rtol=1e-6)


START = np.array([1.5, 1.5])


def first_tensor_step(inner, power=2, **settings):
    """On the example, with an outer weight of 2 and an inner one that stays at 5."""
    inner = hs.Regularized(norm="identity", power=2, initial_weight=5, very_successful=1e9, **inner)
    method = hs.Regularized(
        model="tensor", norm="identity", power=power, initial_weight=2, inner=inner, **settings
    )
    fun = Recorded(EXAMPLE["fun"])
    hs.least_squares(
        x0=START, method=method, max_nfev=2, on_failure="ignore", **EXAMPLE | {"fun": fun}
    )
    return fun.points[1] - START


def inner_steps(count, exact):
    """By hand. The example's residuals are quadratic, so they are their own tensor model."""
    s = np.zeros(2)
    for _ in range(count):
        r, jac = EXAMPLE["fun"](START + s), EXAMPLE["jac"](START + s)
        b = jac.T @ jac + exact * EXAMPLE["hess"](START, r) + (2 + 5) * np.eye(2)
        s = s - np.linalg.solve(b, jac.T @ r + 2 * s)
    return s


@pytest.mark.parametrize(("share", "exact"), [(1.01, True), (0.99, False)])
def test_an_inner_hybrid_switches_on_the_outer_gradient(share, exact):
    """The inner gradient falls below either threshold after one step."""
    r = EXAMPLE["fun"](START)
    gamma = np.linalg.norm(r @ EXAMPLE["jac"](START)) / np.linalg.norm(r)
    step = first_tensor_step({"model": "hybrid", "switch_below": share * gamma}, inner_max_iter=3)
    assert_allclose(step, inner_steps(3, exact), rtol=1e-10)


@pytest.mark.parametrize("power", [2, 3])
def test_inner_rescale_goes_to_the_minimizer_along_the_step(power):
    s = first_tensor_step({}, power, inner_max_iter=1)

    def model(alpha):
        r = EXAMPLE["fun"](START + alpha * s)
        return r @ r / 2 + 2 / power * np.linalg.norm(alpha * s) ** power

    alpha = minimize_scalar(model, (1, 2), tol=1e-12).x
    assert alpha > 1.2
    rescaled = first_tensor_step({}, power, inner_max_iter=1, inner_rescale=True)
    assert_allclose(rescaled, alpha * s, rtol=1e-6)


@pytest.mark.parametrize(("method", "median"), [("arc", 30), ("tensor", 10)])
def test_nist(nist_cases, method, median):
    results = [
        hs.least_squares(c.residual, c.start, c.jacobian, method=method, on_failure="ignore")
        for c in nist_cases
    ]
    assert (
        sum(nist.digits(r.x, c.certified) >= 4 for r, c in zip(results, nist_cases, strict=True))
        >= 52
    )
    assert np.median([result.nit for result in results]) <= median


@pytest.mark.parametrize("method", ["arc", "tensor", hs.Regularized(model="exact")])
def test_a_sparse_problem_without_second_derivatives(method):
    fun, jac, x0 = large.chain(120)
    assert np.abs(hs.least_squares(fun, x0, jac, method=method).fun).max() < 1e-10


@pytest.mark.parametrize("where", ["fun", "jac", "hess", "hess_products"])
@pytest.mark.parametrize("model", ["exact", "tensor"])
def test_a_failed_evaluation_does_not_end_the_solve(where, model):
    failing = Recorded(lambda *a: EXAMPLE[where](*a) * (np.nan if len(failing.points) == 2 else 1))
    functions = {name: EXAMPLE[name] for name in ("fun", "jac")} | {where: failing}
    assert_allclose(
        hs.least_squares(x0=[1.5, 1.5], method=hs.Regularized(model=model), **functions).cost, 0.5
    )


def test_a_magic_step_is_taken_only_if_it_is_better():
    taken = hs.least_squares(decay, [1, 3], method=hs.Regularized(magic_step=lambda x: DECAY))
    assert_allclose(taken.history[1].cost, 0.5 * np.sum(decay(DECAY) ** 2))
    refused = hs.least_squares(decay, [1, 3], method=hs.Regularized(magic_step=lambda x: x + 100))
    assert_allclose(
        refused.history.cost, hs.least_squares(decay, [1, 3], method=hs.Regularized()).history.cost
    )


def test_the_alive_file_and_the_cpu_limit(tmp_path):
    alive = hs.AliveFile(tmp_path / "alive")

    def fun(p):
        alive.path.unlink(missing_ok=True)
        return decay(p)

    assert hs.least_squares(fun, [1, 3], callback=alive).status == hs.Status.STOPPED
    assert (
        hs.least_squares(decay, [1, 3], cpu_time_limit=0, on_failure="ignore").status
        == hs.Status.TIME_LIMIT
    )


@pytest.mark.parametrize("method", ["auto", "dogleg", "bfgs", "arc", "tensor"])
@pytest.mark.parametrize("jac", [None, decay_jacobian])
def test_single_precision(method, jac):
    fun = Recorded(lambda p: decay(p).astype(np.float32))
    result = hs.least_squares(fun, [1, 3], jac, method=method, dtype=np.float32)
    assert {result.x.dtype, result.fun.dtype, *(x.dtype for x in fun.points)} == {
        np.dtype(np.float32)
    }
    assert_allclose(result.x, DECAY, rtol=1e-3)
    assert_allclose(
        hs.root(lambda x: x**2 - 2, 1, method=method, dtype="float32").x, 2**0.5, rtol=3e-6
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hs.Regularized(power=1.5), "power must be at least 2"),
        (lambda: hs.Regularized(model="bfgs"), "model must be one of"),
        (lambda: hs.Regularized(inner=hs.Regularized()), "inner applies only"),
        (lambda: hs.Regularized(inner_rescale=True), "inner_rescale applies only"),
        (lambda: hs.Regularized(fill=3), "fill applies only"),
        (lambda: hs.Regularized(norm="incomplete", fill=-1), "fill must be"),
        (lambda: hs.Dogleg(model="exact"), "not indefinite"),
        (lambda: hs.least_squares(decay, [1, 3], hess=EXAMPLE["hess"]), "hess applies only"),
        (lambda: hs.least_squares(decay, [1, 3], dtype=int), "dtype must be float32 or float64"),
        (
            lambda: hs.least_squares(decay, [1, 3], method="tensor", hess_products=lambda x, v: v),
            r"hess_products returned shape \(2,\); expected \(2, 25\)",
        ),
        (
            lambda: hs.least_squares(
                decay, [1, 3], method=hs.Regularized(norm=lambda x: -np.eye(2))
            ),
            "positive definite",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_norm_that_stays_the_same_leaves_the_weight_alone_after_a_magic_step():
    fun = Recorded(lambda x: x - 1)
    method = hs.Regularized(
        norm="identity", initial_weight=99, magic_step=lambda x: (x + 1) / 2, renormalize=True
    )
    hs.least_squares(fun, [0], lambda x: [[1]], method=method, max_iter=2, on_failure="ignore")
    assert_allclose(np.ravel(fun.points)[:4], [0, 0.01, 0.505, 0.505 + 0.495 / 10.9])


@pytest.mark.parametrize(
    "settings", [{"min_diagonal": 1}, {"weight_update": "reset", "decrease": 0.5}]
)
def test_a_setting_without_effect_is_refused(settings):
    with pytest.raises(ValueError, match="applies only to"):
        hs.Regularized(**settings)
