"""An exception from the user's functions reaches the caller, with a note of its point."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import EXAMPLE, decay, rosenbrock

import hookstep as hs


@pytest.mark.parametrize("where", ["fun", "jac", "callback"])
def test_an_exception_reaches_the_caller_as_it_is(where):
    raised = KeyError("mine")

    def fail(x):
        raise raised

    with pytest.raises(KeyError) as caught:
        hs.least_squares(**{"fun": decay, "x0": [1, 3], where: fail})
    assert caught.value is raised
    assert caught.traceback[-1].name == "fail"


class Refusal(Exception):
    def __init__(self, x, reason):
        super().__init__(reason)
        self.x = x.copy()


def refusing(function):
    def refuse(x, *more):
        if abs(x[0] - 1.25) > 0.01:
            raise Refusal(x, "too far") from KeyError("cause")
        return function(x, *more)

    return refuse


def assert_noted(caught):
    error = caught.value
    assert (error.args, type(error.__cause__)) == (("too far",), KeyError)
    assert caught.traceback[-1].name == "refuse"
    (note,) = error.__notes__
    numbers = note.partition("x =")[2].partition("[")[2].partition("]")[0]
    assert_allclose(np.array(numbers.replace(",", " ").split(), float), error.x, rtol=1e-5)


@pytest.mark.parametrize("where", EXAMPLE)
def test_an_exception_gains_a_note_of_its_point(where):
    method = hs.Regularized(model="exact") if where == "hess" else "tensor"
    with pytest.raises(Refusal) as caught:
        hs.least_squares(x0=[1.25, 3], method=method, **EXAMPLE | {where: refusing(EXAMPLE[where])})
    assert_noted(caught)


@pytest.mark.parametrize(
    "solve",
    [
        hs.root,
        lambda fun, x0: hs.root(fun, x0, dtype=np.float32),
        lambda fun, x0: hs.root(fun, x0, jac="3-point"),
        lambda fun, x0: hs.find_roots(fun, [x0]),
        lambda fun, x0: hs.curve_fit(lambda t, *p: fun(np.array(p)), [0, 1], [0, 0], x0),
    ],
    ids=["root", "single", "central", "find_roots", "curve_fit"],
)
def test_every_entry_point_adds_the_note(solve):
    with pytest.raises(Refusal) as caught:
        solve(refusing(rosenbrock), [1.25, 3])
    assert_noted(caught)


def test_the_note_has_the_point_as_it_was_given():
    def fun(x):
        given = x.copy()
        x[:] = 0
        return refusing(rosenbrock)(given)

    with pytest.raises(Refusal) as caught:
        hs.root(fun, [1.25, 3])
    assert_noted(caught)


def test_the_note_of_a_large_problem_is_short():
    with pytest.raises(Refusal) as caught:
        hs.root(refusing(np.sin), np.full(900, np.pi))
    (note,) = caught.value.__notes__
    assert "x =" in note
    assert len(note) < 1000


@pytest.mark.parametrize("kind", [StopIteration, SystemExit, MemoryError, FloatingPointError])
def test_no_kind_of_exception_from_fun_is_taken_for_a_signal(kind):
    def fun(x):
        if x[0] != 1:
            raise kind
        return x

    with pytest.raises(kind):
        hs.root(fun, [1.0], callback=lambda x: None)
