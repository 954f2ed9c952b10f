"""What cannot be recorded says so, and nothing gives a wrong answer in silence."""

import itertools
import math

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

import hookstep as hs

T = np.linspace(0.1, 2, 5)
EYE = sp.eye_array(2, format="csr")
TEST, NUMBERS, INDEX = "a test of a value", "a conversion to plain numbers", "an index, mask or"


def solve(fun):
    return hs.least_squares(fun, [0.7, 1.3], jac="autodiff")


def put(array, key, value):
    array[key] = value
    return array


def refusal(fun):
    with pytest.raises(hs.RecordingError) as caught:
        solve(fun)
    return str(caught.value).splitlines()


# The function, what the first line names, and the way out.
REFUSED = [
    (lambda x: x if x[0] > 0 else -x, TEST, "np.where"),
    (lambda x: max(x[0], 0), TEST, "np.maximum"),
    (lambda x: math.exp(x[0]), "math.exp", "NumPy's functions"),
    (lambda x: float(x[0]), "float(x)", "drop the conversion"),
    (lambda x: np.asarray(x, dtype=float), "dtype=float", "drop the conversion"),
    (lambda x: np.full_like(T, x[0]), "numpy's full_like", "np.zeros_like(p, shape=m)"),
    (lambda x: x[x > 0], INDEX, "np.where"),
    (lambda x: T[x[0] < T], INDEX, "np.where"),
    (lambda x: x[np.where(x > 0)], "the indices", "three arguments"),
    (lambda x: x[np.argmax(x)], "numpy.argmax", "the manual"),
    (lambda x: x[x.argmin()], "the method argmin", "the manual"),
    (lambda x: special.j0(x), "the function j0", "the manual"),
    (lambda x: np.subtract.reduce(x), "subtract.reduce", "the manual"),
    (lambda x: np.sum(x, where=[True, False]), "sum: it got an unexpected", "Drop that"),
    (lambda x: np.add.reduce(x, initial=1), "add with initial", "Drop that"),
    (lambda x: np.pad(x, 1, "mean"), "pad with mode 'mean'", "np.concatenate"),
    (lambda x: np.einsum("...i", x), "einsum with an ellipsis", "Name every index"),
    (lambda x: np.linalg.norm(np.diag(x), 2), "matrix norm of order 2", "sum and max"),
    (lambda x: np.linalg.det(x[0] * np.eye(101)), "more than 100 rows", "an unknown"),
    (lambda x: x.astype(np.float32), "float32", "float64"),
    (lambda x: abs(x + 1j), "complex numbers", "real and imaginary"),
    (lambda x: stats.norm.pdf(T, *x), "scipy's rv_continuous.pdf", "the manual"),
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


@pytest.mark.parametrize("key", [0, slice(None)])
def test_assignment_into_a_plain_array(key):
    first, _, source, *_, last = refusal(lambda x: put(np.zeros(2), key, x[key]))
    assert NUMBERS in first
    assert source == "    array[key] = value"
    assert "np.zeros_like(p, shape=m)" in last


@pytest.mark.parametrize(
    ("plain", "mended"),
    [
        (lambda x: np.maximum(np.asarray(x), 0) - 2, lambda x: np.maximum(x, 0) - 2),
        (lambda x: EYE @ np.asarray(x) - 2, lambda x: EYE @ x - 2),
        (
            lambda x: np.exp(np.array([*x, 2.0]) - 2) - 1,
            lambda x: np.exp(np.stack([*x, 2.0]) - 2) - 1,
        ),
        (
            lambda x: np.linalg.solve(np.array([[x[0], 0], [0, x[1]]]), [2, 2]) - 1,
            lambda x: np.linalg.solve(np.block([[x[0], 0], [0, x[1]]]), [2, 2]) - 1,
        ),
    ],
)
def test_arrays_of_objects_get_advice_that_works(plain, mended):
    assert "Drop np.asarray(x), and join values with np.stack or np.block" in refusal(plain)[-2]
    assert_allclose(solve(mended).x, 2)


@pytest.mark.parametrize("fallback", [lambda x: x - 5, lambda x: 1 / 0])
def test_a_refusal_stands_if_the_function_catches_it(fallback):
    def fun(x):
        try:
            return x - math.exp(x[0])
        except Exception:
            return fallback(x)

    first, _, source, _ = refusal(fun)
    assert NUMBERS in first
    assert source.strip() == "return x - math.exp(x[0])"


def test_another_error_that_the_function_catches_shows_in_the_values():
    def fun(x):
        try:
            return x - x.itemsize
        except AttributeError:
            return np.full(2, 1e10)

    assert "at the start its residual 0 is -7.3, and its tape's is 1" in refusal(fun)[0]


def test_the_functions_own_errors_are_not_put_down_to_recording():
    with pytest.raises(IndexError, match="index 2 is out of bounds"):
        solve(lambda x: x[2])


def test_no_residuals():
    with pytest.raises(ValueError, match="fun returned no residuals"):
        solve(lambda x: np.zeros(0))


def test_a_random_function():
    rng = np.random.default_rng(0)
    assert "at the start" in refusal(lambda x: x - rng.normal(1, 1e-9, 2))[0]


@pytest.mark.parametrize(("first_changed", "where"), [(1, "start"), (2, "solution")])
def test_a_function_that_counts_its_calls(first_changed, where):
    calls = itertools.count()
    assert f"at the {where}" in refusal(lambda x: x - 2 - (next(calls) >= first_changed))[0]


def test_a_function_whose_length_changes():
    lengths = itertools.count(2)
    assert "returns 3 residuals, and its tape 2" in refusal(lambda x: T[: next(lengths)] - x[0])[0]


def test_a_function_that_tests_the_type():
    assert "at the start" in refusal(lambda x: x - (2 if isinstance(x, np.ndarray) else 3))[0]


def test_a_branch_on_the_type_that_differs_only_later():
    def fun(x):
        return (np.minimum(x, 1.5) if isinstance(x, np.ndarray) else x) + x - 4

    assert "at the solution" in refusal(fun)[0]


def test_a_function_that_keeps_a_value():
    last = [np.zeros(2)]

    def fun(x):
        last.append(x.copy())
        return x - 2 + 0 * last[-2]

    first, _, source, last_line = refusal(fun)
    assert "kept from an earlier call" in first
    assert source.strip() == "return x - 2 + 0 * last[-2]"
    assert last_line.startswith("Keep nothing")


def test_a_value_of_another_recording():
    seen = []
    solve(lambda x: (seen.append(x), x - 2)[1])
    with pytest.raises(hs.RecordingError, match="kept from an earlier call"):
        np.exp(seen[0])
    assert "kept" in refusal(lambda x: x if isinstance(x, np.ndarray) else x + seen[0])[0]


def test_a_write_into_a_plain_buffer_is_caught_and_undone():
    buffer = np.zeros(2)

    def fun(x):
        np.subtract(x, 2, out=buffer)
        return buffer

    assert "writes into an array" in refusal(fun)[-1]
    assert_array_equal(buffer, np.array([0.7, 1.3]) - 2)


def test_a_write_that_an_alias_should_see():
    def fun(x):
        alias = total = np.zeros(2)
        total += x
        return np.fmax(alias, 0) + total - 4

    assert "at the start" in refusal(fun)[0]


def test_a_write_through_asarray():
    assert "at the start" in refusal(lambda x: (put(np.asarray(x), 0, 3.0), x - 2)[1])[0]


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
