"""The arguments and the report of SciPy's `least_squares`."""

import inspect
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hookstep._base import checks
from hookstep._base.arrays import Array, is_sparse, require_finite
from hookstep._base.history import Progress
from hookstep._base.status import Status
from hookstep._engine.bounds import Box, read_box, read_pair, read_sides
from hookstep._engine.call import Call
from hookstep.compat._scipy import minpack, outcome
from hookstep.compat._scipy.outcome import Outcome, Settings
from hookstep.compat._scipy.types import OptimizeResult

UNBOUNDED = (-np.inf, np.inf)
_EPSILON = sys.float_info.epsilon
_SCHEMES = {"2-point": None, "3-point": "3-point", "cs": "cs"}
_LSMR_OPTIONS = {"damp", "atol", "btol", "conlim", "maxiter", "show", "x0", "regularize"}
_LEAST_GAP = 1e-100  # From a bound of zero: no value is smaller, and its cube does not underflow.
_START_GAP = 1e-10  # A start on a bound moves in by this share of max(|bound|, 1).
_CURVATURES: dict[str, Callable[[Array], Any]] = {  # ρ′ + 2·z·ρ″.
    "soft_l1": lambda z: (1 + z) ** -1.5,
    "huber": lambda z: z <= 1,
    "cauchy": lambda z: (1 - z) / (1 + z) / (1 + z),
    "arctan": lambda z: (4 / (1 + z * z) - 3) / (1 + z * z),
}
_CODES: dict[int, int] = {
    Status.GRADIENT_TOLERANCE: 1,
    Status.ZERO_RESIDUAL: 1,
    Status.COST_TOLERANCE: 2,
    Status.STEP_TOLERANCE: 3,
    Status.KINK: 3,
    Status.STATIONARY: 4,
    Status.STOPPED: -2,
}


def read_bounds(bounds: object, size: int) -> Box | None:
    if bounds is UNBOUNDED:
        return None
    lower, upper = read_sides(bounds, size)
    for side in () if hasattr(bounds, "lb") else read_pair("bounds", bounds):
        if np.shape(side) == (1,) != (size,):
            raise ValueError(f"bounds has a side of one entry; expected a number or {size} entries")
    for j in np.flatnonzero(~(lower < upper))[:1]:
        raise ValueError(f"bounds[{j}] leave no room: lower {lower[j]}, upper {upper[j]}")
    return (lower, upper) if np.isfinite([lower, upper]).any() else None


def interior(box: Box) -> Box:
    """The box without its faces."""
    lower, upper = box
    low = np.where(
        np.isinf(lower), lower, np.maximum(np.nextafter(lower, 1e308), lower + _LEAST_GAP)
    )
    high = np.where(
        np.isinf(upper), upper, np.minimum(np.nextafter(upper, -1e308), upper - _LEAST_GAP)
    )
    return np.where(low <= high, low, lower), np.where(low <= high, high, upper)


def inner_start(x0: Array, box: Box | None, method: str) -> Array:
    """With "trf", a start on a bound moves inside."""
    if box is None:
        return x0
    lower, upper = box
    read_box(box, x0.size, x0)
    if method != "trf":
        return x0
    gap = np.minimum(_START_GAP * np.maximum(abs(x0), 1), upper / 2 - lower / 2)
    return np.asarray(np.clip(x0 + gap * (x0 == lower) - gap * (x0 == upper), *interior(box)))


def _tolerances(method: str, ftol: Any, xtol: Any, gtol: Any) -> Settings:
    given = {"ftol": ftol, "xtol": xtol, "gtol": gtol}
    off = [name for name, value in given.items() if value is None or value < _EPSILON]
    if len(off) == len(given) or (off and method == "lm"):
        which = "every tolerance" if method == "lm" else "one of ftol, xtol and gtol"
        raise ValueError(f"method {method!r} needs {which} above the precision, {_EPSILON:.2e}")
    for name in off:
        if given[name] is not None:
            warnings.warn(f"{name} is below the precision, so its test is off", stacklevel=4)
    settings = minpack.tolerances(ftol or 0, xtol or 0, gtol or 0)
    settings["tolerances_without_units"] = method == "lm"
    return settings


def _watcher(callback: Callable[..., object]) -> Callable[..., None]:
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:
        wants_result = False

    def watch(intermediate_result: Progress) -> None:
        at = intermediate_result
        if wants_result:
            so_far = OptimizeResult(x=at.x, fun=at.fun, nit=at.nit, nfev=at.nfev, cost=at.cost)
            callback(intermediate_result=so_far)
        else:
            callback(at.x)

    return watch


