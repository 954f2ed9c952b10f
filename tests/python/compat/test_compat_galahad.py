"""GALAHAD NLS's interface, mostly on its manual's example: a cost of 0.5 at the origin."""

import gc
import subprocess
import sys
import threading

import galahad_example
import numpy as np
import pytest
from galahad_example import SCHEMES, START, STYLES, Example, assert_solved
from problems import EXAMPLE

import hookstep as hs
from hookstep.compat import galahad_nls
from hookstep.compat.galahad_nls import NLS, ControlWarning, Status


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("direct", [False, True])
@pytest.mark.parametrize("model", range(1, 9))
def test_the_example(model, direct, style, scheme):
    example = Example(scheme, model=model, subproblem_direct=direct, f_indexing=direct)
    inform = assert_solved(example, style)
    assert inform.iter <= (8 if model >= 6 else 100)
    assert inform.c_eval == len(example.points()) == inform.iter + 1
    np.testing.assert_array_equal(example.c, EXAMPLE["fun"](example.x))
    np.testing.assert_allclose(example.g, example.c @ EXAMPLE["jac"](example.x), atol=1e-15)
    assert inform.norm_g == pytest.approx(np.linalg.norm(example.g) / inform.norm_c)
    assert inform.norm_g <= 1e-6


@pytest.mark.parametrize(("model", "iterations"), list(enumerate([56, 69, 23, 8, 10, 6, 6, 6], 1)))
@pytest.mark.parametrize("direct", [False, True])
def test_the_iterations_are_galahads(model, iterations, direct):
    inform = Example(model=model, subproblem_direct=direct).solve()
    assert inform.iter == iterations
    assert (inform.cg_iter == 0) == direct


@pytest.mark.parametrize("style", STYLES[:2])
@pytest.mark.parametrize(
    "controls", [*({"model": k} for k in range(1, 9)), {"norm": -3}, {"magic_step": True}], ids=str
)
def test_reverse_communication_asks_what_callbacks_are_asked(controls, style):
    called, asked = Example("rows", **controls), Example("rows", **controls)
    assert_solved(called, style)
    assert_solved(asked, f"reverse_{style}")
    assert called.calls == asked.calls


@pytest.mark.parametrize("model", [3, 4, 6])
@pytest.mark.parametrize("direct", [False, True])
@pytest.mark.parametrize("norm", [-3, 1, 2, 3, 4, 5, 7, 8])
def test_every_norm(norm, direct, model):
    controls = {"model": model, "subproblem_direct": direct}
    example, plain = Example("rows", norm=norm, **controls), Example("rows", **controls)
    assert_solved(example)
    plain.solve()
    assert example.points()[1] != pytest.approx(plain.points()[1])


@pytest.mark.parametrize(
    ("base", "change"),
    [
        *(({}, {"weight_update_strategy": k}) for k in (2, 3)),
        ({"model": 1}, {"weight_update_strategy": 4}),
        ({"model": 4}, {"weight_update_strategy": 5, "weight_decrease_min": 0.5}),
        ({}, {"power": 3}),
        ({}, {"non_monotone": 5}),
        ({}, {"minimum_weight": 5}),
        ({}, {"weight_increase": 3}),
        ({}, {"weight_decrease": 0.5}),
        ({}, {"eta_successful": 0.6}),
        ({}, {"eta_very_successful": 0.1}),
        ({"model": 4}, {"eta_too_successful": 1.05}),
        ({}, {"stop_g_relative": 0.1}),
        ({}, {"stop_c_relative": 0.5}),
        ({}, {"stop_c_absolute": 2}),
        ({"model": 5}, {"switch_to_newton": 10}),
        ({"norm": 1}, {"renormalize_weight": True}),
        ({"norm": 3}, {"psls_control": {"semi_bandwidth": 0}}),
        ({"norm": 2}, {"psls_control": {"min_diagonal": 50}}),
        ({"model": 6}, {"model": 7}),
        ({"model": 6}, {"initial_inner_weight": 1}),
        ({"model": 6}, {"subproblem_control": {"maxit": 3}}),
        ({"model": 6}, {"subproblem_control": {"stop_g_absolute": 0.1}}),
    ],
    ids=str,
)
def test_a_control_changes_the_path(base, change):
    before, after = Example(**base), Example(**base | change)
    before.solve()
    assert after.solve().status == 0
    assert before.points() != after.points()


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("scheme", ["dense", "rows"])
def test_weights_and_the_first_weight_from_the_gradient(scheme, style):
    w, x = np.array([4.0, 2.0, 3.0]), np.array(START)
    example = Example(scheme, w=w, initial_weight=-1)
    assert example.solve(style).obj == pytest.approx(2, abs=1e-10)
    c, jac = EXAMPLE["fun"](x), EXAMPLE["jac"](x)
    g = jac.T @ (w * c)
    weight = np.sqrt(c @ (w * c)) / np.linalg.norm(g)
    step = np.linalg.solve(jac.T * w @ jac + weight * np.eye(2), -g)
    np.testing.assert_allclose(example.points()[1], x + step, rtol=1e-8)


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("model", [3, 4, 6])
def test_single_precision(model, style):
    example = Example(dtype=np.float32, model=model)
    inform = example.solve(style)
    assert (inform.status, inform.obj) == (0, pytest.approx(0.5, abs=1e-5))
    assert example.x.dtype == example.c.dtype == example.g.dtype == np.float32


