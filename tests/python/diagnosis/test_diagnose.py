"""Result.diagnose, on problems whose rank and dependencies are known by hand."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import hookstep as hs
from workloads.sketches import Sketch


def summary(result, **keywords):
    found = result.diagnose(**keywords)
    return found.rank, found.dof, found.redundant, found.conflicts, found.movable


def rectangle(diagonal):
    """Corners a, b, c of a 4 × 3 rectangle, and a point p on a circle about c."""

    def constraints(v):
        a, b, c, p = v.reshape(4, 2)
        norm = np.linalg.norm
        sides = [norm(b - a) - 4, norm(c - b) - 3, (b - a) @ (c - b), norm(c - a) - diagonal]
        return np.array([a[0], a[1], b[1] - a[1], *sides, norm(p - c) - 1])

    return constraints


START = np.array([0.1, -0.2, 4.2, 0.3, 3.8, 3.1, 4.7, 3.8])


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("solve", [hs.root, hs.least_squares])
def test_a_redundant_diagonal_in_any_units(solve, seed):
    rows, cols = 10 ** np.random.default_rng(seed).uniform(-1, 1, (2, 8))
    cols = cols**9
    result = solve(lambda x: rows * rectangle(5)(x / cols), START * cols)
    assert summary(result) == (7, 1, [(3, 4, 5, 6)], [], [6, 7])


@pytest.mark.parametrize("solve", [hs.root, hs.least_squares])
def test_a_wrong_diagonal_is_a_conflict(solve):
    result = solve(rectangle(5.5), START, on_failure="ignore")
    assert summary(result) == (7, 1, [], [(3, 4, 5, 6)], [6, 7])
    assert "In conflict: equations 3, 4, 5, 6." in repr(result.diagnose())


@pytest.mark.parametrize("tiny", [0, 1e-30, 1e-17, 1e-12, 1e-9, 1e-6])
@pytest.mark.parametrize("seed", range(3))
def test_coordinates_near_zero_and_equations_in_any_units(tiny, seed):
    rows = 10 ** np.random.default_rng(seed).uniform(-9, 9, 8)
    x = np.array([tiny, -tiny, 4, 2 * tiny, 4, 3, 4.6, 3.8])
    result = hs.root(lambda x: rows * rectangle(5)(x), x, max_iter=0, on_failure="ignore")
    if tiny > 1e-9:  # So far from the solution that only the rank is the same.
        assert summary(result)[:2] == (7, 1)
    else:
        assert summary(result) == (7, 1, [(3, 4, 5, 6)], [], [6, 7])


def test_redundancy_and_conflict_are_told_apart():
    result = hs.least_squares(lambda x: [x[0] - 1, 2 * x[0] - 2, x[0] - 2, x[1] - 5], [0, 0, 7])
    assert summary(result) == (2, 1, [(0, 1)], [(0, 2)], [2])


@pytest.mark.parametrize("angle", [0, 0.3, 1, np.pi / 2])
@pytest.mark.parametrize("gap", [0, 0.5])
def test_circles_that_touch_or_miss(angle, gap):
    centre = (2 + gap) * np.array([np.cos(angle), np.sin(angle)])
    result = hs.root(
        lambda x: [x @ x - 1, (x - centre) @ (x - centre) - 1], [0.7, 0.6], on_failure="ignore"
    )
    assert summary(result)[:4] == ((1, 1, [], [(0, 1)]) if gap else (1, 1, [(0, 1)], []))


def test_a_start_that_is_a_root_and_extra_arguments():
    result = hs.root(lambda x, a: [x[0] - a, x[1] - a], [2, 2], args=2)
    assert summary(result) == (2, 0, [], [], [])
    assert "Every unknown is determined" in repr(result.diagnose())


def test_an_equation_that_nothing_affects():
    result = hs.least_squares(lambda x: [x[0] - 1, 3, 0], [0])
    assert summary(result) == (1, 0, [(2,)], [(1,)], [])


def test_weight_zero_removes_an_equation():
    result = hs.least_squares(lambda x: [x[0] - 1, x[0] - 2, x[1]], [0, 1], weights=[9, 0, 0])
    assert summary(result) == (1, 1, [], [], [1])
    assert result.diagnose().ignored == [1, 2]


def test_bounds_take_part_in_a_conflict():
    def inside(x):
        assert x[0] <= 1
        return [x[0] - x[1], x[1] - 2]

    found = hs.least_squares(inside, [0, 0], bounds=(-9, [1, 9])).diagnose()
    assert (found.rank, found.dof, found.at_bounds) == (1, 0, [0])
    assert (found.conflicts, found.blocked_by) == ([(0, 1)], {(0, 1): (0,)})


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_data_fit_has_outliers_and_no_conflicts(dtype):
    t = np.linspace(0, 4, 40)
    y = 3 * np.exp(-t) + 0.01 * np.cos(37 * t)
    y[20] += 0.3
    result = hs.least_squares(lambda p: p[0] * np.exp(-p[1] * t) - y, [1, 2], dtype=dtype)
    found = result.diagnose()
    assert (found.fit, found.rank, found.surplus, found.outliers) == (True, 2, 38, [20])
    assert found.conflicts == found.redundant == found.movable == []
    assert len(result.diagnose(fit=False).conflicts) == 38


@pytest.mark.parametrize("end", [4, 40, 400])
def test_a_product_of_parameters_is_not_determined(end):
    t = np.linspace(0, end, 400)
    y = 3 * np.exp(-t) + 0.01 * np.cos(37 * t)
    result = hs.least_squares(lambda p: p[0] * p[1] * np.exp(-p[2] * t) - y, [1, 2, 2])
    assert summary(result) == (2, 1, [], [], [0, 1])


def test_the_certified_fits_have_full_rank(nist_cases):
    for case in nist_cases:
        result = hs.least_squares(case.residual, case.start)
        for found in result.diagnose(), result.diagnose(jac=result.jac):
            assert (found.fit, found.dof) == (True, 0), case.name


@pytest.mark.parametrize("kind", [np.array, sp.csr_array, sp.coo_matrix, aslinearoperator])
def test_every_kind_of_jacobian(kind):
    a = np.array([[1.0, -1, 0], [0, 1, -1], [1, 0, -1]])
    result = hs.least_squares(lambda x: a @ x - 1, [0, 0, 0], jac=lambda x: kind(a))
    assert summary(result) == summary(result, jac=kind(a)) == (2, 1, [], [(0, 1, 2)], [0, 1, 2])


def test_after_pickling():
    def again(result):
        return pickle.loads(pickle.dumps(result))

    assert summary(again(hs.least_squares(lambda x: [x[0] - 1, x[0] - 2], [0])))[3] == [(0, 1)]
    with pytest.raises(ValueError, match="no Jacobian"):
        again(hs.root(lambda x: x, [0])).diagnose()
    secant = again(hs.root(lambda x: x**2 - 4, [1, 3], method="broyden"))
    with pytest.raises(ValueError, match="Broyden"):
        secant.diagnose()
    assert secant.diagnose(jac=4 * np.eye(2)).rank == 2
    with pytest.raises(ValueError, match=r"jac has shape \(3, 3\)"):
        secant.diagnose(jac=np.eye(3))


def test_large_problems_stay_sparse():
    n = 5000
    a = sp.kron(sp.eye_array(n // 50), sp.eye_array(49, 50) - sp.eye_array(49, 50, k=1)).tocsr()
    found = hs.root(lambda x: a @ x - 1, np.zeros(n), jac=lambda x: a).diagnose()
    assert (found.rank, found.dof) == (4900, 100)
    chain = 3 * sp.eye_array(n) - sp.eye_array(n, k=1)
    for pattern in chain, None:
        found = hs.root(lambda x: chain @ x - 1, np.zeros(n), jac_sparsity=pattern).diagnose()
        assert (found.rank, found.dof) == (n, 0)


@pytest.mark.parametrize("jac", [None, "autodiff"])
@pytest.mark.parametrize("width", [30, 55, 115])
@pytest.mark.parametrize("count", [1, 3, 30])
def test_entries_that_are_only_rounding(count, width, jac):
    sketch = Sketch(count, width)
    assert summary(hs.root(sketch.fun, sketch.x0, jac=jac))[1:] == (0, [], [], [])


@pytest.mark.parametrize(("count", "jac"), [(4, None), (40, "autodiff"), (400, "autodiff")])
def test_a_wrong_dimension_among_many(count, jac):
    sketch = Sketch(count, conflict=True, noise=0.5)
    found = hs.least_squares(sketch.fun, sketch.x0, jac=jac).diagnose()
    (group,) = found.conflicts
    assert (found.dof, found.redundant, group[-1]) == (0, [], sketch.culprit)
    assert group[0] >= sketch.culprit - 19  # The equations of its own rectangle.


def test_two_thousand_entities_from_the_function_alone():
    sketch = Sketch(400, noise=0.5)
    assert summary(hs.root(sketch.fun, sketch.x0)) == (7600, 0, [], [], [])


@pytest.mark.parametrize(("dimensioned", "dof"), [(True, 0), (False, 3 * 400 - 1)])
def test_two_thousand_entities_with_redundancy(dimensioned, dof):
    """Without dimensions, each rectangle keeps a width, a height and a radius."""
    sketch = Sketch(400, dimensioned=dimensioned, redundant=True, noise=0.5)
    found = hs.root(sketch.fun, sketch.x0, jac="autodiff").diagnose()
    assert (found.dof, len(found.redundant), found.conflicts) == (dof, 400, [])
    assert {len(group) for group in found.redundant} == {4}


def test_a_fit_and_its_diagnosis_agree_on_unix_timestamps():
    t = 1.7e9 + np.arange(20.0)
    fit = hs.curve_fit(lambda t, a, b: a + b * t, t, np.arange(20) + np.cos(t), [0, 0])
    assert (fit.undetermined, fit.diagnose().movable) == ((), [])


def test_a_part_with_more_equations_than_its_share_stays_coupled():
    a = np.array([[1.0, 0, 0], [2, 0, 0], [3, 0, 0], [1, 1, 0], [0, 1, 0], [0, 1, 1]])
    result = hs.root(lambda x: a @ (x - 1), [0, 0, 0], jac=lambda x: a)
    assert summary(result) == (3, 0, [(0, 1), (0, 2), (0, 3, 4)], [], [])


def test_ask_and_tell_is_not_asked_again():
    solver = hs.AskTell([1.0, 1.0], 1)
    for request in solver:
        solver.tell([request.x.sum() - 5])
    assert solver.result.diagnose().dof == 1


def test_a_function_that_changed_since_the_solve_is_noticed():
    target = np.ones(2)
    result = hs.root(lambda x: x - target, [0, 0])
    assert result.diagnose().note == ""
    target += 1
    assert "its data changed" in repr(result.diagnose())


def test_a_curve_fit_with_a_fixed_parameter():
    t = np.linspace(0, 40, 400)
    y = 3 * np.exp(-t) + 0.01 * np.cos(37 * t)
    fit = hs.curve_fit(
        lambda t, a, b, k, c: a * b * np.exp(-k * t) + c, t, y, fixed={"c": 0}, on_failure="ignore"
    )
    found = fit.diagnose()
    assert (found.fit, found.rank, found.movable, found.at_bounds) == (True, 2, [0, 1], [3])


@pytest.mark.parametrize("sparsity", [None, np.ones((3, 3))])
def test_equal_bounds_and_a_robust_loss(sparsity):
    def inside(x):
        assert x[0] == 1
        assert x[1] >= 0
        return [x[0] + x[1] - 3, x[1] - 4, x[1] + x[2]]

    bounds = [1, 0, -9], [1, 9, 9]
    result = hs.least_squares(
        inside, [1, 0, 0], None, bounds, loss="soft_l1", jac_sparsity=sparsity
    )
    assert summary(result) == (2, 0, [], [(0, 1)], [])
