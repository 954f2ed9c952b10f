"""A fit as a least-squares problem, and its result as a `Fit`."""

from collections.abc import Callable
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from hookstep import _core
from hookstep._autodiff import Recorded
from hookstep._base.arrays import Array, is_sparse
from hookstep._base.functions import Function, quiet_floating_point
from hookstep._base.status import Status
from hookstep._engine.call import Call
from hookstep._fitting.bands import Axes
from hookstep._fitting.curve import Curve
from hookstep._fitting.data import Data
from hookstep._fitting.parameters import Parameters
from hookstep._fitting.result import Fit
from hookstep._fitting.values import is_vector
from hookstep._policies.chains import MethodLike
from hookstep._solvers.run import solve_as


class Origin(NamedTuple):
    """Where a fit began, in the free parameters; the fields are those of `Fit`."""

    start: Array
    searched: tuple[str, ...] = ()
    alternatives: tuple[Array, ...] = ()


class Problem:
    """The residual as a function of the free parameters."""

    def __init__(self, model: Callable[..., Any], jac: Any, data: Data, parameters: Parameters):
        self.model, self.jac, self.data, self.parameters = model, jac, data, parameters
        self.free, self.all_free = parameters.free, parameters.all_free
        self._calls = 0
        self._misfit: _core.Misfit | None = None
        self.curve = Curve(
            data.x,
            data.y,
            parameters.start,
            None if self.all_free else self.free,
            "ydata has shape {y}, but model returned shape {model}{source}",
            weights=1 / data.used_sigma() if data.weighted else None,
            rows=None if data.used is None else data.kept(),
            whitener=None if data.factor is None else np.linalg.inv(data.factor),
            unit=data.units[1],
        )

    @property
    def calls(self) -> int:
        """Of the model on numbers, so far."""
        return self._calls + (0 if self._misfit is None else self._misfit.calls)

    def _evaluate(self, q: Any) -> tuple[Any, Any]:
        """What the model returns, and the residual."""
        self._calls += type(q) is not Recorded
        value = self.curve.call(self.model, q)
        return value, self.curve.residual(value[0] if self.jac is True else value, q)

    def residual(self, q: Any) -> Any:
        return self._evaluate(q)[1]

    def _jacobian(self, q: Array) -> Array:
        return self.curve.jacobian(self.curve.call(self.jac, q))

    def _both(self, q: Array) -> tuple[Array, Array]:
        (_, derivatives), residual = self._evaluate(q)
        return residual, self.curve.jacobian(derivatives)

    def call(self, bounded: bool, method: MethodLike, options: dict[str, Any]) -> Call:
        curve, jac = self.curve, self.jac
        fun = self.function
        whole = curve.free is None and curve.rows is None and curve.whitener is None
        doubles = (jac is None or callable(jac)) and "dtype" not in options
        if whole and doubles and is_vector(curve.x) and is_vector(curve.y):
            weights = self.data.sigma if curve.weights is None else curve.weights
            fun = self._misfit = _core.Misfit(self.model, curve.x, curve.y, weights, curve.residual)
        bounds = self.parameters.box[:, self.free] if bounded else None
        jac = self._jacobian if callable(jac) else jac
        return Call.of(
            "fit", options | {"fun": fun, "jac": jac, "bounds": bounds, "method": method}
        )

    @property
    def function(self) -> Function:
        """`fun` for any form of the data."""
        return self._both if self.jac is True else self.residual

    def _accepts_another_form(self, q: Array) -> bool:
        """Of the predictors. The attempts do not count as calls."""

        def attempt(x: Any) -> None:
            self.curve.x = x
            self.residual(q)

        changed = self.data.change_form(attempt)
        self.curve.x, self._calls = self.data.x, self._calls * (not changed)
        self._misfit = None if changed else self._misfit
        return changed

    def solve(self, call: Call, start: Array) -> Fit:
        """The first solve, which settles the form of the predictors and updates `call` for it. It
        raises if the model is not finite at the start. `add_statistics` completes the fit."""
        try:
            result = solve_as(Fit, call, start)
        except Exception:
            if self.calls != 1 or not self._accepts_another_form(start):
                raise
            call.fun = self.function
            return self.solve(call, start)
        if result.status != Status.NON_FINITE_START or np.isfinite(result.fun).all():
            return result
        with np.errstate(all="ignore"):
            points = np.argwhere(~np.isfinite(self.data.misfit(result.fun)) & self._counted())
        where = f" for ydata[{', '.join(map(str, points[0]))}]" * (self.data.factor is None)
        p0 = dict(zip(self.parameters.names, self.curve.complete(start).tolist(), strict=True))
        raise ValueError(f"model is not finite{where} at p0 = {p0}: check xdata there, and p0")

    def _counted(self) -> Any:
        return True if self.data.used is None else self.data.used

    def named(self, flags: Any) -> tuple[str, ...]:
        return tuple(compress(self.parameters.names, flags.tolist()))

    def spread(self, values: Any, axis: int = 0) -> Any:
        """From the free parameters to all, with zeros for the fixed ones."""
        if values is None:
            return None
        full = np.zeros((self.free.size, *np.delete(values.shape, axis)), values.dtype)
        full[self.free] = np.moveaxis(values, axis, 0)
        return np.moveaxis(full, 0, axis)


