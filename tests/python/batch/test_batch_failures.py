"""Batches with bad rows and bad arguments, and their interruption."""

import gc
import math
import os
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from expressions import unrecordable
from numpy.testing import assert_allclose, assert_array_equal
from problems import line, square

import hookstep as hs

T = np.arange(4.0)
COUNT = 12
SLOPES = np.arange(1.0, COUNT + 1)
Y = 1 + SLOPES[:, None] * T
PLACES = pytest.mark.parametrize(
    "bad", [[0], [5], [0, 1, 2, 3], [4, 5, 6, 7, 11]], ids=["first", "one", "first-chunk", "chunk"]
)
PATHS = pytest.mark.parametrize("jac", [None, "2-point"], ids=["tape", "calls"])


@pytest.fixture
def chunks_of_four(small_chunks):
    small_chunks(4)


@PLACES
@PATHS
@pytest.mark.parametrize(
    ("name", "value", "policy", "message"),
    [
        ("ydata", np.nan, None, "ydata[0] is nan; expected a finite number (nan_policy="),
        ("ydata", np.inf, "omit", "ydata[0] is inf"),
        ("ydata", np.nan, "omit", "no points to fit"),
        ("xdata", np.nan, None, "xdata[0] is nan"),
        ("xdata", np.nan, "omit", "no points to fit"),
        ("sigma", 0, None, "sigma[0] is 0.0"),
        ("sigma", np.inf, None, "no points to fit"),
        ("p0", np.nan, None, "p0[0] ('a') is nan"),
        ("p0", 99, None, "p0[0] ('a') is 99.0, outside its bounds [-50.0, 50.0]"),
    ],
)
def test_bad_fits_spoil_no_others(name, value, policy, message, jac, bad, chunks_of_four):
    given = {"xdata": T + 0 * Y, "ydata": Y.copy(), "p0": 0 * Y[:, :2], "sigma": Y**0}
    given[name][bad] = value
    with pytest.warns(hs.ConvergenceWarning, match=f"{len(bad)} of 12 rows") as caught:
        fits = hs.curve_fit_batch(
            line, **given, bounds=(-50, 50), jac=jac, nan_policy=policy, x_per_row=True
        )
    assert [warning.filename for warning in caught] == [__file__]
    assert list(fits.errors) == np.flatnonzero(fits.status == hs.Status.ERROR).tolist() == bad
    assert all(message in fits[row].message for row in bad)
    for values in (fits.x, fits.fun, fits.cost, fits.stderr, fits.cov, fits.chi2):
        assert np.isnan(values[bad]).all()
    assert_array_equal(fits.dof, np.where(fits.success, 2, 0))
    assert_allclose(np.delete(fits.params["b"], bad), np.delete(SLOPES, bad))
    assert fits.recorded == (jac is None)


@PLACES
@PATHS
@pytest.mark.parametrize(
    ("start", "a", "status", "message"),
    [
        (1, np.nan, "NON_FINITE_START", "not finite"),
        (np.inf, 4, "ERROR", "x0[0] is inf"),
        (-1, 4, "ERROR", "x0[0] is -1.0, outside its bounds [0.5, 50.0]"),
        (1, -4, "LOCAL_MINIMUM", "minimum"),
    ],
)
def test_bad_equations_spoil_no_others(start, a, status, message, jac, bad, chunks_of_four):
    seen = []

    def fun(x, a):
        seen.extend(x if isinstance(x, np.ndarray) else [])
        return x**2 - a

    starts, rows = np.ones((COUNT, 1)), SLOPES**2
    starts[bad], rows[bad] = start, a
    batch = hs.root_batch(fun, starts, rows, bounds=(0.5, 50), jac=jac, on_failure="ignore")
    assert np.flatnonzero(~batch.success).tolist() == bad
    assert all(batch[k].status.name == status and message in batch[k].message for k in bad)
    assert_allclose(np.delete(batch.x, bad), np.delete(SLOPES, bad))
    assert batch.recorded == (jac is None)
    assert all(0.5 <= x <= 50 for x in seen)


