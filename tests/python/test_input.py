import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import DECAY, decay, decay_jacobian

import hookstep as hs


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"x0": [[1, 2], [3, 4]]}, ValueError, r"x0 has shape \(2, 2\)"),
        ({"x0": []}, ValueError, "x0 is empty"),
        ({"x0": [1, np.nan]}, ValueError, r"x0\[1\] is nan"),
        ({"x0": [1j, 1]}, TypeError, "x0 must be real"),
        ({"x0": "12"}, TypeError, "x0 must be an array of real numbers"),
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


@pytest.mark.parametrize("where", ["fun", "jac", "callback"])
def test_an_exception_reaches_the_caller_as_it_is(where):
    raised = KeyError("mine")

    def fail(x):
        raise raised

    with pytest.raises(KeyError) as caught:
        hs.least_squares(**{"fun": decay, "x0": [1, 3], where: fail})
    assert caught.value is raised
    assert caught.traceback[-1].name == "fail"


def test_args_and_kwargs_reach_both_functions():
    result = hs.least_squares(
        lambda x, a, *, b: a * x - b, 0, lambda x, a, *, b: a, args=(2,), kwargs={"b": 7}
    )
    assert_allclose(result.x, [3.5])


def test_a_function_may_overwrite_x_and_reuse_its_output():
    out, x0 = np.empty(25), np.array([1.0, 3.0])

    def fun(p):
        out[:] = decay(p)
        p[:] = np.nan
        return out

    assert_allclose(hs.least_squares(fun, x0).x, DECAY)
    assert x0.tolist() == [1, 3]
