"""Answers, against SciPy on the flat problem, hand calculations and published costs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import hookstep as hs
from hookstep._policies.chains import NAMED
from workloads import scenes, sketches

TIGHT = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15}


def scipy_fit(curves, **options):
    def fun(x):
        return scenes.decay(x[1:].reshape(-1, 2), x[0], curves.t, curves.y).ravel()

    x0 = np.r_[0.3, np.ones(2 * len(curves.y))]
    return optimize.least_squares(fun, x0, "cs", **TIGHT, **options)


def test_ladybug_reaches_the_cost_of_ceres_and_says_why_it_ends(data):
    data("bundle")
    solution = scenes.ladybug().problem().solve()
    assert (solution.success, solution.recorded, solution.linear_solver) == (
        True,
        True,
        "schur-dense",
    )
    assert 13_340 < solution.cost <= 13_344.32
    assert "cost has settled" in solution.message
    assert "drift" in solution.message


@pytest.mark.parametrize("jac", [None, "autodiff"])
def test_ladybug_as_one_function_ends_with_success(data, jac):
    data("bundle")
    result = hs.least_squares(*scenes.ladybug().flat(), jac)
    assert (result.status, result.linear_solver) == (hs.Status.COST_TOLERANCE, "schur-dense")
    assert result.cost <= 13_346


@pytest.mark.parametrize("fixed", [[0], None])
@pytest.mark.parametrize(("name", "cost"), [("sphere2500", 677.0085), ("parking-garage", 0.634193)])
def test_pose_graphs_reach_their_published_cost(data, name, cost, fixed):
    data("pose-graphs")
    solution = scenes.pose_graph(name).problem(fixed).solve()
    assert (solution.success, solution.attempts[0].rule) == (True, "within-errors")
    assert solution.cost == pytest.approx(cost, rel=5e-7)
    assert_allclose(np.linalg.norm(solution["pose"][:, 3:], axis=1), 1, rtol=1e-14)


@pytest.mark.parametrize("method", ["auto", *NAMED])
def test_every_method_fits_curves(method):
    curves = scenes.Curves(4, points=12)
    solution = curves.problem().solve(method=method)
    assert solution.success
    assert_allclose(solution.x, scipy_fit(curves).x, rtol=1e-6)


@pytest.mark.parametrize("linear_solver", hs._core.LinearAlgebra.__members__)
def test_every_linear_solver_fits_curves(linear_solver):
    curves = scenes.Curves(30)
    solution = curves.problem().solve(linear_solver=linear_solver)
    assert_allclose(solution.x, scipy_fit(curves).x, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("reduced", ["dense", "sparse", "iterative"])
def test_each_way_with_the_complement_finds_the_true_scene(reduced):
    scene = scenes.made_up_scene(12, 400, noise=0)
    solution = scene.problem().solve(linear_solver=f"schur-{reduced}")
    assert (solution.status, solution.linear_solver) == (
        hs.Status.ZERO_RESIDUAL,
        f"schur-{reduced}",
    )


@pytest.mark.parametrize(("cameras", "views", "expected"), [(6, 4, "dense"), (60, 4, "sparse")])
def test_the_complement_is_solved_as_suits_it(cameras, views, expected):
    solution = scenes.made_up_scene(cameras, 2000, views).problem().solve()
    assert (solution.success, solution.linear_solver) == (True, f"schur-{expected}")
    spare = solution.fun.size - solution.x.size + 7
    assert np.sqrt(2 * solution.cost / spare) == pytest.approx(0.5, rel=0.03)  # The noise.


def test_a_complement_too_full_to_form_is_iterated_on():
    rng = np.random.default_rng(0)
    left, right = rng.normal(size=(1500, 3)), rng.normal(size=(3500, 3))
    a, b = rng.integers(0, 1500, (3500, 40)).ravel(), np.arange(3500).repeat(40)
    problem = hs.Problem()
    u, v = problem.unknowns(0 * left), problem.unknowns(0 * right)
    problem.add(lambda u, v, gap: u - v - gap, u[a], v[b], left[a] - right[b])
    problem.add(lambda u: u - left[0], u[0])
    solution = problem.solve()
    assert solution.linear_solver == "schur-iterative"
    assert_allclose(solution[v], right, atol=1e-9)


def test_a_large_fit_ends_within_its_errors_unless_asked_for_more():
    curves = scenes.Curves(600)

    def slope(rate):
        """Of the cost, with each curve's own parameters at their best."""
        basis = np.column_stack([np.exp(-rate * curves.t), np.ones_like(curves.t)])
        own = np.linalg.lstsq(basis, curves.y.T, rcond=None)[0]
        return (curves.t * basis[:, 0]) @ (basis @ own - curves.y.T) @ own[0]

    best = optimize.brentq(slope, 0.5, 1, xtol=1e-15)
    quick, full = curves.problem().solve(), curves.problem().solve(ftol=0)
    assert abs(quick["rate"] - best) < 0.01 * quick.stderr(quick.unknowns["rate"])
    assert full["rate"] == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("linear_solver", ["auto", "schur-iterative"])
