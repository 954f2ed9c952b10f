"""`hookstep.compat.scipy` keeps SciPy's contracts. SciPy itself gives most expected values."""

import doctest
import inspect
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse

import hookstep as hs
from hookstep.compat import scipy as ours

NAMES = "curve_fit", "least_squares", "leastsq", "root", "fsolve"
METHODS = (
    "hybr lm broyden1 broyden2 anderson linearmixing diagbroyden excitingmixing krylov df-sane"
)
T = np.linspace(0, 3, 12)
Y = 2 * np.exp(-0.8 * T) + 0.03 * np.sin(7 * T)


def decay(t, a, k):
    return a * np.exp(-k * t)


def misfit(p):
    return decay(T, *p) - Y


def slopes(p):
    return np.c_[decay(T, 1, p[1]), -T * decay(T, *p)]


def circle(x):
    return [x[0] ** 2 + x[1] ** 2 - 25, x[0] - x[1] - 1]


@pytest.mark.parametrize("name", NAMES)
def test_the_signature_is_scipys(name):
    def outline(module):
        parameters = inspect.signature(getattr(module, name)).parameters.values()
        return [(each.name, each.kind, each.default) for each in parameters]

    assert outline(ours) == outline(optimize)


def test_the_docstrings_examples():
    assert doctest.testmod(ours) == (0, 2 * len(NAMES))


