"""What the user's functions are given, and what they may do with it and return."""

import itertools
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import (
    DECAY,
    EXAMPLE,
    ROSENBROCK_START,
    Recorded,
    T,
    Y,
    assert_same_result,
    decay,
    decay_jacobian,
    each_goal,
    rosenbrock,
    rosenbrock_jacobian,
)

import hookstep as hs


def overwriting(function):
    def wrapped(*arrays):
        value = function(*arrays)
        for array in arrays:
            array[:] = np.nan
        return value

    return wrapped


def reusing(function):
    buffers = {}

    def wrapped(*arrays):
        value = function(*arrays)
        out = buffers.setdefault("out", np.empty(value.shape))
        out[...] = value
        return out

    return wrapped


def returning(convert):
    return lambda function: lambda *arrays: convert(np.asarray(function(*arrays), float))


def misaligned(a):
    return np.frombuffer(b"\0" + a.tobytes(), offset=1).reshape(a.shape)


HABITS = {
    "overwrites": overwriting,
    "reuses": reusing,
    "list": returning(np.ndarray.tolist),
    "strided": returning(lambda a: np.repeat(a, 3, axis=-1)[..., ::3]),
    "reversed": returning(lambda a: a[::-1].copy()[::-1]),
    "fortran": returning(np.asfortranarray),
    "read-only": returning(lambda a: np.broadcast_to(a, a.shape)),
    "misaligned": returning(misaligned),
    "swapped": returning(lambda a: a.astype(a.dtype.newbyteorder())),
    "long-double": returning(lambda a: a.astype(np.longdouble)),
    "objects": returning(lambda a: a.astype(object)),
}
each_habit = pytest.mark.parametrize("habit", HABITS.values(), ids=HABITS)


@each_habit
@each_goal
def test_a_habit_of_fun_or_jac_changes_nothing(solve, habit):
    fun, jac, x0 = rosenbrock, rosenbrock_jacobian, ROSENBROCK_START
    assert_same_result(solve(habit(fun), x0), solve(fun, x0))
    assert_same_result(solve(habit(fun), x0, jac=habit(jac)), solve(fun, x0, jac=jac))
    first, second = habit(fun), habit(jac)
    assert_same_result(
        solve(lambda x: (first(x.copy()), second(x)), x0, jac=True),
        solve(lambda x: (fun(x), jac(x)), x0, jac=True),
    )


@each_habit
@pytest.mark.parametrize("method", ["tensor", hs.Regularized(model="exact")], ids=str)
def test_a_habit_of_the_second_derivatives_changes_nothing(method, habit):
    changed = {name: habit(function) for name, function in EXAMPLE.items()}
    assert_same_result(
        hs.least_squares(x0=[1.5, 1.5], method=method, **changed),
        hs.least_squares(x0=[1.5, 1.5], method=method, **EXAMPLE),
    )


@each_goal
@pytest.mark.parametrize("where", ["fun", "jac", "callback"])
def test_an_x_that_is_kept_stays_as_it_was(solve, where):
    functions = {"fun": rosenbrock, "jac": rosenbrock_jacobian, "callback": lambda x: None}
    recorded, kept = Recorded(functions[where]), []

    def keep(x):
        kept.append(x)
        return recorded(x)

    solve(x0=ROSENBROCK_START, **functions | {where: keep})
    assert len(kept) > 1
    assert_array_equal(kept, recorded.points)


def test_fun_may_return_its_argument_and_a_callback_may_overwrite_its_own():
    assert_allclose(hs.root(lambda x: np.subtract(x, [1, 2], out=x), [5, 5]).x, [1, 2])

    def wipe(x, f):
        x[:] = f[:] = np.nan

    assert_same_result(
        hs.least_squares(decay, [1, 3], callback=wipe), hs.least_squares(decay, [1, 3])
    )


def test_a_result_does_not_share_the_functions_buffers():
    fun, jac = reusing(decay), reusing(decay_jacobian)
    result = hs.least_squares(fun, [1, 3], jac)
    fun(np.zeros(2)), jac(np.zeros(2))
    assert_array_equal(result.fun, decay(result.x))
    assert_array_equal(result.jac, decay_jacobian(result.x))


@each_goal
@pytest.mark.parametrize("jac", [None, "3-point", "cs", "matrix-free"])
@pytest.mark.parametrize(("call", "length"), [(2, 1), (3, 7), (5, 0)])
def test_a_length_that_changes_is_named_with_the_first(solve, jac, call, length):
    calls = itertools.count(1)
    with pytest.raises(ValueError, match=rf"\b{length}\b.*\b3\b"):
        solve(
            lambda x: np.resize(x**3 - 2, length if next(calls) == call else 3), [1, 2, 3], jac=jac
        )


def test_a_model_whose_length_changes():
    with pytest.raises(ValueError, match=r"(?=.*\b24\b)(?=.*\b25\b)"):
        hs.curve_fit(lambda t, a: a * t[int(a != 1) :], T, Y)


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


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: x.fill(np.nan),
        lambda x: x.resize((1, 2), refcheck=False),
        lambda x: x.resize(5, refcheck=False),
        lambda x: x.setflags(write=False),
    ],
)
def test_what_fun_does_to_its_argument_does_not_reach_the_next_call(spoil):
    def fun(x):
        assert (x.shape, x.flags.writeable) == ((2,), True)
        residual = x**2 - [4, 9]
        spoil(x)
        return residual

    assert_allclose(hs.root(fun, [1, 1]).x, [2, 3])


@pytest.mark.parametrize("hold", [lambda x: lambda: x, lambda x: x[:].view, weakref.ref])
def test_an_argument_that_fun_holds_on_to_never_changes(hold):
    held = []

    def fun(x):
        assert all(get() is None or (get() == copy).all() for get, copy in held)
        held.append((hold(x), x.copy()))
        return x**2 - 4

    assert_allclose(hs.root(fun, [1]).x, [2])
