"""What the user's functions may do, and the sizes that their values may have."""

import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from problems import (
    DECAY,
    EXAMPLE,
    ROSENBROCK_START,
    Recorded,
    T,
    Y,
    decay,
    decay_jacobian,
    rosenbrock,
    rosenbrock_jacobian,
)

import hookstep as hs

BOTH = [hs.root, hs.least_squares]


def assert_same(result, expected):
    for name in ("x", "fun", "jac", "nfev", "status"):
        assert_array_equal(result[name], expected[name])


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
@pytest.mark.parametrize("solve", BOTH)
def test_a_habit_of_fun_or_jac_changes_nothing(solve, habit):
    fun, jac, x0 = rosenbrock, rosenbrock_jacobian, ROSENBROCK_START
    assert_same(solve(habit(fun), x0), solve(fun, x0))
    assert_same(solve(habit(fun), x0, jac=habit(jac)), solve(fun, x0, jac=jac))
    first, second = habit(fun), habit(jac)
    assert_same(
        solve(lambda x: (first(x.copy()), second(x)), x0, jac=True),
        solve(lambda x: (fun(x), jac(x)), x0, jac=True),
    )


@each_habit
@pytest.mark.parametrize("method", ["tensor", hs.Regularized(model="exact")], ids=str)
def test_a_habit_of_the_second_derivatives_changes_nothing(method, habit):
    changed = {name: habit(function) for name, function in EXAMPLE.items()}
    assert_same(
        hs.least_squares(x0=[1.5, 1.5], method=method, **changed),
        hs.least_squares(x0=[1.5, 1.5], method=method, **EXAMPLE),
    )


@pytest.mark.parametrize("solve", BOTH)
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

    assert_same(hs.least_squares(decay, [1, 3], callback=wipe), hs.least_squares(decay, [1, 3]))


def test_a_result_does_not_share_the_functions_buffers():
    fun, jac = reusing(decay), reusing(decay_jacobian)
    result = hs.least_squares(fun, [1, 3], jac)
    fun(np.zeros(2)), jac(np.zeros(2))
    assert_array_equal(result.fun, decay(result.x))
    assert_array_equal(result.jac, decay_jacobian(result.x))


@pytest.mark.parametrize("solve", BOTH)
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


SIZES = [1e-300, 1e-200, 1e200, 1e300]
SCALES = [(size, 1) for size in SIZES] + [(1, 1e-200), (1, 1e200), (1e200, 1e200), (1e-200, 1e-200)]
each_scale = pytest.mark.parametrize(("size", "unit"), SCALES)


@each_scale
@pytest.mark.parametrize("solve", BOTH)
@pytest.mark.parametrize("exact", [False, True])
def test_a_root_at_extreme_scales(solve, size, unit, exact):
    jac = (lambda x: size / unit * rosenbrock_jacobian(x / unit)) if exact else None
    x0 = unit * np.array(ROSENBROCK_START)
    result = solve(lambda x: size * rosenbrock(x / unit), x0, jac=jac)
    assert_allclose(result.x / unit, [1, 1], rtol=1e-10)
    assert_array_equal(result.fun, size * rosenbrock(result.x / unit))


@each_scale
def test_no_root_at_extreme_scales(size, unit):
    with pytest.warns(hs.ConvergenceWarning):
        assert not hs.root(lambda x: size * ((x / unit - 1) ** 2 + 1), [3 * unit]).success


@pytest.mark.parametrize("size", SIZES)
def test_tol_is_in_the_units_of_the_residual(size):
    result = hs.root(lambda x: size * (x**3 - 2), [5.0], tol=1e-6 * size)
    assert abs(result.x[0] ** 3 - 2) <= 1e-6


@each_scale
def test_a_minimum_at_extreme_scales(size, unit):
    result = hs.least_squares(lambda p: size * decay(p / unit), [unit, 3 * unit])
    assert_allclose(result.x / unit, DECAY, rtol=1e-7)
    assert_allclose(result.jac / (size / unit), decay_jacobian(DECAY), atol=1e-6)


def decay_errors():
    jac, r = decay_jacobian(DECAY), decay(DECAY)
    return np.sqrt(np.diag(np.linalg.inv(jac.T @ jac)) * (r @ r) / (T.size - 2))


@each_scale
@pytest.mark.parametrize("with_sigma", [False, True])
def test_a_fit_and_its_errors_at_extreme_scales(size, unit, with_sigma):
    def model(t, height, rate):
        return size * (height / unit) * np.exp(-rate / unit * t)

    fit = hs.curve_fit(model, T, size * Y, [unit, 3 * unit], 0.05 * size if with_sigma else None)
    assert_allclose(fit.x / unit, DECAY, rtol=1e-7)
    assert_allclose(fit.stderr / unit, decay_errors(), rtol=1e-5)


@pytest.mark.parametrize("size", SIZES)
def test_an_amplitude_as_extreme_as_its_data(size):
    fit = hs.curve_fit(lambda t, height, rate: height * np.exp(-rate * t), T, size * Y, [size, 3])
    assert_allclose(fit.x / [size, 1], DECAY, rtol=1e-7)
    assert_allclose(fit.stderr / [size, 1], decay_errors(), rtol=1e-5)


