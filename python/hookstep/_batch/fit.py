"""`curve_fit_batch`."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from hookstep import _checks
from hookstep._arrays import Array, real_array
from hookstep._batch.fit_job import Curve, FitJob
from hookstep._batch.job import Job
from hookstep._batch.result import FitBatch
from hookstep._batch.run import report_failures, run
from hookstep._curve_fit import solver_options
from hookstep._fit_data import numbers, read_predictors
from hookstep._fit_parameters import Parameters, read_parameters, read_rows
from hookstep._precision import in_single


def _table(value: Any, name: str) -> Any:
    """An array stays as it is, to be converted a chunk at a time."""
    ready = isinstance(value, np.ndarray) and value.dtype.kind in "fiuc"
    return value if ready else numbers(value, name)


def _read_sigma(sigma: Any, shape: tuple[int, ...]) -> Any:
    values = _table(1.0 if sigma is None else sigma, "sigma")
    if values.shape == shape:
        return values
    if values.shape not in ((), shape[1:], (shape[0], *[1] * (len(shape) - 1))):
        raise ValueError(
            f"sigma has shape {values.shape}; expected a number, {shape[1:]} for all rows, a "
            f"column with one for each row, or the shape {shape} of ydata"
        )
    shared = real_array(values, "sigma")
    if shared.ndim < len(shape) and not (shared > 0).all():
        raise ValueError("sigma must be positive")
    return np.broadcast_to(shared, shape)


def _read_starts(
    model: Any, p0: Any, bounds: Any, fixed: Any, count: int
) -> tuple[Parameters, Array]:
    if p0 is None or isinstance(p0, dict) or np.ndim(p0) < 2:
        parameters = read_parameters(model, p0, bounds, fixed)
        return parameters, np.broadcast_to(parameters.start, (count, parameters.start.size))
    starts = real_array(p0, "p0")
    if starts.ndim > 2 or len(starts) != count:
        raise ValueError(
            f"p0 has shape {starts.shape}; expected one start, or {count} rows of them"
        )
    return read_rows(model, starts, bounds, fixed)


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
        model, absolute_sigma, bounds: As in `curve_fit`.
        xdata: The predictors of all rows.
        ydata: A row of observations for each fit. Masked points are left out.
        p0: As in `curve_fit`, or a row for each fit.
        sigma: A number, one for each point of a row, a column with one for each row, or an array
            like `ydata`. No covariance matrix.
        fixed: As in `curve_fit`. A parameter without a value is held at each row's own start.
        jac: None, "autodiff" to insist on recording, or a function or scheme as in `curve_fit`.
        nan_policy: By default a NaN fails its row. "omit" leaves out that point.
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
    _checks.function("model", model)
    _checks.on_failure(on_failure)
    if isinstance(jac, bool) and jac:
        raise ValueError(
            "curve_fit_batch does not take jac=True: give jac as a function of its own"
        )
    y = _table(ydata, "ydata")
    if y.ndim < 2 or y.size == 0:
        raise ValueError(f"ydata has shape {y.shape}; expected a row of points for each fit")
    parameters, starts = _read_starts(model, p0, bounds, fixed, len(y))
    tables = [y, _read_sigma(sigma, y.shape)]
    if _checks.flag("x_per_row", x_per_row):
        tables.append(_table(xdata, "xdata"))
        if tables[-1].shape[:1] != y.shape[:1]:
            raise ValueError(f"xdata has shape {tables[-1].shape}; expected {len(y)} rows")
    omit = _checks.choice("nan_policy", nan_policy or "raise", ("raise", "omit")) == "omit"
    weighted = omit or sigma is not None or np.ma.isMaskedArray(y)
    free = parameters.free
    curve = Curve(
        model, jac, None if x_per_row else read_predictors(xdata), free, weighted, x_per_row
    )
    box = np.array([parameters.lower[free], parameters.upper[free]])
    options = solver_options(options, parameters, "curve_fit_batch") | {
        "fun": curve.residual,
        "jac": curve.jacobian if callable(jac) else jac,
        "bounds": box,
    }
    job = Job("least_squares", parameters.start[free], options)
    fit = FitJob(job, curve, box, _checks.flag("absolute_sigma", absolute_sigma), omit)
    fields = run(
        fit.solve, starts, tables, y[0].size * (free.size + 4), workers, executor, progress
    )
    if job.single:
        fields |= {name: in_single(fields[name]) for name in ("x", "fun")}
    batch = FitBatch(**fields, names=parameters.names)
    report_failures(batch, on_failure)
    return batch
