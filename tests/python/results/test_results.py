"""Results, callbacks and reports."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import DECAY, ROSENBROCK_START, decay, rosenbrock

import hookstep as hs


def test_fields_agree_with_each_other():
    result = hs.least_squares(decay, [1, 3])
    assert_array_equal(result.fun, decay(result.x))
    assert_allclose(result.cost, 0.5 * result.fun @ result.fun)
    assert_allclose(result.grad, result.jac.T @ result.fun, atol=1e-15)
    assert result["x"] is result.x
    assert "STATIONARY" in repr(result)


def test_history():
    result = hs.least_squares(rosenbrock, ROSENBROCK_START)
    assert len(result.history) == result.nit + 1
    assert_allclose(result.history[0].cost, 12.1)
    assert result.history[-1].cost == result.cost
    assert (np.diff(result.history.cost) <= 0).all()
    assert len(hs.least_squares(rosenbrock, ROSENBROCK_START, history=False).history) == 0


def test_results_and_errors_pickle():
    result = hs.least_squares(decay, [1, 3])
    copy = pickle.loads(pickle.dumps(hs.SolverError("text", result))).result
    assert_array_equal(copy.jac, result.jac)
    assert (copy.status, copy.attempts, copy.history) == (
        result.status,
        result.attempts,
        result.history,
    )


@pytest.mark.parametrize(("version", "rule"), [(1, ""), (2, "promise")])
def test_a_stored_result_of_each_format_opens(version, rule):
    stored = Path(__file__).parents[1] / "stored" / f"result-{version}.pickle"
    result = pickle.loads(stored.read_bytes())
    assert result.attempts[0].rule == rule
    assert_allclose(result.x, DECAY)
    assert result.status is hs.Status.STATIONARY
    assert result.attempts[0].method == result.history[-1].method == "lm"


def test_a_later_format_is_refused():
    state = hs.least_squares(decay, [1, 3]).__getstate__() | {"version": 99}
    with pytest.raises(ValueError, match="format 99"):
        hs.Result.__new__(hs.Result).__setstate__(state)


def test_the_signature_decides_what_a_callback_gets():
    points, pairs, reports = [], [], []
    result = hs.least_squares(decay, [1, 3], callback=points.append)
    hs.least_squares(decay, [1, 3], callback=lambda x, f: pairs.append((x, f)))
    hs.least_squares(
        decay, [1, 3], callback=lambda intermediate_result: reports.append(intermediate_result)
    )
    assert len(points) == result.nit
    assert_array_equal(points[-1], result.x)
    assert_array_equal(pairs[0][1], decay(points[0]))
    assert [report.cost for report in reports] == list(result.history.cost[1:])


def raise_stop(x):
    raise StopIteration


@pytest.mark.parametrize("callback", [lambda x: True, lambda x: x[0] < 9, raise_stop])
def test_a_callback_stops_the_whole_chain(callback):
    result = hs.least_squares(decay, [1, 3], callback=callback)
    assert (result.status, result.success, result.nit) == (hs.Status.STOPPED, False, 1)
    assert len(result.attempts) == 1


@pytest.mark.parametrize("verbose", [0, 1, 2])
def test_verbose(verbose, capsys):
    result = hs.least_squares(decay, [1, 3], verbose=verbose)
    assert len(capsys.readouterr().out.splitlines()) == [0, 2, result.nit + 4][verbose]


def test_the_warning_points_at_the_caller():
    with pytest.warns(hs.ConvergenceWarning) as caught:
        hs.least_squares(decay, [1, 3], max_nfev=2)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_can_be_diagnosed(duplicate):
    result = hs.root(lambda x: x**2 - [4, 9], [1.0, 1.0], method="broyden")
    assert duplicate(result).diagnose().dof == 0
