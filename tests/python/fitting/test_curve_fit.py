"""curve_fit's arguments: parameters, forms of data, SciPy's calls, and bad input."""

import functools
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from problems import line
from problems import raised_exponential as decay
from problems import raised_exponential_jacobian as decay_jacobian

import hookstep as hs

T = np.linspace(0, 4, 30)
TRUTH = [2.5, 1.3, 0.5]
EXACT = decay(T, *TRUTH)
Y = EXACT + 0.05 * np.random.default_rng(0).normal(size=T.size)
SIGMA = np.linspace(0.03, 0.1, T.size)
COVARIANCE = np.outer(SIGMA, SIGMA) * 0.6 ** abs(np.subtract.outer(range(30), range(30)))


def changed(array, index, value):
    array = np.array(array)
    array[index] = value
    return array


def assert_same(fit, other):
    assert_allclose(fit.x, other.x, rtol=1e-6)
    assert_allclose(fit.stderr, other.stderr, rtol=1e-6)
    assert_allclose(fit.correlation, other.correlation, atol=1e-6)
    assert fit.dof == other.dof


class Shape:
    def __call__(self, x, a, b):
        return a + b * x


@pytest.mark.parametrize(
    ("model", "p0", "names"),
    [
        (line, None, ("a", "b")),
        (Shape(), None, ("a", "b")),
        (lambda x, *c: c[0] + c[1] * x, [0, 0], ("c[0]", "c[1]")),
        (lambda x, a, *c: a + c[0] * x, [0, 0], ("a", "c[0]")),
        (lambda x, a, b, mode="plain": a + b * x, None, ("a", "b")),
        (lambda x, a, b, power=1: a + b * x**power, [0, 0], ("a", "b")),
        (functools.partial(lambda x, a, b, k: a + k * b * x, k=1), None, ("a", "b")),
        (line, pd.Series({"b": 1, "a": 0}), ("a", "b")),
    ],
)
def test_names_come_from_the_signature(model, p0, names):
    fit = hs.curve_fit(model, [0, 1, 2, 3], [1, 3, 4, 8], p0)
    assert fit.params == pytest.approx(dict(zip(names, [0.7, 2.2], strict=True)))


def test_the_start_is_p0_then_the_default_then_within_the_bounds():
    calls = []

    def model(t, a, b, c, d=4.0, e=5.0):
        calls.append((a, b, c, d, e))
        return a + b * t + c * t**2 + d * t**3 + e * t**4

    hs.curve_fit(model, T, Y, {"e": 7}, bounds={"b": (2, 4), 2: (None, -3)})
    assert calls[0] == (1, 3, -4, 4, 7)


@pytest.mark.parametrize("jac", [None, "cs", decay_jacobian])
@pytest.mark.parametrize(
    "how",
    [
        {"fixed": {"rate": 1.3}},
        {"fixed": {1: 1.3}, "method": "bfgs", "x_scale": [1, 2, 3]},
        {"fixed": "rate", "p0": {"rate": 1.3}},
        {"fixed": [-2], "p0": [1, 1.3, 1]},
        {"fixed": [False, True, False], "p0": [1, 1.3, 1]},
        {"bounds": {"rate": (1.3, 1.3)}},
    ],
)
def test_a_fixed_parameter_is_as_if_written_into_the_model(how, jac):
    fit = hs.curve_fit(decay, T, Y, jac=jac, **how)
    (height, base), cov = np.polyfit(np.exp(-1.3 * T), Y, 1, cov=True)
    assert_allclose(fit.x, [height, 1.3, base], rtol=1e-7)
    assert_allclose(fit.cov, np.insert(np.insert(cov, 1, 0, 0), 1, 0, 1), rtol=1e-6)
    assert (fit.fixed, fit.at_bound, fit.dof, fit.jac.shape) == (("rate",), (), 28, (30, 3))
    assert fit.conf_int()["rate"] == (1.3, 1.3)
    assert (fit.diagnose().rank, fit.diagnose().dof) == (2, 0)


def test_a_parameter_on_its_bound_is_marked_and_the_box_is_never_left():
    def model(t, height, rate, base):
        assert rate <= 1
        assert base >= 0.45
        return decay(t, height, rate, base)

    fit = hs.curve_fit(model, T, Y, bounds={"rate": (0, 1), "base": (0.45, None)})
    assert_allclose(fit.x, [np.exp(-T) @ (Y - 0.45) / np.exp(-2 * T).sum(), 1, 0.45])
    assert fit.at_bound == ("rate", "base")
    assert fit.summary()["note"] == ["", "at upper bound", "at lower bound"]
    assert fit.conf_int()["rate"][1] == 1
    value, _, upper = fit.predict(T, "confidence")
    slopes = decay_jacobian(T, *fit.x)
    assert_allclose(upper - value, 2.0518 * np.sqrt(np.diag(slopes @ fit.cov @ slopes.T)), 1e-2)


