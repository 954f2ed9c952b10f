"""Fits a model to data."""

import functools
import inspect
import math
import warnings
from collections.abc import Callable
from typing import Any, Literal, TypeVar, cast, get_overloads, overload

from numpy.typing import ArrayLike, DTypeLike

from hookstep._base import checks
from hookstep._engine.call import F_SCALE
from hookstep._engine.scales import per_unknown
from hookstep._fitting.data import Data
from hookstep._fitting.parameters import Parameters, read_parameters
from hookstep._fitting.problem import Origin, Problem, add_statistics
from hookstep._fitting.result import Fit
from hookstep._fitting.start.single import solve_with_search
from hookstep._fitting.values import check_complex_step
from hookstep._policies.chains import MethodLike
from hookstep._results.failure import report_failure
from hookstep._solvers.least_squares import least_squares
from hookstep._solvers.run import print_summary

_Function = TypeVar("_Function", bound=Callable[..., Any])
_REFUSED = {
    "args": "bind further arguments with a lambda or functools.partial",
    "kwargs": "bind further arguments with a lambda or functools.partial",
    "weights": "give sigma, which is 1/√weight",
    "hess": "second derivatives are differenced; least_squares takes your own",
    "hess_products": "second derivatives are differenced; least_squares takes your own",
    "epsfcn": "steps adapt to the model's noise; diff_step fixes them",
    "factor": "the first radius is a setting of the method object",
    "diag": "give x_scale, which is its reciprocal",
    "col_deriv": "jac must return a column for each parameter",
    "Dfun": "give jac",
    "tr_solver": "give linear_solver",
    "tr_options": "give linear_solver and preconditioner",
    "workers": "differences are taken one after another",
}
_PASSED_ON = inspect.signature(least_squares).parameters.keys() - {"fun", "x0"}


def _as_declared(function: _Function) -> _Function:
    """Shows the signature of the first overload, and takes `f`, SciPy's name for the model."""

    @functools.wraps(function)
    def wrapper(*args: Any, **keywords: Any) -> Any:
        if "f" in keywords and "model" not in keywords:
            keywords["model"] = keywords.pop("f")
        return function(*args, **keywords)

    vars(wrapper)["__signature__"] = inspect.signature(get_overloads(function)[0])
    return cast(_Function, wrapper)


