"""The options and reports that SciPy has from MINPACK: `leastsq`, `fsolve`, "hybr" and "lm"."""

import math
import sys
from typing import Any

from hookstep import _core
from hookstep._base.arrays import Array, JacobianShapeError, real_vector
from hookstep._base.status import Status
from hookstep._engine.call import Call
from hookstep._engine.derivative import Band
from hookstep._solvers.scipy_options import transpose_jacobian
from hookstep.compat._scipy import outcome
from hookstep.compat._scipy.outcome import LIMITS, TIGHT, Outcome, Settings

TOLERANCE = 1.49012e-8  # SciPy's default.
IMPROPER = "A tolerance or maxfev is negative, or factor or an entry of diag is not positive."
_ERROR_OVER_XTOL = 100  # The error in x can be this many times `hookstep.root`'s xtol.
_MOST_FACTORED = 5000  # Beyond so many unknowns, Q and R would cost far more than a sparse solve.
_FIT_CODES: dict[int, int] = {
    Status.COST_TOLERANCE: 1,
    Status.STEP_TOLERANCE: 2,
    Status.ZERO_RESIDUAL: 2,
    Status.STATIONARY: 3,
    Status.KINK: 3,
    Status.GRADIENT_TOLERANCE: 4,
    **dict.fromkeys(LIMITS, 5),
}
_ROOT_CODES: dict[int, int] = {
    Status.ZERO_RESIDUAL: 1,
    **dict.fromkeys(LIMITS, 2),
    Status.PRECISION_LIMIT: 3,
}
_NO_FURTHER_DECREASE, _NO_PROGRESS = 6, 5


def _hints(
    differenced: bool, maxfev: float, epsfcn: float | None, factor: float, diag: object
) -> Settings | None:
    """None if one is improper."""
    if maxfev < 0 or factor <= 0:
        return None
    settings: Settings = {"max_nfev": int(maxfev) or None}
    if differenced and epsfcn is not None and epsfcn > sys.float_info.epsilon:
        settings["diff_step"] = math.sqrt(epsfcn)
    if diag is not None:
        factors = real_vector(diag, "diag")
        if not (factors > 0).all():
            return None
        settings["x_scale"] = 1 / factors
    return settings


def fit_settings(
    differenced: bool,
    /,
    ftol: float = TOLERANCE,
    xtol: float = TOLERANCE,
    gtol: float = 0.0,
    maxfev: float = 0,
    epsfcn: float | None = None,
    factor: float = 100,
    diag: object = None,
) -> Settings | None:
    settings = _hints(differenced, maxfev, epsfcn, factor, diag)
    if settings is None or min(ftol, xtol, gtol) < 0:
        return None
    return settings | tolerances(ftol, xtol, gtol)


def tolerances(ftol: float, xtol: float, gtol: float) -> Settings:
    return {
        "ftol": ftol or None,
        "xtol": xtol if xtol > TIGHT else None,
        "gtol": gtol if gtol > TIGHT else None,
        "tolerances_without_units": True,
    }


def root_settings(
    differenced: bool,
    /,
    xtol: float = TOLERANCE,
    maxfev: float = 0,
    band: tuple[int, int] | None = None,
    epsfcn: float | None = None,
    factor: float = 100,
    diag: object = None,
) -> Settings | None:
    settings = _hints(differenced, maxfev, epsfcn, factor, diag)
    if settings is None or xtol < 0:
        return None
    if xtol > TIGHT:
        settings["xtol"] = xtol / _ERROR_OVER_XTOL
    if differenced and band is not None and min(band[:2]) >= 0:
        settings["jac_sparsity"] = Band(*band[:2])
    return settings


class Run:
    """A solve under MINPACK's rules of shape, as MINPACK reports it.

    Attributes:
        code: MINPACK's `ier`.
    """

    def __init__(self, call: Call, found: Outcome, proper: bool = True) -> None:
        self.call, self._square = call, call.goal == "root"
        m, n = found["fun"].size, found["x"].size
        if m < n or (self._square and m > n):
            wanted = "as many as" if self._square else "at least as many as"
            raise TypeError(f"the function returned {m} values; expected {wanted} x0 has, {n}")
        self.take(found, proper)

    def take(self, found: Outcome, proper: bool = True) -> None:
        self.found, self.x = found, found["x"]
        codes, other = (
            (_ROOT_CODES, _NO_PROGRESS) if self._square else (_FIT_CODES, _NO_FURTHER_DECREASE)
        )
        self.code = codes.get(found["status"], other) if proper else 0
        self.success = proper and found["status"] > 0
        self.message = found["message"] if proper else IMPROPER

    def information(self, name_of_residual: str = "fvec") -> Settings:
        """SciPy's `infodict`, with the factors of a square system or else the pivoted ones."""
        found, square = self.found, self._square
        info = {"nfev": found["nfev"], name_of_residual: found["fun"]}
        if self.call.jac:
            info["njev"] = found["njev"]
        factors: tuple[Any, ...] = None, None, None
        if self.x.size <= _MOST_FACTORED:
            matrix = outcome.dense(outcome.jacobian(self.call, found))
            factors = _core.minpack_factors(matrix, found["fun"], square)
        info["fjac"], info["r" if square else "ipvt"], info["qtf"] = factors
        return info

    def covariance(self, observations: Array | None = None) -> Array | None:
        """(JᵀJ)⁻¹ at a solution, unless J is singular."""
        if not self.success:
            return None
        scale = self.found["fun"] if observations is None else observations
        inverse, rank = outcome.inverse_gram(self.call, self.found, scale)
        return inverse if rank == self.x.size else None


def run(
    for_root: bool,
    fun: Any,
    x0: object,
    args: object,
    jac: Any,
    col_deriv: object,
    settings: Settings | None,
) -> Run:
    """Without `settings`, which were improper, it only looks at the start."""
    keywords = {"fun": fun, "jac": jac, "history": False, **(settings or {"max_iter": 0})}
    if args.__class__ is not tuple or args:
        keywords["args"] = args if isinstance(args, tuple) else (args,)
    call = Call.of("root" if for_root else "fit", keywords)
    if col_deriv:
        transpose_jacobian(call)
    try:
        done = Run(call, outcome.solve(call, start := outcome.flat_start(x0)), settings is not None)
    except JacobianShapeError as error:
        raise TypeError(str(error)) from None
    if for_root and jac and done.code == _NO_PROGRESS:
        _try_differences(done, start)
    return done


def _try_differences(run: Run, start: Array) -> None:
    """MINPACK's secant updates make up for a wrong Jacobian, so programs that have one work."""
    call, spent = run.call, run.found["nfev"]
    left = call.max_nfev and call.max_nfev - spent
    if left == 0:
        return
    found = outcome.solve(
        Call(goal="root", fun=call.residual, xtol=call.xtol, max_nfev=left), start
    )
    run.found["nfev"] = found["nfev"] = spent + found["nfev"]
    if found["status"] > 0:
        found["njev"] = run.found["njev"]
        run.take(found)
