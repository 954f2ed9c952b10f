"""The interface of nleqslv, against its manual and against R."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import Recorded, kearfott, kearfott_roots

from hookstep.compat.nleqslv import nleqslv, searchZeros, testnslv
from peers import r_nleqslv
from workloads import equations

START = [2, 0.5]
COUNTS = ("termcd", "iter", "nfcnt", "njcnt")
STRATEGIES = ["dbldog", "pwldog", "cline", "qline", "gline", "hook", "none"]


def example(x):
    """Example 6.5.1 of Dennis and Schnabel (1996)."""
    return np.array([x[0] ** 2 + x[1] ** 2 - 2, np.exp(x[0] - 1) + x[1] ** 3 - 2])


def example_jacobian(x):
    return np.array([[2 * x[0], 2 * x[1]], [np.exp(x[0] - 1), 3 * x[1] ** 2]])


def singular(x):
    return np.array([x[0] + x[1] - x[0] * x[1] - 2, x[0] + x[2] - x[0] * x[2] - 3, x[1] + x[2] - 4])


def singular_jacobian(x):
    return np.array([[1 - x[1], 1 - x[0], 0], [1 - x[2], 0, 1 - x[0]], [0, 1, 1]])


def assert_same_line(ours, theirs):
    """To the printed digits, except where those are the rounding error of a residual of size 2."""
    ours, theirs = ours.split(), theirs.split()
    if ours == theirs:
        return
    assert ours[:-2] == theirs[:-2]
    largest = float(theirs[-1])
    assert abs(float(ours[-1]) - largest) <= 4e-15 + 1e-6 * largest
    assert abs(float(ours[-2]) - float(theirs[-2])) <= 8e-15 * largest + 1e-6 * float(theirs[-2])


@pytest.mark.parametrize("strategy", ["qline", "dbldog", "pwldog", "hook"])
def test_the_manuals_tables(strategy, capsys):
    text = (Path(__file__).parents[1] / "stored" / "nleqslv-tables.txt").read_text()
    expected = text.split(f"[{strategy}]\n")[1].split("\n\n")[0].splitlines()
    nleqslv(START, example, global_=strategy, control={"trace": 1, "btol": 0.01, "delta": "cauchy"})
    printed = capsys.readouterr().out.split("Largest |f|\n")[1].splitlines()
    for ours, theirs in zip(printed[: len(expected)], expected, strict=True):
        cells = ours.split()
        if strategy == "dbldog" and "W" in cells:
            del cells[-3]  # Our copy of this table lacks Dltn in these rows.
        assert_same_line(" ".join(cells), theirs)


def test_the_singular_start():
    z = nleqslv(
        [1, 2, 3], singular, singular_jacobian, method="Newton", control={"allowSingular": True}
    )
    assert_allclose(z.x, [-0.5, 5 / 3, 7 / 3])
    assert z.termcd == z["termcd"] == 1


def test_the_twelve_roots_of_kearfott():
    starts = np.random.default_rng(0).uniform(-1, 1, (150, 3))
    found = searchZeros(starts, kearfott, method="Broyden", global_="dbldog")
    assert_allclose(found.x, kearfott_roots(), atol=1e-6)
    assert sorted([*found.idxcvg, *found.idxxtol, *found.idxnocvg, *found.idxfatal]) == list(
        range(150)
    )
    assert_allclose(nleqslv(found.xstart[3], kearfott).x, found.x[3])
    assert (found.cvgstart == starts[found.idxcvg]).all()


def test_search_zeros_with_errors_and_without_roots():
    assert searchZeros([[2], [-1], [0.5]], np.log).idxfatal.tolist() == [1]
    assert searchZeros([[2], [3]], lambda x: x**2 + 1) is None
    with pytest.raises(ValueError, match="not finite"):
        searchZeros([[-1], [2]], np.log)


def test_the_recorded_runs_of_r(data):
    cases = {name: (x0, fun) for name, fun, x0 in equations.cases()}
    runs = [json.loads(line) for line in data("nleqslv-3.3.4.jsonl").read_text().splitlines()]
    agree = np.zeros((len(runs), 4), bool)
    for row, run in zip(agree, runs, strict=True):
        z = nleqslv(*cases[run["case"]], method=run["method"], global_=run["global"])
        row[:] = [z[name] == run[name] for name in COUNTS]
    assert agree[:, 0].mean() >= 0.98
    assert agree.all(axis=1).mean() >= 0.95


@pytest.fixture(scope="module")
def r():
    if not r_nleqslv.is_installed():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Debian's r-cran-nleqslv")
    with r_nleqslv.Nleqslv() as process:
        yield process


@pytest.mark.parametrize("method", ["Newton", "Broyden"])
@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize(
    "arguments",
    [
        {"control": {"stepmax": 1.5, "sigma": 0.3}},
        {"control": {"scalex": [3.0, 0.5], "delta": 0.2}},
        {"xscalm": "auto", "control": {"delta": "cauchy"}},
    ],
)
def test_reports_equal_those_of_r(r, method, strategy, arguments, capsys):
    control = arguments["control"] | {"trace": 1, "maxit": 4}
    arguments = arguments | {"method": method, "global_": strategy, "control": control}
    ours = nleqslv([1.7, 0.8], example, example_jacobian, **arguments)
    theirs = r.solve(np.array([1.7, 0.8]), example, example_jacobian, **arguments)
    assert [ours[name] for name in COUNTS] == [theirs[name] for name in COUNTS]
    assert_allclose(ours.scalex, theirs["scalex"])
    for line, wanted in zip(
        capsys.readouterr().out.splitlines(), theirs["text"].splitlines(), strict=True
    ):
        assert len(line) == len(wanted)
        assert_same_line(line, wanted)


@pytest.mark.parametrize(
    ("x", "fn", "jac", "control", "expected"),
    [  # The counts are R's.
        ([1, 1], example, None, {}, (1, 0, 0, 0)),
        (START, example, None, {"xtol": 1e-2}, (2, 7, 9, 1)),
        ([3], lambda x: x**2 + 1, None, {}, (3, 10, 36, 4)),
        (START, example, None, {"maxit": 3, "delta": "Cauchy"}, (4, 3, 5, 1)),
        ([1 + 1e-13, 2, 3], singular, singular_jacobian, {}, (5, 1, 0, 1)),
        ([1, 2, 3], singular, singular_jacobian, {}, (6, 1, 0, 1)),
        ([0], lambda x: x**2 + 1, lambda x: 0, {"allowSingular": True}, (7, 1, 0, 1)),
        (START, example, lambda x: 2 * example_jacobian(x), {"chkjac": True}, (-10, 0, 0, 1)),
    ],
)
def test_termination_codes(x, fn, jac, control, expected):
    z = nleqslv(x, fn, jac, control=control)
    assert tuple(z[name] for name in COUNTS) == expected


def test_the_check_prints_zero_based_entries(capsys):
    nleqslv(
        START, example, lambda x: example_jacobian(x) * [[1, 1], [2, 1]], control={"chkjac": True}
    )
    assert "jacobian[1,0] =  5.43656" in capsys.readouterr().out
    assert nleqslv(START, example, example_jacobian, control={"chkjac": True}).termcd == 1


def test_the_final_matrix():
    assert "jac" not in nleqslv(START, example)
    at_root = example_jacobian([1, 1])
    assert_allclose(nleqslv([1, 1], example, jacobian=True).jac, at_root, rtol=1e-6)
    assert_allclose(nleqslv(START, example, method="Newton", jacobian=True).jac, at_root, rtol=1e-3)


@pytest.mark.parametrize("method", ["Newton", "Broyden"])
def test_a_tridiagonal_jacobian_takes_three_calls(method):
    fn = Recorded(equations.broyden_tridiagonal)
    z = nleqslv(-np.ones(30), fn, method=method, jacobian=True, control={"dsub": 1, "dsuper": 1})
    assert len(fn.points) == 1 + z.nfcnt + 3 * z.njcnt
    assert z.jac.shape == (30, 30)


def test_extra_arguments_and_a_call_from_inside_fn():
    def outer(x, target, *, power):
        return nleqslv([1.0], lambda y: y**power - x, control={"ftol": 1e-14}).x - target

    assert_allclose(nleqslv([5.0], outer, None, 2.0, power=3).x, [8], rtol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "newton"}, "method should be one of"),
        ({"global_": ""}, "global_ should be one of"),
        ({"control": {"xt": 1}}, "unknown names in control: 'xt'"),
        ({"control": {"delta": "c"}}, "'delta' is not a finite number"),
        ({"control": {"scalex": 2}}, "scalex has 1 entries"),
        ({"control": {"dsub": 0}}, "both be given"),
        ({"control": {"dsub": 0, "dsuper": 0}}, "Broyden cannot"),
        ({"x": [np.nan, 1]}, r"x\[0\] is nan"),
        ({"x": "text"}, "x must be an array"),
        ({"fn": lambda x: 1}, "fn returned 1 values"),
        ({"fn": lambda x: [1, np.nan]}, r"fn\(x\)\[1\] is nan"),
        ({"jac": lambda x: np.full((2, 2), np.nan)}, "non-finite values returned by jac"),
        ({"fn": lambda x: np.sqrt(START - x) - 2}, "non-finite values in the numerical"),
    ],
)
def test_errors_of_r_are_value_errors(arguments, message):
    with pytest.raises(ValueError, match=message):
        nleqslv(**{"x": START, "fn": example} | arguments)


def test_testnslv(capsys):
    z = testnslv(START, example, title="A title")
    # The counts are R's.
    assert z.out["Fcnt"][:13] == [11, 10, 17, 6, 6, 11, None, 17, 18, 25, 12, 12, 16]
    assert z.out["Message"][5:8] == ["Fcrit", "ERROR", "Fcrit"]
    assert "Error (method=Newton global=none)" in capsys.readouterr().out
    assert "Results: A title" in repr(z)
    timed = testnslv(START, example, method="N", global_=["c", "h"], Nrep=2).out
    assert (timed["Global"], timed.columns[-1]) == (["cline", "hook"], "cpusecs")
    with pytest.raises(ValueError, match="most likely incorrect"):
        testnslv(START, example, lambda x: np.eye(2), control={"chkjac": True})


@pytest.mark.parametrize(
    ("search", "wall", "counts"),
    [
        ("cline", np.nan, (2, 18, 133)),
        ("cline", 1e100, (2, 18, 133)),
        ("cline", 1e3, (3, 1, 1)),
        ("qline", np.nan, (3, 1, 1)),
    ],
)
def test_only_the_cubic_search_backs_away_from_a_wall_beyond_btol(search, wall, counts):
    """The counts are R's."""
    found = nleqslv(
        [8, 9],
        lambda x: [wall if x[0] < 7.99 else x[0], x[1]],
        global_=search,
        control={"btol": 0.5},
    )
    assert (found.termcd, found.iter, found.nfcnt) == counts
