"""least_squares_batch, root_batch and find_roots: answers, and independence of the schedule."""

import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from expressions import unrecordable
from numpy.testing import assert_allclose, assert_array_equal
from problems import kearfott, kearfott_roots
from scipy import optimize

import hookstep as hs
from hookstep._policies.chains import NAMED
from workloads.large import peak, spectra

T, Y, P0 = spectra(40, 17)
CIRCLES = np.array([[25.0, 1], [169, 7], [289, 7]])
CORNERS = [[4, 3], [12, 5], [15, 8]]


def misfit(p, y):
    return peak(T, *p) - y


def circle(x, row):
    return np.array([x[0] ** 2 + x[1] ** 2 - row[0], x[0] - x[1] - row[1]])


def circle_jacobian(x, row):
    return [2 * x, [1, -1]]


@pytest.mark.parametrize("jac", ["autodiff", "2-point"])
@pytest.mark.parametrize("method", ["auto", *NAMED])
def test_each_row_is_the_single_solve(method, jac):
    for many, one, fun, x0, rows in (
        (hs.least_squares_batch, hs.least_squares, misfit, P0, Y[:3]),
        (hs.root_batch, hs.root, circle, [9, 4], CIRCLES),
    ):
        batch = many(fun, x0, rows, method=method, jac=jac, workers=1)
        assert batch.recorded == (jac == "autodiff")
        backward = many(fun, x0, rows[::-1], method=method, jac=jac, workers=1)
        assert_identical(backward, batch, slice(None, None, -1))
        for found, row in zip(batch, rows, strict=True):
            alone = one(fun, x0, args=(row,), method=method, jac=jac)
            rounding = 1e-12 if batch.recorded else 0  # Rows of a tape have a driver of their own.
            for name in ("x", "fun", "cost", "status", "nit", "nfev", "njev"):
                assert_allclose(
                    getattr(found, name), getattr(alone, name), 0, rounding, err_msg=name
                )
    assert_allclose(batch.x, CORNERS)


@pytest.mark.parametrize(
    "options",
    [{}, {"loss": "soft_l1", "f_scale": 0.1}, {"bounds": (-0.5, 3.5)}, {"x_scale": "jac"}],
    ids=str,
)
def test_least_squares_agrees_with_scipy(options):
    batch = hs.least_squares_batch(misfit, P0, Y[:4], **options)
    tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "jac": "3-point"}
    for x, y in zip(batch.x, Y, strict=False):
        peer = optimize.least_squares(misfit, P0, args=(y,), **tight, **options)
        assert_allclose(x, peer.x, atol=1e-6)


@pytest.mark.parametrize(
    ("fun", "options", "recorded"),
    [
        (circle, {"tol": 1e-10, "options": {"maxfev": 99}, "history": False}, True),
        (lambda x, row, a, *, b: circle(x, row) * a * b, {"args": 2, "kwargs": {"b": 3}}, True),
        (circle, {"jac": circle_jacobian}, False),
        (lambda x, row: (circle(x, row), circle_jacobian(x, row)), {"jac": True}, False),
        (circle, {"method": "arc", "hess": lambda x, y, row: 2 * y[0] * np.eye(2)}, False),
        (circle, {"method": "krylov"}, False),
        (circle, {"callback": lambda x: None}, False),
        (circle, {"callback": lambda x: None, "jac": "autodiff"}, False),
        (lambda x, row: circle(x, row) if x[0] > 0 else x, {}, True),
        (lambda x, row: circle(x, row) + 0 * unrecordable(x[0]), {}, False),
    ],
)
def test_keywords_reach_every_row(fun, options, recorded):
    batch = hs.root_batch(fun, [9, 4], CIRCLES, **options)
    assert_allclose(batch.x, CORNERS)
    assert batch.recorded == recorded


