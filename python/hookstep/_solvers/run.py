"""From a call to its `Result`."""

from itertools import starmap

import numpy as np

from hookstep._base import checks
from hookstep._base.arrays import Array, require_finite
from hookstep._base.history import History, read_attempt
from hookstep._base.precision import in_single
from hookstep._base.status import STATUSES, Status
from hookstep._diagnosis.linearize import Source
from hookstep._engine.call import Call
from hookstep._results.failure import report_failure
from hookstep._results.result import Result


def run(call: Call, x0: Array, on_failure: str) -> Result:
    """Solves, and reports a failure as `on_failure` says, two calls up the stack."""
    checks.on_failure(on_failure)
    plan = call.plan(x0)
    found = call.solve(x0, plan)
    status, attempts = STATUSES[found["status"]], tuple(starmap(read_attempt, found["attempts"]))
    result = Result(
        x=found["x"],
        fun=found["fun"],
        cost=found["cost"],
        jac=found["jac"],
        grad=found["grad"],
        success=status > 0,
        status=status,
        message=found["message"],
        nit=found["nit"],
        nfev=found["nfev"],
        njev=found["njev"],
        method=found["method"],
        linear_solver=found["linear_solver"],
        attempts=attempts,
        history=History(found["history"], attempts),
        active_mask=np.zeros(x0.size, int),
        weights=plan.weights,
    )
    result._goal, result._source = call.goal, Source(call, x0.copy(), plan.box)
    if plan.box is not None:
        lower, upper = plan.box
        result.active_mask = np.where(result.x <= lower, -1, result.x >= upper)
        result._fixed = lower == upper
    if not result.success and status == Status.NON_FINITE_START:
        require_finite(result.fun, "the residual is not finite at the start: fun(x0)")
    if plan.single:
        for name in ("x", "fun", "jac", "grad"):
            setattr(result, name, in_single(result[name]))
    if call.verbose:
        print(result.message)
        print(
            f"{result.method}: cost {result.cost:.7e} after {result.nit} iterations, "
            f"{result.nfev} evaluations and {result.njev} Jacobians."
        )
    report_failure(result, on_failure, stacklevel=4)
    return result
