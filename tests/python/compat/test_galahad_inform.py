"""What `information` reports. GALAHAD's figures are galahad-optrove 5.5.3's."""

import time

import numpy as np
import pytest
from galahad_example import START, Example
from problems import EXAMPLE

from hookstep.compat.galahad_nls import NLS, Inform


def approx(*values):
    return pytest.approx(values, rel=1e-6, abs=0)


def test_the_last_subproblem_is_galahads():
    direct, iterative = (Example(model=4, subproblem_direct=d).solve() for d in (True, False))
    rqs, glrt = direct.rqs_inform, iterative.glrt_inform
    assert (rqs.x_norm, rqs.multiplier) == approx(4.52939287e-4, 4.52939287e-9)
    assert (glrt.xpo_norm, glrt.multiplier) == approx(4.52939287e-4, 4.52939287e-9)
    assert (glrt.iter, glrt.negative_curvature, glrt.hard_case, rqs.hard_case) == (2, *[False] * 3)
    assert direct.glrt_inform.changed() == iterative.rqs_inform.changed() == {}
    assert direct.subproblem_inform == Inform().subproblem_inform


@pytest.mark.parametrize("direct", [False, True])
def test_the_hard_case(direct):
    """c = 1 + x₀ − x₁² has g = (1, 0) and B = diag(1, −2). So λ = 2, and ‖s‖ = λ / σ."""
    nls = NLS()
    options = {"model": 4, "hessian_available": 2, "initial_weight": 1, "maxit": 1}
    nls.import_(2, 1, "dense", H_type="diagonal", options=options | {"subproblem_direct": direct})
    nls.solve_with_mat(
        [0, 0],
        lambda x: [1 + x[0] - x[1] ** 2],
        lambda x: [1, -2 * x[1]],
        lambda x, y: [0, -2 * y[0]],
    )
    record = nls.information()["rqs_inform" if direct else "glrt_inform"]
    assert record.hard_case
    assert direct or record.negative_curvature
    assert (record.multiplier, record["x_norm" if direct else "xpo_norm"]) == approx(2, 2)


def test_one_inner_solve_is_galahads():
    example = Example(model=6, maxit=1)
    inner = example.solve().subproblem_inform
    assert (inner.status, inner.iter, inner.cg_iter, inner.c_eval, inner.j_eval) == (0, 6, 12, 7, 7)
    assert (inner.obj, inner.weight) == approx(11.012210162693993, 1e-4)
    glrt = inner.glrt_inform
    assert (glrt.iter, glrt.multiplier, glrt.xpo_norm) == approx(2, 1e-3, 3.17045228e-7)
    gradient = example.c @ EXAMPLE["jac"](example.x) + 100 * (example.x - START)
    norm_c = (2 * 11.012210162693993) ** 0.5
    assert (inner.norm_c, inner.norm_g) == approx(norm_c, np.linalg.norm(gradient) / norm_c)


@pytest.mark.parametrize(("model", "c_eval", "j_eval"), [(6, 86, 82), (7, 32, 32)])
def test_the_inner_counts_are_totals(model, c_eval, j_eval):
    """The evaluations are GALAHAD's: one for each of 6 inner solves, and one for each trial."""
    inner = Example(model=model, subproblem_direct=True).solve().subproblem_inform
    assert (inner.c_eval, inner.j_eval, inner.iter) == (c_eval, j_eval, c_eval - 6)
    assert inner.cg_iter == 0
    assert inner.rqs_inform.factorizations == round(inner.factorization_average * inner.iter)
    assert inner.factorization_max >= inner.factorization_average >= 1


@pytest.mark.parametrize("style", ["with_mat", "reverse_with_mat"])
def test_the_users_time_is_not_the_solvers(style):
    def slow(name, k, value):
        time.sleep(0.2 * ((name, k) == ("c", 2)))
        return value

    example = Example(model=6, spoil=slow)
    imported = example.nls.information().time
    inform = example.solve(style)
    spent, inner = inform.time, inform.subproblem_inform.time
    assert spent.clock_preprocess == imported.clock_preprocess == imported.clock_total > 0
    assert spent.clock_solve > 0
    assert (
        spent.clock_total - spent.clock_preprocess - spent.clock_solve - spent.clock_factorize
        >= 0.19
    )
    assert 0 < inner.clock_total <= spent.clock_total - 0.19
    assert 0 <= spent.preprocess + spent.solve <= spent.total + 1e-9
