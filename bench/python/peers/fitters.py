"""Other packages' fits behind one call: fit(model, x, y, p0), whose first item is the values."""

import inspect
from functools import cache

import numpy as np

# SciPy's least_squares at its most thorough.
TIGHT = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15, "x_scale": "jac", "max_nfev": 2000}


@cache
def _lmfit_model(model, count):
    """Made once for each function, as a user would. lmfit takes only named parameters."""
    import lmfit

    def by_name(x, **values):
        return model(x, *(np.float64(values[name]) for name in names))

    names = [f"p{k}" for k in range(count)]
    by_name.__signature__ = inspect.Signature(
        [inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in ("x", *names)]
    )
    return lmfit.Model(by_name), names


def lmfit_fit(model, x, y, p0=None, bounds=(-np.inf, np.inf)):
    """lmfit needs a start. Without one it gets SciPy's: ones, or the middle of the bounds."""
    count = len(inspect.signature(model).parameters) - 1 if p0 is None else len(p0)
    wrapped, names = _lmfit_model(model, count)
    lower, upper = (np.broadcast_to(limit, len(names)).astype(float) for limit in bounds)
    if p0 is None:
        boxed = np.isfinite(lower) & np.isfinite(upper)
        p0 = np.where(boxed, (lower + upper) / 2, np.clip(1, lower + 1, upper - 1))
    start = wrapped.make_params()
    for name, value, low, high in zip(names, p0, lower, upper, strict=True):
        start[name].set(value=float(value), min=low, max=high)
    result = wrapped.fit(y, start, x=x)
    return np.array([result.params[name].value for name in names]), result.covar
