"""A fit with missing starts: from the default first, and from a search if that is poor."""

from dataclasses import replace

import numpy as np

from hookstep._autodiff import RecordingError
from hookstep._base.functions import quiet_floating_point
from hookstep._base.status import Status
from hookstep._engine.call import Call
from hookstep._fitting.problem import Origin, Problem
from hookstep._fitting.result import Fit
from hookstep._fitting.start.doubt import is_convincing, is_interrupted
from hookstep._fitting.start.draws import Draws, predictors
from hookstep._fitting.start.search import SHORT_ITERATIONS, Allowance, Minimum, Search


def _needs_no_search(result: Fit, problem: Problem) -> bool:
    if not result.success or result.status == Status.ZERO_RESIDUAL:
        return result.success
    data, residual = problem.data, result.fun.astype(float)
    along = [
        each[data.kept()] for each in predictors(data.x, data.y.shape) if each.size == data.y.size
    ]
    order = along[0] if len(along) == 1 and along[0].size == residual.size else None
    with quiet_floating_point():
        y = data.y.reshape(-1)
        variation = problem.curve.whiten(y - y[data.kept()].mean())
        return bool(is_convincing(residual, variation, order, residual.size, result.x.size))


def solve_with_search(problem: Problem, call: Call) -> tuple[Fit, Origin]:
    parameters, free, data = problem.parameters, problem.free, problem.data
    default, allowance = parameters.start[free], Allowance(call)
    # From a hopeless start, the default's later stages would cost more than the search.
    cut_short = call.method == "auto" and call.max_iter is None
    trial = replace(call, method="lm", max_iter=SHORT_ITERATIONS) if cut_short else call
    first: Fit | None = None
    try:
        first = problem.solve(trial, default)
    except RecordingError:
        raise
    except (ArithmeticError, ValueError, RuntimeError) as error:
        if problem.calls == 0:  # An argument is at fault.
            raise
        refusal, allowance.calls = error, problem.calls
    else:
        allowance.calls = first.nfev
        if is_interrupted(first.status, call) or _needs_no_search(first, problem):
            return first, Origin(default)

    call.fun = trial.fun
    search = Search(call, default, parameters.box[:, free], parameters.missing[free], allowance)
    y = data.y if data.used is None else np.where(data.used, data.y, np.nan)
    with quiet_floating_point():
        search.run(Draws(data.x, y), problem.curve.whiten(data.y.reshape(-1)))
    if first is not None:
        known = Minimum(first.cost, first.success)
        result, start = search.finish(known, cut_short and not first.success) or (first, default)
    elif found := search.finish(None):
        result, start = found
    else:
        raise refusal
    result.nfev = allowance.calls
    searched = () if start is default else problem.named(parameters.missing)
    return result, Origin(start, searched, search.rivals(result))
