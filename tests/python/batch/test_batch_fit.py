"""curve_fit_batch against SciPy, formulas and single fits."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from expressions import unrecordable
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import hookstep as hs
from hookstep._policies.chains import NAMED
from workloads.large import peak, spectra

T, Y, P0 = spectra(5, 24)
RNG = np.random.default_rng(1)
SIGMA = RNG.uniform(0.05, 0.2, Y.shape)
TIGHT = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "method": "trf"}


def unrecorded(t, height, centre, width, floor):
    return peak(t, unrecordable(height), centre, width, floor)


def slopes(t, height, centre, width, floor):
    z = (t - centre) / width
    bell = np.exp(-0.5 * z**2)
    return np.column_stack([bell, height * bell * z / width, height * bell * z**2 / width, t**0])


BOTH = pytest.mark.parametrize("model", [peak, unrecorded])


def assert_scipys(fit, model, x, y, p0, free=slice(None), **options):
    popt, pcov = optimize.curve_fit(model, x, y, p0, jac="3-point", **TIGHT, **options)
    errors = np.sqrt(pcov.diagonal())
    assert fit.success
    assert_allclose((fit.x[free] - popt) / errors, 0, atol=1e-5)
    assert_allclose(fit.stderr[free], errors, rtol=1e-5)
    assert_allclose((fit.cov[free, free] - pcov) / np.outer(errors, errors), 0, atol=1e-5)
    assert fit.dof == len(y) - len(p0)


@BOTH
@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize(
    "sigma",
    [None, 0.1, SIGMA[0], SIGMA[:1], SIGMA[:, :1], SIGMA],
    ids=["none", "number", "points", "one-row", "column", "table"],
)
def test_sigma_in_each_form(model, sigma, absolute):
    fits = hs.curve_fit_batch(model, T, Y, P0, sigma, absolute)
    assert fits.recorded == (model is peak)
    table = np.broadcast_to(1.0 if sigma is None else sigma, Y.shape)
    for fit, y, s in zip(fits, Y, table, strict=True):
        assert_scipys(fit, peak, T, y, P0, sigma=s, absolute_sigma=absolute)
        misfit = (peak(T, **fit.params) - y) / s
        assert_allclose(fit.fun, misfit, atol=1e-12)
        assert_allclose([fit.chi2, 2 * fit.cost], misfit @ misfit)


@pytest.mark.parametrize(
    "options",
    [{"method": name} for name in NAMED]
    + [{"jac": jac} for jac in ("autodiff", "2-point", "3-point", "cs", slopes)]
    + [{"jac": lambda *values: sp.csr_array(slopes(*values))}, {"linear_solver": "sparse"}],
    ids=lambda options: "-".join(getattr(v, "__name__", v) for v in options.values()),
)
def test_every_method_and_derivative(options):
    fits = hs.curve_fit_batch(peak, T, Y[:2], P0, SIGMA[:2], **options)
    assert fits.recorded == (options.get("jac", "autodiff") == "autodiff")
    for fit, y, sigma in zip(fits, Y, SIGMA, strict=False):
        assert_scipys(fit, peak, T, y, P0, sigma=sigma)


def soft(z):
    return np.array([2 * (np.sqrt(1 + z) - 1), (1 + z) ** -0.5, -0.5 * (1 + z) ** -1.5])


@BOTH
@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan", soft])
def test_losses(model, loss, absolute):
    y, start = Y[:2].copy(), hs.curve_fit_batch(peak, T, Y[:2], P0).x
    y[:, 3] += 5
    options = {"loss": loss, "f_scale": 2.0, "absolute_sigma": absolute}
    fits = hs.curve_fit_batch(model, T, y, start, 0.1, **options)
    for fit, row, p0 in zip(fits, y, start, strict=True):
        popt = optimize.curve_fit(peak, T, row, p0, 0.1 * T**0, jac=slopes, **TIGHT, **options)[0]
        assert_allclose(fit.x, popt, atol=1e-6)
        # SciPy's errors are not those of an M-estimator.
        assert_allclose(fit.stderr, hs.curve_fit(peak, T, row, p0, 0.1, **options).stderr, 1e-5)


@BOTH
def test_bounds(model):
    fits = hs.curve_fit_batch(model, T, Y, P0, bounds={"height": (0, 3.8)})
    assert 0 < (fits.params["height"] == 3.8).sum() < len(Y)
    box = ([0, *[-np.inf] * 3], [3.8, *[np.inf] * 3])
    for fit, y in zip(fits, Y, strict=True):
        assert_scipys(fit, peak, T, y, P0, bounds=box)


FLOORS = np.linspace(0.2, 0.6, len(Y))
STARTS = np.column_stack([np.tile(P0[:3], (len(Y), 1)), FLOORS])


@BOTH
@pytest.mark.parametrize(
    ("p0", "fixed", "floors"),
    [
        (P0, ["floor"], 0.5),
        (STARTS, {"floor": 0.3}, 0.3),
        ({"height": 3, "centre": 0, "floor": FLOORS}, {"floor": 0.3}, 0.3),
        (STARTS, [3], FLOORS),
        (P0, {"floor": FLOORS}, FLOORS),
        ({"height": Y.max(axis=1), "centre": 0, "floor": FLOORS}, "floor", FLOORS),
    ],
)
def test_fixed_values(model, p0, fixed, floors):
    fits = hs.curve_fit_batch(model, T, Y, p0, fixed=fixed)
    assert_array_equal(fits.params["floor"], floors)
    assert not np.any([fits.cov[:, 3], fits.cov[:, :, 3]])
    assert not fits.stderr[:, 3].any()
    for fit, y in zip(fits, Y, strict=True):
        assert_scipys(fit, lambda t, *p: peak(t, *p, 0), T, y - fit.x[3], P0[:3], slice(3))


@pytest.mark.parametrize(
    "p0",
    [
        STARTS,
        STARTS.tolist(),
        [3, 0.1, 1, FLOORS],
        {"floor": FLOORS, "height": 3, 1: 0.1},
        pd.DataFrame(STARTS),
        pd.DataFrame(STARTS[:, ::-1], columns=["floor", "width", "centre", "height"]),
    ],
    ids=["array", "lists", "mixed", "names", "frame", "labelled-frame"],
)
def test_a_start_for_each_row(p0):
    fits = hs.curve_fit_batch(peak, T, Y, p0, max_iter=0, on_failure="ignore")
    assert_array_equal(fits.x, STARTS)


@BOTH
def test_predictors_for_each_row(model):
    x = T + RNG.normal(0, 0.05, Y.shape)
    for fit, t, y in zip(hs.curve_fit_batch(model, x, Y, P0, x_per_row=True), x, Y, strict=True):
        assert_scipys(fit, peak, t, y, P0)


@BOTH
@pytest.mark.parametrize("form", ["nan", "mask", "list"])
@pytest.mark.parametrize("where", ["y", "sigma", "x", "shared sigma", "shared x"])
def test_points_are_left_out(model, where, form):
    gaps = np.eye(*Y.shape, 9, bool) | np.eye(*Y.shape, 2, bool)
    arrays = {"y": Y, "sigma": SIGMA, "x": np.tile(T, (len(Y), 1))}
    name = where.split()[-1]
    if "shared" in where:
        gaps[:], arrays["sigma"] = gaps[0], np.tile(SIGMA[0], (len(Y), 1))
    given = np.ma.array(arrays[name], mask=gaps)[0 if "shared" in where else slice(None)]
    given = given.filled(np.nan) if form == "nan" else given
    x, y, sigma = map((arrays | {name: given}).get, ("x", "y", "sigma"))
    if form == "list":
        x, y, sigma = (list(a) if a.ndim == 2 else a for a in (x, y, sigma))
    policy = "omit" if form == "nan" else None
    fits = hs.curve_fit_batch(
        model, x, y, P0, sigma, nan_policy=policy, x_per_row=where != "shared x"
    )
    assert fits.recorded == (model is peak)
    assert_array_equal(fits.fun == 0, gaps)
    for fit, row, s, kept in zip(fits, Y, arrays["sigma"], ~gaps, strict=True):
        assert_scipys(fit, peak, T[kept], row[kept], P0, sigma=s[kept])


def test_a_gap_in_shared_predictors_is_kept_from_the_model():
    def centred(t, a, b):
        return a + b * (t - t.mean())

    fits = hs.curve_fit_batch(centred, [0, 1, np.nan, 2], [[1, 3, 9, 5]], nan_policy="omit")
    assert_allclose(fits.x, [[3, 2]])


def test_a_gap_in_one_of_several_predictors():
    x = np.array([[[1, 0, 1, np.nan], [0, 1, 1, 1]], [[1, 0, 1, 2], [0, 1, 1, 1]]])
    y = [[2, 3, 5, 99], [1, 4, 5, 6]]
    fits = hs.curve_fit_batch(
        lambda x, a, b: a * x[0] + b * x[1], x, y, nan_policy="omit", x_per_row=True
    )
    assert_allclose(fits.x, [[2, 3], [1, 4]])
    assert fits.dof.tolist() == [1, 2]


def test_infinite_predictors_need_check_finite_off():
    arguments = lambda t, a, b: a + b / t, [1, 2, np.inf], [[5, 4, 3]]
    with pytest.raises(ValueError, match=r"xdata\[2\] is inf"):
        hs.curve_fit_batch(*arguments)
    assert_allclose(hs.curve_fit_batch(*arguments, check_finite=False).x, [[3, 2]])


def test_complex_rows():
    def wave(t, size, rate):
        return size * np.exp(1j * rate * t)

    def parts(values):
        return np.concatenate([values.real, values.imag])

    y = wave(T, 2, 0.3) + RNG.normal(0, 0.1, (*Y.shape, 2)) @ [1, 1j]
    fits = hs.curve_fit_batch(wave, T, y, [1, 0.25], SIGMA)
    for fit, row, sigma in zip(fits, y, np.tile(SIGMA, 2), strict=True):
        assert_scipys(fit, lambda *p: parts(wave(*p)), T, parts(row), [1, 0.25], sigma=sigma)


@BOTH
@pytest.mark.parametrize("grid", [T.reshape(4, 6), T], ids=["image", "flattened"])
def test_rows_that_are_images(model, grid):
    fits = hs.curve_fit_batch(model, grid, Y.reshape(-1, 4, 6), P0, SIGMA.reshape(-1, 4, 6))
    for fit, y, sigma in zip(fits, Y, SIGMA, strict=True):
        assert_scipys(fit, peak, T, y, P0, sigma=sigma)


@pytest.mark.parametrize("jac", [None, "2-point"])
def test_undetermined_parameters_leave_the_others_their_errors(jac):
    fits = hs.curve_fit_batch(lambda t, a, b, c: a + b + c * t, T, Y, jac=jac)
    line, cov = np.polyfit(T, Y.T, 1, cov=True)
    assert np.isinf(fits.stderr[:, :2]).all()
    assert_allclose(fits.x[:, 2], line[0], rtol=1e-6)
    assert_allclose(fits.stderr[:, 2], np.sqrt(cov[0, 0]), rtol=1e-6)
    assert (fits.dof == T.size - 2).all()


@pytest.mark.parametrize(("origin", "unit"), [(1.7e9, 1), (0, 1e-170), (0, 1e150)])
def test_errors_at_extreme_scales(origin, unit):
    """By hand: b = 2.2, with a variance of 0.18."""
    t, y = origin + np.arange(4), unit * np.array([[1, 3, 4, 8]])
    fits = hs.curve_fit_batch(lambda t, a, b: a + b * t, t, y, [unit, unit])
    assert_allclose([fits.x[0, 1], fits.stderr[0, 1]], [2.2 * unit, 0.18**0.5 * unit], rtol=1e-5)


def test_no_degrees_of_freedom():
    arguments = lambda t, a, b: a + b * t, [0, 1], [[1, 3]]
    assert np.isinf(hs.curve_fit_batch(*arguments).stderr).all()
    assert_allclose(hs.curve_fit_batch(*arguments, absolute_sigma=True).stderr, [[1, 2**0.5]])


@BOTH
def test_single_precision(model):
    y = Y.astype(np.float32)
    double = hs.curve_fit_batch(model, T, y, P0)
    assert_scipys(double[0], peak, T, y[0].astype(float), P0)
    single = hs.curve_fit_batch(model, T, y, P0, dtype=np.float32)
    assert single.success.all()
    assert single.x.dtype == single.fun.dtype == np.float32
    assert_allclose((single.x - double.x) / double.stderr, 0, atol=1e-2)
    assert_allclose(single.stderr, double.stderr, rtol=1e-3)


@pytest.mark.parametrize("jac", [None, "2-point"])
@pytest.mark.parametrize("per_row", [False, True])
def test_the_callers_arrays_are_unchanged(jac, per_row):
    def careless(t, height, centre, width, floor):
        t *= 2
        return peak(t / 2, height, centre, width, floor)

    originals = [np.tile(T, (len(Y), 1)) if per_row else T, Y, STARTS, SIGMA]
    given = [array.copy() for array in originals]
    fits = hs.curve_fit_batch(careless, *given, jac=jac, x_per_row=per_row, fixed={"floor": 0})
    assert_scipys(fits[4], lambda t, *p: peak(t, *p, 0), T, Y[4], P0[:3], slice(3), sigma=SIGMA[4])
    for array, original in zip(given, originals, strict=True):
        assert_array_equal(array, original)


def test_no_method_means_auto_with_bounds_too():
    fits = hs.curve_fit_batch(lambda x, a: a * x, [1, 2], [[3, 6]], method=None, bounds=(0, 9))
    assert_allclose(fits.x, [[3]])
