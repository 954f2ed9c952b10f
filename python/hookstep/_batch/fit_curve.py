"""The residual and the Jacobian of one fit of a batch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hookstep._autodiff import Recorded, adopt
from hookstep._fit_data import conform, model_jacobian, numbers, own_predictors


@dataclass(frozen=True)
class Curve:
    """The residual of one fit, from its rows of y, p0, 1/σ if `weighted`, and x if `x_per_row`."""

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
        return function(rest[-1] if self.x_per_row else own_predictors(self.xdata), *q)

    def _whitened(self, values: Any, y: Any, rest: Sequence[Any]) -> Any:
        """`values` has the points along its last axes. They become one, real parts first."""
        if self.weighted:
            values = np.where(rest[0] == 0, 0, values * rest[0])
        values = values.reshape(*values.shape[: values.ndim - y.ndim], -1)
        return np.concatenate([values.real, values.imag], -1) if y.dtype.kind == "c" else values

    def residual(self, q: Any, y: Any, start: Any, *rest: Any) -> Any:
        value = self._call(self.model, q, start.astype(q.dtype), rest)
        if type(q) is Recorded:
            value = adopt(q.recorder, value)
        else:
            value = numbers(value, "the value of model")
        if value.dtype.kind == "c" and "c" not in (y.dtype.kind, q.dtype.kind):
            raise TypeError("model returned complex values, but ydata is real")
        hint = "" if self.x_per_row else ". If xdata has a row for each fit, set x_per_row"
        value = conform(value, y, "a row of ydata", hint)
        return self._whitened(value - y, y, rest)

    def jacobian(self, q: Any, y: Any, start: Any, *rest: Any) -> Any:
        value = self._call(self.jac, q, start.astype(q.dtype), rest)
        columns = model_jacobian(value, y, start.size).T[self.free]
        return self._whitened(columns.reshape(-1, *y.shape), y, rest).T