def test_it_works_without_scipy():
    code = """
import sys; sys.modules["scipy"] = None
import pickle, hookstep as hs
result = pickle.loads(pickle.dumps(hs.compat.scipy.root(lambda x: x**3 - 8, 1.0)))
assert isinstance(result, dict) and result.x is result["x"] and not hasattr(result, "cost")
print(result.x.round(9))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[2.]"


@pytest.mark.parametrize("method", METHODS.split())
def test_each_method_of_root_has_scipys_keys(method):
    def fun(x):
        return 1 - x - 0.1 * x**3

    result, theirs = (module.root(fun, [0.5, 1], method=method) for module in (ours, optimize))
    assert type(result) is optimize.OptimizeResult
    assert result.keys() == theirs.keys()
    assert result.success
    assert_allclose(fun(result.x), 0, atol=1e-12)


@pytest.mark.parametrize("method", ["krylov", "df-sane", "broyden1"])
def test_unknowns_keep_their_shape_and_may_be_complex(method):
    target = np.arange(1, 121).reshape(10, 12) * (1 + 0.1j)
    result = ours.root(lambda z: z * z - target, np.sqrt(target) + 0.1, method=method)
    assert_allclose(result.x, np.sqrt(target), rtol=1e-10)


def test_the_callers_tolerances_end_an_inexact_solve():
    seen = []
    options = {"fatol": 1e-3, "tol_norm": lambda v: abs(v).sum()}
    result = ours.root(
        circle, [5, 1], (), "krylov", None, None, lambda _, f: seen.append(f), options
    )
    assert result.success
    assert [abs(f).sum() <= 1e-3 for f in seen] == [False] * (len(seen) - 1) + [True]
    assert ours.root(circle, [5, 1], method="krylov", options={"maxiter": 2}).status == 2


@pytest.mark.parametrize("method", ["hybr", "lm", "krylov"])
@pytest.mark.parametrize("tol", [1e-8, 1e-5])
def test_tol_is_on_the_step_and_not_on_the_residual(method, tol):
    def diode(v):
        return 1e-12 * np.expm1(v / 0.026) - 1e-9

    result = ours.root(diode, 0.15, method=method, tol=tol)
    assert result.success
    assert_allclose(result.x, 0.026 * np.log(1001), rtol=tol)


def test_minpacks_xtol_knows_no_units():
    """Beside an unknown of 1e9, any step of the others is short in the plain norm."""
    x, _ = ours.leastsq(lambda p: np.r_[misfit(p[:2]), p[2] / 1e9 - 1], [1, 3, 1e9], xtol=1e-6)
    assert_allclose(x[:2], optimize.leastsq(misfit, [1, 3])[0], rtol=1e-4)


def test_minpacks_gtol_is_a_cosine():
    x, code = ours.leastsq(lambda p: 1e-9 * misfit(p), [1, 3], gtol=0.01)
    cosines = misfit(x) @ slopes(x) / np.linalg.norm(slopes(x), axis=0) / np.linalg.norm(misfit(x))
    assert code == 4
    assert abs(cosines).max() <= 0.01


def test_the_factors_are_those_of_the_jacobian():
    x, cov, info, *_ = ours.leastsq(misfit, [1, 1], (), lambda p: slopes(p).T, True, True)
    r, pivoted = np.triu(info["fjac"].T[:2]), slopes(x)[:, info["ipvt"]]
    assert_allclose(r.T @ r, pivoted.T @ pivoted)
    assert_allclose(cov, np.linalg.inv(slopes(x).T @ slopes(x)))
    x, info, *_ = ours.fsolve(circle, [5, 1], (), lambda x: [2 * x, [1, -1]], True)
    r = np.zeros((2, 2))
    r[np.triu_indices(2)] = info["r"]
    assert_allclose(info["fjac"].T @ r, [[8, 6], [1, -1]], rtol=1e-6)


def test_a_wrong_jacobian_still_finds_the_root():
    assert_allclose(ours.fsolve(circle, [5, 1], fprime=lambda x: [[0, 0], [1, -1]]), [4, 3])


def test_a_false_success_stays_a_failure():
    assert optimize.root(lambda x: x**2 + 1, 1.0, method="lm").success
    assert not ours.root(lambda x: x**2 + 1, 1.0, method="lm").success
    assert ours.leastsq(lambda x: x * np.nan, [1.0], full_output=True)[-1] == 6
    assert ours.root(misfit, [1, 1], method="lm").success  # There are equations to spare.


@pytest.mark.parametrize("loss", ["linear", "soft_l1", "huber", "cauchy", "arctan"])
@pytest.mark.parametrize("kind", [np.asarray, sparse.coo_array])
def test_the_result_of_least_squares(loss, kind):
    options = {"loss": loss, "f_scale": 0.02, "bounds": (0, [9, 0.79]), "ftol": 1e-14}
    theirs = optimize.least_squares(misfit, [2, 0.7], slopes, xtol=1e-14, gtol=1e-14, **options)
    result = ours.least_squares(misfit, [2, 0.7], lambda p: kind(slopes(p)), **options)
    assert result.keys() == theirs.keys()
    result.jac = sparse.csr_array(result.jac).toarray()
    for key in ("x", "cost", "fun", "jac", "grad", "active_mask", "optimality"):
        assert_allclose(result[key], theirs[key], atol=1e-4, err_msg=key)


def test_max_nfev_leaves_out_differences_and_jac_is_there():
    result = ours.least_squares(misfit, [1, 3], max_nfev=2)
    assert (result.status, result.nfev, result.success) == (0, 2, False)
    assert result.cost < np.sum(misfit([1, 3]) ** 2) / 2
    assert_allclose(result.jac, slopes(result.x), atol=1e-6)


@pytest.mark.parametrize("start", [0, 5, 10])
def test_trf_stays_strictly_inside(start):
    def fun(x):
        assert 0 < x[0] < 10
        assert 0 < x[1] < 10
        return [x[0] + 1, np.log(x[1]) - 5]

    result = ours.least_squares(fun, [start, start], bounds=(0, 10))
    assert result.success
    assert list(result.active_mask) == [-1, 1]


FITS = {
    "plain": {},
    "sigma": {"sigma": 0.1 + T, "absolute_sigma": True},
    "sigma of any sign": {"sigma": np.r_[np.inf, -1, np.ones(10)]},
    "covariance": {"sigma": np.eye(12) + 0.3 * np.exp(-abs(T - T[:, None]))},
    "bounds": {"bounds": (0, [9, 0.7]), "p0": None},
    "loss": {"method": "dogbox", "loss": "soft_l1", "f_scale": 0.02},
    "hints": {"epsfcn": 1e-12, "factor": 1, "diag": [1, 2], "maxfev": 500},
    "other hints": {"method": "trf", "tr_options": {"a": 1}, "workers": map, "x_scale": "jac"},
    "by rows": {"jac": lambda _, *p: slopes(p).T, "col_deriv": True},
    "step beside jac": {"jac": lambda _, *p: slopes(p), "method": "trf", "diff_step": 0.1},
    "gaps": {"ydata": np.where(T == 3, np.nan, Y), "sigma": 1 + T, "nan_policy": "omit"},
    "default of None": {"f": lambda t, a, k=None: decay(t, a, k), "p0": None},
    "series": {"f": lambda t, a, k: decay(t.values / t.std(), a, k), "xdata": pd.Series(T)},
    "object": {"f": lambda d, a, k: decay(d["t"], a, k), "xdata": {"t": T}, "p0": None},
    "one number": {"f": lambda t, a, k: decay(t, a, k) - Y, "ydata": 0},
    "idle parameter": {"f": lambda t, a, k: decay(t, a, 1), "method": "trf"},
}


@pytest.mark.parametrize("change", FITS.values(), ids=FITS)
def test_a_fit_is_scipys(change):
    arguments = {"f": decay, "xdata": T, "ydata": Y, "p0": [1, 1], "full_output": True} | change
    fit, theirs = ours.curve_fit(**arguments), optimize.curve_fit(**arguments)
    assert type(fit) is tuple
    assert_allclose(fit[0], theirs[0], rtol=1e-4)
    assert_allclose(fit[1], theirs[1], rtol=1e-3)
    assert fit[2].keys() == theirs[2].keys()


def test_a_fit_without_p0_gets_the_search():
    x = np.linspace(400, 700, 80)

    def line(x, height, middle, width):
        return height * np.exp(-0.5 * ((x - middle) / width) ** 2)

    assert_allclose(ours.curve_fit(line, x, line(x, 30, 589, 12))[0], [30, 589, 12])


TROUBLES = {
    "limit of a fit": lambda o: o.curve_fit(decay, T, Y, maxfev=2),
    "limit with trf": lambda o: o.curve_fit(decay, T, Y, [9, 9], method="trf", max_nfev=1),
    "no freedom": lambda o: o.curve_fit(decay, T[:2], Y[:2]),
    "idle parameter": lambda o: o.curve_fit(lambda t, a, k: a * t, T, Y),
    "few points": lambda o: o.curve_fit(decay, T[:1], Y[:1]),
    "long p0": lambda o: o.curve_fit(decay, T, Y, [1, 1, 1]),
    "keyword of trf": lambda o: o.curve_fit(decay, T, Y, loss="huber"),
    "NaN in data": lambda o: o.curve_fit(decay, T, Y * np.nan),
    "no root": lambda o: o.fsolve(lambda x: x**2 + 1, 1.0),
    "NaN residual": lambda o: o.fsolve(lambda x: x * np.nan, 1.0),
    "not square": lambda o: o.fsolve(misfit, [1, 1]),
    "shape of jac": lambda o: o.fsolve(circle, [5, 1], fprime=slopes),
    "negative xtol": lambda o: o.fsolve(circle, [5, 1], xtol=-1),
    "limit of leastsq": lambda o: o.leastsq(misfit, [1, 3], maxfev=2),
    "unknown option": lambda o: o.root(circle, [5, 1], options={"tolerance": 1}),
    "unused callback": lambda o: o.root(circle, [5, 1], callback=print),
    "equal bounds": lambda o: o.least_squares(misfit, [1, 1], bounds=(1, 1)),
    "complex start": lambda o: o.least_squares(misfit, [1, 1j]),
    "NaN at the start": lambda o: o.least_squares(lambda x: x * np.nan, 1.0),
    "tiny ftol": lambda o: o.least_squares(misfit, [1, 1], ftol=1e-20),
}


@pytest.mark.parametrize("call", TROUBLES.values(), ids=TROUBLES)
def test_trouble_takes_the_form_that_it_takes_in_scipy(call):
    def form(module):
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("always")
            try:
                call(module)
            except Exception as error:
                return [type(error)]
        assert module is optimize or {each.filename for each in seen} == {__file__}
        return [each.category for each in seen]

    assert form(ours) == form(optimize) != []


@pytest.mark.parametrize(("fun", "x0"), [(circle, [np.nan, 1]), (lambda x: x * np.nan, [1.0])])
def test_a_nan_start_is_a_failed_result(fun, x0):
    result = hs.compat.scipy.root(fun, x0)
    assert (result.success, result.status) == (False, 5)


def test_args_as_any_sequence():
    assert_allclose(ours.least_squares(lambda x, a, b: x - a * b, 0, args=np.array([2, 3])).x, 6)
    assert_allclose(ours.root(lambda x, pair: x - sum(pair), 0, args=[2, 3]).x, 5)