@pytest.mark.parametrize(
    "form",
    [
        list,
        tuple,
        np.uint8,
        np.float32,
        np.ma.array,
        lambda v: pd.Series(v, index=[9, 7, 5, 3]),
        lambda v: pd.Series(v, dtype="Int64"),
    ],
)
def test_forms_of_data(form):
    fit = hs.curve_fit(line, form([0, 1, 2, 3]), form([1, 3, 4, 8]), form([1, 1, 1, 1])[:2])
    assert_allclose(fit.x, [0.7, 2.2], rtol=1e-9)
    assert_allclose(fit.residuals, [0.3, 0.1, -1.1, 0.7], rtol=1e-7)


@pytest.mark.parametrize("sigma", [SIGMA, COVARIANCE], ids=["vector", "matrix"])
@pytest.mark.parametrize(
    ("x", "y", "policy"),
    [
        (T, changed(Y, 3, np.nan), "omit"),
        (changed(T, 3, np.nan), Y, "omit"),
        (T, pd.Series(changed(Y, 3, np.nan), dtype="Float64"), "omit"),
        (T, np.ma.masked_equal(changed(Y, 3, -999), -999), None),
        (np.ma.masked_equal(changed(T, 3, -999), -999), Y, None),
    ],
)
def test_a_missing_point_is_as_if_deleted(x, y, policy, sigma):
    keep = np.arange(T.size) != 3
    fit = hs.curve_fit(decay, x, y, sigma=sigma, nan_policy=policy, jac=decay_jacobian)
    assert_same(
        fit, hs.curve_fit(decay, T[keep], Y[keep], sigma=sigma[np.ix_(*[keep] * sigma.ndim)])
    )
    assert_allclose(fit.residuals[np.isfinite(fit.residuals)], (Y - decay(T, *fit.x))[keep])


@pytest.mark.parametrize(
    ("pack", "first", "second"),
    [
        (lambda u, v: (u, v), 0, 1),
        (lambda u, v: np.column_stack([u, v]), np.s_[:, 0], np.s_[:, 1]),
        (lambda u, v: {"u": list(u), "v": v}, "u", "v"),
        (lambda u, v: pd.DataFrame({"u": u, "v": v}), "u", "v"),
    ],
)
def test_several_predictors(pack, first, second):
    x = pack(changed(T, 5, np.nan), np.cos(T))
    fit = hs.curve_fit(lambda x, a, b: a * x[first] + b * x[second], x, Y, nan_policy="omit")
    matrix = np.delete(np.column_stack([T, np.cos(T)]), 5, 0)
    assert_allclose(fit.x, np.linalg.lstsq(matrix, np.delete(Y, 5), rcond=None)[0], rtol=1e-7)


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("flat_model", [False, True])
@pytest.mark.parametrize("flat_data", [False, True])
def test_an_image(sparse, flat_model, flat_data):
    def spot(xy, height, u, v):
        image = height * np.exp(-((xy[0] - u) ** 2 + (xy[1] - v) ** 2) / 8)
        return image.ravel() if flat_model else image

    grid = np.meshgrid(range(9), range(7), sparse=sparse)
    image = changed(spot(grid, 5, 4.2, 2.7).reshape(7, 9), (2, 3), np.nan)
    fit = hs.curve_fit(
        spot, grid, image.ravel() if flat_data else image, [1, 4, 4], nan_policy="omit"
    )
    assert_allclose(fit.x, [5, 4.2, 2.7])
    assert fit.dof == 59


def test_complex_data_count_as_two_real_sets():
    def response(w, gain, delay):
        return gain * np.exp(-1j * delay * w)

    def parts(z):
        return np.concatenate([z.real, z.imag])

    z = response(T, 1.4, -0.3) + (Y - EXACT) + 1j * (Y - EXACT)[::-1]
    fit = hs.curve_fit(response, T, z, [1, 0.2], SIGMA)
    real = hs.curve_fit(lambda *a: parts(response(*a)), T, parts(z), [1, 0.2], np.tile(SIGMA, 2))
    assert_same(fit, real)
    assert_allclose(fit.residuals, z - fit.predict())
    assert_allclose(parts(fit.predict(T, "confidence").upper), real.predict(T, "confidence").upper)


def test_a_model_may_be_constant_or_overwrite_x():
    def doubling(x, a):
        x *= 2
        return a * x

    assert_allclose(hs.curve_fit(doubling, T, 6 * T).predict(), 6 * T)
    assert_allclose(hs.curve_fit(lambda x, c: c, T, Y).predict([1, 2]), [Y.mean()] * 2)