# The first of these lists every keyword, for editors and for `help`.
@overload
def curve_fit(
    model: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    *,
    bounds: Any = None,
    fixed: Any = None,
    jac: Callable[..., Any] | str | bool | None = None,
    method: MethodLike | None = "auto",
    nan_policy: str | None = None,
    check_finite: bool | None = None,
    full_output: Literal[False] = False,
    on_failure: str = "warn",
    ftol: float | None = None,
    xtol: float | None = None,
    gtol: float | None = None,
    max_iter: int | None = None,
    max_nfev: int | None = None,
    time_limit: float | None = None,
    cpu_time_limit: float | None = None,
    x_scale: ArrayLike | str | None = None,
    loss: str | Callable[..., Any] = "linear",
    f_scale: float = F_SCALE,
    jac_sparsity: object = None,
    linear_solver: str = "auto",
    preconditioner: object = "auto",
    diff_step: ArrayLike | None = None,
    callback: Callable[..., object] | None = None,
    verbose: int = 0,
    history: bool = True,
    dtype: DTypeLike | None = None,
    maxfev: int | None = None,
    **options: Any,
) -> Fit: ...
@overload
def curve_fit(
    model: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    *,
    full_output: Literal[True],
    **options: Any,
) -> tuple[Any, ...]: ...
@_as_declared
def curve_fit(
    model: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    *,
    bounds: Any = None,
    fixed: Any = None,
    jac: Callable[..., Any] | str | bool | None = None,
    method: MethodLike | None = "auto",
    nan_policy: str | None = None,
    check_finite: bool | None = None,
    full_output: bool = False,
    on_failure: str = "warn",
    **options: Any,
) -> Any:
    """Fit `model(xdata, *parameters)` to `ydata` by least squares, with errors.

    Args:
        model: `model(x, a, b, ...)`. Its signature names the parameters.
        xdata: The predictors. Numbers reach the model as a float64 array; a DataFrame or any
            other object as it is. If the model raises on that, it gets them as they were given,
            and failing that with dates and durations as numbers.
        ydata: The observations, real or complex, of any shape. Masked points are left out.
            If they have a unit, the model's value and `sigma` are converted to it.
        p0: The start, as a list or by name. Where it is missing: the signature's default, else a
            point within the bounds, else 1. If the fit from there is poor, a better start is
            searched for.
        sigma: The standard deviation of `ydata` (of each part, if complex): a number or one for
            each point. Or the covariance matrix of the flattened `ydata`.
        absolute_sigma: Take `sigma` at its word. If False, it is scaled to the scatter.
        bounds: `(lower, upper)`, SciPy's `Bounds`, or `{name: (lower, upper)}`. None is no limit.
        fixed: Names, positions or flags of parameters to hold at `p0`, or `{name: value}`.
        jac: `jac(x, a, b, ...)` returns the model's derivatives, a column for each parameter,
            fixed or not. Or True if `model` returns both, or "autodiff", "auto" or a scheme as in
            `least_squares`.
        method: As in `least_squares`.
        nan_policy: "raise", the default, or "omit" to leave out points with a NaN.
        check_finite: False allows NaN and infinity in `xdata`.
        full_output: Return SciPy's tuple `(popt, pcov, infodict, mesg, ier)`.
        on_failure: As in `least_squares`. "ignore" also drops the warning about missing errors.
        loss: "soft_l1", "huber", "cauchy" or "arctan" gives outliers less weight.
        f_scale: The residual, in units of `sigma`, from which the loss does that.
        ftol, xtol, gtol, max_iter, max_nfev, time_limit, cpu_time_limit: End the fit sooner, as in
            `least_squares`.
        x_scale, diff_step, linear_solver, verbose, history, dtype: As in `least_squares`.
        callback, jac_sparsity, preconditioner: The same, for the free parameters only.
        maxfev: SciPy's name for `max_nfev`.
        **options: Any other keyword is refused, with what to write instead.

    Returns:
        A `Fit`, which unpacks as `popt, pcov`.

    Example:
        >>> def decay(t, height, rate):
        ...     return height * np.exp(-rate * t)
        >>> fit = hs.curve_fit(decay, [0, 1, 2, 3, 4], [5.1, 2.9, 1.9, 1.1, 0.7], sigma=0.1)
        >>> print(f"{fit.params['rate']:.2f} ± {fit.errors['rate']:.2f}")
        0.51 ± 0.02
    """
    checks.function("model", model)
    checks.on_failure(on_failure)
    absolute = checks.flag("absolute_sigma", absolute_sigma)
    parameters = read_parameters(model, p0, bounds, fixed)
    options = solver_options(options, parameters, "curve_fit")
    data = Data(xdata, ydata, sigma, nan_policy, check_finite)
    check_complex_step(jac, data.y)
    problem = Problem(model, jac, data, parameters)
    call = problem.call(bounds is not None, "auto" if method is None else method, options)
    if parameters.any_missing:
        fit, origin = solve_with_search(problem, call)
    else:
        origin = Origin(parameters.start[parameters.free])
        fit = problem.solve(call, origin.start)
    add_statistics(fit, origin, problem, absolute)
    if call.verbose:
        print_summary(fit)
    report_failure(fit, on_failure, stacklevel=4)
    if fit.success and on_failure != "ignore" and not math.isfinite(sum(fit.stderr.tolist())):
        warnings.warn(_why_no_errors(fit), RuntimeWarning, stacklevel=3)
    if checks.flag("full_output", full_output):
        return *fit, {"nfev": fit.nfev, "fvec": fit.fun}, fit.message, 1 if fit.success else 5
    return fit


def solver_options(options: dict[str, Any], parameters: Parameters, caller: str) -> dict[str, Any]:
    if not options:
        return options
    checks.refuse(options, caller, **_REFUSED)
    if "maxfev" in options:
        if "max_nfev" in options:
            raise TypeError(f"{caller} takes maxfev or max_nfev, not both")
        limit = options.pop("maxfev")  # SciPy's 0 asks for the default.
        options["max_nfev"] = checks.count("maxfev", limit, 1) if limit else None
    for name in sorted(options.keys() - _PASSED_ON):
        raise TypeError(f"{caller} got an unexpected keyword argument {name!r}")
    for name in ("x_scale", "diff_step"):
        if not isinstance(value := options.get(name), str):
            vector = per_unknown(name, value, len(parameters.names))
            options[name] = None if vector is None else vector[parameters.free]
    return options


def _why_no_errors(fit: Fit) -> str:
    if fit.jac is None:
        return "The errors are NaN: they need the Jacobian as a matrix, not as products."
    if fit.undetermined:
        return (
            f"The data do not determine {', '.join(fit.undetermined)}: other values fit as well, "
            "so the errors are infinite. Fix a parameter, remove one, or try another start."
        )
    if fit.dof == 0:
        return (
            "No degrees of freedom are left to estimate the scatter, so the errors are infinite. "
            "Give sigma with absolute_sigma=True, or more points."
        )
    return "The loss discounts nearly every point, so the errors are infinite. Raise f_scale."
