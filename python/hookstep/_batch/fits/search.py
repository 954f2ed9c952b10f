"""Searches for a start in the rows of a batch whose fit from the default is poor."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hookstep._base.arrays import Array, is_sparse
from hookstep._base.status import Status
from hookstep._batch.job import Fields, Job
from hookstep._fitting.curve import Curve
from hookstep._fitting.parameters import Parameters
from hookstep._fitting.start.doubt import is_convincing, is_interrupted
from hookstep._fitting.start.draws import Draws, predictors
from hookstep._fitting.start.search import Allowance, Minimum, Search
from hookstep._results.result import Result


def _doubtful_rows(fields: Fields, curves: Curve, used: Any, x_per_row: bool) -> Any:
    """`curves` has all rows at once."""
    fun, status, count = fields["fun"], fields["status"], len(used)
    if fun.size == 0:
        return np.ones(count, bool)
    y, used = curves.y.reshape(count, -1), used.reshape(count, -1)
    points = used.sum(axis=1)
    variation = curves.whiten(y - (np.sum(y * used, axis=1) / points)[:, None])
    along = [curves.x] if x_per_row else list(predictors(curves.x, curves.y.shape[1:]))
    order = along[0] if len(along) == 1 and along[0].shape in (fun.shape, fun.shape[1:]) else None
    parts = fun.shape[1] // y.shape[1]
    convincing = is_convincing(fun, variation, order, parts * points, fields["x"].shape[1])
    return (status <= 0) | ~(convincing | (status == Status.ZERO_RESIDUAL))


def _store(fields: Fields, row: int, result: Result) -> None:
    if fields["fun"].size == 0:  # Every row has raised at the default start.
        count, n = fields["x"].shape
        fields["fun"] = np.full((count, result.fun.size), np.nan)
        fields["jac"] = np.full((count, n, result.fun.size), np.nan)
    for name in ("x", "fun", "cost", "status", "nit", "njev"):
        fields[name][row] = getattr(result, name)
    jac = result.jac.toarray() if is_sparse(result.jac) else result.jac
    fields["jac"][row] = jac.T if isinstance(jac, np.ndarray) else np.nan
    fields["accuracy"][row] = result._outcome["accuracy"]
    fields["noisy"][row] = result._outcome["noisy"]
    fields["searched"][row] = True
    fields["errors"].pop(row, None)


def search_rows(
    fields: Fields,
    job: Job,
    curve_of: Callable[..., Curve],
    tables: Sequence[Any],
    used: Any,
    parameters: Parameters,
    x_per_row: bool,
) -> None:
    """Updates `fields` where a search does better. A row that was refused starts at NaN."""
    free, starts = parameters.free, tables[1]
    doubtful = _doubtful_rows(fields, curve_of(*tables), used, x_per_row)
    taped = fields["recorded"] and fields["fun"].size > 0
    for row in np.flatnonzero(doubtful & np.isfinite(starts).all(axis=1)).tolist():
        status, own = Status(fields["status"][row]), [table[row] for table in tables]
        call, curve = job.for_row(own), curve_of(*own)
        if is_interrupted(status, call):
            continue
        call = replace(call, jac="autodiff") if taped else call
        allowance = Allowance(call)
        allowance.calls = int(fields["nfev"][row])
        default: Array = starts[row, free]
        search = Search(call, default, parameters.box[:, free], parameters.missing[free], allowance)
        cost = fields["cost"][row]
        try:
            draws = Draws(curve.x, np.where(used[row], curve.y, np.nan))
            search.run(draws, curve.whiten(curve.y.reshape(-1)))
            found = search.finish(Minimum(cost, status > 0) if np.isfinite(cost) else None)
        except Exception:  # From the model, in the last solve. The first one's outcome stands.
            found = None
        if found is not None:
            _store(fields, row, found[0])
        fields["nfev"][row] = allowance.calls
