"""From a call to its `Result`."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from hookstep import _core
from hookstep._autodiff import RecordingError
from hookstep._base import checks
from hookstep._base.arrays import Array, require_finite
from hookstep._base.precision import in_single
from hookstep._base.status import STATUSES, Status
from hookstep._engine.call import Call, Plan
from hookstep._results.failure import report_failure
from hookstep._results.result import Result

_MANY = 100  # From so many unknowns, plain differences are a likely cause of failure.
_Kind = TypeVar("_Kind", bound=Result)


def solve(call: Call, x0: Array) -> Result:
    return solve_as(Result, call, x0)


def read_outcome(kind: type[_Kind], found: "_core.Outcome", plan: Plan, x: Array) -> _Kind:
    """Sets the fields that the compiled module gives. `x` is what the plan's bounds apply to."""
    result = object.__new__(kind)
    result._outcome, result._fixed = found, False
    result.x, result.fun, result.cost = found["x"], found["fun"], found["cost"]
    result.jac, result.grad, result.weights = found["jac"], found["grad"], plan.weights
    result.success, result.status = found["status"] > 0, STATUSES[found["status"]]
    result.nit, result.nfev, result.njev = found["nit"], found["nfev"], found["njev"]
    result.method, result.linear_solver = found["method"], found["linear_solver"]
    result.message = found["message"]
    if plan.box is not None:
        lower, upper = plan.box
        result.active_mask = np.where(x <= lower, -1, x >= upper)
        result._fixed = lower == upper
    return result


def solve_as(kind: type[_Kind], call: Call, x0: Array) -> _Kind:
    """Sets the fields of `Result`, but for those that it makes on demand."""
    plan = call.plan(x0)
    if call.jac == "auto":
        try:
            return solve_as(kind, call.on_tape(), x0)
        except RecordingError:
            call = replace(call, jac=None)
    found = call.solve(x0, plan)
    result = read_outcome(kind, found, plan, found["x"])
    result.recorded = call.jac == "autodiff"
    result._source, result._goal = (call, x0.copy(), plan), call.goal
    if not result.success and x0.size >= _MANY and not call.jac and call.jac_sparsity is None:
        result.message += " With so many unknowns, give jac_sparsity or try jac='autodiff'."
    if plan.single:
        for name in ("x", "fun", "jac", "grad"):
            setattr(result, name, in_single(result[name]))
    return result


def print_summary(result: Result) -> None:
    print(result.message)
    print(
        f"{result.method}: cost {result.cost:.7e} after {result.nit} iterations, "
        f"{result.nfev} evaluations and {result.njev} Jacobians."
    )


def run(call: Call, x0: Array, on_failure: str) -> Result:
    """Solves, and reports a failure as `on_failure` says, two calls up the stack."""
    checks.on_failure(on_failure)
    result = solve(call, x0)
    if not result.success and result.status == Status.NON_FINITE_START:
        require_finite(result.fun, "the residual is not finite at the start: fun(x0)")
    if call.verbose:
        print_summary(result)
    if not result.success:
        report_failure(result, on_failure, stacklevel=4)
    return result
