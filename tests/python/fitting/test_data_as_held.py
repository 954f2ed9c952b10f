"""Predictors that are no floats, and data with units. Each expected value made the data."""

import datetime

import numpy as np
import pandas as pd
import pint
import pytest
from numpy.testing import assert_allclose

import hookstep as hs

T = np.linspace(0.2, 4, 30)
GROUP = np.arange(30) % 2
Y = np.array([3, 5])[GROUP] * np.exp(-0.7 * T)
UNITS = pint.UnitRegistry()


def decay(t, a, k):
    return a * np.exp(-k * t)


@pytest.mark.parametrize(
    ("xdata", "model"),
    [
        ({"t": T, "g": GROUP}, lambda d, a, b, k: decay(d["t"], np.array([a, b])[d["g"]], k)),
        ((T, list(GROUP)), lambda d, a, b, k: decay(d[0], np.array([a, b])[d[1]], k)),
        ((T, GROUP > 0), lambda d, a, b, k: decay(d[0], a * ~d[1] + b * d[1], k)),
        (np.arange(30), lambda i, a, b, k: decay(T[i], np.where(i & 1, b, a), k)),
        (pd.Series(T), lambda t, a, b, k: decay(t.values, np.array([a, b])[GROUP], k)),
        (1000 * T * UNITS.ms, lambda t, a, b, k: decay(t.m_as("s"), np.array([a, b])[GROUP], k)),
    ],
)
@pytest.mark.parametrize("p0", [None, [1, 1, 1]])
def test_a_model_gets_the_predictors_in_the_form_that_it_needs(xdata, model, p0):
    fit = hs.curve_fit(model, xdata, Y, p0)
    assert_allclose(fit.x, [3, 5, 0.7])
    assert_allclose([fit.predict(), fit.predict(xdata)], [Y, Y])
    assert_allclose(hs.curve_fit_batch(model, xdata, [Y, 2 * Y], p0).x, [[3, 5, 0.7], [6, 10, 0.7]])


@pytest.mark.parametrize(
    "xdata", [np.arange(1, 9), pd.Series(range(1, 9)), np.arange(1, 9) * UNITS.s]
)
def test_a_model_that_takes_floats_gets_them(xdata):
    def model(x, a):
        assert (type(x), x.dtype) == (np.ndarray, np.float64)
        return a * x**-2

    assert_allclose(hs.curve_fit(model, xdata, 3.0 / np.arange(1, 9) ** 2).x, 3)


def test_integer_predictors_on_the_tape():
    def model(d, a, b, k):
        return decay(d["t"], np.stack([a, b])[d["g"]], k)

    assert_allclose(hs.curve_fit(model, {"t": T, "g": GROUP}, Y, jac="autodiff").x, [3, 5, 0.7])


def test_a_series_with_gaps():
    t = pd.Series(np.where(np.arange(30) == 4, np.nan, T))
    fit = hs.curve_fit(
        lambda t, a, k: decay(t.values, a, k), t, decay(T, 3, 0.7), nan_policy="omit"
    )
    assert_allclose(fit.x, [3, 0.7])


def test_the_first_error_stands_if_no_form_helps():
    with pytest.raises(AttributeError, match=r"'numpy\.ndarray' object has no attribute 'value'"):
        hs.curve_fit(lambda t, a: a * t.value, pd.Series(T), Y, [1])


@pytest.mark.parametrize(
    ("xdata", "per_step"),
    [
        (np.arange(20).astype("m8[h]"), 1),
        (pd.Series(np.arange(20).astype("m8[s]")), 1),
        ([datetime.timedelta(milliseconds=k) for k in range(20)], 1000),
    ],
)
def test_durations_count_in_their_own_unit(xdata, per_step):
    fit = hs.curve_fit(decay, xdata, decay(np.arange(20), 3, 0.2))
    assert_allclose(fit.x, [3, 0.2 / per_step])


@pytest.mark.parametrize("kind", [np.asarray, np.ndarray.tolist])
def test_dates_count_from_1970(kind):
    days = np.datetime64("1970-01-11") + np.arange(20)
    fit = hs.curve_fit(lambda t, a, b: a + b * t, kind(days), 2.0 * np.arange(20), [1, 1])
    assert_allclose(fit.x, [-20, 2])
    assert_allclose(fit.predict(kind(days[:2] + 100)), [200, 202])


def test_a_model_that_takes_dates_gets_them():
    days = np.datetime64("2020-01-01") + np.arange(20)
    week = np.timedelta64(7, "D")
    assert_allclose(hs.curve_fit(lambda t, b: b * ((t - t[0]) / week), days, np.arange(20)).x, 7)


def millivolts(t, a, k):
    return decay(t, a, k) * UNITS.mV


def test_volts_against_millivolts():
    volts = decay(T, 3, 0.7) * UNITS.V
    fit = hs.curve_fit(millivolts, T, volts, sigma=20 * UNITS.mV, absolute_sigma=True)
    plain = hs.curve_fit(decay, T, decay(T, 3000, 0.7), sigma=20, absolute_sigma=True)
    assert_allclose([fit.x, fit.stderr], [[3000, 0.7], plain.stderr], rtol=1e-6)
    assert_allclose(fit.predict(), volts.magnitude)
    batch = hs.curve_fit_batch(millivolts, T, np.stack([volts, 2 * volts]), [1000, 1])
    assert_allclose(batch.x, [[3000, 0.7], [6000, 0.7]])


def test_units_that_do_not_convert_are_refused():
    with pytest.raises(
        ValueError, match="'millivolt', which could not be converted to the 'meter'"
    ):
        hs.curve_fit(millivolts, T, Y * UNITS.m)


def test_new_predictors_are_converted_to_the_unit_of_the_fit():
    fit = hs.curve_fit(decay, T * UNITS.s, decay(T, 3, 0.7))
    assert_allclose(fit.predict(500 * UNITS.ms), decay(0.5, 3, 0.7))


@pytest.mark.parametrize("pad", [np.asarray, np.ma.masked_invalid])
def test_the_padding_of_a_row_does_not_reach_the_model(pad):
    x = np.tile(T, (4, 1))
    x[1, 20:] = x[2, :10] = x[3] = np.nan
    y = 2 + 3 * x
    batch = hs.curve_fit_batch(
        lambda t, a, k: a + k * (t - t.mean()),
        pad(x),
        pad(y),
        [1, 1],
        x_per_row=True,
        nan_policy="omit",
        on_failure="ignore",
    )
    assert_allclose(batch.x[:3], [[2 + 3 * t.mean(), 3] for t in (T, T[:20], T[10:])])
    assert (list(batch.dof), list(batch.errors), batch.fun.shape) == ([28, 18, 18, 0], [3], (4, 30))
