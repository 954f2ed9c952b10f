"""Translates SciPy's own options and method names, or refuses them with the way out."""

import math
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hookstep._base import checks
from hookstep._base.arrays import Array, is_sparse, real_array, require_finite
from hookstep._engine.call import Call
from hookstep._engine.derivative import Band
from hookstep._engine.scales import per_unknown

SHAPED_METHODS = ("krylov", "broyden1")  # SciPy calls `fun` with the shape of x0 for these.
_LACKING_METHODS = {
    "broyden2": "'broyden'",
    "anderson": "'krylov'",
    "linearmixing": "'krylov'",
    "diagbroyden": "'krylov'",
    "excitingmixing": "'krylov'",
    "df-sane": "'krylov'",
}
ROOT_METHODS = (*SHAPED_METHODS, *_LACKING_METHODS)
_LACKING_OPTIONS = {
    "factor": "leave it out, or pass method=hs.Dogleg(first_radius=...)",
    "ftol": "pass tol, a limit on max |f|; for a nonzero minimum, call least_squares with ftol",
    "gtol": "pass the keyword gtol, which limits the gradient and not a cosine",
    "xatol": "a short step is no success here; pass tol, a limit on max |f|",
    "nit": "pass max_iter; a solve always ends once it has a root",
    "tol_norm": "the norm is max |f|; pass weights to scale the equations",
    "line_search": "pass method=hs.LineSearch(...)",
}
_OPTIONS = ("xtol", "fatol", "maxfev", "maxiter", "band", "eps", "diag", "col_deriv", "disp")
_DEFAULTS = {"verbose": 0, "preconditioner": "auto", "linear_solver": "auto"}


def _set(call: Call, keyword: str, value: object, origin: str) -> None:
    current = getattr(call, keyword)
    if current is not None and (keyword not in _DEFAULTS or current != _DEFAULTS[keyword]):
        name = "tol (or ftol)" if keyword == "ftol" else keyword
        raise ValueError(f"{origin} and {name} are two names for one setting: give only one")
    setattr(call, keyword, value)


def adapt_least_squares(call: Call, tr_solver: object, tr_options: object, workers: object) -> None:
    if workers is not None:
        raise TypeError(
            "least_squares does not take workers: differences run in order. Pass jac_sparsity, "
            "or a jac that does its own work in parallel"
        )
    if tr_options:
        raise TypeError(
            f"least_squares does not take tr_options ({tr_options!r:.60}): the inner tolerance "
            "and damping adapt. Leave it out; preconditioner speeds up the iterative solver"
        )
    if tr_solver is not None:
        exact = checks.choice("tr_solver", tr_solver, ("exact", "lsmr")) == "exact"
        _set(call, "linear_solver", "dense" if exact else "iterative", "tr_solver")


def adapt_root(call: Call, start: Array, options: object) -> None:
    """Rewrites `call` in our own terms, for a flat x."""
    method = call.method if isinstance(call.method, str) else None
    if method in _LACKING_METHODS:
        raise ValueError(
            f"SciPy's method {method!r} is not here: leave method out, or use "
            f"{_LACKING_METHODS[method]}"
        )
    if not isinstance(options, Mapping | None):
        raise TypeError(f"options must be a mapping, not {options!r:.60}")
    for name, value in (options or {}).items():
        if value is not None:
            _apply(call, name, value, start.size)
    if method == "broyden1":
        call.method = "broyden"
    elif method == "krylov":
        call.method = "auto"
        if (call.jac is None or call.jac is False) and call.jac_sparsity is None:
            call.jac = "matrix-free"
        else:
            _set(call, "linear_solver", "iterative", "method='krylov'")
    if start.ndim > 1:
        require_finite(start, "x0")
        shape = start.shape if method in SHAPED_METHODS else (start.size,)
        call.fun = _flat(checks.function("fun", call.fun), shape, paired=call.jac is True)
        if callable(jac := call.jac):
            call.jac = lambda x, /, *args, **kwargs: jac(x.reshape(shape), *args, **kwargs)


def _apply(call: Call, name: str, value: Any, unknowns: int) -> None:
    origin = f"options[{name!r}]"
    if name in _LACKING_OPTIONS:
        raise TypeError(f"root does not take {origin}: {_LACKING_OPTIONS[name]}")
    match checks.choice("a key of options", name, (*_OPTIONS, "jac_options")):
        case "xtol":
            _set(call, "xtol", checks.size(origin, value), origin)
        case "fatol":
            _set(call, "ftol", checks.size(origin, value), origin)
        case "maxiter" if call.method != "lm":
            _set(call, "max_iter", checks.count(origin, value, 0), origin)
        case "maxfev" | "maxiter":  # MINPACK counts calls under both names; zero is the default.
            if limit := checks.count(origin, value, 0):
                _set(call, "max_nfev", limit, origin)
        case "band":
            if np.shape(value) != (2,):
                raise ValueError(f"{origin} must be a pair (lower, upper), not {value!r:.60}")
            band = Band(*(checks.count(origin, side, 0) for side in value))
            _set(call, "jac_sparsity", band, origin)
        case "eps":  # The function's relative error, whose square root is the step.
            if (error := checks.size(origin, value)) > sys.float_info.epsilon:
                _set(call, "diff_step", math.sqrt(error), origin)
        case "diag":
            if (factors := per_unknown(origin, value, unknowns)) is not None:
                _set(call, "x_scale", 1 / factors, origin)
        case "disp":
            if checks.flag(origin, value):
                _set(call, "verbose", 2, origin)
        case "col_deriv":
            if checks.flag(origin, value):
                transpose_jacobian(call)
        case "jac_options":
            if not isinstance(value, Mapping):
                raise TypeError(f"{origin} must be a mapping, not {value!r:.60}")
            for key, inner in value.items():
                if key != "inner_M":
                    raise TypeError(
                        f"root does not take {origin}[{key!r}]: the inner solver and its steps "
                        "adapt. Leave it out; only 'inner_M' is taken"
                    )
                if inner is not None:
                    _set(call, "preconditioner", inner, f"{origin}['inner_M']")


def transpose_jacobian(call: Call) -> None:
    def transposed(matrix: Any) -> Any:
        plain = not (is_sparse(matrix) or hasattr(matrix, "matvec"))
        return (real_array(matrix, "the value of jac") if plain else matrix).T

    fun, jac = checks.function("fun", call.fun), call.jac

    def both(*args: object, **kwargs: object) -> tuple[Any, Any]:
        residual, matrix = fun(*args, **kwargs)
        return residual, transposed(matrix)

    if jac is True:
        call.fun = both
    elif callable(jac):
        call.jac = lambda *args, **kwargs: transposed(jac(*args, **kwargs))


def _flat(fun: Callable[..., Any], shape: tuple[int, ...], paired: bool) -> Callable[..., Any]:
    def flat(x: Array, /, *args: object, **kwargs: object) -> Any:
        value = fun(x.reshape(shape), *args, **kwargs)
        return (np.ravel(value[0]), value[1]) if paired else np.ravel(value)

    return flat