@pytest.mark.parametrize(
    ("read", "params", "expected", "recorded"),
    [
        (lambda k: k, range(2, 4), [2, 3], True),
        (lambda row: row[0] * row[1], pd.DataFrame({"a": [1, 2], "b": [3.0, 4]}), [3, 8], True),
        (lambda k: k * k, np.uint8([3, 200]), [9, 40_000], True),
        (lambda k: k / 3, np.float32([1, 2]), [1 / 3, 2 / 3], True),
        (lambda m: m[0, 1] + m[1, 0], np.arange(8).reshape(2, 2, 2), [3, 11], True),
        (lambda k: [4, 5][k], [1, 0], [5, 4], True),
        (lambda row: row["a"], [{"a": 2}, {"a": 3}], [2, 3], False),
        (len, ["ab", "cde"], [2, 3], False),
        (abs, [3 + 4j, 2j], [5, 2], False),
    ],
)
def test_kinds_of_rows(read, params, expected, recorded):
    batch = hs.root_batch(lambda x, row: x - read(row), 0.0, params)
    assert_allclose(batch.x.ravel(), expected, rtol=1e-12)
    assert batch.recorded == recorded


def test_residuals_of_different_lengths_are_padded(small_chunks):
    small_chunks(1)
    batch = hs.least_squares_batch(lambda x, y: x - y, 0.0, [[1, 3], [1, 2, 6], [4]])
    assert_allclose(batch.fun, [[1, -1, np.nan], [2, 1, -3], [0, np.nan, np.nan]], atol=1e-9)


def test_a_function_whose_tape_differs_is_called_instead():
    def fun(x, a):
        return x - (a if type(x) is np.ndarray else 2 * a)

    batch = hs.root_batch(fun, 0.0, [1, 2])
    assert_allclose(batch.x, [[1], [2]])
    assert not batch.recorded
    with pytest.raises(hs.RecordingError, match="at the start"):
        hs.root_batch(fun, 0.0, [1, 2], jac="autodiff")