def test_any_number_of_workers_gives_the_same_bits(linear_solver):
    problem = scenes.made_up_scene(10, 3000).problem(loss="huber")
    one, *others = (problem.solve(workers=k, linear_solver=linear_solver) for k in (1, 2, 5))
    for other in others:
        assert_array_equal(other.x, one.x)


def test_bounds_hold_and_are_never_crossed():
    curves = scenes.Curves(5)

    def decay(own, rate, t, y):
        assert (np.asarray(own, float)[:, 1] >= 0).all()
        assert float(rate[0]) <= 0.7
        return scenes.decay(own, rate, t, y)

    lower, upper = np.r_[-np.inf, np.tile([-np.inf, 0], 5)], np.r_[0.7, np.full(10, np.inf)]
    expected = scipy_fit(curves, bounds=(lower, upper))
    for function, jac in (scenes.decay, "autodiff"), (decay, None):
        problem = hs.Problem()
        rate = problem.unknowns([0.3], bounds=(None, 0.7))
        own = problem.unknowns(np.ones((5, 2)), bounds=([None, 0], None))
        problem.add(function, own, rate, curves.t, curves.y)
        solution = problem.solve(jac=jac)
        assert_allclose(solution.x, expected.x, atol=1e-6)
        assert_array_equal(solution.active_mask, expected.active_mask)


@pytest.mark.parametrize(
    ("fixed", "free"),
    [
        ([0, -1], [[0, 0], [1, 1], [0, 0]]),
        ([True, False], [[0, 1]] * 3),
        ([False, False, True], [[1, 1], [1, 1], [0, 0]]),
        (np.eye(3, 2, dtype=bool), 1 - np.eye(3, 2)),
        ([], np.ones((3, 2))),
    ],
)
def test_what_is_fixed_keeps_its_start(fixed, free):
    problem = hs.Problem()
    x = problem.unknowns(np.zeros((3, 2)), fixed=fixed)
    problem.add(lambda x: x - 1, x)
    solution = problem.solve()
    assert_allclose(solution[x], free, atol=1e-15)
    assert solution.jac.shape == (6, np.sum(free))


@pytest.mark.parametrize("jac", ["autodiff", "3-point"])
@pytest.mark.parametrize(
    ("loss", "rho"),
    [
        ("huber", lambda z: np.where(z > 1, 2 * np.sqrt(z) - 1, z)),
        ("cauchy", np.log1p),
        (lambda z: np.array([np.arctan(z), 1 / (1 + z**2)]), np.arctan),
    ],
)
def test_a_loss_acts_on_the_norm_of_a_row(loss, rho, jac):
    seen = np.vstack([np.random.default_rng(0).normal(size=(20, 2)), [[30, 0.1], [9, 9]]])

    def cost(centre):
        return 2 * rho(((centre - seen) ** 2).sum(axis=1) / 4).sum()

    expected = optimize.minimize(cost, [0, 0], method="Nelder-Mead", tol=1e-12)
    for own, shared in ({"loss": loss, "f_scale": 2}, {}), ({}, {"loss": loss, "f_scale": 2}):
        problem = hs.Problem()
        centre = problem.unknowns([0.5, 0.5])
        problem.add(np.subtract, centre, seen, **own)
        solution = problem.solve(jac=jac, **shared)
        assert solution.cost == pytest.approx(expected.fun, rel=1e-12)
        assert_allclose(solution[centre], expected.x, atol=1e-6)
        assert_allclose(solution.fun, (solution[centre] - seen).ravel())


