"""SciPy's `curve_fit`, on the residual and the search for a start of our own."""

import inspect
import sys
from collections.abc import Set
from typing import Any, NamedTuple

import numpy as np

from hookstep._base.arrays import Array, real_array, require_finite
from hookstep._base.functions import Function
from hookstep._engine.bounds import Box
from hookstep._engine.call import Call
from hookstep._fitting.data import Data
from hookstep._fitting.parameters import Parameters, default_start, positional_arguments
from hookstep._fitting.problem import Problem
from hookstep._fitting.start.single import solve_with_search
from hookstep.compat._scipy import minpack, outcome, trust_region
from hookstep.compat._scipy.outcome import Outcome, Settings

_MINPACK_OPTIONS = set(inspect.signature(minpack.fit_settings).parameters)
_TRUST_REGION_OPTIONS = set(inspect.signature(trust_region.settings).parameters)


class Solution(NamedTuple):
    """`covariance` is for errors of one sigma, or None; `information` is None unless asked for."""

    found: Outcome
    covariance: Array | None
    information: Settings | None
    code: int
    points: int = 0


def read_data(
    f: Function, xdata: Any, ydata: Any, sigma: Any, check_finite: object, nan_policy: object
) -> tuple[Function, Any, Array, Any]:
    """Lists and arrays become float64; any other xdata reaches the model as it is."""
    if nan_policy not in (None, "raise", "omit"):
        raise ValueError(f"nan_policy must be None, 'raise' or 'omit', not {nan_policy!r:.60}")
    y = np.asarray(ydata, float)
    if y.size == 0:
        raise ValueError("ydata is empty; expected at least one point")
    listed = isinstance(xdata, list | tuple | np.ndarray)
    x = np.asarray(xdata, float) if listed or nan_policy == "omit" else None
    if check_finite or (check_finite is None and nan_policy is None):
        for name, values in ("ydata", y), ("xdata", x):
            if values is not None and not np.isfinite(values).all():
                require_finite(np.atleast_1d(values), name)
    elif nan_policy is not None:
        gaps = np.isnan(y) | (False if x is None else np.isnan(x).any(tuple(range(x.ndim - 1))))
        if gaps.any() and nan_policy == "raise":
            raise ValueError(f"xdata or ydata is NaN at point {gaps.argmax()}")
        if gaps.any() and x is not None:
            listed, x, y = True, x[..., ~gaps], y[..., ~gaps]
            if np.size(sigma) > 1:
                sigma = np.asarray(sigma)[np.ix_(*[~gaps] * np.ndim(sigma))]
    if sigma is not None:
        sigma = np.asarray(sigma, float)
        sigma = abs(sigma) if sigma.ndim < 2 else sigma
    return (f, x, y, sigma) if listed else (_given(f, xdata), _as_numbers(xdata), y, sigma)


def _given(function: Function, xdata: Any) -> Function:
    return lambda _, *p: function(xdata, *p)


def _as_numbers(xdata: Any) -> Array | None:
    """Only for the search, which draws on the predictors' scales."""
    try:
        return np.asarray(xdata, float)
    except (TypeError, ValueError):
        return None


def count_parameters(f: Function, p0: Array | None) -> int:
    count = len(positional_arguments(f)[0]) - 1 if p0 is None else p0.size
    if count < 1:
        raise ValueError("the signature of f names no parameters, or p0 is empty: give p0")
    return count


def _parameters(start: Array, box: Box | None, missing: bool) -> Parameters:
    count = start.size
    sides = np.array([[-np.inf] * count, [np.inf] * count] if box is None else box)
    names, every = tuple(f"p[{j}]" for j in range(count)), np.ones(count, bool)
    return Parameters(names, start, sides, every, every if missing else ~every, True, missing)


