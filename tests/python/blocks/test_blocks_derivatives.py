"""Tapes and differences, against complex steps, and what a second solve keeps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import hookstep as hs
from workloads import scenes

RNG = np.random.default_rng(0)
X, SHARED, DATA = RNG.uniform(0.5, 2, (45, 3)), RNG.uniform(0.5, 2, 2), RNG.uniform(1, 2, (45, 3))
MATRIX, LONG = RNG.normal(size=(3, 4)), np.linspace(0, 1, 3000)


def masked(x, s, y):
    out = x * s[0]
    out[x.real > 1] *= y[x.real > 1]
    return out


FUNCTIONS = {
    "in lanes": lambda x, s, y: np.sin(x * y) / s[0] + np.sqrt(x[:, ::-1]) * np.exp(-s[1] * x),
    "linear maps": lambda x, s, y: np.cumsum(x * y, axis=1) @ MATRIX * s.sum(),
    "a choice": lambda x, s, y: np.where(x.real > 1, np.log(x - 1), s[0] * x**3) - y,
    "long rows": lambda x, s, y: x[:, :1] * np.exp(-np.outer(x[:, 1], LONG) * s[1]) + y[:, :1],
    "branches": masked,
    "data in a closure": lambda x, s, y: x**2 * DATA * s[1],
    "the number of rows": lambda x, s, y: x * y * np.arange(len(x))[:, None] + s[0],
    "one number a row": lambda x, s, y: (x * y).sum(axis=1) ** s[0],
    "a matrix a row": lambda x, s, y: x[:, :, None] * x[:, None, :] - s[0],
}


def at_start(problem, **options):
    return problem.solve(method="lm", max_iter=0, on_failure="ignore", **options)


@pytest.mark.parametrize(
    ("jac", "tolerance"), [("autodiff", 1e-13), ("2-point", 1e-5), ("3-point", 1e-8)]
)
@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_jacobian_is_that_of_complex_steps(name, jac, tolerance):
    function, problem = FUNCTIONS[name], hs.Problem()
    problem.add(function, problem.unknowns(X), problem.unknowns(SHARED), DATA)
    solution = at_start(problem, jac=jac)
    direction = np.random.default_rng(1).normal(size=solution.x.size)
    moved = solution.x + 1e-30j * direction
    with np.errstate(all="ignore"):
        expected = function(moved[:-2].reshape(X.shape), moved[-2:], DATA).ravel().imag * 1e30
    assert solution.recorded == (jac == "autodiff")
    assert_allclose(solution.jac @ direction, expected, atol=tolerance * abs(expected).max())


@pytest.mark.parametrize("closure", [False, True])
def test_a_rotation_that_is_guarded_at_zero_has_its_true_slope(closure):
    points = np.tile([1.0, 2.0, 3.0], (5, 1))

    def rotated(turns, given):
        small = (turns**2).sum(axis=1, keepdims=True) < 1e-20
        return np.where(small, given, scenes.rotated(turns, points if closure else given))

    problem = hs.Problem()
    problem.add(rotated, problem.unknowns(np.zeros((5, 3))), points)
    jac = at_start(problem, jac="autodiff").jac.toarray()
    assert_allclose(jac[-3:, -3:], [[0, 3, -2], [-3, 0, 1], [2, -1, 0]], atol=1e-6)


class Counted:
    def __init__(self, function):
        self.function, self.recorded, self.real = function, 0, 0

    def __call__(self, first, *rest):
        self.real += isinstance(first, np.ndarray)
        self.recorded += not isinstance(first, np.ndarray)
        return self.function(first, *rest)


def test_differences_take_as_many_calls_as_the_blocks_are_wide():
    scene = scenes.made_up_scene(8, 500)
    function, counts = Counted(scenes.reprojection), []
    solution = scene.problem(function).solve(
        jac="2-point", callback=lambda x: counts.append(function.real)
    )
    assert np.diff(counts)[0] == 12 + 1  # And one trial.
    assert solution.cost == pytest.approx(scene.problem().solve().cost, rel=1e-7)
    assert 0 <= function.real - solution.nfev <= 7  # Its shape and its rows are checked first.


def test_differences_suit_rows_of_any_size():
    sizes = 10.0 ** np.arange(-2, 3)[:, None]
    problem = hs.Problem()
    x = problem.unknowns(sizes)
    problem.add(lambda x: np.log(np.asarray(x, float)) - np.log(2 * sizes), x)
    assert_allclose(problem.solve()[x], 2 * sizes, rtol=1e-12)


def test_an_ode_solver_may_take_all_rows_at_once():
    rates, t = np.array([[0.5], [1.0], [2.0]]), np.linspace(0, 2, 9)

    def decay(k, y):
        return solve_ivp(lambda _, u: -k[:, 0] * u, (0, 2), np.ones(3), t_eval=t, rtol=1e-9).y - y

    problem = hs.Problem()
    k = problem.unknowns(np.ones((3, 1)))
    problem.add(decay, k, np.exp(-rates * t))
    solution = problem.solve()
    assert (solution.success, solution.recorded) == (True, False)
    assert_allclose(solution[k], rates, rtol=1e-4)
    with pytest.raises(hs.RecordingError, match="In decay"):
        problem.solve(jac="autodiff")


@pytest.mark.parametrize("shape", [(4, 2), (2,)])
def test_new_data_and_starts_keep_the_recording(shape):
    start, squares = np.ones(shape), np.full(shape, 4.0)
    function, problem = Counted(lambda x, y: x**2 - y), hs.Problem()
    x = problem.unknowns(start)
    problem.add(function, x, squares)
    first, recordings = problem.solve(), function.recorded
    squares[...] = 9
    assert_allclose(problem.solve()[x], 3)
    start *= -1
    assert_allclose(problem.solve()[x], -3)
    x[0].start = -x[0].start
    assert_allclose(problem.solve()[x][0], 3)
    assert_allclose(problem.solve()[x][1], -3)
    assert function.recorded == recordings == 1
    assert (start == -1).all()
    assert_allclose(first[x], 2)


def test_a_closure_that_has_changed_is_recorded_again():
    target, problem = [1.0], hs.Problem()
    x = problem.unknowns(np.zeros((3, 1)))
    problem.add(lambda x: x - target[0], x)
    for target[0] in (1.0, 2.0):
        solution = problem.solve()
        assert solution.recorded
        assert_allclose(solution[x], target[0])


def test_a_tape_that_is_wrong_at_the_solution_gives_way_to_differences():
    def sly(x):
        return x - (2.001 if isinstance(x, np.ndarray) and x.min() > 1.5 else 2)

    problem = hs.Problem()
    x = problem.unknowns(np.ones((2, 1)))
    problem.add(sly, x)
    solution = problem.solve()
    assert not solution.recorded
    assert_allclose(solution[x], 2.001)


def test_a_problem_can_grow_between_solves():
    problem = hs.Problem()
    a = problem.unknowns([0.0])
    problem.add(lambda a: a - 1, a)
    first = problem.solve()
    b = problem.unknowns([0.0], name="b")
    problem.add(lambda a, b: b - a - 1, a, b)
    assert_allclose(problem.solve().x, [1, 2])
    assert first.diagnose().rank == 1
    with pytest.raises(ValueError, match="b was added after this solve"):
        first[b]
