"""Bad input gets an error that names the block."""

from types import SimpleNamespace

import numpy as np
import pytest

import hookstep as hs

ONES = np.ones((5, 4))


@pytest.mark.parametrize(
    ("start", "options", "error", "message"),
    [
        (np.ones((2, 2, 2)), {}, ValueError, r"start of thing has shape \(2, 2, 2\)"),
        ([], {}, ValueError, "start of thing has shape"),
        ([[1, 2], [3, np.nan]], {}, ValueError, r"thing\[1\] is not finite at entry 1"),
        ("a", {}, TypeError, "start of thing"),
        (
            ONES * [[1], [1], [0], [1], [1]],
            {"manifold": "quaternion"},
            ValueError,
            r"thing\[2\] has a quaternion",
        ),
        (
            ONES,
            {"manifold": "pose3"},
            ValueError,
            "thing has blocks of 4 entries; its manifold needs 7",
        ),
        (ONES, {"manifold": "quat"}, ValueError, "manifold of thing"),
        (ONES, {"manifold": 3}, TypeError, "manifold of thing"),
        (
            ONES,
            {"manifold": SimpleNamespace(plus=lambda x, s: x[0])},
            ValueError,
            "shape .* for thing",
        ),
        (
            ONES,
            {"manifold": SimpleNamespace(plus=lambda x, s: x / 2)},
            ValueError,
            "not on its manifold",
        ),
        (ONES, {"manifold": "unit", "bounds": (-1, 1)}, ValueError, "thing has a manifold"),
        (
            ONES,
            {"manifold": "unit", "fixed": np.eye(5, 4) > 0},
            ValueError,
            r"thing\[0\] is fixed in part",
        ),
        (ONES, {"fixed": [5]}, IndexError, "fixed of thing"),
        (ONES, {"fixed": [0.5]}, TypeError, "fixed of thing"),
        (ONES, {"fixed": [True] * 3}, ValueError, "fixed of thing has shape"),
        (ONES, {"bounds": (2, 3)}, ValueError, r"thing\[0\] starts outside its bounds"),
        (ONES, {"bounds": (2, 0)}, ValueError, r"thing\[0\] has crossed"),
        (ONES, {"bounds": ([0, 0], 2)}, ValueError, "bounds of thing has shape"),
    ],
)
def test_bad_unknowns(start, options, error, message):
    problem = hs.Problem()
    with pytest.raises(error, match=message):
        problem.unknowns(start, name="thing", **options)
    problem.add(lambda x: x - 1, problem.unknowns([0.0]))
    assert problem.solve().x == [1]


@pytest.mark.parametrize(
    ("use", "error", "message"),
    [
        (lambda p, x: x[[0, 5]], IndexError, "thing: index 5 is out of bounds"),
        (lambda p, x: x[[0.5]], IndexError, "thing"),
        (lambda p, x: x[1][4], IndexError, "thing: index 4"),
        (
            lambda p, x: p.add(np.ravel, x, name="fit"),
            ValueError,
            r"fit returned shape \(20,\); expected \(5,\)",
        ),
        (lambda p, x: p.add(np.sum, x, name="fit"), ValueError, r"fit returned shape \(\)"),
        (lambda p, x: p.add(lambda a: None, x, name="fit"), TypeError, "value of fit"),
        (
            lambda p, x: p.add(lambda a: a[:, :0], x, name="fit"),
            ValueError,
            "fit returns no residuals",
        ),
        (lambda p, x: p.add(np.add, x, x[:2]), ValueError, "5 of thing, 2 of thing"),
        (lambda p, x: p.add(np.sin, ONES), ValueError, "sin has no unknowns"),
        (lambda p, x: p.add(np.add, x, [x]), TypeError, "thing has no values yet"),
        (lambda p, x: p.add(np.sin, x, loss="hubber"), ValueError, "Did you mean 'huber'"),
        (lambda p, x: p.add(np.sin, x, f_scale=2), ValueError, "no effect without a loss"),
        (
            lambda p, x: hs.Problem().add(np.sin, x),
            ValueError,
            "thing, which belongs to another problem",
        ),
        (
            lambda p, x: p.solve()[hs.Problem().unknowns(1, name="b")],
            ValueError,
            "b belongs to another",
        ),
        (lambda p, x: p.solve().covariance(x[0], x), ValueError, "numbers of blocks"),
        (lambda p, x: setattr(x, "start", ONES.T), ValueError, "thing"),
        (lambda p, x: hs.Problem().solve(), ValueError, "no residuals"),
        (lambda p, x: p.solve(workers=0), ValueError, "workers"),
        (lambda p, x: p.solve(jac="cs"), ValueError, "jac must be one of"),
        (lambda p, x: p.solve(dtype=np.float32), ValueError, "float64 only"),
        (lambda p, x: p.solve(weights=ONES.ravel(), loss="huber"), ValueError, "weights cannot"),
        (lambda p, x: p.solve(callback=lambda _: p.solve()), RuntimeError, "in use"),
    ],
)
def test_bad_use(use, error, message):
    problem = hs.Problem()
    x = problem.unknowns(ONES, name="thing")
    problem.add(np.negative, x)
    with pytest.raises(error, match=message):
        use(problem, x)
    assert problem.solve().cost == 0


@pytest.mark.parametrize("jac", [None, "2-point"])
@pytest.mark.parametrize(
    "function",
    [
        lambda x: x - x.mean(axis=0),
        lambda x: x - np.roll(x, 2, axis=0),
        lambda x: np.cumsum(x, axis=0),
        lambda x: x / np.linalg.norm(x),
        lambda x: np.column_stack([x, 1e-6 * (x[:, 0] - x[0, 0])]),
    ],
)
def test_rows_that_depend_on_each_other(function, jac):
    problem = hs.Problem()
    problem.add(function, problem.unknowns(ONES, name="thing"), name="smooth")
    with pytest.raises(ValueError, match=r"rows of smooth depend on each other.*thing"):
        problem.solve(jac=jac)


def test_a_residual_that_is_not_finite_at_the_start():
    problem = hs.Problem()
    x = problem.unknowns([[1.0], [0.0]], name="depth")
    problem.add(lambda x: 1 / x, x[[0, 0, 1]], name="sighting", loss="huber")
    with pytest.raises(ValueError, match=r"sighting\[2\] \(of depth\[1\]\) is inf"):
        problem.solve()


def test_an_exception_passes_through_with_the_terms_name():
    def fails(x):
        if float(np.max(x)) < 0.5:
            raise KeyError("mine")
        return x

    problem = hs.Problem()
    problem.add(fails, problem.unknowns(ONES))
    with pytest.raises(KeyError, match="Raised in fails"):
        problem.solve()


def test_a_problem_with_nothing_free():
    problem = hs.Problem()
    problem.add(np.sin, problem.unknowns(ONES, fixed=True))
    with pytest.raises(ValueError, match="every unknown of the problem is fixed"):
        problem.solve()


def test_a_function_that_writes_into_its_data():
    problem, y = hs.Problem(), ONES.copy()
    with pytest.raises(ValueError, match="fit writes into its argument 1"):
        problem.add(lambda x, y: np.subtract(y, x, out=y), problem.unknowns(ONES), y, name="fit")
    assert (y == 1).all()
