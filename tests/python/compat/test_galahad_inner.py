"""The controls of a tensor model's inner solve. GALAHAD's figures are galahad-optrove 5.5.3's."""

import time

import numpy as np
import pytest
from galahad_example import START, STYLES, Example, assert_solved
from numpy.testing import assert_allclose
from problems import EXAMPLE
from scipy.optimize import minimize_scalar

from hookstep.compat.galahad_nls import ControlWarning

C, J = EXAMPLE["fun"](START), EXAMPLE["jac"](START)
G, IDENTITY = C @ J, np.eye(2)


def first_step(spoil=None, **inner):
    """The first outer step, and the report on its inner solve."""
    example = Example(model=6, maxit=1, subproblem_control=inner, spoil=spoil)
    inform = example.solve()
    return np.subtract(example.points()[1], START), inform.subproblem_inform


def by_hand(inner_term):
    """The first inner step, under the outer weight of 100."""
    return np.linalg.solve(J.T @ J + 100 * IDENTITY + inner_term, -G)


def model(s):
    """The example's residuals are quadratic, so they are their own tensor model."""
    return np.sum(EXAMPLE["fun"](START + s) ** 2) / 2 + 50 * s @ s


@pytest.mark.parametrize(
    ("controls", "x", "iterations"),
    [
        ({}, [1.11469334e-08, 1.64687424e-07], 6),
        ({"model": 7}, [3.59646822e-07, 1.18179206e-06], 6),
        ({"subproblem_control": {"maxit": 2}}, [6.56613567e-05, 2.24860181e-04], 100),
        ({"subproblem_control": {"maxit": 3}}, [2.15863161e-07, 1.09724512e-06], 22),
        ({"subproblem_control": {"initial_weight": -1}}, [3.01981373e-07, 1.16576728e-06], 6),
        ({"subproblem_control": {"magic_step": True}}, [2.13105690e-07, 1.13695903e-06], 6),
    ],
    ids=str,
)
def test_the_last_point_is_galahads(controls, x, iterations):
    example = Example(**{"model": 6} | controls)
    assert example.solve().iter == iterations
    assert_allclose(example.x, x, rtol=1e-3)


@pytest.mark.parametrize(("switch", "x"), [(0.1, 3.59642737e-07), (100, 3.59646822e-07)])
@pytest.mark.parametrize("inner", [False, True])
def test_model_8_switches_where_galahads_does(switch, x, inner):
    control = {"switch_to_newton": switch}
    example = Example(model=8, **{"subproblem_control": control} if inner else control)
    assert_solved(example)
    assert example.x[0] == pytest.approx(x, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("inner", "term"),
    [
        ({}, 100 * IDENTITY),
        ({"initial_weight": 7}, 7 * IDENTITY),
        ({"initial_weight": -1}, np.linalg.norm(C) / np.linalg.norm(G) * IDENTITY),
        ({"norm": -3}, 100 * np.diag([4, 9])),
    ],
)
def test_the_first_inner_step(inner, term):
    step, inform = first_step(maxit=1, **inner)
    assert_allclose(step, by_hand(term), rtol=1e-9)
    assert (inform.status, inform.iter) == (-18, 1)
    assert inform.obj == pytest.approx(model(step))


def test_maxit_counts_rejected_trials():
    """GALAHAD's ratios are 0.98 and then 0.95, so the second trial is rejected."""
    runs = [first_step(maxit=k, eta_successful=0.97, eta_very_successful=0.97) for k in (1, 2, 3)]
    assert [(inform.iter, inform.j_eval) for _, inform in runs] == [(1, 2), (2, 2), (3, 3)]
    assert runs[0][1].obj == runs[1][1].obj > runs[2][1].obj
    assert model(runs[1][0]) == pytest.approx(11.012, abs=5e-4)  # The lowest trial is the step.


def test_the_magic_step_rescales_and_is_no_iteration():
    s = by_hand(100 * IDENTITY)
    alpha = minimize_scalar(lambda alpha: model(alpha * s), (1, 2), tol=1e-12).x
    step, inform = first_step(maxit=1, magic_step=True)
    assert_allclose(step, alpha * s, rtol=1e-6)
    assert (inform.status, inform.iter, inform.c_eval) == (-18, 1, 3)
    gradient = [(model(step + h) - model(step - h)) / 2e-6 for h in 1e-6 * IDENTITY]
    assert_allclose(inform.norm_g, np.linalg.norm(gradient) / np.sqrt(2 * model(step)), rtol=1e-5)
    assert first_step(maxit=2, magic_step=True)[1].iter == 2


