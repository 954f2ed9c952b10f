"""What cannot be recorded says so, and nothing gives a wrong answer in silence."""

import array
import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy import integrate, interpolate, special, stats

import hookstep as hs

T = np.linspace(0.1, 2, 5)
EYE = sp.eye_array(2, format="csr")
NUMBERS = "a conversion to plain numbers"


def solve(fun):
    return hs.least_squares(fun, [0.7, 1.3], jac="autodiff")


def refusal(fun):
    with pytest.raises(hs.RecordingError) as caught:
        solve(fun)
    return str(caught.value).splitlines()


# The function, what the first line names, and the way out.
REFUSED = [
    (lambda x: np.argsort(x), "numpy.argsort", "the manual"),
    (lambda x: x[x.argsort()], "the method argsort", "the manual"),
    (lambda x: special.airy(x)[0], "the function airy", "the manual"),
    (lambda x: special.jv(x, 2), "order varies", "the manual"),
    (lambda x: special.lambertw(x, 2).real, "scipy's lambertw", "the manual"),
    (lambda x: np.interp(x, T[::-1], T), "not sorted", "Sort xp"),
    (lambda x: array.array("d", x), NUMBERS, "NumPy's functions"),
    (lambda x: np.subtract.reduce(x), "subtract.reduce", "the manual"),
    (lambda x: np.sum(x, where=[True, False]), "sum: it got an unexpected", "Drop that"),
    (lambda x: np.add.reduce(x, initial=1), "add with initial", "Drop that"),
    (lambda x: np.pad(x, 1, "mean"), "pad with mode 'mean'", "np.concatenate"),
    (lambda x: np.einsum("...i", x), "einsum with an ellipsis", "Name every index"),
    (lambda x: np.linalg.norm(np.diag(x), 2), "matrix norm of order 2", "sum and max"),
    (lambda x: np.linalg.det(x[0] * np.eye(101)), "more than 100 rows", "an unknown"),
    (lambda x: x.astype(np.float32), "float32", "float64"),
    (lambda x: np.arccosh(x + 1j).real, "arccosh of complex", "real and imaginary"),
    (lambda x: stats.gamma.pdf(T, *x), "scipy's rv_continuous.pdf", "the manual"),
    (lambda x: integrate.odeint(lambda u, t: -u, x, T)[-1], "scipy's odeint", "the manual"),
    (lambda x: (EYE * x).sum(axis=0), "sparse matrix", "A @ u"),
    (lambda x: x @ (x[0] * EYE), "sparse matrix", "A @ u"),
    (lambda x: sp.diags_array(x) @ x, "sparse matrix", "A @ u"),
    (lambda x: EYE / x[0] @ x, "sparse matrix", "A @ u"),
    (lambda x: x * x.itemsize, "no attribute 'itemsize'", "the manual"),
]


@pytest.mark.parametrize(("fun", "what", "way_out"), REFUSED)
def test_the_error_names_the_operation_the_line_and_the_way_out(fun, what, way_out):
    first, place, source, *_, last = refusal(fun)
    assert what in first
    assert place == f'  File "{__file__}", line {fun.__code__.co_firstlineno}, in <lambda>'
    assert source.startswith("    (lambda x:")
    assert way_out in last
    assert last.endswith("or leave jac out to use differences.")


@pytest.mark.parametrize("fallback", [lambda x: x - 5, lambda x: 1 / 0])
def test_a_refusal_stands_if_the_function_catches_it(fallback):
    def fun(x):
        try:
            return x - array.array("d", x)
        except Exception:
            return fallback(x)

    first, _, source, _ = refusal(fun)
    assert NUMBERS in first
    assert source.strip() == 'return x - array.array("d", x)'


def test_another_error_that_the_function_catches_shows_in_the_values():
    def fun(x):
        try:
            return x - x.itemsize
        except AttributeError:
            return np.full(2, 1e10)

    assert "at the start its residual 0 is -7.2999" in refusal(fun)[0]


def test_the_functions_own_errors_are_not_put_down_to_recording():
    with pytest.raises(IndexError, match="index 2 is out of bounds"):
        solve(lambda x: x[2])


def test_no_residuals():
    with pytest.raises(ValueError, match="fun returned no residuals"):
        solve(lambda x: np.zeros(0))


def test_a_random_function():
    rng = np.random.default_rng(0)
    assert "at the start" in refusal(lambda x: x - rng.normal(1, 1e-9, 2))[0]


def test_a_function_that_counts_its_calls():
    calls, later = itertools.count(), itertools.count()
    assert "at the start" in refusal(lambda x: x - next(calls))[0]
    assert "at the solution" in refusal(lambda x: x - 2 - (next(later) >= 2))[0]


def test_a_function_whose_length_changes():
    lengths = itertools.count(2)
    assert "residuals, and its tape" in refusal(lambda x: np.ones(next(lengths)) - x[0])[0]


def test_a_function_that_tests_the_type():
    assert "at the start" in refusal(lambda x: x - (2 if type(x) is np.ndarray else 3))[0]


def test_a_branch_on_the_type_that_differs_only_later():
    def fun(x):
        return (np.minimum(x, 1.5) if isinstance(x, np.ndarray) else x) + x - 4

    assert "at the solution" in refusal(fun)[0]


def test_a_function_that_keeps_a_value():
    last = [np.zeros(2)]

    def fun(x):
        last.append(x.copy())
        return x - 2 + last[-2]

    assert "keeps state" in refusal(fun)[-1]


def test_a_value_of_another_recording():
    seen = []
    solve(lambda x: (seen.append(x), x - 2)[1])
    with pytest.raises(hs.RecordingError, match="kept from an earlier call"):
        np.exp(seen[0])
    assert "kept" in refusal(lambda x: x if type(x) is np.ndarray else x + seen[0])[0]


FRAME = pd.DataFrame({"t": T, "y": [1.0, 2, np.nan, 3, 5]})


@pytest.mark.parametrize(
    ("fun", "name"),
    [
        (lambda x: x - (x[0] * FRAME.t).sum() - (x[1] * FRAME.t).std(), "method std"),
        (lambda x: x - (x[0] * FRAME.y).mean(), "method mean"),
        (lambda x: (x[0] * FRAME.t).rolling(2, min_periods=1).sum() - x[1], "method rolling"),
        (lambda x: x[0] * FRAME.t - x[1] * FRAME.t[::-1], "alignment by index"),
    ],
)
def test_what_pandas_does_otherwise_is_named(fun, name):
    first, *_, last = refusal(fun)
    assert f"pandas' {name}" in first
    assert "to_numpy()" in last


def test_an_interpolation_with_jumps():
    steps = interpolate.interp1d(T, T**2, "next")
    assert "with jumps" in refusal(lambda x: steps(x) - x)[0]


def test_data_that_the_function_changes_later_are_copied():
    def fun(x):
        scratch = np.ones(2)
        first = x * scratch
        scratch[:] = 3
        return first - scratch

    assert_allclose(solve(fun).x, 3)


def test_second_derivatives_cannot_be_given_as_well():
    with pytest.raises(ValueError, match="leave hess out"):
        hs.least_squares(lambda x: x, [1.0], "autodiff", method="arc", hess=lambda x, y: [[0]])
