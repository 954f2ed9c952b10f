"""A fit as a least-squares problem, and its result as a `Fit`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hookstep._autodiff import Recorded
from hookstep._base.arrays import Array, is_sparse
from hookstep._fitting.covariance import Axes, estimate_errors
from hookstep._fitting.curve import Curve
from hookstep._fitting.data import Data
from hookstep._fitting.noisy import is_noisy, secant_jacobian
from hookstep._fitting.parameters import Parameters
from hookstep._fitting.result import Fit
from hookstep._results.result import Result


class Problem:
    """The residual as a function of the free parameters."""

    def __init__(self, model: Callable[..., Any], jac: Any, data: Data, parameters: Parameters):
        self.model, self.jac, self.data, self.parameters = model, jac, data, parameters
        self.free = parameters.free
        self.all_free = bool(self.free.all())
        self.calls = 0
        source = f" from xdata of shape {data.x.shape}" if hasattr(data.x, "shape") else ""
        self.curve = Curve(
            data.x,
            data.y,
            parameters.start,
            None if self.all_free else self.free,
            "ydata has shape {y}, but model returned shape {model}" + source,
            weights=1 / data.used_sigma() if data.weighted else None,
            rows=None if data.used.all() else np.flatnonzero(data.used),
            whitener=None if data.factor is None else np.linalg.inv(data.factor),
        )

    def _residual(self, value: Any, q: Any) -> Any:
        residual = self.curve.residual(value, q)
        if type(q) is Recorded:
            return residual
        self.calls += 1
        if self.calls == 1 and not np.isfinite(residual).all():
            self._refuse_start(value)
        return residual

    def _refuse_start(self, value: Any) -> None:
        bad = np.ma.filled(~np.isfinite(np.ma.ravel(value).astype(complex)), True)
        used = self.data.used
        rows = np.argwhere(np.resize(bad, used.shape) & used)
        where = f" for ydata[{', '.join(map(str, rows[0]))}]" if rows.size else ""
        start = dict(zip(self.parameters.names, self.parameters.start.tolist(), strict=True))
        raise ValueError(f"model is not finite{where} at p0 = {start}: check xdata there, and p0")

    def residual(self, q: Any) -> Any:
        value = self.curve.call(self.model, q)
        return self._residual(value[0] if self.jac is True else value, q)

    def jacobian(self, q: Array) -> Array:
        return self.curve.jacobian(self.curve.call(self.jac, q))

    def both(self, q: Array) -> tuple[Array, Array]:
        value, derivatives = self.curve.call(self.model, q)
        return self._residual(value, q), self.curve.jacobian(derivatives)

    def spread(self, values: Any, axis: int = 0) -> Any:
        """From the free parameters to all, with zeros for the fixed ones."""
        if values is None or self.all_free:
            return values
        full = np.zeros((self.free.size, *np.delete(values.shape, axis)), values.dtype)
        full[self.free] = np.moveaxis(values, axis, 0)
        return np.moveaxis(full, 0, axis)


def with_statistics(
    result: Result, problem: Problem, absolute: bool, options: dict[str, Any]
) -> Fit:
    data, parameters, free = problem.data, problem.parameters, problem.free
    loss = options.get("loss", "linear"), options.get("f_scale", 1.0)
    box = np.array([parameters.lower, parameters.upper])
    q, residual = result.x.astype(float), result.fun.astype(float)
    jacobian = result.jac.toarray() if is_sparse(result.jac) else result.jac
    calls = problem.calls
    chi2 = float(residual @ residual)
    rank, scale, axes = min(q.size, residual.size), np.nan, None
    cov, stderr = np.full((q.size, q.size), np.nan), np.full(q.size, np.nan)
    if isinstance(jacobian, np.ndarray):
        supplied = callable(problem.jac) or problem.jac is True
        if result.success and not supplied and is_noisy(result.attempts[-1]):
            jacobian = secant_jacobian(jacobian, problem.residual, q, residual, box[:, free])
        used, observed = np.ones(residual.size, bool), problem.curve.whiten(data.y.reshape(-1))
        axes, rank, scale, cov, stderr = estimate_errors(
            jacobian, problem.residual, q, residual, used, box[:, free], observed, absolute, *loss
        )
        directions, lost = problem.spread(axes.directions), problem.spread(axes.undetermined)
        axes = Axes(directions, axes.strengths, axes.level, lost)

    def named(flags: Any) -> tuple[str, ...]:
        return tuple(parameters.names[j] for j in np.flatnonzero(flags))

    inherited: dict[str, Any] = dict(result) | {
        "x": problem.curve.complete(result.x),
        "jac": None if axes is None else problem.spread(jacobian, axis=1),
        "grad": problem.spread(result.grad),
        "active_mask": problem.spread(result.active_mask),
        "nfev": result.nfev + problem.calls - calls,
    }
    fit = Fit(
        **inherited,
        names=parameters.names,
        cov=problem.spread(problem.spread(cov), axis=1),
        stderr=problem.spread(stderr),
        chi2=chi2,
        dof=residual.size - rank,
        fixed=named(~free),
        undetermined=() if axes is None else named(axes.undetermined),
        absolute_sigma=absolute,
        model=problem.model,
        xdata=data.x,
        ydata=data.y,
        sigma=data.sigma,
        residuals=data.misfit(residual),
        _box=box,
        _axes=axes,
        _scale=scale,
        _paired=problem.jac is True,
    )
    fit._fixed = ~free
    if problem.all_free:  # Else the solve had other unknowns, and `diagnose` uses `jac`.
        fit._source = result._source
    return fit