@pytest.mark.parametrize("by_flag", [False, True])
@pytest.mark.parametrize("reverse", ["", "reverse_"])
@pytest.mark.parametrize(
    ("where", "model"), [("c", 3), ("j", 3), ("h", 4), ("hprods", 6), ("hprod", 4)]
)
def test_the_solve_goes_on_after_a_failed_evaluation(where, model, reverse, by_flag):
    def spoil(name, k, value):
        return value if (name, k) != (where, 2) else None if by_flag else value * np.nan

    example = Example("rows", spoil=spoil, model=model)
    assert_solved(example, reverse + ("without_mat" if where == "hprod" else "with_mat"))
    assert len(example.points(where)) > 2


def test_a_point_where_products_fail_is_rejected():
    def spoil(name, k, value):
        return (
            None if name == "jprod" and [example.calls[-1][1]] == example.points()[1:2] else value
        )

    example = Example(spoil=spoil)
    assert_solved(example, "without_mat")
    first, second = np.linalg.norm(np.subtract(example.points()[1:3], START), axis=1)
    assert second < first


@pytest.mark.parametrize(
    ("where", "style", "after"), [("j", "with_mat", 3), ("jprod", "without_mat", 11)]
)
def test_a_jacobian_that_fails_for_good(where, style, after):
    example = Example(spoil=lambda name, k, value: None if name == where and k > after else value)
    inform = example.solve(style)
    assert (inform.status, inform.bad_eval) == (-78, f"eval_{where}")
    np.testing.assert_array_equal(example.c, EXAMPLE["fun"](example.x))


@pytest.mark.parametrize("reverse", ["", "reverse_"])
@pytest.mark.parametrize("where", ["c", "j", "jprod", "scale"])
def test_a_failure_at_the_start(where, reverse):
    example = Example(spoil=lambda name, k, value: None if name == where else value, norm=-3)
    inform = example.solve(reverse + ("without_mat" if where == "jprod" else "with_mat"))
    assert (inform.status, inform.bad_eval, inform.iter) == (-78, f"eval_{where}", 0)
    assert example.x.tolist() == START


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(
    ("controls", "status", "iterations"),
    [
        ({"maxit": 0}, -18, 0),
        ({"maxit": 5}, -18, 5),
        ({"maxit": 23}, 0, 23),
        ({"maxit": 3, "magic_step": True}, -18, 3),
        ({"stop_s": 0.5}, -17, 1),
        ({"clock_time_limit": 0}, -19, 0),
        ({"cpu_time_limit": 0}, -19, 0),
    ],
    ids=str,
)
def test_limits(controls, status, iterations, style):
    example = Example(**controls)
    inform = example.solve(style)
    assert (inform.status, inform.iter) == (status, iterations)
    np.testing.assert_allclose(example.g, example.c @ EXAMPLE["jac"](example.x), atol=1e-14)


def test_magic_steps_are_taken():
    example = Example(magic_step=True)
    assert assert_solved(example).iter < 23
    assert example.points()[2] == pytest.approx(np.divide(example.points()[1], 2))


def test_the_alive_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_solved(Example())
    assert_solved(Example(alive_unit=0))
    assert not list(tmp_path.iterdir())
    assert_solved(Example(alive_unit=41))
    assert (tmp_path / "ALIVE.d").exists()

    def remove(name, k, value):
        if (name, k) == ("c", 3):
            (tmp_path / "running").unlink()
        return value

    inform = Example(alive_file="running", spoil=remove).solve()
    assert (inform.status, inform.iter) == (-82, 2)


def waiting(requests):
    nls, arrays = NLS(), [np.array(START), np.ones(3), np.zeros(2), np.ones(6)]
    status = nls.import_(2, 3, "dense")
    for _ in range(requests):
        status = nls.solve_reverse_with_mat(status, 0, *arrays)
    assert status > 1
    return nls, status, arrays


