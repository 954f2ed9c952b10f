"""The methods of SciPy's `root`, each on our nearest."""

import warnings
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from hookstep._base.arrays import Array, require_finite
from hookstep._base.functions import Function, bind, quiet_floating_point
from hookstep._base.status import Status
from hookstep._engine.call import Call
from hookstep.compat._scipy import minpack, outcome
from hookstep.compat._scipy.outcome import Settings
from hookstep.compat._scipy.types import OptimizeResult, OptimizeWarning

_MINPACK = "col_deriv", "xtol", "eps", "factor", "diag"
_LIMITS = "fatol", "ftol", "xatol", "xtol"
_INEXACT = *_LIMITS, "nit", "disp", "maxiter", "tol_norm", "line_search", "jac_options"
_SPECTRAL = "ftol fatol fnorm maxfev disp eta_strategy sigma_eps sigma_0 M line_search".split()  # noqa: SIM905
_MIXING = "anderson", "linearmixing", "diagbroyden", "excitingmixing"
OPTIONS: dict[str, Collection[str]] = {
    "hybr": (*_MINPACK, "maxfev", "band"),
    "lm": (*_MINPACK, "ftol", "gtol", "maxiter"),
    **dict.fromkeys(("broyden1", "broyden2", "krylov", *_MIXING), _INEXACT),
    "df-sane": _SPECTRAL,
}
_FATOL = 6e-6  # SciPy's default. Alone it would accept the start of equations in small units.
_FEW = 100  # Below so many unknowns a dense Jacobian costs little, and is safer than products.


def known_options(method: str, options: Settings) -> Settings:
    if unknown := options.keys() - OPTIONS[method]:
        message = f"method {method!r} has no option {', '.join(sorted(unknown))}"
        warnings.warn(message, OptimizeWarning, stacklevel=3)
    return {name: value for name, value in options.items() if name not in unknown}


def by_minpack(
    fun: Function, x0: object, args: tuple[Any, ...], method: str, jac: Any, options: Settings
) -> OptimizeResult:
    """With "lm", a minimum above zero is a success only if there are equations to spare."""
    col_deriv, square = options.pop("col_deriv", False), method == "hybr"
    if "eps" in options:
        options["epsfcn"] = options.pop("eps")
    if not square:
        options["maxfev"] = options.pop("maxiter", 0)
    read = minpack.root_settings if square else minpack.fit_settings
    run = minpack.run(square, fun, x0, args, jac, col_deriv, read(not jac, **options))
    if not square and run.success and run.found["fun"].size == run.x.size:
        _confirm_root(run, options)
    result = OptimizeResult(x=run.x, success=run.success, status=run.code, method=method)
    result.update(run.information("fun"), message=run.message)
    if not square:
        result["cov_x"] = run.covariance()
    return result


def _confirm_root(run: minpack.Run, options: Settings) -> None:
    """Lets the test of a root judge what ended as a minimum."""
    if run.found["status"] == Status.ZERO_RESIDUAL:
        return
    call = run.call
    settings = minpack.root_settings(False, options.get("xtol", 0)) or {}
    check = Call(goal="root", fun=call.fun, jac=call.jac, args=call.args, method="lm", **settings)
    found = outcome.solve(check, run.x)
    found["nfev"] += run.found["nfev"]
    found["njev"] += run.found["njev"]
    run.take(found)


class _Watch:
    """Calls the callback, and ends the solve at the caller's tolerances. All of them must hold."""

    def __init__(self, x0: Array, f0: Array, options: Settings, spectral: bool, callback: Any):
        default = np.linalg.norm if spectral else lambda v: np.abs(v).max()
        self._norm: Callable[[Array], Any] = (
            options.get("tol_norm", options.get("fnorm")) or default
        )
        fatol, ftol, self._xatol, self._xtol = (options.get(name) for name in _LIMITS)
        if fatol is None and ftol is not None and not spectral:
            fatol = _FATOL
        limits = [] if fatol is None else [fatol]
        limits += [] if ftol is None else [ftol * self._norm(f0)]
        self._limit = (sum(limits) if spectral else min(limits)) if limits else np.inf
        self._asked = any(options.get(name) not in (None, np.inf) for name in _LIMITS)
        self._most = min(options.get(name) or np.inf for name in ("nit", "maxiter"))
        self._callback, self._last, self._iterations = callback, x0, 0
        self.satisfied = False

    def allows(self, residual: Array) -> bool:
        return bool(self._norm(residual) <= self._limit)

    def __call__(self, x: Array, residual: Array) -> bool:
        if self._callback is not None:
            self._callback(x, residual)
        step, self._last = self._norm(x - self._last), x
        short = self._xatol is None or step <= self._xatol
        short &= self._xtol is None or step <= self._xtol * self._norm(x)
        fell = self.allows(residual) and (np.isfinite(self._limit) or step > 0)
        self.satisfied = bool(self._asked and short and fell)
        self._iterations += 1
        return bool(self.satisfied or self._iterations >= self._most)


def by_inexact_newton(
    fun: Function, x0: object, args: tuple[Any, ...], method: str, callback: Any, options: Settings
) -> OptimizeResult:
    """For the eight methods that keep the shape of x0, and take complex unknowns."""
    start, function, spectral = np.asarray(x0), bind(fun, args, None), method == "df-sane"
    with quiet_floating_point():
        first = np.ravel(function(start.astype(np.result_type(start, float))))
    kind = np.result_type(start, first, float)
    flat = start.astype(kind).ravel()
    if not spectral:
        require_finite(first, "the residual is not finite at the start: fun(x0)")

    def real(x: Array) -> Array:
        value = function(x.view(kind).reshape(start.shape))
        return np.ascontiguousarray(value, kind).reshape(-1).view(float)

    watch = _Watch(flat, first, options, spectral, callback)
    call = Call(goal="root", fun=real, history=False, verbose=2 * bool(options.get("disp")))
    call.callback = lambda x, f: watch(x.view(kind), f.view(kind))
    call.max_nfev = max(int(options["maxfev"]) - 1, 1) if options.get("maxfev") else None
    if flat.size >= _FEW and not method.startswith("broyden"):
        call.jac = "matrix-free"
        inverse = (options.get("jac_options") or {}).get("inner_M")
        call.preconditioner = "auto" if inverse is None or kind.kind == "c" else inverse
    found = outcome.solve(call, flat.view(float))
    x, residual = found["x"].view(kind).reshape(start.shape), found["fun"].view(kind)
    success = (watch.satisfied or found["status"] > 0) and watch.allows(residual)
    message = found["message"]
    if found["status"] == Status.STOPPED:
        message = "The tolerances are met." if success else "The limit on iterations was reached."
    elif found["status"] > 0 and not success:
        message = "The residual is zero to rounding, but above the tolerance: raise that."
    result = OptimizeResult(x=x, fun=residual, success=success, message=message, method=method)
    result.update(nit=found["nit"], nfev=found["nfev"] + 1)
    if not spectral:
        result["status"] = 1 if success else 2
    return result