@PLACES
@pytest.mark.parametrize("workers", [None, 2])
def test_exceptions_are_kept_by_row(bad, workers, chunks_of_four):
    def fun(x, k):
        if k in bad:
            raise KeyError(int(k))
        return [x[0] - k, x[0] - k - 2]

    with pytest.raises(hs.SolverError, match=f"Row {bad[0]}: KeyError: {bad[0]}") as caught:
        hs.least_squares_batch(fun, 0.0, range(COUNT), workers=workers, on_failure="raise")
    batch = caught.value.result
    assert {row: error.args for row, error in batch.errors.items()} == {k: (k,) for k in bad}
    assert_allclose(batch.x.ravel(), np.where(batch.success, SLOPES, np.nan))
    assert_allclose(batch.fun, np.where(batch.success[:, None], [1, -1], np.nan))


def test_a_model_that_raises_for_a_whole_chunk(chunks_of_four):
    def model(t, a, b):
        return a + b * t + 0 * math.log(t[0])

    x = T + (SLOPES[:, None] > 4)
    fits = hs.curve_fit_batch(model, x, Y, x_per_row=True, fixed={"a": 0}, on_failure="ignore")
    assert list(fits.errors) == [0, 1, 2, 3]
    assert np.isnan(fits.stderr[:4]).all()
    assert_allclose(fits.x[4:, 1], Y[4:] @ (T + 1) / 30)


def test_a_model_that_raises_while_the_errors_are_measured():
    def model(t, a, b):
        if abs(a - b) > 1e-9:
            raise KeyError
        return (a + b) * t

    fits = hs.curve_fit_batch(model, T, [2 * T], [1, 1], jac=lambda t, a, b: np.c_[t, t])
    assert fits.x.tolist() == [[1, 1]]
    assert np.isnan(fits.stderr).all()


def test_only_the_first_errors_keep_their_frames_alive():
    batch = hs.root_batch(lambda x, k: x - [1][k], 0.0, range(30), on_failure="ignore")
    kept = [row for row, error in batch.errors.items() if error.__traceback__ is not None]
    assert kept == list(range(1, 11))


def test_if_every_row_raises_so_does_the_call(chunks_of_four):
    with pytest.raises(KeyError, match="'a'"):
        hs.root_batch(lambda x, key: {}[key], 0.0, list("abcdef"), on_failure="ignore")


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"fun": 3}, TypeError, "fun must be callable"),
        ({"fun": lambda x, a: None}, TypeError, "value of fun"),
        ({"params": 4}, TypeError, "params must have a row"),
        ({"params": {4, 9}}, TypeError, "params must have a row"),
        ({"params": {"a": [4, 9]}}, TypeError, "params must have a row"),
        ({"params": []}, ValueError, "params is empty"),
        ({"x0": np.ones((3, 1))}, ValueError, r"x0 has shape \(3, 1\)"),
        ({"x0": np.nan}, ValueError, r"x0\[0\] is nan"),
        ({"bounds": (2, 3)}, ValueError, "outside its bounds"),
        ({"method": "none"}, ValueError, "method must be one of"),
        ({"workers": 0}, ValueError, "workers must be"),
        ({"executor": 2}, TypeError, "executor must be"),
        ({"executor": ThreadPoolExecutor}, TypeError, "executor must be"),
        ({"progress": "yes"}, TypeError, "progress must be"),
        ({"on_failure": "skip"}, ValueError, "on_failure must be"),
        ({"goal": "root"}, TypeError, "keyword 'goal'"),
        ({"verbose": 1}, TypeError, "progress=True"),
        ({"history": True}, TypeError, "history=True"),
        ({"jac": "autodiff", "params": [{}, {}]}, hs.RecordingError, "array of numbers"),
        ({"jac": "autodiff", "fun": lambda x, a: x - unrecordable(a)}, hs.RecordingError, "hex"),
    ],
)
@pytest.mark.parametrize("solve", [hs.root_batch, hs.least_squares_batch])
def test_bad_arguments(solve, change, error, message):
    with pytest.raises(error, match=message):
        solve(**{"fun": square, "x0": 1.0, "params": [4, 9]} | change)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"ydata": Y[0]}, ValueError, "a row of points for each fit"),
        ({"ydata": Y.T}, ValueError, r"shape \(12,\), but model returned shape \(4,\)"),
        ({"ydata": [[1, 2, 3, 4], [1, 2]]}, ValueError, "pad them with NaN"),
        ({"xdata": Y}, ValueError, "set x_per_row"),
        ({"xdata": [0, 1, np.nan, 3]}, ValueError, r"xdata\[2\] is nan"),
        ({"x_per_row": True}, ValueError, "expected 12 rows"),
        ({"sigma": SLOPES}, ValueError, r"\(12, 1\) for one to each row"),
        ({"sigma": np.eye(4)}, ValueError, "sigma has shape"),
        ({"sigma": [1, 1, -1, 1]}, ValueError, r"sigma\[2\] is -1"),
        ({"sigma": 1j}, TypeError, "sigma must be real"),
        ({"p0": np.ones((3, 2))}, ValueError, "or 12 rows"),
        ({"p0": np.ones((COUNT, 3))}, ValueError, "p0 has 3 entries"),
        ({"p0": {"a": [1, 2]}}, ValueError, r"p0\['a'\] has shape \(2,\)"),
        ({"p0": {"c": SLOPES}}, ValueError, "a name in p0"),
        ({"fixed": {"a": SLOPES, "b": 1}}, ValueError, "no parameter to fit"),
        ({"nan_policy": "drop"}, ValueError, "nan_policy must be"),
        ({"jac": True}, ValueError, "jac=True"),
        ({"jac": lambda t, a, b: t}, ValueError, r"expected \(4, 2\)"),
        ({"jac": "cs", "ydata": Y + 0j}, ValueError, "ydata is complex"),
        ({"model": lambda t, a: 1j * a * t}, TypeError, "ydata is real"),
        ({"args": (1,)}, TypeError, "does not take args"),
    ],
)
def test_bad_arguments_of_a_fit(change, error, message):
    with pytest.raises(error, match=message):
        hs.curve_fit_batch(**{"model": line, "xdata": T, "ydata": Y} | change)