def test_a_model_that_returns_its_jacobian():
    fit = hs.curve_fit(lambda *a: (decay(*a), decay_jacobian(*a)), T, Y, [1, 1, 1], jac=True)
    assert_same(fit, hs.curve_fit(decay, T, Y))
    assert_allclose(fit.predict(), decay(T, *fit.x))


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"p0": (2, 1, 0), "maxfev": 5000, "method": "lm", "ftol": 1e-12},
        {"jac": decay_jacobian, "sigma": SIGMA, "check_finite": False, "method": None},
        {"sigma": 0.05, "absolute_sigma": True},
        {"sigma": COVARIANCE, "absolute_sigma": True, "jac": decay_jacobian},
        {"sigma": COVARIANCE, "nan_policy": "raise"},
        {"bounds": (0, [3.0, 1.0, 0.5])},
        {"bounds": scipy.optimize.Bounds([0] * 3, [10] * 3), "method": "dogbox", "max_nfev": 1000},
        {"method": "trf", "jac": "3-point", "x_scale": "jac"},
    ],
)
def test_scipys_calls_give_scipys_answers(keywords):
    popt, pcov = hs.curve_fit(f=decay, xdata=T, ydata=Y, **keywords)
    expected = scipy.optimize.curve_fit(f=decay, xdata=T, ydata=Y, **keywords)
    assert_allclose(popt, expected[0], rtol=1e-5)
    assert_allclose(pcov, expected[1], rtol=1e-3)


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
def test_a_loss_acts_in_units_of_sigma_as_in_scipy(loss):
    arguments = decay, T, changed(Y, [4, 20], 5), [2, 1, 0.4], SIGMA
    keywords = {"loss": loss, "f_scale": 2, "method": "trf"}
    expected = scipy.optimize.curve_fit(*arguments, **keywords, ftol=1e-14, xtol=1e-14)
    assert_allclose(hs.curve_fit(*arguments, **keywords)[0], expected[0], rtol=1e-5)


def test_a_start_on_the_bounds():
    fit = hs.curve_fit(decay, T, Y, [5, 4, 0], bounds=(0, [5, 4, 2]))
    assert_same(fit, hs.curve_fit(decay, T, Y))
    assert fit.at_bound == ()


@pytest.mark.parametrize("absolute", [False, True])
def test_errors_under_a_loss(absolute):
    def cauchy(z):
        return np.array([np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2])

    clean = decay, T, Y, TRUTH, 0.05, absolute
    assert_same(hs.curve_fit(*clean, loss="huber", f_scale=9), hs.curve_fit(*clean))
    spoiled = decay, T, changed(Y, 20, 50), TRUTH, 0.05, absolute
    fit = hs.curve_fit(*spoiled, loss="cauchy", f_scale=3)
    assert_same(hs.curve_fit(*spoiled, loss=cauchy, f_scale=3), fit)
    assert_allclose(fit.stderr, hs.curve_fit(*clean).stderr, rtol=0.2)


def test_full_output():
    popt, _, info, message, code = hs.curve_fit(decay, T, Y, sigma=SIGMA, full_output=True)
    assert_allclose(info["fvec"], (decay(T, *popt) - Y) / SIGMA)
    assert (code, type(message), info["nfev"] > 0) == (1, str, True)