def _near_the_fit(problem: Problem, size_if_noisy: int | None, q: Array) -> Any:
    """The long steps that suit a noisy model may leave its domain."""
    try:
        with quiet_floating_point():
            return problem.residual(q)
    except (ArithmeticError, ValueError, RuntimeError):
        if size_if_noisy is None:
            raise
        return np.full(size_if_noisy, np.nan)


def add_statistics(fit: Fit, origin: Origin, problem: Problem, absolute: bool) -> None:
    """Sets the fields that a solve does not."""
    assert fit._source is not None
    data, count, calls = problem.data, fit.x.size, problem.calls
    (call, _, plan), residual = fit._source, np.asarray(fit.fun, float)
    if type(fit.jac) is not np.ndarray:
        fit.jac = fit.jac.toarray() if is_sparse(fit.jac) else None
    if fit.jac is not None:
        accuracy, noisy = fit._outcome["accuracy"], fit._outcome["noisy"]
        observed = problem.curve.whiten(data.y.reshape(-1))
        function = partial(_near_the_fit, problem, residual.size if noisy else None)
        fit.cov, fit.stderr, rank, fit._scale, fit._curvature, axes = _core.errors_of_fit(
            function, fit.x, residual, fit.jac, plan.native, observed, accuracy, noisy, absolute
        )
        fit._axes = Axes(*axes)
    else:
        rank, fit._scale, fit._axes = min(count, residual.size), np.nan, None
        fit.cov, fit.stderr = np.full((count, count), np.nan), np.full(count, np.nan)
    fit.nfev += problem.calls - calls
    # Not a BLAS product, whose threads would go on spinning through the next fit.
    fit.chi2, fit.dof = float(np.einsum("i,i", residual, residual)), residual.size - rank
    fit.names, fit._box = problem.parameters.names, problem.parameters.box
    fit.model, fit._paired, fit.absolute_sigma = problem.model, problem.jac is True, absolute
    data.detach()
    problem.curve.x, problem.curve.y, call.fun = data.x, data.y, problem.function
    fit.xdata, fit.ydata, fit.sigma, fit._data = data.x, data.y, data.sigma, data
    fit._form, fit._units, fit._whitener = int(data.form), data.units, problem.curve.whitener
    fit._loss = call.loss, call.f_scale
    fit.start, fit.searched, fit.alternatives = origin
    fit.fixed = fit.undetermined = ()
    if not problem.all_free:
        _add_fixed(fit, problem)
    if fit._axes is not None and rank < count:
        fit.undetermined = problem.named(fit._axes.undetermined)


def _add_fixed(fit: Fit, problem: Problem) -> None:
    """From the free parameters to all."""
    complete, spread = problem.curve.complete, problem.spread
    fit.active_mask = spread(fit.active_mask)
    fit.x, fit.start = complete(fit.x), complete(fit.start)
    fit._source = None  # The solve had other unknowns, so `diagnose` uses `jac`.
    fit.alternatives = tuple(map(complete, fit.alternatives))
    fit.jac, fit.cov = spread(fit.jac, axis=1), spread(spread(fit.cov), axis=1)
    fit.grad, fit.stderr = spread(fit.grad), spread(fit.stderr)
    fit._fixed = ~problem.free
    fit.fixed = problem.named(fit._fixed)
    if (axes := fit._axes) is not None:
        fit._axes = Axes(spread(axes.directions), *axes[1:3], spread(axes.undetermined))
