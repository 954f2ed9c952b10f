"""`curve_fit`, `least_squares`, `leastsq`, `root` and `fsolve` with SciPy's own contracts.

Signatures, results, codes, warnings and exceptions are those of `scipy.optimize`, whose manual
describes the arguments. Hookstep's page "Coming from SciPy" says what each hint does here.
"""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hookstep._base import checks
from hookstep._base.arrays import start_vector
from hookstep._engine.call import Call
from hookstep.compat._scipy import fit, minpack, outcome, roots, trust_region
from hookstep.compat._scipy.minpack import TOLERANCE
from hookstep.compat._scipy.trust_region import UNBOUNDED
from hookstep.compat._scipy.types import OptimizeResult, OptimizeWarning

__all__ = [
    "OptimizeResult",
    "OptimizeWarning",
    "curve_fit",
    "fsolve",
    "least_squares",
    "leastsq",
    "root",
]


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: object = UNBOUNDED,
    method: str | None = None,
    jac: Callable[..., Any] | str | None = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit `f(xdata, *parameters)` to `ydata`. Without `p0`, a start is searched for.

    Returns:
        `(popt, pcov)`, and with `full_output` also `infodict`, `mesg` and `ier`.

    Example:
        >>> from hookstep.compat.scipy import curve_fit
        >>> curve_fit(lambda x, a, b: a + b * x, [0, 1, 2, 3], [1.1, 2.9, 4.9, 7.1])[0]
        array([1., 2.])
    """
    if "args" in kwargs:
        raise ValueError("curve_fit takes no args: bind them with a lambda or functools.partial")
    screening = check_finite, nan_policy
    found, covariance, information, code, points = fit.solve(
        f, xdata, ydata, p0, sigma, screening, bounds, method, jac, full_output, kwargs
    )
    x = found["x"]
    freedom = points - x.size
    if covariance is None or not (absolute_sigma or freedom > 0):
        covariance = np.full((x.size, x.size), np.inf)
        message = "The parameters' covariance could not be estimated: the data leave some open."
        warnings.warn(message, OptimizeWarning, stacklevel=2)
    elif not absolute_sigma:
        covariance *= 2 * found["cost"] / freedom
    return (x, covariance, information, found["message"], code) if full_output else (x, covariance)


def least_squares(
    fun: Callable[..., Any],
    x0: ArrayLike,
    jac: Callable[..., Any] | str = "2-point",
    bounds: object = UNBOUNDED,
    method: str = "trf",
    ftol: float | None = 1e-8,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-8,
    x_scale: ArrayLike | str | None = None,
    loss: str | Callable[..., Any] = "linear",
    f_scale: float = 1.0,
    diff_step: ArrayLike | None = None,
    tr_solver: str | None = None,
    tr_options: Mapping[str, Any] | None = None,
    jac_sparsity: object = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callable[..., object] | None = None,
    workers: object = None,
) -> OptimizeResult:
    """Minimize ½ Σ ρ(fᵢ(x)²) within bounds.

    Returns:
        An `OptimizeResult`. Its `status` is 0 after every failure, and `message` names the cause.

    Example:
        >>> from hookstep.compat.scipy import least_squares
        >>> least_squares(lambda x: [x[0] - 1, x[0] - 3], [0.0]).x
        array([2.])
    """
    try:
        start = start_vector(x0)
    except TypeError as error:
        raise ValueError(str(error)) from None
    box = trust_region.read_bounds(bounds, start.size)
    settings = trust_region.settings(
        *(method, box, jac, ftol, xtol, gtol, x_scale, loss, f_scale, diff_step, tr_solver),
        *(tr_options, jac_sparsity, max_nfev, verbose, callback, workers),
    )
    settings["fun"], settings["args"], settings["kwargs"] = fun, tuple(args), kwargs
    call = Call.of("least_squares", settings)
    found = outcome.solve(call, trust_region.inner_start(start, box, method))
    trust_region.check_shapes(call, found, method, tr_solver)
    return trust_region.report(call, found, method, box, gtol)


def leastsq(
    func: Callable[..., Any],
    x0: ArrayLike,
    args: object = (),
    Dfun: Callable[..., Any] | None = None,
    full_output: bool = False,
    col_deriv: bool = False,
    ftol: float = TOLERANCE,
    xtol: float = TOLERANCE,
    gtol: float = 0.0,
    maxfev: int = 0,
    epsfcn: float | None = None,
    factor: float = 100,
    diag: ArrayLike | None = None,
) -> tuple[Any, ...]:
    """Minimize Σ fᵢ(x)².

    Returns:
        `(x, ier)`, or with `full_output` `(x, cov_x, infodict, mesg, ier)`.

    Example:
        >>> from hookstep.compat.scipy import leastsq
        >>> leastsq(lambda x: [x[0] - 1, x[0] - 3], [0.0])[0]
        array([2.])
    """
    settings = minpack.fit_settings(Dfun is None, ftol, xtol, gtol, maxfev, epsfcn, factor, diag)
    run = minpack.run(False, func, x0, args, Dfun, col_deriv, settings)
    if full_output:
        return run.x, run.covariance(), run.information(), run.message, run.code
    _report_failure(run)
    return run.x, run.code


def fsolve(
    func: Callable[..., Any],
    x0: ArrayLike,
    args: object = (),
    fprime: Callable[..., Any] | None = None,
    full_output: int = 0,
    col_deriv: int = 0,
    xtol: float = TOLERANCE,
    maxfev: int = 0,
    band: tuple[int, int] | None = None,
    epsfcn: float | None = None,
    factor: float = 100,
    diag: ArrayLike | None = None,
) -> Any:
    """Solve f(x) = 0, with as many equations as unknowns.

    Returns:
        `x`, or with `full_output` `(x, infodict, ier, mesg)`.

    Example:
        >>> from hookstep.compat.scipy import fsolve
        >>> fsolve(lambda x: x**3 - 8, 1.0)
        array([2.])
    """
    settings = minpack.root_settings(fprime is None, xtol, maxfev, band, epsfcn, factor, diag)
    run = minpack.run(True, func, x0, args, fprime, col_deriv, settings)
    if full_output:
        return run.x, run.information(), run.code, run.message
    _report_failure(run)
    return run.x


def _report_failure(run: minpack.Run) -> None:
    if run.code == 0:
        raise TypeError(run.message)
    if not run.success:
        warnings.warn(run.message, RuntimeWarning, stacklevel=3)


def root(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: object = (),
    method: str = "hybr",
    jac: Callable[..., Any] | bool | None = None,
    tol: float | None = None,
    callback: Callable[..., object] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Solve f(x) = 0. `tol` limits the relative step, or with "df-sane" the residual's fall.

    Returns:
        An `OptimizeResult`, with the keys that SciPy gives for the method.

    Example:
        >>> from hookstep.compat.scipy import root
        >>> root(lambda x: 1e-9 * (x**3 - 8), 1.0, tol=1e-8).x
        array([2.])
    """
    method = checks.choice("method", method.lower(), roots.OPTIONS)
    known = roots.known_options(method, dict(options)) if options else {}
    if tol is not None:
        known.setdefault("ftol" if method == "df-sane" else "xtol", tol)
    arguments = args if isinstance(args, tuple) else (args,)
    if method in ("hybr", "lm"):
        if callback is not None:
            warnings.warn(f"method {method!r} calls no callback", RuntimeWarning, stacklevel=2)
        jac = jac if callable(jac) else bool(jac) or None
        return roots.by_minpack(fun, x0, arguments, method, jac, known)
    if jac:
        warnings.warn(f"method {method!r} does not use jac", RuntimeWarning, stacklevel=2)
    return roots.by_inexact_newton(fun, x0, arguments, method, callback, known)