@pytest.mark.parametrize("solve", BOTH)
@pytest.mark.parametrize(
    ("fun", "x0", "root"),
    [
        (lambda x: x - 3, [1e200], [3]),
        (lambda x: np.exp(x) - 2, [460.0], [np.log(2)]),
        (lambda x: [x[0] - 2 * x[1], x[1] ** 3 - 8], [1e200, 1], [4, 2]),
    ],
    ids=["line", "exponential", "system"],
)
def test_a_root_from_a_residual_of_1e200(solve, fun, x0, root):
    assert_allclose(solve(fun, x0).x, root, rtol=1e-10)


def test_a_minimum_from_a_residual_of_1e200():
    result = hs.least_squares(lambda x: np.exp(x) - [1, 3], [460.0])
    assert_allclose([*result.x, result.cost], [np.log(2), 1], rtol=1e-7)


def test_a_fit_from_a_residual_of_1e200():
    fit = hs.curve_fit(lambda t, height, rate: height * np.exp(-rate * t), T, Y, [1e200, 1])
    assert_allclose(fit.x, DECAY, rtol=1e-7)
    assert_allclose(fit.stderr, decay_errors(), rtol=1e-5)


def assert_right_or_no_success(result, answer):
    assert not result.success or np.abs(result.x - answer).max() <= 0.05 * np.abs(answer).max()


@pytest.mark.parametrize("solve", BOTH)
@pytest.mark.parametrize("n", [100, 1000, 10_000])
@pytest.mark.parametrize("given", ["jac", "jac_sparsity"])
@pytest.mark.parametrize("bulge", [0, 0.25, 4])
def test_a_laplacian_in_single_precision(solve, n, given, bulge):
    a = sp.diags_array([-1, 2, -1], offsets=[-1, 0, 1], shape=(n, n), dtype=np.float32).tocsr()
    t = np.arange(1, n + 1) / (n + 1)
    result = solve(
        lambda x: a @ x - np.float32((n + 1) ** -2),
        bulge * t * (1 - t),
        dtype=np.float32,
        on_failure="ignore",
        **{given: (lambda x: a) if given == "jac" else a},
    )
    assert result.success or n > 100
    assert_right_or_no_success(result, t * (1 - t) / 2)


@pytest.mark.parametrize("solve", BOTH)
@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("condition", [1e2, 1e3, 1e4, 1e5])
def test_a_graded_matrix_in_single_precision(solve, exact, condition):
    # Single precision decides x to about 1e-7 times the condition number.
    u, v = np.linalg.qr(np.random.default_rng(0).normal(size=(2, 8, 8)))[0]
    a = np.float32(u * np.geomspace(1, 1 / condition, 8) @ v)
    b = np.float32(a @ v.sum(axis=0))
    jac = (lambda x: a) if exact else None
    result = solve(lambda x: a @ x - b, np.zeros(8), jac=jac, dtype=np.float32, on_failure="ignore")
    assert result.success or condition > 1e3
    assert_right_or_no_success(result, np.linalg.solve(a.astype(float), b))


@pytest.mark.parametrize("origin", [0, 2000, 60_000])
def test_a_line_far_from_the_origin_in_single_precision(origin):
    t, y = np.float32(origin + np.arange(10)), np.float32(20 + 0.5 * np.arange(10))
    result = hs.least_squares(
        lambda p: p[0] + p[1] * t - y, [1, 1], dtype=np.float32, on_failure="ignore"
    )
    assert result.success or origin > 2000
    assert_right_or_no_success(result, [20 - 0.5 * origin, 0.5])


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
    assert_same(hs.least_squares(decay, [1, 3], **{option: value}), hs.least_squares(decay, [1, 3]))


@pytest.mark.parametrize("rows", [2**31, 2**32 + 2, 2**62])
@pytest.mark.parametrize("argument", ["jac", "jac_sparsity"])
def test_a_sparse_matrix_beyond_the_index_type_is_refused(rows, argument):
    matrix = sp.coo_array(([1.0, 1.0], ([0, 1], [0, 1])), shape=(rows, 2))
    with pytest.raises(ValueError, match=f"at most 2147483646|{rows}"):
        hs.root(np.sin, [1, 1], **{argument: (lambda x: matrix) if argument == "jac" else matrix})


@pytest.mark.parametrize("argument", ["jac", "jac_sparsity"])
@pytest.mark.parametrize(
    ("kind", "damage"),
    [
        (sp.dia_array, lambda matrix: setattr(matrix, "offsets", np.int32([0, 1]))),
        (sp.lil_array, lambda matrix: matrix.data[2].clear()),
        (sp.lil_array, lambda matrix: matrix.rows[2].__setitem__(0, 2**32 + 2)),
    ],
    ids=["dia-lengths", "lil-lengths", "lil-index"],
)
def test_a_malformed_matrix_in_a_format_for_building_is_refused(kind, damage, argument):
    matrix = kind(np.eye(3))
    damage(matrix)
    with pytest.raises(ValueError, match=r"malformed|index"):
        hs.root(
            lambda x: x - 1,
            np.zeros(3),
            **{argument: (lambda x: matrix) if argument == "jac" else matrix},
        )


def test_a_band_beyond_the_index_type_is_the_whole_matrix():
    result = hs.root(rosenbrock, ROSENBROCK_START, jac_sparsity=hs.Band(2**31, 2**64))
    assert_allclose(result.x, [1, 1])
