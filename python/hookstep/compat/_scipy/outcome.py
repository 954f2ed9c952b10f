"""Runs a call, and reads what SciPy's reports need from its outcome."""

import math
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np

from hookstep import _core
from hookstep._base.arrays import Array, is_sparse, real_array
from hookstep._base.functions import quiet_floating_point
from hookstep._base.status import Status
from hookstep._engine.call import Call

if TYPE_CHECKING:
    from hookstep._core import Outcome as Outcome
else:
    Outcome = dict
Settings: TypeAlias = dict[str, Any]  # Fields of `Call`.

LIMITS = Status.MAX_EVALUATIONS, Status.MAX_ITERATIONS
# A tolerance up to this is taken as a wish for every digit. SciPy's defaults are 1e-8 and 1.49e-8,
# and its last step usually gains far more than they promise.
TIGHT = 1.5e-8


def flat_start(x0: object) -> Array:
    x = real_array(x0, "x0")
    if x.size == 0:
        raise ValueError("x0 is empty; expected at least one unknown")
    return x if x.ndim == 1 else x.reshape(-1)


def solve(call: Call, x0: Array) -> Outcome:
    """A start that is not finite is a failure here, and no error."""
    if math.isfinite(sum(x0.tolist())) or np.isfinite(x0).all():
        return call.solve(x0, call.plan(x0))
    with quiet_floating_point():
        residual = call.residual(x0)
    status = Status.NON_FINITE_START
    message = "The start x0 is not finite."
    counts = {"nit": 0, "nfev": 1, "njev": 0}
    point = {"x": x0.copy(), "fun": residual, "jac": None}
    return cast(Outcome, {**point, **counts, "status": status, "message": message})


def jacobian(call: Call, found: Outcome) -> Any:
    """The solve's own. If a limit forbade that, one more is made; NaN if there is none."""
    if found["jac"] is None and found["status"] != Status.NON_FINITE_START:
        fields = {name: getattr(call, name) for name in _OF_THE_JACOBIAN}
        found["jac"] = Call(goal="least_squares", **fields).jacobian_at(found["x"])
    shape = found["fun"].size, found["x"].size
    return np.full(shape, np.nan) if found["jac"] is None else found["jac"]


_OF_THE_JACOBIAN = "fun", "jac", "args", "kwargs", "bounds", "diff_step", "jac_sparsity"


def dense(matrix: Any) -> Array:
    if type(matrix) is np.ndarray:
        return matrix
    return np.asarray(matrix.toarray() if is_sparse(matrix) else matrix @ np.eye(matrix.shape[1]))


def inverse_gram(call: Call, found: Outcome, observations: Array) -> tuple[Array, int]:
    """(JᵀJ)⁻¹ and the rank of J, by the criterion of `hookstep.curve_fit`."""

    def residual(x: Array) -> Array:
        try:
            with quiet_floating_point():
                return call.residual(x)
        except (ArithmeticError, ValueError):  # The solve stands, wherever a probe may land.
            return np.full(found["fun"].size, np.nan)

    x, plan = found["x"], call.plan(found["x"]).native
    facts = observations, found["accuracy"], found["noisy"], True
    matrix = dense(jacobian(call, found))
    inverse, _, rank, *_ = _core.errors_of_fit(residual, x, found["fun"], matrix, plan, *facts)
    return inverse, rank