def settings(
    method: str,
    box: Box | None,
    jac: Any,
    /,
    ftol: float | None = 1e-8,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-8,
    x_scale: Any = None,
    loss: Any = "linear",
    f_scale: float = 1.0,
    diff_step: Any = None,
    tr_solver: str | None = None,
    tr_options: Mapping[str, Any] | None = None,
    jac_sparsity: object = None,
    max_nfev: float | None = None,
    verbose: int = 0,
    callback: Callable[..., object] | None = None,
    workers: object = None,
) -> Settings:
    """`tr_options` and `workers` have no counterpart."""
    checks.choice("method", method, ("trf", "dogbox", "lm"))
    if not (callable(jac) or (isinstance(jac, str) and jac in _SCHEMES)):
        raise ValueError(f"jac must be a function or one of {tuple(_SCHEMES)}, not {jac!r:.60}")
    if method == "lm" and (box is not None or loss != "linear" or jac_sparsity is not None):
        raise ValueError("method 'lm' takes no bounds, loss or jac_sparsity: use 'trf'")
    found = _tolerances(method, ftol, xtol, gtol)
    found["jac"] = jac if callable(jac) else _SCHEMES[jac]
    found["count_differences"] = found["history"] = False
    if max_nfev is not None:
        if not max_nfev > 0:
            raise ValueError(f"max_nfev must be None or positive, not {max_nfev}")
        found["max_nfev"] = int(np.ceil(min(max_nfev, sys.maxsize // 2)))
    if box is not None:
        found["bounds"] = interior(box) if method == "trf" else box
    if loss != "linear":
        found["loss"], found["f_scale"] = loss, f_scale
    if x_scale is not None:
        found["x_scale"] = _scale(x_scale)
    if not callable(jac) and jac != "cs":
        found["diff_step"], found["jac_sparsity"] = diff_step, jac_sparsity
    if tr_solver is not None:
        exact = checks.choice("tr_solver", tr_solver, ("exact", "lsmr")) == "exact"
        if exact and jac_sparsity is not None:
            raise ValueError("tr_solver 'exact' needs a dense Jacobian: leave jac_sparsity out")
        for name in () if exact else sorted((tr_options or {}).keys() - _LSMR_OPTIONS):
            raise TypeError(f"tr_solver 'lsmr' has no option {name!r}")
    if verbose != 0:
        found["verbose"] = verbose
    if callback is not None and method == "lm":
        warnings.warn("method 'lm' calls no callback: use 'trf'", stacklevel=3)
    elif callback is not None:
        found["callback"] = _watcher(callback)
    return found


def _scale(x_scale: Any) -> Any:
    """One number for all unknowns tells nothing about their sizes."""
    if isinstance(x_scale, str):
        return x_scale
    try:
        scale = np.asarray(x_scale, float)
    except TypeError:
        raise ValueError(
            f"x_scale must be 'jac' or positive numbers, not {x_scale!r:.60}"
        ) from None
    return None if scale.ndim == 0 and 0 < scale < np.inf else scale


def status_code(found: Outcome) -> int:
    """SciPy has one code for all failures."""
    if found["status"] == Status.NON_FINITE_START:
        require_finite(found["fun"], "the residual is not finite at the start: fun(x0)")
    return _CODES.get(found["status"], 0)


def modified_jacobian(call: Call, found: Outcome) -> Any:
    """With rows scaled so that JᵀJ is the Gauss-Newton Hessian of the robust cost."""
    matrix = outcome.jacobian(call, found)
    if is_sparse(matrix):
        matrix = matrix.tocsr()
    if call.loss == "linear":
        return matrix
    z = np.square(found["fun"] / call.f_scale)
    if callable(call.loss):
        _, slopes, bends = np.asarray(call.loss(z))
        weights = slopes + 2 * z * bends
    else:
        weights = _CURVATURES[call.loss](z)
    factors = np.sqrt(np.maximum(weights, _EPSILON))
    if isinstance(matrix, np.ndarray):
        return factors[:, None] * matrix
    from scipy.sparse import diags_array, linalg

    rows = diags_array(factors)
    return (rows if is_sparse(matrix) else linalg.aslinearoperator(rows)) @ matrix


def check_shapes(call: Call, found: Outcome, method: str, tr_solver: object) -> None:
    """What only the functions' values can show."""
    if isinstance(call.x_scale, str) and hasattr(found["jac"], "matvec"):
        raise ValueError("x_scale='jac' needs the Jacobian as a matrix, not as an operator")
    if method == "lm" and found["fun"].size < found["x"].size:
        raise ValueError("method 'lm' needs at least as many residuals as unknowns: use 'trf'")
    if (method == "lm" or tr_solver == "exact") and not isinstance(found["jac"], np.ndarray | None):
        raise ValueError("method 'lm' and tr_solver 'exact' need a dense Jacobian")


def report(
    call: Call, found: Outcome, method: str, box: Box | None, gtol: float | None
) -> OptimizeResult:
    x, status = found["x"], status_code(found)
    matrix = modified_jacobian(call, found)
    gradient = np.full(x.size, np.nan) if found["grad"] is None else found["grad"]
    active, slopes = np.zeros(x.size, int), gradient
    if box is not None:
        lower, upper = interior(box) if method == "trf" else box
        active = np.where(x <= lower, -1, x >= upper)
        room = np.where(gradient > 0, x - box[0], box[1] - x)
        scale = np.where(np.isinf(room), 1, room) if method == "trf" else room > 0
        slopes = gradient * scale
    optimality = abs(slopes).max()
    if found["status"] == Status.STATIONARY and optimality < (gtol or 0):
        status = _CODES[Status.GRADIENT_TOLERANCE]
    if call.verbose:
        print(f"{found['message']}\nCost {found['cost']:.7e} after {found['nfev']} evaluations.")
    return OptimizeResult(
        x=x,
        cost=found["cost"],
        fun=found["fun"],
        jac=matrix,
        grad=gradient,
        optimality=optimality,
        active_mask=active,
        nfev=found["nfev"],
        njev=None if method == "lm" and not callable(call.jac) else found["njev"],
        status=status,
        message=found["message"],
        success=status > 0,
    )
