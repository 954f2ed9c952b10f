"""Fits one chunk of curves, and finds their errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hookstep._base.arrays import Array
from hookstep._base.functions import Function, quiet_floating_point
from hookstep._batch.fits.points import Points
from hookstep._batch.fits.starts import refused_starts
from hookstep._batch.job import Fields, Job, Progress
from hookstep._fitting.covariance import error_scale, estimate_errors, is_moderate, loss_weights
from hookstep._fitting.curve import Curve
from hookstep._fitting.parameters import Parameters

_WEAK = 1e8  # From this variance in unit columns, a row gets the careful treatment of a single fit.


def _inverses(matrices: Array) -> Array:
    """Of positive definite matrices, by Gauss-Jordan. Any other gives NaN, where NumPy's `inv`
    would raise for the whole stack."""
    a = matrices.transpose(1, 2, 0).copy()
    for k in range(len(a)):
        pivot, column = np.where(a[k, k] > 0, a[k, k], np.nan), a[:, k].copy()
        a[:, k], a[k, k], column[k] = 0, 1, 0
        a[k] /= pivot
        a -= column[:, None] * a[k]
    return ((a + a.transpose(1, 0, 2)) / 2).transpose(2, 0, 1)


@dataclass(frozen=True)
class Curves:
    """The functions of one fit, from its rows of y, p0, and the `rest` of a `Chunk`."""

    model: Function
    jac: Any
    points: Points
    free: NDArray[np.bool_]
    x_per_row: bool

    def curve(self, y: Any, start: Any, *rest: Any) -> Curve:
        hint = "a row of ydata has shape {y}, but model returned shape {model}"
        hint += "" if self.x_per_row else ". If xdata has a row for each fit, set x_per_row"
        x = rest[-1] if self.x_per_row else self.points.x
        weights = rest[0] if self.points.weighted else None
        return Curve(x, y, start, None if self.free.all() else self.free, hint, weights, True)

    def residual(self, q: Any, *row: Any) -> Any:
        curve = self.curve(*row)
        return curve.residual(curve.call(self.model, q), q)

    def jacobian(self, q: Array, *row: Any) -> Array:
        curve = self.curve(*row)
        return curve.jacobian(curve.call(self.jac, q))


@dataclass(frozen=True)
class FitJob:
    """`limits` has the user's bounds, for the fixed parameters too."""

    job: Job
    curves: Curves
    limits: Parameters
    absolute: bool

    def solve(
        self,
        starts: Array,
        given: Sequence[Any],
        workers: int | None,
        progress: Progress = lambda done: None,
    ) -> Fields:
        """`given` has rows of ydata, of sigma, and of xdata if that varies."""
        free, points = self.curves.free, self.curves.points
        with quiet_floating_point():
            y, rest, used, refused = points.read(given)
            refused |= refused_starts(starts, self.limits)
            tables, first = [y, starts, *rest], starts[:, free]
            first[list(refused)] = np.nan
            fields = self.job.solve(first, tables, workers, progress, True)
            fields["errors"] |= refused
            x = starts.copy()
            x[:, free] = fields["x"]
            parts = 1 + (y.dtype.kind == "c")
            if fields["fun"].size:
                fields |= self._statistics(fields, tables, np.tile(used.reshape(len(y), -1), parts))
                if points.kept is not None:
                    fun = np.zeros((len(y), parts, given[0].shape[1]))
                    fun[:, :, points.kept] = fields["fun"].reshape(len(y), parts, -1)
                    fields["fun"] = fun.reshape(len(y), -1)
        fields["x"] = x
        del fields["jac"]
        for name in fields.keys() & {"x", "fun", "cov", "stderr", "dof"}:
            fields[name][list(fields["errors"])] = 0 if name == "dof" else np.nan
        return fields

    def _statistics(self, fields: Fields, tables: Sequence[Any], used: Any) -> Fields:
        loss = self.job.call.loss, self.job.call.f_scale
        fun, columns = fields["fun"], fields["jac"]
        count, n = columns.shape[:2]
        chi2 = np.einsum("ij,ij->i", fun, fun)
        rank, deviation = np.full(count, n), np.full(count, np.nan)
        if (finite := np.isfinite(fun).all(axis=1)).any():
            deviation[finite] = error_scale(fun[finite], used[finite], n, self.absolute, *loss)
        if self.absolute and loss[0] != "linear":
            weights = loss_weights(np.where(finite[:, None], fun, 0), *loss)
            columns = columns * np.sqrt(weights)[:, None]
        gram = columns @ columns.transpose(0, 2, 1)
        norms = np.sqrt(gram.diagonal(0, 1, 2))
        inverse = _inverses(gram / (norms[:, :, None] * norms[:, None]))
        spreads, units = inverse.diagonal(0, 1, 2), deviation[:, None] / norms
        cov, stderr = inverse * (units[:, :, None] * units[:, None]), np.sqrt(spreads) * units
        plain = (is_moderate(norms) & (spreads < _WEAK)).all(axis=1) & np.isfinite(deviation)
        free = np.flatnonzero(self.curves.free)
        box = np.array([self.limits.lower[free], self.limits.upper[free]])
        cov[~plain], stderr[~plain] = np.nan, np.nan
        for row in np.flatnonzero(finite & ~plain):
            if not np.isfinite(columns[row]).all():
                continue
            own = [table[row] for table in tables]
            function = self.job.for_row(own).residual
            at = fields["jac"][row].T, function, fields["x"][row], fun[row], used[row], box
            observed = self.curves.curve(*own).whiten(own[0].reshape(-1))
            try:
                found = estimate_errors(*at, observed, self.absolute, *loss)
            except Exception:  # From the model, next to the solution, which stands.
                continue
            cov[row], stderr[row], rank[row] = found.cov, found.stderr, found.rank
        whole = np.zeros((count, self.curves.free.size, self.curves.free.size))
        whole[:, free[:, None], free] = cov
        errors = np.zeros(whole.shape[:2])
        errors[:, free] = stderr
        dof = np.maximum(used.sum(axis=1) - rank, 0)
        return {"cov": whole, "stderr": errors, "chi2": chi2, "dof": dof}
