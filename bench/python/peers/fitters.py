"""Other packages' fits behind one call: fit(model, x, y, p0), whose first item is the values."""

import inspect
from functools import cache, wraps

import numpy as np


@cache
def _lmfit_model(model):
    """Made once for each function, as a user would."""
    import lmfit

    @wraps(model)
    def by_name(**arguments):  # The benchmarks' counters take arguments by position.
        return model(arguments[predictor], *(np.float64(arguments[name]) for name in names))

    predictor, *names = list(inspect.signature(model).parameters)
    return lmfit.Model(by_name)


def lmfit_fit(model, x, y, p0=None, bounds=(-np.inf, np.inf)):
    """lmfit needs a start. Without one it gets SciPy's: ones, or the middle of the bounds."""
    predictor, *names = inspect.signature(model).parameters
    lower, upper = (np.broadcast_to(limit, len(names)).astype(float) for limit in bounds)
    if p0 is None:
        boxed = np.isfinite(lower) & np.isfinite(upper)
        p0 = np.where(boxed, (lower + upper) / 2, np.clip(1, lower + 1, upper - 1))
    wrapped = _lmfit_model(model)
    start = wrapped.make_params()
    for name, value, low, high in zip(names, p0, lower, upper, strict=True):
        start[name].set(value=float(value), min=low, max=high)
    result = wrapped.fit(y, start, **{predictor: x})
    return np.array([result.params[name].value for name in names]), result.covar
