"""The controls of the subproblem solvers, seen in the first step on a linear problem."""

import numpy as np
import pytest
import scipy.sparse as sp
from galahad_example import Example, assert_solved
from numpy.testing import assert_allclose
from problems import Recorded

from hookstep.compat.galahad_nls import NLS

N = 24
A, Y = np.diag(np.linspace(1, 6, N)), np.full(N, 0.2)
B, G = A @ A, -A @ Y


def first_step(a=A, **controls):
    """The step, and the report on it. The weight is 4."""
    nls, fun, a = NLS(), Recorded(lambda x: a @ x - 0.2), sp.coo_array(a)
    options = {"maxit": 1, "initial_weight": 4, "jacobian_available": 2} | controls
    nls.import_(*a.shape[::-1], "coordinate", a.nnz, a.row, a.col, options=options)
    nls.solve_with_mat(np.zeros(a.shape[1]), fun, lambda x: a.data)
    return fun.points[1], nls.information()


def direct(**rqs):
    return first_step(subproblem_direct=True, power=3, rqs_control=rqs)


def krylov_steps():
    """The minimizers over 1, 2, ... vectors, each with what it leaves of the equations."""
    basis = G[:, None]
    for _ in range(N - 1):
        basis = np.linalg.qr(basis)[0]
        shifted = B + 4 * np.eye(N)
        s = basis @ np.linalg.solve(basis.T @ shifted @ basis, -basis.T @ G)
        yield s, np.linalg.norm(shifted @ s + G)
        basis = np.c_[basis, B @ basis[:, -1]]


@pytest.mark.parametrize(
    ("glrt", "allowed"),
    [
        ({"stop_absolute": 0.3}, lambda s: 0.3),
        ({"rminvr_zero": 0.09}, lambda s: 0.3),
        ({"stop_relative": 0.5, "stopping_rule": 0}, lambda s: 0.5 * np.linalg.norm(G)),
        ({"stop_relative": 0.5}, lambda s: 0.5 * np.linalg.norm(G) * np.linalg.norm(s)),
        (
            {"stop_relative": 0.9, "stopping_rule": 2},
            lambda s: 0.9 * np.linalg.norm(G) * np.linalg.norm(s) / 4,
        ),
    ],
    ids=["absolute", "zero", "rule 0", "rule 1", "rule 2"],
)
def test_lanczos_stops_at_the_first_step_that_meets_its_tolerance(glrt, allowed):
    count, expected = next(
        (k, s) for k, (s, left) in enumerate(krylov_steps(), 1) if left <= allowed(s)
    )
    step, inform = first_step(glrt_control=glrt)
    assert inform.cg_iter == count
    assert_allclose(step, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("glrt", "count"), [({"itmax": 0}, 1), ({"itmax": 3}, 3), ({"freq": 7, "stop_absolute": 9}, 7)]
)
def test_the_count_of_lanczos_steps(glrt, count):
    step, inform = first_step(glrt_control=glrt)
    assert inform.cg_iter == count
    assert_allclose(step, list(krylov_steps())[count - 1][0], atol=1e-12)


def test_the_direct_solver_meets_its_tolerance():
    errors, counts = [], []
    for tolerance in (0.3, 1e-12):
        step, inform = direct(stop_normal=tolerance)
        errors.append(abs(4 * np.linalg.norm(step) / inform.rqs_inform.multiplier - 1))
        counts.append(inform.rqs_inform.factorizations)
        assert errors[-1] <= tolerance
    assert errors[0] > 1e-6
    assert counts[0] < counts[1]


@pytest.mark.parametrize(
    ("rqs", "multiplier"),
    [
        ({"max_factorizations": 1}, 0),
        ({"max_factorizations": 1, "use_initial_multiplier": True, "initial_multiplier": 3}, 3),
        ({"lower": 50}, 50),
        ({"upper": 0.1}, 0.1),
    ],
)
def test_the_limits_of_the_direct_solver(rqs, multiplier):
    step, inform = direct(**rqs)
    expected = np.linalg.solve(B + multiplier * np.eye(N), -G)
    assert inform.rqs_inform.multiplier == multiplier
    assert_allclose(step / step[0], expected / expected[0])


def test_a_wide_bracket_ends_the_search():
    start = {"use_initial_multiplier": True, "initial_multiplier": 3}
    wide, narrow = (direct(stop_hard=width, **start)[1].rqs_inform for width in (0.9, 1e-12))
    assert wide.factorizations < narrow.factorizations


@pytest.mark.parametrize("dense", [0, 1])
def test_only_sparse_factors_are_analysed(dense):
    a = sp.diags_array(np.linspace(1, 6, 150))
    rqs = {"dense_factorization": dense}
    step, inform = first_step(a, subproblem_direct=True, norm=1, rqs_control=rqs)
    assert_allclose(step, 0.2 / 5 / a.diagonal())
    spent = inform.time
    assert spent.clock_factorize > 0
    assert (spent.clock_analyse > 0) == (not dense)
    assert min(spent.values()) >= -1e-9
    phases = ("preprocess", "analyse", "factorize", "solve")
    assert sum(spent[f"clock_{phase}"] for phase in phases) <= spent.clock_total


def test_an_inner_solve_has_solvers_of_its_own():
    inner = {"glrt_control": {"itmax": 1}}
    inform = Example(model=6, maxit=2, subproblem_control=inner).solve()
    assert inform.subproblem_inform.cg_iter == inform.subproblem_inform.iter > 0
    assert 0 < inform.subproblem_inform.time.clock_factorize <= inform.time.clock_factorize


@pytest.mark.parametrize("name", ["rqs_control", "glrt_control"])
def test_a_solver_prints_a_line_for_each_subproblem(name, capsys):
    record = {name: {"print_level": 1, "prefix": '">"'}}
    inform = assert_solved(Example(model=4, subproblem_direct=name == "rqs_control", **record))
    assert [line[0] for line in capsys.readouterr().out.splitlines()] == [">"] * inform.iter


@pytest.mark.parametrize(("least", "flag"), [(1e-5, "a"), (2, "ap")])
def test_a_norm_that_had_to_be_raised_is_flagged(least, flag, capsys):
    first_step(norm=3, print_level=1, psls_control={"min_diagonal": least})
    assert capsys.readouterr().out.splitlines()[2].split()[1] == flag


def test_a_bad_value_is_named_by_its_control():
    with pytest.raises(ValueError, match=r"rqs_control\.upper must be above 5"):
        direct(lower=5, upper=1)


def test_model_3_with_default_controls_does_not_square_the_condition():
    a = np.array([[1, 1], [1, 1 + 1e-9]])  # AᵀA is singular in double precision.
    y = a @ [1, -1]
    nls, fun = NLS(), Recorded(lambda x: a @ x - y)
    tiny = dict.fromkeys(
        ("initial_weight", "minimum_weight", "stop_c_absolute", "stop_g_absolute"), 1e-30
    )
    options = {
        "maxit": 1,
        "jacobian_available": 2,
        "subproblem_direct": True,
        "power": 3,
        "norm": -1,
    }
    nls.import_(2, 2, "dense", options=options | tiny)
    nls.solve_with_mat(np.zeros(2), fun, lambda x: a.ravel())
    assert_allclose(fun.points[1], [1, -1], rtol=1e-5)
