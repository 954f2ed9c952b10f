"""Errors, intervals and bands against certified values, formulas and simulation."""

import copy
import pathlib
import pickle
import pickletools

import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal
from problems import exponential, line

import hookstep as hs
from hookstep._fitting.student import critical_value
from workloads import nist

T = np.linspace(0, 4, 12)
NOISE = np.random.default_rng(1).normal(size=T.size)


def small_fit(model=line, **keywords):
    """By hand: a = 0.7, b = 2.2, χ² = 1.8, s² = 0.9, (XᵀX)⁻¹ = [[0.7, −0.3], [−0.3, 0.2]]."""
    return hs.curve_fit(model, [0, 1, 2, 3], [1, 3, 4, 8], **keywords)


def test_nists_standard_deviations(nist_cases):
    found = {}
    for case in nist_cases:
        if not case.name.startswith("Lanczos1"):  # Its residual is rounding noise.
            fit = hs.curve_fit(lambda x, *b, f=case.model: f(b, x), case.x, case.y, case.start)
            found[case.name] = nist.digits(fit.stderr, case.stderr)
    assert len(found) == 52
    assert {name: digits for name, digits in found.items() if digits < 4} == {}


@pytest.mark.parametrize("dof", [1, 2, 3, 4, 5, 10, 31, 500, 2000, 2001, 10**6, np.inf])
@pytest.mark.parametrize("level", [0.01, 0.6827, 0.95, 0.999])
def test_students_quantile(level, dof):
    assert_allclose(critical_value(level, dof), scipy.stats.t.isf((1 - level) / 2, dof), 1e-9)


def test_the_statistics_of_a_line():
    fit, t = small_fit(), 4.302652730
    assert_allclose(fit.cov, [[0.63, -0.27], [-0.27, 0.18]])
    assert_allclose(fit.correlation[0, 1], -0.3 / np.sqrt(0.14))
    assert_allclose([fit.chi2, fit.dof, fit.reduced_chi2], [1.8, 2, 0.9])
    assert_allclose([fit.aic, fit.bic], 4 * np.log(0.45) + np.array([4, 2 * np.log(4)]))
    assert_allclose(fit.conf_int()["b"], 2.2 + t * np.sqrt(0.18) * np.array([-1, 1]))
    sides = np.array([0, -1, 1])
    assert_allclose(fit.predict(4, "confidence"), 9.5 + sides * t * np.sqrt(1.35))
    assert_allclose(fit.predict(4, "prediction"), 9.5 + sides * t * np.sqrt(2.25))


def test_absolute_sigma_is_taken_at_its_word():
    fit = small_fit(sigma=2, absolute_sigma=True)
    assert_allclose(fit.cov, [[2.8, -1.2], [-1.2, 0.8]])
    assert_allclose(fit.aic, 0.45 + 4)
    assert_allclose(fit.predict(4, "prediction").upper, 9.5 + 1.959963985 * np.sqrt(10))
    assert_allclose(small_fit(sigma=2).cov, small_fit().cov)


def test_a_prediction_band_needs_sigma_if_that_varied():
    fit = small_fit(sigma=[1, 2, 1, 2])
    with pytest.raises(ValueError, match="needs sigma"):
        fit.predict(1, "prediction")
    given = fit.predict(1, "prediction", sigma=2).upper
    assert_allclose(fit.predict(band="prediction").upper[1], given)


@pytest.mark.parametrize("kind", ["scatter", "absolute", "correlated", "outliers"])
def test_intervals_cover_the_truth(kind):
    rng, truth, runs = np.random.default_rng(2), np.array([3.0, 0.7]), 1000
    t = np.linspace(0, 4, 40 if kind == "outliers" else 12)
    cov = 0.05**2 * (0.7 if kind == "correlated" else 0) ** abs(
        np.subtract.outer(*[range(t.size)] * 2)
    )
    keywords = {
        "absolute": {"sigma": 0.05, "absolute_sigma": True},
        "correlated": {"sigma": 7 * cov},
        "outliers": {"loss": "huber", "f_scale": 0.07},
    }.get(kind, {})
    hits = np.zeros(4)
    for noise in rng.normal(size=(runs, t.size)) @ np.linalg.cholesky(cov).T:
        if kind == "outliers":
            noise *= np.where(rng.random(t.size) < 0.1, 10, 1)
        fit = hs.curve_fit(exponential, t, exponential(t, *truth) + noise, [2, 1], **keywords)
        bands = [fit.predict(1.5, band)[1:] for band in ("confidence", "prediction")]
        lower, upper = np.transpose([*fit.conf_int().values(), *bands])
        targets = [*truth, exponential(1.5, *truth), exponential(1.5, *truth) + 0.05 * rng.normal()]
        hits += (lower <= targets) & (targets <= upper)
    shares = hits[: 3 if kind == "outliers" else 4] / runs  # An outlier is beyond prediction.
    assert ((shares >= 0.93) & (shares <= 0.97)).all(), shares


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e-12, 1e9), (1e15, 1e-20), (1e-9, 1e-9)])
def test_errors_do_not_depend_on_units(x_unit, y_unit):
    y, units = exponential(T, 3, 0.7) + 0.05 * NOISE, np.array([y_unit, 1 / x_unit])
    plain = hs.curve_fit(exponential, T, y)
    fit = hs.curve_fit(exponential, T * x_unit, y * y_unit, units)
    assert_allclose(fit.stderr / units, plain.stderr, rtol=1e-6)
    band = np.array(fit.predict(band="confidence")) / y_unit
    assert_allclose(band, plain.predict(band="confidence"), rtol=1e-6)


