"""lmfit's built-in models and astropy's fitters, which call SciPy's solvers."""

import importlib
import sys
from contextlib import ExitStack, contextmanager
from unittest import mock

import numpy as np
from scipy import optimize

NAMES = "curve_fit", "least_squares", "leastsq", "root", "fsolve"
X = np.linspace(0.5, 10, 120)
PEAK = {"amplitude": 8, "center": 4.5, "sigma": 0.7}
# The class's name without "Model", its arguments, and the true parameters.
LMFIT_MODELS = [
    ("Constant", {}, {"c": 2}),
    ("ComplexConstant", {}, {"re": 2, "im": -1}),
    ("Linear", {}, {"slope": 2, "intercept": 1}),
    ("Quadratic", {}, {"a": 0.3, "b": -2, "c": 1}),
    ("Polynomial", {"degree": 3}, {"c0": 1, "c1": -2, "c2": 0.5, "c3": -0.03}),
    ("Spline", {"xknots": [0.5, 2, 4, 6, 8, 10]}, {f"s{k}": 1 + k % 3 for k in range(6)}),
    ("Sine", {}, {"amplitude": 2, "frequency": 0.9, "shift": 1}),
    *((name, {}, PEAK) for name in ("Gaussian", "Lorentzian", "Voigt", "StudentsT")),
    ("SplitLorentzian", {}, PEAK | {"sigma_r": 1.1}),
    ("PseudoVoigt", {}, PEAK | {"fraction": 0.4}),
    ("Moffat", {}, PEAK | {"beta": 1.5}),
    ("Pearson4", {}, PEAK | {"expon": 1.5, "skew": 0.6}),
    ("Pearson7", {}, PEAK | {"expon": 1.5}),
    ("BreitWigner", {}, PEAK | {"q": 1.3}),
    ("Lognormal", {}, PEAK | {"center": 1.2, "sigma": 0.3}),
    ("DampedOscillator", {}, PEAK | {"sigma": 0.1}),
    ("DampedHarmonicOscillator", {}, PEAK | {"gamma": 1.5}),
    ("ExponentialGaussian", {}, PEAK | {"gamma": 0.8}),
    ("SkewedGaussian", {}, PEAK | {"gamma": 2}),
    ("SkewedVoigt", {}, PEAK | {"skew": 0.8}),
    ("Doniach", {}, PEAK | {"gamma": 0.2}),
    ("ThermalDistribution", {"form": "fermi"}, {"center": 4.5, "kt": 0.7}),
    ("PowerLaw", {}, {"amplitude": 2, "exponent": 0.7}),
    ("Exponential", {}, {"amplitude": 5, "decay": 2.5}),
    ("Step", {"form": "erf"}, PEAK),
    (
        "Rectangle",
        {"form": "logistic"},
        {"amplitude": 3, "center1": 3, "sigma1": 0.3, "center2": 7, "sigma2": 0.4},
    ),
    ("Expression", {"expr": "a * exp(-x / b) * cos(c * x)"}, {"a": 3, "b": 4, "c": 1.1}),
]
ASTROPY_MODELS = [
    ("Gaussian1D", (3, 4.5, 0.7)),
    ("Lorentz1D", (3, 4.5, 1.4)),
    ("Moffat1D", (3, 4.5, 0.9, 1.5)),
    ("RickerWavelet1D", (3, 4.5, 0.9)),
    ("Exponential1D", (3, -2.5)),
    ("Sine1D", (2, 0.15, 0.1)),
]
ASTROPY_FITTERS = "LevMarLSQFitter", "LMLSQFitter", "TRFLSQFitter", "DogBoxLSQFitter"


@contextmanager
def in_place_of_scipy(solvers, package):
    """Has `package` call the functions of the module `solvers`, however it imported SciPy's."""
    importlib.import_module(package)
    own = [module for name, module in sys.modules.items() if name.split(".")[0] == package]
    swaps = {id(getattr(optimize, name)): getattr(solvers, name) for name in NAMES}
    with ExitStack() as stack:
        for module in (optimize, *own):
            for name, value in list(vars(module).items()):
                if id(value) in swaps:
                    stack.enter_context(mock.patch.object(module, name, swaps[id(value)]))
        yield


def _noisy(clean, rng):
    clean = clean * np.ones(X.size)
    noise = rng.normal(size=(X.size, 2)) @ ([1, 1j] if np.iscomplexobj(clean) else [1, 0])
    return clean + 0.01 * abs(clean).max() * noise


def lmfit_fit(case, method, seed=0):
    """χ² and the standard errors, from a start that is about 5% off."""
    from lmfit import models

    name, arguments, truth = case
    rng, model = np.random.default_rng(seed), getattr(models, f"{name}Model")(**arguments)
    y = _noisy(model.eval(model.make_params(**truth), x=X), rng)
    start = model.make_params(**{key: v * rng.normal(1, 0.05) for key, v in truth.items()})
    if name == "ThermalDistribution":  # Its amplitude does what its centre does.
        start["amplitude"].vary = False
    fit = model.fit(y, start, x=X, method=method)
    assert fit.success
    return fit.chisqr, np.array([fit.params[key].stderr for key in fit.var_names], float)


def astropy_fit(case, fitter_name, seed=0):
    """The same."""
    from astropy.modeling import fitting, models

    name, truth = case
    rng, kind = np.random.default_rng(seed), getattr(models, name)
    y = _noisy(kind(*truth)(X), rng)
    fitter = getattr(fitting, fitter_name)(calc_uncertainties=True)
    fit = fitter(kind(*(truth * rng.normal(1, 0.05, len(truth)))), X, y)
    return np.sum((fit(X) - y) ** 2), np.sqrt(np.diag(fitter.fit_info["param_cov"]))
