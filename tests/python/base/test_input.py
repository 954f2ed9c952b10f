"""Bad arguments are refused by name."""

import numpy as np
import pytest
from problems import T, assert_same_result, decay, decay_jacobian

import hookstep as hs


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"x0": [[1, 2], [3, 4]]}, ValueError, r"x0 has shape \(2, 2\)"),
        ({"x0": []}, ValueError, "x0 is empty"),
        ({"x0": [1, np.nan]}, ValueError, r"x0\[1\] is nan"),
        ({"x0": [1j, 1]}, TypeError, "x0 must be real"),
        ({"x0": "12"}, TypeError, "x0 must be an array of real numbers"),
        ({"x0": [1.5, None]}, TypeError, "is None"),
        ({"x0": [1.5, "n/a"]}, TypeError, "is 'n/a'"),
        ({"fun": 3}, TypeError, "fun must be callable"),
        ({"fun": lambda x: None}, TypeError, "value of fun must be .* not None"),
        ({"fun": lambda x: np.eye(2)}, ValueError, r"value of fun has shape \(2, 2\)"),
        ({"fun": lambda x: []}, ValueError, "fun returned no residuals"),
        ({"fun": lambda x: x * 1j}, TypeError, "value of fun must be real"),
        ({"fun": lambda x: [1, np.inf]}, ValueError, r"fun\(x0\)\[1\] is inf"),
        ({"fun": lambda x: np.ones(2 + (x[0] != 1))}, ValueError, "returned 3 .* returned 2"),
        ({"jac": lambda x: np.eye(2)}, ValueError, r"jac returned shape \(2, 2\); expected \(25,"),
        ({"jac": "4-point"}, ValueError, "jac must be one of"),
        ({"jac": 3}, TypeError, "jac must be None"),
        ({"jac": True}, TypeError, "must return the pair"),
        ({"method": "dogleeg"}, ValueError, "Did you mean 'dogleg'"),
        ({"method": []}, ValueError, "method is an empty list"),
        ({"method": hs.Dogleg}, TypeError, "method must be a name"),
        ({"tolerance": 1}, TypeError, "tolerance"),
        ({"ftol": -1}, ValueError, "ftol must be zero or positive"),
        ({"xtol": np.nan}, ValueError, "xtol must be zero or positive"),
        ({"gtol": "1"}, TypeError, "gtol must be a number"),
        ({"max_iter": 2.5}, ValueError, "max_iter must be a whole number"),
        ({"max_nfev": 0}, ValueError, "max_nfev must be a whole number, at least 1"),
        ({"x_scale": [1, 2, 3]}, ValueError, "x_scale has 3 entries; expected 1 or 2"),
        ({"x_scale": [1, 0]}, ValueError, r"x_scale\[1\] must be positive"),
        ({"weights": [1, 2]}, ValueError, "weights has 2 entries; expected 25"),
        ({"weights": -np.ones(25)}, ValueError, r"weights\[0\] must not be negative"),
        ({"jac": decay_jacobian, "diff_step": 1e-6}, ValueError, "diff_step applies only"),
        ({"callback": 1}, TypeError, "callback must be callable"),
        ({"verbose": 3}, ValueError, "verbose must be 0, 1 or 2"),
        ({"on_failure": "panic"}, ValueError, "on_failure must be one of"),
    ],
)
def test_bad_input_is_named(arguments, error, message):
    with pytest.raises(error, match=message):
        hs.least_squares(**{"fun": decay, "x0": [1, 3]} | arguments)


ENTRY_POINTS = {
    "root": hs.root,
    "curve_fit": lambda fun, x0, **more: hs.curve_fit(lambda t, *p: fun(p), T, 0 * T, x0, **more),
    "find_roots": lambda fun, x0, **more: hs.find_roots(fun, [x0], **more),
    "compare": hs.compare,
    "AskTell": lambda fun, x0, **more: hs.AskTell(x0, 25, **more),
}


@pytest.mark.parametrize("solve", ENTRY_POINTS.values(), ids=ENTRY_POINTS)
@pytest.mark.parametrize(
    "x0",
    [[], [1, np.inf], [1, np.nan], [1, 2j], [1, None], [1, [2, 3]]],
    ids=["empty", "inf", "nan", "complex", "none", "ragged"],
)
def test_a_bad_start_is_refused_before_any_call(solve, x0):
    calls = []
    with pytest.raises((TypeError, ValueError), match=r"x0|p0|starts"):
        solve(calls.append, x0)
    assert not calls


def test_a_start_beyond_the_range_of_floats_is_named():
    with pytest.raises((TypeError, ValueError, OverflowError), match="x0"):
        hs.root(np.sin, [1, 10**400])


@pytest.mark.parametrize("name", [name for name in ENTRY_POINTS if name != "compare"])
@pytest.mark.parametrize("option", ["ftol", "xtol", "gtol", "time_limit", "max_iter", "max_nfev"])
def test_a_bad_tolerance_or_limit_is_refused(name, option):
    for value in (-1e-8, np.nan, 1j):
        with pytest.raises((TypeError, ValueError), match=option):
            ENTRY_POINTS[name](decay, [1, 3], **{option: value})


@pytest.mark.parametrize("option", ["max_iter", "max_nfev"])
@pytest.mark.parametrize(
    "value", [2**31, 2**32 + 1, 2**64, 10**400], ids=["31", "32", "64", "huge"]
)
def test_a_limit_beyond_any_integer_type_is_no_limit(option, value):
    assert_same_result(
        hs.least_squares(decay, [1, 3], **{option: value}), hs.least_squares(decay, [1, 3])
    )
