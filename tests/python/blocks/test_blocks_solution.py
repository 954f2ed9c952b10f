"""Error bars against dense inverses, names in a diagnosis, and pickles."""

import copy
import pathlib
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import hookstep as hs
from workloads import scenes


@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("jac", ["autodiff", "3-point"])
def test_thirty_curves_have_the_covariance_of_a_flat_fit(jac, absolute):
    curves = scenes.Curves(30)

    def model(t, rate, *own):
        return scenes.decay(np.reshape(own, (-1, 2)), rate, curves.t, 0).ravel()

    best, expected = optimize.curve_fit(
        model, None, curves.y.ravel(), np.ones(61), absolute_sigma=absolute,
        method="trf", jac="3-point", ftol=1e-15, xtol=1e-15,
    )  # fmt: skip
    solution = curves.problem().solve(jac=jac)
    rate, own = solution.unknowns.values()
    assert_allclose(solution.x, best, atol=1e-8)
    for found, part in (
        (solution.covariance(rate, absolute_sigma=absolute), expected[:1, :1]),
        (solution.covariance(own[7], absolute_sigma=absolute), expected[15:17, 15:17]),
        (solution.covariance(rate, own[0], absolute_sigma=absolute), expected[:1, 1:3]),
        (solution.covariance(own[0], own[1], absolute_sigma=absolute), expected[1:3, 3:5]),
        (solution.stderr(own, absolute_sigma=absolute).ravel(), np.diag(expected)[1:] ** 0.5),
        (solution.stderr(own[:, 1], absolute_sigma=absolute), np.diag(expected)[2::2] ** 0.5),
    ):
        assert_allclose(found, part, rtol=1e-6)


def test_the_poses_of_a_graph_have_the_blocks_of_the_dense_inverse(data):
    data("pose-graphs")
    graph = scenes.pose_graph("sphere2500")
    near = graph.ends.max(axis=1) < 150
    solution = (
        scenes.Graph(graph.poses[:150], *(each[near] for each in graph[1:])).problem().solve()
    )
    inverse = np.linalg.inv((solution.jac.T @ solution.jac).toarray()).reshape(149, 6, 149, 6)
    found = solution.covariance(solution.unknowns["pose"], absolute_sigma=True)
    assert_array_equal(found[0], np.zeros((6, 6)))
    assert_allclose(found[1:], np.einsum("kikj->kij", inverse), rtol=1e-6, atol=1e-9)


def test_what_nothing_pins_has_no_error_bar_and_the_rest_keep_theirs():
    solution = scenes.made_up_scene(5, 60).problem().solve()
    jac = solution.jac.toarray()
    norms = np.linalg.norm(jac, axis=0)
    inverse = np.linalg.pinv(jac / norms, 1e-10)
    scatter = np.sqrt(2 * solution.cost / (jac.shape[0] - jac.shape[1] + 7))
    expected = (scatter * np.linalg.norm(inverse, axis=1) / norms)[:45].reshape(5, 9)
    errors = solution.stderr(solution.unknowns["camera"])
    assert np.isinf(errors[:, :6]).all()
    assert_allclose(errors[:, 6:], expected[:, 6:], rtol=1e-4)
    assert np.isnan(solution.covariance(solution.unknowns["camera"][0])[0, 6])


def chain():
    problem = hs.Problem()
    x = problem.unknowns(np.zeros((4, 1)), name="joint", fixed=[0])
    problem.add(lambda a, b: b - a - 1, x[:2], x[1:3], name="link")
    problem.add(lambda end: end - 2.3, x[2], name="wall")
    return problem, x


def test_an_unknown_in_no_term_stays_and_is_not_determined():
    problem, x = chain()
    solution = problem.solve()
    assert_allclose(solution[x].ravel(), [0, 1.1, 2.2, 0])
    assert_allclose(solution.stderr(x).ravel(), [0, 0.02**0.5, 0.02**0.5, np.inf])


COPIES = [lambda s: s, copy.copy, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))]


@pytest.mark.parametrize("twin_of", COPIES)
def test_a_solution_and_its_copies_speak_in_the_given_names(twin_of):
    problem, x = chain()
    solution = problem.solve()
    solution.covariance(x)
    twin = twin_of(solution)
    assert repr(twin.diagnose()).splitlines()[1:] == [
        "Can still move: joint[3][0].",
        "In conflict: link[0], link[1], wall. Change or remove one.",
    ]
    assert_array_equal(twin[x], solution["joint"])
    assert_array_equal(twin.covariance(x[1]), solution.covariance(x[1]))
    assert_array_equal(twin.jac.toarray(), [[1, 0, 0], [-1, 1, 0], [0, 1, 0]])
    assert repr(twin) == repr(solution)


def test_the_first_format_opens():
    stored = pathlib.Path(__file__).parents[1] / "stored" / "solution-1.pickle"
    solution = pickle.loads(stored.read_bytes())
    assert_allclose(solution["joint"].ravel(), [0, 1.1, 2.2, 0])
    assert solution.stderr(solution.unknowns["joint"][1]) == pytest.approx(0.02**0.5)
    assert solution.diagnose().equation_names == {0: "link[0]", 1: "link[1]", 2: "wall"}


def test_a_later_format_is_refused():
    state = chain()[0].solve().__getstate__() | {"solution_version": 2}
    with pytest.raises(ValueError, match="solution was stored in format 2"):
        object.__new__(hs.Solution).__setstate__(state)


def stride(a, b, seen):
    cos, sin, gap = np.cos(a[:, 2]), np.sin(a[:, 2]), b - a
    ahead, left = cos * gap[:, 0] + sin * gap[:, 1], cos * gap[:, 1] - sin * gap[:, 0]
    return np.column_stack([ahead, left, np.sin(gap[:, 2])]) - seen


def test_the_end_of_a_long_walk_has_the_errors_of_its_steps():
    problem, steps = hs.Problem(), 2999
    start = np.arange(steps + 1)[:, None] * [1, 0, 0]
    poses = problem.unknowns(start, manifold="pose2", fixed=[0])
    problem.add(stride, poses[:-1], poses[1:], np.array([1.0, 0, 0]))
    variances = [steps, steps + (np.arange(steps) ** 2).sum(), steps]
    found = problem.solve().stderr(poses[-1], absolute_sigma=True)
    assert_allclose(found, np.sqrt(variances), rtol=0.03)


def test_a_noisy_graph_is_diagnosed_as_a_fit_that_can_slide_and_turn():
    turn = np.arange(600) * np.pi / 150
    true = np.column_stack([10 * np.cos(turn), 10 * np.sin(turn), turn])
    a, b = np.r_[0:599, 0:300:3], np.r_[1:600, 300:600:3]
    seen = stride(true[a], true[b], np.random.default_rng(0).normal(0, 0.01, (a.size, 3)))
    problem = hs.Problem()
    poses = problem.unknowns(true, manifold="pose2")
    problem.add(stride, poses[a], poses[b], seen)
    found = problem.solve().diagnose()
    assert (found.fit, found.dof) == (True, 3)