@pytest.mark.parametrize(
    ("inner", "status"),
    [({"maxit": 0}, -18), ({"clock_time_limit": 0}, -19), ({"cpu_time_limit": 0}, -19)],
    ids=str,
)
def test_without_an_inner_trial_the_step_is_gauss_newtons(inner, status):
    step, inform = first_step(**inner)
    assert_allclose(step, by_hand(0), rtol=1e-9)
    assert (inform.status, inform.iter) == (status, 0)


def test_the_time_limit_is_for_each_inner_solve():
    def slow(name, k, value):
        time.sleep(0.3 * ((name, k) == ("hprods", 1)))
        return value

    example = Example(model=6, spoil=slow, subproblem_control={"clock_time_limit": 0.25})
    assert assert_solved(example).subproblem_inform.status == 0
    inform = first_step(slow, clock_time_limit=0.25)[1]
    assert inform.status == -19
    assert inform.iter <= 1


def test_a_short_inner_step_is_reported():
    """GALAHAD's steps are 8.3e-2, 6.4e-2 and 2.3e-3 long."""
    inform = first_step(stop_s=0.01)[1]
    assert (inform.status, inform.iter) == (-17, 3)


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("outer", [-1, -3])
def test_the_inner_norm_is_asked_for_at_outer_points(outer, style):
    example = Example(model=6, norm=outer, subproblem_control={"norm": -3})
    assert_solved(example, style)
    assert example.points("scale")
    assert all(point in example.points() for point in example.points("scale"))


def test_a_failure_of_the_inner_norm():
    example = Example(
        model=6,
        subproblem_control={"norm": -3},
        spoil=lambda name, k, value: None if name == "scale" else value,
    )
    inform = example.solve()
    assert (inform.status, inform.bad_eval) == (-78, "eval_scale")


def test_the_inner_alive_file(tmp_path, monkeypatch):
    def remove(name, k, value):
        (tmp_path / "inner").unlink(missing_ok=True)
        return value

    monkeypatch.chdir(tmp_path)
    first_step()
    assert not list(tmp_path.iterdir())
    assert first_step(alive_file="inner")[1].status == 0
    assert (tmp_path / "inner").exists()
    step, inform = first_step(remove, alive_file="inner")
    assert (inform.status, inform.iter) == (-82, 1)
    assert_allclose(step, by_hand(100 * IDENTITY), rtol=1e-9)


def test_inner_printing(capsys):
    def printed(**inner):
        first_step(**inner)
        return [line.split() for line in capsys.readouterr().out.splitlines()]

    assert printed() == printed(print_level=1, out=0, error=0) == []
    title, header, *rows, end = printed(print_level=1)
    assert (" ".join(title), header[1]) == ("inner solve of iteration 1", "f")
    assert end[:4] == ["status", "0", "after", "6"]
    assert rows[0][:2] == ["0", "1.2312e+01"]
    # GALAHAD's f, weight and step.
    assert [float(row[2]) for row in rows[1:]] == [11.267, *[11.012] * 5]
    assert [float(row[5]) for row in rows[1:]] == [100, 10, 1, 0.1, 0.01, 0.001]
    steps = [8.3e-2, 6.4e-2, 2.3e-3, 1.0e-4, 5.7e-6, 3.2e-7]
    assert_allclose([float(row[6]) for row in rows[1:]], steps, rtol=0.04)
    lines = printed(
        print_level=1, start_print=1, stop_print=4, print_gap=2, prefix='"- "', print_obj=False
    )
    assert [line[:2] for line in lines] == [["-", k] for k in ("inner", "it", "1", "3", "status")]
    assert float(lines[2][3]) == pytest.approx((2 * 11.267) ** 0.5, rel=1e-4)
    assert sum(line[0] == "subproblem:" for line in printed(print_level=2)) == 6
    assert printed(print_level=1, maxit=1)[-1][:2] == ["status", "-18"]
    assert printed(print_level=1, maxit=1, error=0)[-1][:2] == ["1", "a"]


def test_the_two_tables_take_turns(capsys):
    inner = {"print_level": 1, "maxit": 1, "prefix": '"-"'}
    Example(model=6, maxit=2, print_level=1, subproblem_control=inner).solve()
    lines = capsys.readouterr().out.splitlines()
    assert "".join("-" if line[0] == "-" else line.split()[0][0] for line in lines) == (
        "i0-----i1-----i2s"
    )


@pytest.mark.parametrize(
    "inner",
    [
        {"model": 4},
        {"switch_to_newton": 1},
        {"print_gap": 2},
        {"norm": -3, "renormalize_weight": True},
        {"norm": 8, "psls_control": {"mi28_rsize": 1}},
    ],
    ids=str,
)
def test_an_inner_control_without_effect_is_named(inner):
    with pytest.warns(
        ControlWarning, match=rf"solve: subproblem_control\.{list(inner)[-1]}[\w.]*$"
    ):
        first_step(**inner)