@pytest.mark.parametrize("requests", [1, 2, 3])
@pytest.mark.parametrize(
    "end", [None, NLS.terminate, NLS.initialize, NLS.reset_control, lambda s: s.import_(1, 1)]
)
def test_dropping_a_reverse_solve_ends_its_thread(end, requests):
    gc.collect()
    before = threading.active_count()
    nls = waiting(requests)[0]
    assert threading.active_count() == before + 1
    if end:
        end(nls)
    else:
        del nls
    assert threading.active_count() == before


def test_a_waiting_solve_does_not_hold_up_the_exit_and_needs_no_scipy():
    code = """
import sys
import numpy as np
from hookstep.compat.galahad_nls import NLS
nls = NLS()
status = nls.import_(1, 1, "coordinate", 1, [0], [0])
for _ in range(3):
    status = nls.solve_reverse_with_mat(status, 0, *np.ones((4, 1)))
print(int(status), "scipy" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stdout, done.stderr) == (0, "2 False\n", "")


def test_calls_out_of_order():
    nls, status, arrays = waiting(1)
    with pytest.raises(RuntimeError, match="waits at status 2, not 3"):
        nls.solve_reverse_with_mat(3, 0, *arrays)
    with pytest.raises(RuntimeError, match="started by solve_reverse_with_mat"):
        nls.solve_reverse_without_mat(status, 0, *arrays, np.zeros(3))
    assert nls.solve_reverse_with_mat(status, 0, *arrays) == 3
    with pytest.raises(ValueError, match="J_val has 5 values; expected 6"):
        nls.solve_reverse_with_mat(3, 0, *arrays[:3], np.ones(5))
    with pytest.raises(RuntimeError, match="start one with status 1"):
        nls.solve_reverse_with_mat(3, 0, *arrays)
    nls.terminate()
    with pytest.raises(RuntimeError, match="call initialize first"):
        nls.import_(2, 3)
    nls.initialize()
    for call in nls.reset_control, lambda: nls.solve_with_mat(START, abs, abs):
        with pytest.raises(RuntimeError, match="call import_ or load first"):
            call()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 0}, "n must be an integer of at least 1"),
        ({"J_type": "banded"}, "J_type must be one of"),
        ({"J_type": "absent"}, "J_type is 'absent'"),
        ({"w": [1, 2]}, "w has 2 entries"),
        ({"n": 3}, "x has 2 entries"),
        ({"options": {"model": 0}}, r"model 0 \(dynamic\) is not implemented"),
        *(({"options": {"norm": k}}, f"norm {k} .* not implemented") for k in (-2, 0, 6, 9, 10)),
        ({"options": {"model": 9}}, "model must be one of"),
        ({"options": {"model": 6}}, "model 6 needs P"),
        ({"options": {"model": 6}, "P_type": "dense"}, "eval_hprods is missing"),
        ({"options": {"norm": -3}}, "eval_scale is missing"),
        ({"options": {"jacobian_available": 0}}, "needs first derivatives"),
        (
            {"options": {"norm": 8, "psls_control": {"mi28_lsize": -1}}},
            "^psls_control.mi28_lsize must",
        ),
        ({"options": {"weight_increase": 0.5}}, "^weight_increase must"),
    ],
)
def test_bad_input(arguments, message):
    nls = NLS()

    def solve():
        nls.import_(**{"n": 2, "m": 3, "J_type": "dense"} | arguments)
        nls.solve_with_mat(START, EXAMPLE["fun"], abs)

    with pytest.raises(ValueError, match=message):
        solve()
    assert nls.information().status == Status.BAD_INPUT


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        ({"space_critical": True, "out": 7}, "no effect on this solve: out, space_critical$"),
        ({"tiny_gap": 1}, "tiny_gap"),
        ({"switch_to_newton": 1}, "switch_to_newton"),
        ({"rqs_control": {"stop_normal": 0.1}}, "rqs_control.stop_normal"),
        ({"subproblem_direct": True, "rqs_control": {"upper": 1}}, "rqs_control.upper"),
        ({"subproblem_direct": True, "glrt_control": {"itmax": 1}}, "glrt_control.itmax"),
        ({"glrt_control": {"extra_vectors": 1}}, "glrt_control.extra_vectors"),
        ({"subproblem_control": {"maxit": 1}}, "subproblem_control.maxit"),
        ({"subproblem_control": {"print_level": 1}}, "subproblem_control.print_level"),
        ({"psls_control": {"icfs_vectors": 1}}, "psls_control.icfs_vectors"),
        ({"alive_unit": 0, "alive_file": "x"}, "alive_file"),
        ({"model": 4, "hessian_available": 0}, "model 4 needs H .* model 3 is used"),
    ],
)
def test_a_control_without_effect_is_named(controls, message):
    with pytest.warns(ControlWarning, match=message) as caught:
        assert Example(**controls).solve().iter == 23
    assert [warning.filename for warning in caught] == [galahad_example.__file__]


def test_a_specfile_acts_after_reset_control(tmp_path):
    example, path = Example(), tmp_path / "NLS.SPC"
    path.write_text("BEGIN NLS\n model-used 4\nEND\n")
    example.nls.read_specfile(path)
    with pytest.warns(ControlWarning, match="until reset_control: model"):
        assert example.solve().h_eval == 0
    assert example.nls.reset_control() == 1
    assert example.solve().h_eval == len(example.points("h")) > 0


def test_userdata_and_a_hessian_without_values():
    nls = NLS()
    nls.import_(1, 1, "dense", H_type="zero", options={"model": 4, "hessian_available": 2})
    x, _, _ = nls.solve_with_mat([0], lambda x, a: x - a, lambda x, a: [1], userdata=3)
    assert x == pytest.approx([3], abs=1e-6)


def test_printing(capsys):
    def printed(**controls):
        Example(**controls).solve()
        return capsys.readouterr().out.splitlines()

    assert printed() == printed(print_level=1, out=0) == []
    header, *rows, end = (line.split() for line in printed(print_level=1))
    assert header[:3] == ["it", "c", "grad"]
    assert [int(row[0]) for row in rows] == list(range(24))
    assert {row[1] for row in rows[1:]} == {"a", "r"}
    assert float(rows[-1][2]) == 1
    assert end[:2] == ["status", "0"]
    lines = printed(
        print_level=1, start_print=2, stop_print=9, print_gap=3, prefix='"> "', print_obj=True
    )
    assert all(line.startswith("> ") for line in lines)
    assert [line.split()[1] for line in lines] == ["it", "2", "5", "8", "status"]
    assert lines[0].split()[2] == "f"
    assert float(lines[1].split()[3]) == pytest.approx(float(rows[2][2]) ** 2 / 2, rel=1e-3)
    assert sum("subproblem:" in line for line in printed(print_level=2)) == 23
    assert "x = [1.5 1.5]" in printed(print_level=3)[2]
    assert printed(print_level=1, maxit=1)[-1].startswith("status -18")
    assert "status" not in printed(print_level=1, maxit=1, error=0)[-1]


def test_the_functions_of_the_python_package():
    example = Example("coordinate")
    f = example.f
    arguments = (START, f["c"], 5, f["j"], 2, f["h"], 2, f["hprods"])
    options = galahad_nls.initialize()
    options.update(model=6, jacobian_available=2, hessian_available=2)
    options["subproblem_options"]["subproblem_direct"] = True
    galahad_nls.load(2, 3, *example.layout, np.ones(3), options)
    x, c, g = galahad_nls.solve(2, 3, *arguments)
    np.testing.assert_allclose([*x, *c, *g], [0, 0, 1, 0, 0, 0, 0], atol=1e-5)
    inform = galahad_nls.information()
    assert (inform["status"], inform["cg_iter"]) == (0, 0)
    assert inform["subproblem_inform"]["iter"] >= inform["iter"] > 0
    with pytest.raises(ValueError, match="load was given 2 and 3"):
        galahad_nls.solve(3, 2, *arguments)
    galahad_nls.load(2, 3, *example.layout, None, options | {"maxit": 1})
    with pytest.warns(hs.ConvergenceWarning, match="status -18"):
        galahad_nls.solve(2, 3, *arguments)
    galahad_nls.terminate()
    with pytest.raises(RuntimeError, match="call initialize first"):
        galahad_nls.information()


@pytest.mark.parametrize(("norm", "name"), [(7, "icfs_vectors"), (8, "mi28_lsize")])
@pytest.mark.parametrize("fill", [3, 4])
def test_the_fill_of_the_incomplete_norms(norm, name, fill):
    """JᵀJ is an arrow, whose Cholesky factor has 4 more entries in its second column."""
    jac = np.eye(6)
    jac[1:, 0] = [1, 0.9, 0.8, 0.7, 0.6]
    nls = NLS()
    options = {"norm": norm, "maxit": 1, "initial_weight": 3, "psls_control": {name: fill}}
    nls.import_(6, 6, "dense", options=options)
    x, _, _ = nls.solve_with_mat(np.ones(6), lambda x: jac @ x, lambda x: jac.ravel())
    error = abs(x - 0.75).max()  # With S = JᵀJ the step is −x / (1 + σ).
    assert error < 1e-12 if fill == 4 else error > 1e-6
