"""Intervals that follow the cost, and the errors of derived quantities."""

import pickle

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import optimize, stats

import hookstep as hs
from workloads import everyday

DOSE = np.repeat([0.02, 0.06, 0.11, 0.22, 0.56, 1.10], 2)
RATE = np.array([76, 47, 97, 107, 123, 139, 159, 152, 191, 201, 207, 200.0])
T = np.linspace(0, 4, 12)
NOISE = np.random.default_rng(0).normal(size=12)


def saturation(s, top, half):
    return top * s / (half + s)


def line(x, a, b):
    return a + b * x


def ends(fit, level=0.95, method="profile"):
    return np.array(list(fit.conf_int(level, method).values()))


@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("level", [0.68, 0.99])
def test_against_the_test_by_hand(level, absolute):
    """For a given `half`, the best `top` is a projection."""

    def chi2(half):
        u = DOSE / (half + DOSE)
        return (RATE @ RATE - (u @ RATE) ** 2 / (u @ u)) / 100

    least = optimize.minimize_scalar(chi2, bounds=(0.01, 1), options={"xatol": 1e-12})
    rise = stats.chi2.ppf(level, 1) if absolute else least.fun * stats.f.ppf(level, 1, 10) / 10
    expected = [
        optimize.brentq(lambda k: chi2(k) - least.fun - rise, least.x, far) for far in (0.001, 1)
    ]
    fit = hs.curve_fit(saturation, DOSE, RATE, [200, 0.1], sigma=10, absolute_sigma=absolute)
    assert_allclose(ends(fit, level)[1], expected, rtol=1e-5)


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"sigma": 0.5 ** abs(np.subtract.outer(T, T))},
        {"sigma": 1 + T, "absolute_sigma": True},
        {"fixed": {"a": 1}},
        {"bounds": {"b": (None, 2.05)}},
        {"nan_policy": "omit"},
    ],
    ids=lambda keywords: next(iter(keywords), "plain"),
)
def test_a_linear_model_has_its_linear_intervals(keywords):
    y = np.where(("nan_policy" in keywords) & (T == 0), np.nan, 1 + 1.9 * T + 0.3 * NOISE)
    fit = hs.curve_fit(line, T, y, [1, 1], **keywords)
    rows = slice(1 if "bounds" in keywords else 0, 2)
    for each in fit, pickle.loads(pickle.dumps(fit)):
        assert_allclose(ends(each)[rows], ends(fit, method="linear")[rows], rtol=1e-5)


def test_an_end_that_the_data_do_not_limit():
    y = 2 * T + 0.3 * NOISE - 0.01 * T**2
    fit = hs.curve_fit(saturation, T, y, [100, 50])
    (top, half) = ends(fit)
    assert (top[1], half[1]) == (np.inf, np.inf)
    assert 0 < half[0] < fit.x[1]
    assert ends(hs.curve_fit(saturation, T, y, [100, 50], bounds={"half": (0, 1e4)}))[1, 1] == 1e4


def test_a_redundant_parameter_has_no_ends():
    fit = hs.curve_fit(
        lambda x, a, b, c: a + b + c * x, T, T + NOISE, [1, 1, 1], on_failure="ignore"
    )
    assert_allclose(ends(fit)[:2], [[-np.inf, np.inf]] * 2)
    assert_allclose(ends(fit)[2], ends(fit, method="linear")[2], rtol=1e-5)


def test_the_edge_of_the_domain_is_an_end():
    fit = hs.curve_fit(lambda x, a: np.sqrt(a) * x, T, 0.1 * T + NOISE, [1])
    assert 0 <= ends(fit)[0, 0] < 1e-5 * fit.x[0]


def test_a_loss_keeps_its_scale():
    x = np.linspace(0, 4, 2000)
    y = line(x, 1, 2) + np.random.default_rng(1).standard_t(2, x.size)
    fit = hs.curve_fit(line, x, y, [1, 1], loss="soft_l1")
    assert_allclose(np.diff(ends(fit)), np.diff(ends(fit, method="linear")), rtol=0.03)


def test_a_lower_minimum_is_pointed_out():
    fit = hs.curve_fit(line, T, T + NOISE, [5, 5], max_iter=1, on_failure="ignore")
    with pytest.warns(RuntimeWarning, match="lower cost"):
        fit.profiles()


def test_a_model_that_has_changed_is_refused():
    fit = hs.curve_fit(line, T, T + NOISE, [1, 1])
    fit.model = saturation
    with pytest.raises(ValueError, match="it has changed"):
        fit.conf_int(method="profile")
    with pytest.raises(ValueError, match="method must be one of"):
        fit.conf_int(method="bootstrap")


def test_coverage_of_an_ec50_from_nine_points():
    covered = [everyday.covers_ec50(hs.curve_fit, seed)[1] for seed in range(200)]
    assert 0.92 <= np.mean(covered) <= 0.98


def test_the_plot():
    matplotlib.use("Agg")
    fit = hs.curve_fit(saturation, DOSE, RATE)
    panels = fit.plot_profiles()
    assert [panel.get_xlabel() for panel in panels] == ["top", "half"]
    assert_allclose(panels[1].lines[-1].get_xdata(), ends(fit)[1])
    assert_allclose(panels[1].lines[-1].get_ydata(), stats.f.ppf(0.95, 1, 10))
    pyplot.close("all")


def test_derived_quantities():
    fit = hs.curve_fit(lambda t, a, rate: a * np.exp(-rate * t), T, np.exp(-T) + 0.01 * NOISE)
    (a, rate), t = fit.x, stats.t.ppf(0.95, 10)
    value, error = np.log(2) / rate, np.log(2) / rate**2 * fit.stderr[1]
    found = fit.derived(lambda rate: np.log(2) / rate, 0.9)
    assert_allclose(found, [value, error, value - t * error, value + t * error], rtol=1e-6)
    slopes = np.array([1 / rate, -a / rate**2])
    area = np.sqrt(slopes @ fit.cov @ slopes)
    assert_allclose(
        fit.derived(lambda rate, a: [a / rate, a]).stderr, [area, fit.stderr[0]], rtol=1e-6
    )
    assert_allclose(fit.derived(lambda *p: p[0] / p[1]).stderr, area, rtol=1e-6)
    with pytest.raises(ValueError, match="Did you mean 'rate'"):
        fit.derived(lambda rates: rates)


def test_a_derived_quantity_can_be_determined_where_its_parts_are_not():
    fit = hs.curve_fit(lambda x, a, b: a * b * x, T, T + NOISE, [1, 2], on_failure="ignore")
    plain = hs.curve_fit(lambda x, c: c * x, T, T + NOISE, [1])
    assert_allclose(fit.derived(lambda a, b: a * b).stderr, plain.stderr[0], rtol=1e-5)
    assert fit.derived(lambda a: a).stderr == np.inf