@pytest.mark.parametrize("intercept", [0, 1e-15, 1e-11, 1e-7])
def test_errors_stay_right_near_zero(intercept):
    fit = hs.curve_fit(line, [0, 1, 2, 3], np.array([1, 3, 4, 8]) - 0.7 + intercept)
    assert_allclose(fit.cov, [[0.63, -0.27], [-0.27, 0.18]], rtol=1e-6)


def test_a_line_through_timestamps_is_determined():
    t, y = np.arange(12.0), 20 + 0.5 * np.arange(12) + 0.1 * NOISE
    fit, centred = hs.curve_fit(line, 1.7e9 + t, y), hs.curve_fit(line, t, y)
    assert_allclose(fit.errors["b"], centred.errors["b"], rtol=1e-3)
    assert_allclose(fit.predict(band="confidence"), centred.predict(band="confidence"), atol=1e-3)


@pytest.mark.parametrize("jac", [None, "2-point", "cs"])
@pytest.mark.parametrize(
    ("model", "lost"),
    [
        (lambda t, a, b, rate: a * b * np.exp(-rate * t), ("a", "b")),
        (lambda t, a, b, rate: (a + 1e6 * b) * np.exp(-rate * t), ("a", "b")),
        (lambda t, a, b, rate: a * np.exp(b - rate * t), ("a", "b")),
        (lambda t, a, b, rate: a * np.exp(-rate * t), ("b",)),
    ],
)
def test_undetermined_parameters_are_named_and_spare_the_others(model, lost, jac):
    y = exponential(T, 3, 0.7) + 0.05 * NOISE
    with pytest.warns(RuntimeWarning, match=f"do not determine {', '.join(lost)}:") as caught:
        fit = hs.curve_fit(model, T, y, [1, 1e-3, 1], jac=jac)
    reduced = hs.curve_fit(exponential, T, y)
    assert [warning.filename for warning in caught] == [__file__]
    assert (fit.undetermined, fit.dof) == (lost, 10)
    assert all(fit.errors[name] == np.inf for name in lost)
    assert_allclose(fit.errors["rate"], reduced.errors["rate"], rtol=1e-5)
    assert_allclose(fit.predict(T, "confidence"), reduced.predict(T, "confidence"), rtol=1e-4)


def test_a_band_is_infinite_where_an_undetermined_parameter_acts():
    fit = small_fit(lambda x, a, b, c: a + b * x + c * (x > 5), on_failure="ignore")
    assert_allclose(fit.predict([4, 6], "confidence").upper, [14.499231, np.inf], rtol=1e-6)


def test_too_few_points():
    with pytest.warns(RuntimeWarning, match="No degrees of freedom"):
        assert np.isinf(hs.curve_fit(line, [0, 1], [1, 3]).stderr).all()
    assert_allclose(hs.curve_fit(line, [0, 1], [1, 3], None, 1, True).stderr, [1, 2**0.5])
    with pytest.warns(RuntimeWarning, match="do not determine a, b"):
        assert "undetermined" in repr(hs.curve_fit(line, [2], [3]))


def test_the_summary_escapes_names():
    fit = small_fit()
    assert repr(fit).splitlines()[2].split() == ["b", "2.2", "0.424", "0.37454", "4.0255"]
    fit.names = ("<script>", "b")
    fit.cov[0, 1] = fit.cov[1, 0] = -0.33  # So that the remarks name it too.
    assert fit._repr_html_().count("&lt;script&gt;") == 2
    assert "<script>" not in fit._repr_html_()


def test_a_fit_is_a_result_and_a_pair():
    fit = small_fit()
    popt, pcov = fit
    assert isinstance(fit, hs.Result)
    assert popt is fit[0] is fit["x"] is dict(fit)["x"]
    assert pcov is fit[1] is fit.cov


def test_a_fit_pickles_as_plain_values():
    fit = small_fit(lambda x, a, b: a + b * x)
    stored = pickle.dumps(fit)
    texts = [text for _, text, _ in pickletools.genops(stored) if isinstance(text, str)]
    assert [text for text in texts if text.startswith("hookstep")] == ["hookstep"]
    back = pickle.loads(stored)
    assert repr(back) == repr(fit)
    with pytest.raises(ValueError, match=r"set fit\.model"):
        back.predict(4)
    back.model = line
    for twin in (back, pickle.loads(pickle.dumps(small_fit())), copy.copy(fit), copy.deepcopy(fit)):
        assert_array_equal(twin.predict(4, "prediction"), fit.predict(4, "prediction"))


def test_stored_formats():
    fit = pickle.loads((pathlib.Path(__file__).parents[1] / "stored" / "fit-1.pickle").read_bytes())
    assert fit.params == pytest.approx({"a": 0.7, "b": 2.2})
    assert_allclose(fit.stderr, np.sqrt([0.63, 0.18]))
    fit.model = line
    assert_allclose(fit.predict(4, "confidence").upper, 14.499231)
    with pytest.raises(ValueError, match="later hookstep"):
        fit.__setstate__(fit.__getstate__() | {"fit_version": 4})