@pytest.mark.parametrize(
    "name", ["epsfcn", "factor", "diag", "col_deriv", "args", "x0", "maxfeval"]
)
def test_a_keyword_that_we_lack_is_refused_by_name(name):
    with pytest.raises(TypeError, match=f"curve_fit .*{name}"):
        hs.curve_fit(decay, T, Y, **{name: 1})


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"ydata": Y[:-1]}, r"ydata has shape \(29,\).*xdata of shape \(30,\)"),
        ({"xdata": [1.0]}, r"ydata has shape \(30,\).*xdata of shape \(1,\)"),
        ({"xdata": [], "ydata": []}, "ydata has no points"),
        ({"ydata": changed(Y, 7, np.nan)}, r"ydata\[7\] is nan"),
        ({"ydata": changed(Y, 7, np.inf), "nan_policy": "omit"}, r"ydata\[7\] is inf"),
        ({"xdata": changed(T, 8, np.nan)}, r"xdata\[8\] is nan"),
        ({"xdata": changed(T, 8, np.nan), "check_finite": False}, r"not finite for ydata\[8\]"),
        ({"model": lambda t, k: k * np.sqrt(3.9 - t)}, r"model is not finite for ydata\[29\]"),
        ({"sigma": SIGMA[1:]}, r"sigma has shape \(29,\)"),
        ({"sigma": 0}, "sigma is 0.0; expected a positive"),
        ({"sigma": changed(SIGMA, 4, -1)}, r"sigma\[4\] is -1.0"),
        ({"sigma": changed(SIGMA, 4, np.nan)}, r"sigma\[4\] is nan"),
        ({"sigma": changed(COVARIANCE, (2, 2), 0)}, r"sigma\[2, 2\] is 0.0"),
        ({"sigma": changed(COVARIANCE, (2, 5), 1)}, r"sigma\[2, 5\].*symmetric"),
        ({"sigma": 2 - np.eye(30)}, "sigma is not positive definite"),
        ({"bounds": ([0, 2, 0], [9, 1, 9])}, r"bounds\[1\] \('rate'\) are crossed"),
        ({"bounds": ([0, 0], 9)}, "bounds has 2 lower entries"),
        ({"bounds": {"rate": 1}}, r"bounds\['rate'\] must be a pair"),
        ({"bounds": (0, 2), "p0": [1, 3, 1]}, r"p0\[1\] \('rate'\) is 3.0, outside"),
        ({"bounds": {"rat": (0, 1)}}, "in bounds .* not 'rat'. Did you mean 'rate'"),
        ({"p0": {"rat": 1}}, "in p0 .* not 'rat'"),
        ({"p0": [1, 1]}, "p0 has 2 entries, but model takes 3"),
        ({"p0": [1, np.nan, 1]}, r"p0\[1\] \('rate'\) is nan"),
        ({"fixed": ["rat"]}, "in fixed .* not 'rat'"),
        ({"fixed": [3]}, "fixed has position 3"),
        ({"fixed": "rate"}, "p0 gives it no value"),
        ({"fixed": [0, 1, 2], "p0": TRUTH}, "no parameter to fit"),
        ({"model": lambda t, *p: t}, "names no parameters"),
        ({"nan_policy": "propagate"}, "nan_policy must be"),
        ({"jac": lambda *a: decay_jacobian(*a).T}, r"jac returned shape \(3, 30\)"),
    ],
)
def test_bad_input_names_the_argument_and_the_row(keywords, message):
    with pytest.raises(ValueError, match=message):
        hs.curve_fit(**{"model": decay, "xdata": T, "ydata": Y} | keywords)


def test_failure_points_at_the_caller():
    with pytest.warns(hs.ConvergenceWarning) as caught:
        fit = hs.curve_fit(decay, T, Y, maxfev=3)
    assert [warning.filename for warning in caught] == [__file__]
    assert "NOT CONVERGED" in repr(fit)
    with pytest.raises(RuntimeError) as error:
        hs.curve_fit(decay, T, Y, max_iter=1, on_failure="raise")
    assert isinstance(error.value.result, hs.Fit)


def test_a_fit_needs_only_numpy():
    code = (
        "import sys, hookstep; repr(hookstep.curve_fit(lambda x, a: a * x, [1, 2], [1, 3]));"
        "print({'scipy', 'matplotlib', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_fit_knows_its_fields():
    fit = hs.curve_fit(lambda t, slope: slope * t, [1.0, 2.0, 3.0], [2.1, 3.9, 6.0])
    assert "stderr" in fit
    assert "slope" not in fit


def test_a_matrix_free_fit_says_why_it_has_no_errors():
    with pytest.warns(RuntimeWarning, match="Jacobian as a matrix"):
        fit = hs.curve_fit(lambda t, a, b: a * t + b, [1.0, 2.0], [2.0, 4.5], jac="matrix-free")
    assert fit.x == pytest.approx([2.5, -0.5])


@pytest.mark.parametrize("batch", [False, True])
def test_a_model_may_overwrite_the_arrays_of_a_dict(batch):
    def model(x, slope):
        x["t"] *= 2
        return slope * x["t"]

    x, y = {"t": [1.0, 2, 3]}, [6, 12, 18]
    fit = hs.curve_fit_batch(model, x, [y]) if batch else hs.curve_fit(model, x, y)
    assert_allclose(fit.x.ravel(), [3])


def line_and_jacobian(x, a, b):
    return a + b * x, np.column_stack([np.ones(x.size), x])


def test_a_model_that_returns_its_jacobian_survives_a_pickle():
    fit = hs.curve_fit(line_and_jacobian, [0, 1, 2, 3], [1, 3, 4, 8], jac=True)
    assert_allclose(pickle.loads(pickle.dumps(fit)).predict([4, 5]), [9.5, 11.7])


def test_a_model_may_overwrite_a_list_of_labels():
    def model(x, height):
        x.reverse()
        return height * (np.array(x) == "on")

    labels = ["on", "off", "off"]
    fit = hs.curve_fit(model, labels, [0, 0, 3])
    assert_allclose(fit.predict(), [0, 0, 3], atol=1e-12)
    assert labels == ["on", "off", "off"]