def solve(
    f: Function,
    xdata: Any,
    ydata: Any,
    p0: Any,
    sigma: Any,
    screening: tuple[object, object],
    bounds: object,
    method: str | None,
    jac: Any,
    informative: bool,
    options: Settings,
) -> Solution:
    """Raises RuntimeError if there is none."""
    p0 = None if p0 is None else real_array(p0, "p0").reshape(-1)
    box = trust_region.read_bounds(bounds, count := count_parameters(f, p0))
    method = method or ("lm" if box is None else "trf")
    model, x, y, sigma = read_data(f, xdata, ydata, sigma, *screening)
    if callable(jac) and model is not f:
        jac = _given(jac, xdata)
    if method == "lm" and box is None:
        jac, settings = _minpack_settings(jac, options)
    else:
        options.setdefault("max_nfev", options.pop("maxfev", None))
        _refuse_unknown(options, _TRUST_REGION_OPTIONS, method)
        settings = trust_region.settings(method, box, jac or "2-point", **options)
        jac = settings.pop("jac")
    if box is None:
        start = np.ones(count) if p0 is None else p0
    else:
        start = np.array([*map(default_start, [np.nan] * count, *box)]) if p0 is None else p0
        start = trust_region.inner_start(start, box, method)
    if y.size == 1:  # One number stands for every point.
        y = np.full(np.broadcast_shapes(y.shape, np.shape(model(x, *start)), (1,)), y.item())
    if method == "lm" and y.size < count:
        raise TypeError(f"method 'lm' needs at least {count} points, not {y.size}: use 'trf'")
    data = Data(x, y, sigma, None, None if screening == (None, None) and model is f else False)
    parameters = _parameters(start, settings.pop("bounds", None), p0 is None)
    problem = Problem(model, jac, data, parameters)
    call = problem.call(box is not None, "auto", settings)
    if p0 is None:
        fit = solve_with_search(problem, call)[0]
        found = fit._outcome
        found["nfev"] = fit.nfev
    else:
        found = outcome.solve(call, start)
    observations = problem.curve.whiten(data.y.reshape(-1))
    finish = _by_minpack if method == "lm" else _by_trust_region
    return finish(call, found, observations, informative)._replace(points=y.size)


def _minpack_settings(jac: Any, options: Settings) -> tuple[Any, Settings]:
    if not (jac is None or callable(jac)):
        raise TypeError(f"with method 'lm', jac must be a function, not {jac!r:.60}")
    by_rows = options.pop("col_deriv", False) and jac is not None
    _refuse_unknown(options, _MINPACK_OPTIONS, "lm")
    settings = minpack.fit_settings(jac is None, **options)
    if settings is None:
        raise _failure(minpack.IMPROPER)
    settings["history"] = False
    return (lambda *arguments: np.transpose(jac(*arguments))) if by_rows else jac, settings


def _refuse_unknown(options: Settings, known: Set[str], method: str) -> None:
    for name in sorted(options.keys() - known):
        raise TypeError(f"curve_fit with method {method!r} takes no keyword {name!r}")


def _failure(message: str) -> RuntimeError:
    return RuntimeError(f"Optimal parameters not found: {message}")  # Programs match these words.


def _by_minpack(call: Call, found: Outcome, observations: Array, informative: bool) -> Solution:
    run = minpack.Run(call, found)
    if not run.success:
        raise _failure(run.message)
    information = run.information() if informative else None
    return Solution(found, run.covariance(observations), information, run.code)


def _by_trust_region(call: Call, found: Outcome, observations: Array, _: bool) -> Solution:
    """The covariance is a pseudoinverse, as SciPy documents."""
    if (code := trust_region.status_code(found)) <= 0:
        raise _failure(found["message"])
    information = {"nfev": found["nfev"], "fvec": found["fun"]}
    inverse, rank = outcome.inverse_gram(call, found, observations)
    if rank < found["x"].size or call.loss != "linear":
        matrix = outcome.dense(trust_region.modified_jacobian(call, found))
        strengths, directions = np.linalg.svd(matrix, full_matrices=False)[1:]
        rank = min(rank, np.sum(strengths > sys.float_info.epsilon * strengths[0]))
        scaled = directions[:rank] / strengths[:rank, None]
        inverse = scaled.T @ scaled
    return Solution(found, inverse, information, code)
