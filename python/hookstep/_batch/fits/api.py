"""`curve_fit_batch`."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from hookstep._base import checks
from hookstep._base.functions import quiet_floating_point
from hookstep._batch.fits.job import Curves, FitJob
from hookstep._batch.fits.points import Points, read_tables
from hookstep._batch.fits.starts import read_starts
from hookstep._batch.job import Job, batch_keywords
from hookstep._batch.result import FitBatch
from hookstep._batch.run import report_failures, run
from hookstep._engine.call import Call
from hookstep._fitting.curve_fit import solver_options
from hookstep._fitting.predictors import own_predictors
from hookstep._fitting.units import unit_of
from hookstep._fitting.values import check_complex_step, numbers


def curve_fit_batch(
    model: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    *,
    bounds: Any = None,
    fixed: Any = None,
    jac: Callable[..., Any] | str | None = None,
    nan_policy: str | None = None,
    check_finite: bool | None = None,
    x_per_row: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    on_failure: str = "warn",
    **options: Any,
) -> FitBatch:
    """Run `curve_fit` on every row of `ydata`.

    `model` is recorded as with `jac="autodiff"` if it can be, and called row by row if not. A row
    that fails does not stop the others.

    Args:
        model, absolute_sigma, bounds, check_finite: As in `curve_fit`.
        xdata: The predictors of all rows.
        ydata: A row of observations for each fit. Masked points are left out.
        p0: As in `curve_fit`, where a parameter may have an array with a value for each fit. Or a
            row for each fit. Where it is missing, each poor fit gets a search of its own.
        sigma: A number, one for each point of a row, a column with one for each row, or an array
            like `ydata`. No covariance matrix.
        fixed: As in `curve_fit`. A value may be an array with one for each fit. A parameter
            without a value is held at each row's own start.
        jac: None, "autodiff" to insist on recording, or a function or scheme as in `curve_fit`.
        nan_policy: By default a NaN is an error of its row. "omit" leaves out that point.
        x_per_row: Whether `xdata` too has a row for each fit.
        workers, executor, progress, on_failure: As in `least_squares_batch`.
        **options: Keywords of `least_squares`, as in `curve_fit`.

    Example:
        >>> t = np.arange(5.0)
        >>> curves = [3 * np.exp(-0.5 * t), 2 * np.exp(-0.25 * t)]
        >>> hs.curve_fit_batch(lambda t, a, k: a * np.exp(-k * t), t, curves, [1, 1]).x
        array([[3.  , 0.5 ],
               [2.  , 0.25]])
    """
    checks.function("model", model)
    checks.on_failure(on_failure)
    if isinstance(jac, bool) and jac:
        raise ValueError(
            "curve_fit_batch does not take jac=True: give jac as a function of its own"
        )
    x_per_row = checks.flag("x_per_row", x_per_row)
    tables = read_tables(ydata, sigma, [xdata] if x_per_row else [])
    y = tables[0]
    check_complex_step(jac, y)
    parameters, limits, starts = read_starts(model, p0, bounds, fixed, len(y))
    shared = None if x_per_row else xdata
    points = Points(shared, tables, sigma, (nan_policy, check_finite), unit_of(ydata))
    with quiet_floating_point():
        points.choose_form(shared, lambda x: numbers(model(own_predictors(x), *starts[0]), "model"))
    free = parameters.free
    curves = Curves(model, jac, points, free, x_per_row)
    call = Call(
        goal="fit",
        fun=curves.residual,
        jac=curves.jacobian if callable(jac) else jac,
        bounds=parameters.box[:, free],
        **batch_keywords(solver_options(options, parameters, "curve_fit_batch")),
    )
    job = Job(call, parameters.start[free])
    fit = FitJob(job, curves, parameters, limits, checks.flag("absolute_sigma", absolute_sigma))
    row_size = y[0].size * (free.size + 4)
    fields = run(fit.solve, starts, tables, row_size, job.single, workers, executor, progress)
    batch = FitBatch(**fields, names=parameters.names)
    report_failures(batch, on_failure)
    return batch