@PATHS
def test_the_bar_counts_every_row(jac, capsys, chunks_of_four):
    hs.curve_fit_batch(line, T, Y, jac=jac)
    assert capsys.readouterr() == ("", "")
    hs.curve_fit_batch(line, T, Y, jac=jac, progress=True)
    assert "12/12" in capsys.readouterr().err.split("\r")[-1]
    with ThreadPoolExecutor(2) as pool:
        hs.find_roots(np.sin, T, jac=jac, progress=True, executor=pool)
    assert "4/4" in capsys.readouterr().err.split("\r")[-1]


def test_a_bar_without_tqdm(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with pytest.raises(ImportError, match=r"hookstep\[progress\]"):
        hs.root_batch(square, 1.0, [4], progress=True)


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@pytest.mark.parametrize("how", ["tape", "calls", "threads", "executor"])
def test_ctrl_c(how):
    """Left alone, the rows would take a minute or more."""
    waves = np.linspace(0, 1, 300_000)
    begun, ended = threading.Event(), threading.Event()

    def fun(x, a):
        begun.set()
        if how == "tape":
            return x**3 - a + 1e-9 * np.sin(waves * x).sum()
        time.sleep(0.001)
        return x - a

    def interrupt():
        begun.wait(60)
        if not ended.wait(0.5):
            os.kill(os.getpid(), signal.SIGINT)

    gc.collect()  # Python drops an interrupt that lands in the finalizer of an old thread.
    threads = set(threading.enumerate())
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # Background jobs ignore it.
    sender, start = threading.Thread(target=interrupt), time.monotonic()
    sender.start()
    try:
        with ThreadPoolExecutor(2) as pool:
            options = {
                "tape": {"jac": "autodiff", "workers": 1},
                "calls": {"jac": "2-point"},
                "threads": {"jac": "2-point", "workers": 2},
                "executor": {"jac": "2-point", "executor": pool},
            }[how]
            with pytest.raises(KeyboardInterrupt):
                hs.root_batch(fun, 3.0, np.ones(20_000), **options)
    finally:
        ended.set()
        sender.join()
        signal.signal(signal.SIGINT, before)
    assert time.monotonic() - start < 20
    assert set(threading.enumerate()) <= threads
    assert_allclose(hs.root_batch(square, 1.0, [4, 9]).x, [[2], [3]])