def test_weights_and_scales():
    problem = hs.Problem()
    mean = problem.unknowns(0.0)
    problem.add(lambda m: m - np.array([1.0, 5.0]), mean)
    solution = problem.solve(weights=[3, 1], x_scale={mean: 10})
    assert solution[mean] == pytest.approx(2)
    assert solution.stderr(mean, absolute_sigma=True) == pytest.approx(0.5)


def test_a_row_may_have_one_block_twice():
    problem = hs.Problem()
    x = problem.unknowns([[1.0], [1.0]])
    problem.add(lambda a, b, product: a * b - product, x[[0, 0]], x[[0, 1]], np.array([[4], [6]]))
    solution = problem.solve()
    assert_allclose(solution.x, [2, 3])
    assert_allclose(solution.jac.toarray(), [[4, 0], [3, 2]])


def test_selections_are_gathered_as_indexed():
    start = np.arange(12.0).reshape(4, 3)
    problem = hs.Problem()
    x, given = problem.unknowns(start), []
    mask = np.array([True, False, True, False])
    for index in (
        [3, -4],
        slice(1, 3),
        mask,
        2,
        np.array([[0, 1], [2, 3]]),
        (mask, slice(2)),
        (1, 2),
    ):
        problem.add(lambda value: given.append(value) or value, x[index])
        assert_array_equal(given[-1], start[index], strict=True)
        assert_array_equal(x[index].start, start[index])
    problem.add(lambda value: value, x[[]])
    assert_allclose(problem.solve()[x[1:, 0]], [0, 0, 0], atol=1e-14)


def test_nothing_of_the_callers_is_changed():
    scene = scenes.made_up_scene(4, 30)
    for array in scene:
        array.flags.writeable = False
    assert scene.problem().solve().success


def test_progress_and_limits(capsys):
    problem, seen = scenes.Curves(3).problem(), []
    solution = problem.solve(verbose=2, callback=seen.append)
    assert len(capsys.readouterr().out.splitlines()) == solution.nit + 4
    assert_array_equal(seen[-1], solution.x)
    assert problem.solve(callback=lambda x: True).status == hs.Status.STOPPED
    for jac in ("autodiff", "2-point"):
        with pytest.warns(hs.ConvergenceWarning, match="limit on evaluations") as caught:
            assert problem.solve(max_nfev=3, jac=jac).nfev == 3
        assert caught[0].filename == __file__


@pytest.mark.parametrize("dimensioned", [True, False])
def test_a_dragged_sketch_follows(dimensioned):
    sketch = sketches.Sketch(400, dimensioned=dimensioned)
    blocks = sketches.BlockSketch(sketch)
    for width in (41, 42):
        blocks.values["distance"][0] = width
        solution = blocks.problem.solve()
        blocks.x.start = solution[blocks.x]
        assert (solution.status, solution.linear_solver) == (hs.Status.ZERO_RESIDUAL, "sparse")
        first, second, *_ = sketch.corners[0]
        assert solution.x[second] - solution.x[first] == pytest.approx(width)


@pytest.mark.parametrize("seed", [0, 4, 5])
def test_a_peak_that_is_thrown_out_of_the_data_is_no_settled_cost(seed):
    rng, t = np.random.default_rng(seed), np.linspace(-5, 5, 60)
    true = np.column_stack([rng.uniform(*ends, 500) for ends in ((1, 5), (-1, 1), (0.5, 1.5))])
    true[:10, 0] = 0

    def peak(p, floor, y):
        return p[:, :1] * np.exp(-0.5 * ((t - p[:, 1:2]) / p[:, 2:]) ** 2) + floor - y

    y = peak(true, 0.2, 0) + rng.normal(0, 0.05, (500, 60))
    problem = hs.Problem()
    problem.add(peak, problem.unknowns(np.tile([2, 0, 1], (500, 1))), problem.unknowns([0.0]), y)
    solution = problem.solve(on_failure="ignore", max_iter=60)
    assert not solution.success or solution.cost < (peak(true, 0.2, y) ** 2).sum() / 2