@pytest.mark.parametrize("how", ["tape", "band", "jac"])
def test_sparse_rows_stay_sparse(how):
    n = 5000
    line = sp.diags_array([-1.0, 4, -1], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    roots = np.random.default_rng(0).uniform(-1, 1, (3, n))
    options = {
        "tape": {},
        "band": {"jac_sparsity": hs.Band(1, 1)},
        "jac": {"jac": lambda x, b: line + sp.diags_array(3 * x**2)},
    }[how]
    tracemalloc.start()
    try:
        batch = hs.root_batch(
            lambda x, b: line @ x + x**3 - b, np.zeros(n), roots @ line + roots**3, **options
        )
        most = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_allclose(batch.x, roots, atol=1e-11)
    assert batch.recorded == (how == "tape")
    assert most < n * n  # An eighth of one dense Jacobian.


@pytest.mark.parametrize("jac", [None, "2-point"])
def test_in_single_precision_a_start_may_lie_on_a_bound(jac):
    batch = hs.root_batch(
        lambda x, a: x**2 - a, 0.7, [4, 9], bounds=(0.7, 5), dtype=np.float32, jac=jac
    )
    assert batch.x.dtype == np.float32
    assert_allclose(batch.x, [[2], [3]], rtol=1e-5)


@pytest.mark.parametrize("jac", [None, "2-point"])
def test_a_function_may_overwrite_its_arguments(jac):
    def careless(x, row):
        x *= 2
        row += 1
        return x - row

    starts, rows = np.ones((2, 1)), np.array([[3.0], [5.0]])
    assert_allclose(hs.root_batch(careless, starts, rows, jac=jac).x, [[2], [3]])
    assert (starts.tolist(), rows.tolist()) == ([[1], [1]], [[3], [5]])


MIXED = Y.copy()
MIXED[:3], MIXED[7, 2], MIXED[11], MIXED[20] = np.nan, np.inf, peak(T, *P0), 0
MIXED[25] *= 1e-160
SCHEDULED = {
    "fit": lambda y, **more: hs.curve_fit_batch(peak, T, y, P0, **more),
    "robust fit": lambda y, **more: hs.curve_fit_batch(
        peak, T, y, P0, 0.1, loss="huber", fixed=["width"], nan_policy="omit", **more
    ),
    "least squares": lambda y, **more: hs.least_squares_batch(misfit, P0, y, **more),
    "root": lambda y, **more: hs.root_batch(lambda x, y: x**3 + x - y[:2], [0.5, 2], y, **more),
}


def assert_identical(batch, expected, order=slice(None)):
    for name, value in vars(expected).items():
        if isinstance(value, np.ndarray):
            assert_array_equal(getattr(batch, name), value[order], name, strict=True)
    assert [row.message for row in batch] == np.array([r.message for r in expected])[order].tolist()
    assert batch.recorded == expected.recorded


@pytest.mark.parametrize("jac", [None, "2-point"])
@pytest.mark.parametrize("kind", SCHEDULED)
def test_no_bit_depends_on_workers_order_or_chunks(kind, jac, small_chunks):
    def solve(y=MIXED, **more):
        return SCHEDULED[kind](y, jac=jac, max_nfev=300, on_failure="ignore", **more)

    expected = solve(workers=1)
    assert 30 < expected.success.sum() < len(MIXED)
    assert expected.recorded == (jac is None)
    assert_identical(solve(workers=3), expected)
    assert_identical(solve(np.asfortranarray(MIXED)), expected)
    order = np.random.default_rng(0).permutation(len(MIXED))
    assert_identical(solve(MIXED[order]), expected, order)
    with ThreadPoolExecutor(2) as pool:
        assert_identical(solve(executor=pool), expected)
    small_chunks(3)
    assert_identical(solve(), expected)


@pytest.mark.parametrize("workers", [1, 2])
def test_threads_keep_the_callers_floating_point_settings(workers):
    with np.errstate(invalid="raise"):
        batch = hs.root_batch(
            lambda x, a: x - np.sqrt(a), 0, [4, -1], jac="cs", workers=workers, on_failure="ignore"
        )
    assert [type(row.error) for row in batch] == [type(None), FloatingPointError]


@pytest.mark.parametrize("jac", [None, "2-point"])
def test_the_roots_do_not_depend_on_the_schedule(jac):
    starts = np.random.default_rng(0).uniform(-1, 1, (150, 3))
    roots = hs.find_roots(kearfott, starts, jac=jac, workers=1)
    assert_allclose(roots.x, kearfott_roots(), atol=1e-10)
    with ThreadPoolExecutor(2) as pool:
        again = hs.find_roots(kearfott, starts[::-1], jac=jac, executor=pool)
    assert_array_equal(again.x, roots.x)
    assert_array_equal(again.index[::-1], roots.index)


def test_find_roots_records_what_it_can():
    for cosine, recorded in ((np.cos, True), (lambda x: math.cos(unrecordable(x[0])), False)):
        roots = hs.find_roots(lambda x, f: f(x), [-1.5, 1.4, 1.6], args=cosine)
        assert_allclose(roots.x.ravel(), [-np.pi / 2, np.pi / 2])
        assert (roots.counts.tolist(), roots.results.recorded) == ([1, 2], recorded)


def test_find_roots_with_starts_outside_the_bounds():
    roots = hs.find_roots(lambda x: x**2 - 4, [-1, 1, 3], bounds=(0, 5))
    assert roots.index.tolist() == [-1, 0, 0]
    assert repr(roots) == "1 root, from 2 of 3 starts:\n[[2.]]"


def test_a_function_that_raises_between_two_roots():
    def fun(x):
        if 1.001 < x[0] < 1.004:
            raise KeyError
        return x - (1 if x[0] < 1.002 else 1.005)

    assert_allclose(hs.find_roots(fun, [0.9, 1.1]).x.ravel(), [1, 1.005])
