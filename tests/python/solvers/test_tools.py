"""find_roots, compare and check_jacobian."""

import math

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from problems import DECAY, Recorded, decay, decay_jacobian, kearfott, kearfott_roots, rosenbrock

import hookstep as hs
from workloads import equations


def test_the_twelve_roots_of_kearfott():
    starts = np.random.default_rng(0).uniform(-1, 1, (150, 3))
    roots = hs.find_roots(kearfott, starts)
    assert len(roots) == 12
    assert_allclose(roots.x, kearfott_roots(), atol=1e-10)
    assert roots.counts.sum() == sum(result.success for result in roots.results)
    assert_allclose(roots.x[roots.index[0]], roots.results[0].x, atol=1e-10)


def test_roots_in_small_units_stay_apart():
    roots = hs.find_roots(lambda x: (1e9 * x - 1) * (1e9 * x - 2), [0, 0.5e-9, 3e-9])
    assert_allclose(roots.x, [[1e-9], [2e-9]])


def test_one_bad_start_does_not_spoil_the_others():
    roots = hs.find_roots(lambda x: math.sqrt(x[0]) - 2, [-1, 3])
    assert roots.index.tolist() == [-1, 0]
    assert isinstance(roots.results[0].error, ValueError)


def test_no_root_and_bad_arguments():
    with pytest.warns(hs.ConvergenceWarning, match="None of the 2 starts"):
        assert hs.find_roots(lambda x: x**2 + 1, [1, 2]).x.shape == (0, 1)
    with pytest.raises(ValueError, match="method must be one of"):
        hs.find_roots(np.sin, [1, 2], method="none")


def test_compare_on_a_square_system():
    table = hs.compare(rosenbrock, [-1.2, 1])
    assert len(set(table["method"])) == len(table) >= 24
    assert table[0]["nfev"] == hs.root(rosenbrock, [-1.2, 1]).nfev
    assert len(repr(table).splitlines()) == len(table) + 1
    assert table.to_dataframe().equals(pd.DataFrame(table))
    assert table.to_dataframe()["success"].sum() >= 20


def test_compare_on_a_fit():
    table = hs.compare(
        decay, [1, 3], jac=decay_jacobian, methods=["lm", ["bfgs", "cg"], hs.Hook(name="<b>")]
    )
    assert table["method"] == ["lm", "bfgs, cg", "<b>"]
    assert "&lt;b&gt;" in table._repr_html_()
    for result in table.results:
        assert_allclose(result.x, DECAY, rtol=1e-7)


def test_compare_shows_an_error_in_its_row():
    table = hs.compare(lambda x: math.log(x[0]), [10], methods=[hs.FullStep(), "lm"])
    assert table["status"][0].startswith("ValueError")


def test_check_jacobian_names_the_wrong_entry():
    def wrong(p):
        jacobian = decay_jacobian(p)
        jacobian[7, 1] *= 1.01
        return sp.csr_array(jacobian)

    assert hs.check_jacobian(decay, decay_jacobian, [1, 3])
    check = hs.check_jacobian(decay, wrong, [1, 3])
    assert not check
    [(row, column, supplied, estimated)] = check.mismatches
    assert (row, column) == (7, 1)
    assert_allclose([supplied / 1.01, estimated], decay_jacobian([1, 3])[7, 1])


def test_check_jacobian_accepts_exact_derivatives(nist_cases):
    assert [
        c.name for c in nist_cases if not hs.check_jacobian(c.residual, c.jacobian, c.start)
    ] == []


def test_check_jacobian_on_a_large_band():
    def jac(x):
        return sp.diags_array([-1, 3 - 4 * x, -2], offsets=[-1, 0, 1], shape=(x.size, x.size))

    x = np.linspace(1, 2, 100_000)
    assert hs.check_jacobian(equations.broyden_tridiagonal, jac, x, jac_sparsity=hs.Band(1, 1))


def test_compare_takes_what_root_takes():
    table = hs.compare(
        lambda x, c: x - c,
        [0.0, 0.0],
        args=[1, 2],
        problem="root",
        methods=["krylov", "lm"],
        options={"maxfev": 100},
    )
    assert_allclose([result.x for result in table.results], [[1, 2], [1, 2]])
    with pytest.raises(TypeError, match="give a tuple"):
        hs.compare(lambda x, c: x - c, [0.0, 0.0], args=[1, 2])


def test_find_roots_stays_within_its_bounds():
    fun = Recorded(lambda x: (np.asarray(x, float) - 1) * (x - 1.005))
    roots = hs.find_roots(fun, [0.99, 1.02], bounds=(0.9, 1.1), jac="2-point")
    assert_allclose(roots.x.ravel(), [1, 1.005])
    assert 0.9 <= np.min(fun.points) <= np.max(fun.points) <= 1.1
