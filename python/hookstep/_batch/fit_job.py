"""Fits one chunk of curves, and finds their errors."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hookstep._arrays import Array
from hookstep._autodiff import Recorded, adopt
from hookstep._batch.job import Fields, Job, Progress
from hookstep._fit_covariance import error_scale, estimate_errors, loss_weights
from hookstep._fit_data import numbers
from hookstep._solve import quiet_floating_point

_WEAK = 1e8  # From this variance in unit columns, a row gets the careful treatment of a single fit.


@dataclass(frozen=True)
class Curve:
    """The residual of one fit, from its row of each table: y, p0, then 1/σ and x if they vary."""

    model: Callable[..., Any]
    jac: Any
    xdata: Any
    free: NDArray[np.bool_]
    weighted: bool
    x_per_row: bool

    def _call(self, function: Callable[..., Any], q: Any, start: Any, rest: Sequence[Any]) -> Any:
        if not self.free.all():
            start = start.copy()
            start[self.free] = q
            q = start
        return function(rest[-1] if self.x_per_row else copy.copy(self.xdata), *q)

    def _whitened(self, values: Any, y: Any, rest: Sequence[Any]) -> Any:
        """`values` has the points along its last axes. They become one, real parts first."""
        if self.weighted:
            values = np.where(rest[0] == 0, 0, values * rest[0])
        values = values.reshape(*values.shape[: values.ndim - y.ndim], -1)
        return np.concatenate([values.real, values.imag], -1) if y.dtype.kind == "c" else values

    def residual(self, q: Any, y: Any, start: Any, *rest: Any) -> Any:
        value = self._call(self.model, q, start.astype(q.dtype), rest)
        value = adopt(q.recorder, value) if type(q) is Recorded else numbers(value, "the model")
        if value.shape != y.shape[y.ndim - value.ndim :] and value.shape != (y.size,):
            raise ValueError(
                f"a row of ydata has shape {y.shape}, but model returned {value.shape}"
            )
        return self._whitened(
            (value.reshape(y.shape) if value.size == y.size else value) - y, y, rest
        )

    def jacobian(self, q: Any, y: Any, start: Any, *rest: Any) -> Any:
        matrix = numbers(self._call(self.jac, q, start, rest), "the value of jac")
        if matrix.shape not in ((y.size, start.size), (*y.shape, start.size)):
            raise ValueError(f"jac returned shape {matrix.shape}; expected {(y.size, start.size)}")
        columns = matrix.reshape(y.size, -1).T[self.free]
        return self._whitened(columns.reshape(-1, *y.shape), y, rest).T


@dataclass(frozen=True)
class FitJob:
    job: Job
    curve: Curve
    box: Array
    absolute: bool
    omit: bool

    def solve(
        self,
        starts: Array,
        given: Sequence[Any],
        workers: int | None,
        progress: Progress = lambda done: None,
    ) -> Fields:
        """`given` has rows of ydata, of sigma, and of xdata if that varies."""
        free = self.curve.free
        y, sigma = numbers(given[0], "ydata"), numbers(given[1], "sigma")
        tables, used = [y, starts], np.ones(y.shape, bool)
        with quiet_floating_point():
            if self.curve.weighted:
                used = ~(np.ma.getmaskarray(given[0]) | np.ma.getmaskarray(given[1]))
                used &= (sigma != np.inf) & ~(self.omit & np.isnan(y + sigma))
                weights = np.where(used, np.where(sigma > 0, 1 / sigma, np.nan), 0)
                tables = [np.where(used, y, 0), starts, weights]
            tables += [numbers(x, "xdata") for x in given[2:]]
            fields = self.job.solve(starts[:, free], tables, workers, progress, True)
            if fields["fun"].size:
                used = np.tile(used.reshape(len(y), -1), 1 + (y.dtype.kind == "c"))
                fields |= self._statistics(fields, tables, used)
        x = np.where(np.isnan(fields["x"][:, :1]), np.nan, starts)
        x[:, free] = fields["x"]
        return fields | {"x": x}

    def _statistics(self, fields: Fields, tables: Sequence[Any], used: Any) -> Fields:
        loss = self.job.options.get("loss", "linear"), self.job.options.get("f_scale", 1.0)
        fun, columns = fields["fun"], fields["jac"]
        count, n = columns.shape[:2]
        root = np.broadcast_to(1.0, fun.shape)
        if self.absolute and loss[0] != "linear":
            root = np.sqrt(loss_weights(fun, *loss))
            columns = columns * root[:, None]
        gram = columns @ columns.transpose(0, 2, 1)
        norms = np.sqrt(gram.diagonal(0, 1, 2))
        units = norms[:, :, None] * norms[:, None]
        usable = ((norms > 1e-140) & (norms < 1e140)).all(axis=1)
        unit_gram = np.where(usable[:, None, None], gram / units, np.eye(n))
        inverse = np.linalg.inv(unit_gram + 1e-15 * np.eye(n))
        spreads = inverse.diagonal(0, 1, 2)
        rank = np.full(count, n)
        deviation = error_scale(fun, used, rank, self.absolute, *loss)
        cov = inverse / units * deviation[:, None, None] ** 2
        stderr = np.sqrt(spreads) / norms * deviation[:, None]
        for row in np.flatnonzero(~(usable & ((spreads > 0) & (spreads < _WEAK)).all(axis=1))):
            cov[row], stderr[row] = np.nan, np.nan
            if not np.isfinite(columns[row]).all():
                continue
            y = tables[0][row] * (tables[2][row] if self.curve.weighted else 1)
            function = self.job.function([table[row] for table in tables])
            found = estimate_errors(
                fields["jac"][row].T,
                function,
                fields["x"][row],
                fun[row],
                used[row],
                self.box,
                y,
                self.absolute,
                *loss,
            )
            cov[row], stderr[row], rank[row] = found.cov, found.stderr, found.rank
        free = np.flatnonzero(self.curve.free)
        whole = np.zeros((count, self.curve.free.size, self.curve.free.size))
        whole[:, free[:, None], free] = cov
        errors = np.zeros(whole.shape[:2])
        errors[:, free] = stderr
        chi2 = np.einsum("ij,ij->i", fun, fun)
        return {
            "cov": whole,
            "stderr": errors,
            "chi2": chi2,
            "dof": np.maximum(used.sum(axis=1) - rank, 0),
        }
