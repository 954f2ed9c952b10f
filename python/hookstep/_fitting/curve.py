"""The residual of a fit and its Jacobian, alone or in a batch, on numbers or on a tape."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hookstep._autodiff import Recorded, adopt_any
from hookstep._base.arrays import Array, is_sparse
from hookstep._base.functions import Function
from hookstep._fitting.predictors import own_predictors
from hookstep._fitting.units import in_unit
from hookstep._fitting.values import Values, numbers


@dataclass
class Curve:
    """(model − y) / σ, decorrelated, real parts before imaginary, in the free parameters q.

    Attributes:
        start: All parameters; the fixed ones keep these values.
        free: Which are not fixed, or None if none is.
        hint: Ends the error about a model's value of the wrong shape.
        rows: The points that count, or None for all.
        weights: 1/σ for those, or None.
        zeroes: Whether a weight of zero leaves a point out, even if the model is not finite there.
        whitener: The inverse Cholesky factor of the points' correlation, or None.
        unit: That of y, to which the model's value is converted if it has one too.
    """

    x: Any
    y: Any
    start: Any
    free: NDArray[np.bool_] | None
    hint: str
    weights: Any = None
    zeroes: bool = False
    rows: NDArray[np.intp] | None = None
    whitener: Values | None = None
    unit: str | None = None

    def complete(self, q: Any) -> Any:
        if self.free is None:
            return q
        taped = type(q) is Recorded
        p = adopt_any(q.recorder, self.start).copy() if taped else self.start.astype(q.dtype)
        p[self.free] = q
        return p

    def call(self, function: Function, q: Any) -> Any:
        x = own_predictors(self.x)
        if type(q) is Recorded:
            function, x = q.recorder.translate(function), q.recorder.translate(x)
        return function(x, *self.complete(q))

    def residual(self, value: Any, q: Any) -> Any:
        """From the model's value at q."""
        taped, value = type(q) is Recorded, in_unit(value, self.unit, "the value of model")
        values = adopt_any(q.recorder, value) if taped else numbers(value, "the value of model")
        if values.dtype.kind == "c" and "c" not in (self.y.dtype.kind, q.dtype.kind):
            raise TypeError("model returned complex values, but ydata is real")
        misfit = (values if values.shape == self.y.shape else self._conform(values)) - self.y
        return self.whiten(misfit if misfit.ndim == 1 else misfit.reshape(-1))

    def jacobian(self, value: Any) -> Array:
        """From the model's derivatives by all parameters."""
        matrix = numbers(value.toarray() if is_sparse(value) else value, "the value of jac")
        shape = (self.y.size, count := self.start.size)
        if matrix.shape not in (shape, (*self.y.shape, count), shape[: 1 + (count > 1)]):
            raise ValueError(
                f"jac returned shape {matrix.shape}; expected {shape}, a row for each point and "
                "a column for each parameter"
            )
        columns = matrix.reshape(shape).T
        return self.whiten(columns if self.free is None else columns[self.free]).T

    def whiten(self, values: Any) -> Values:
        """`values` has all the points along its last axis."""
        if self.rows is not None:
            values = values[..., self.rows]
        if self.weights is not None:
            values = values * self.weights
            values = np.where(self.weights == 0, 0, values) if self.zeroes else values
        if self.whitener is not None:
            values = values @ self.whitener.T
        parts = self.y.dtype.kind == "c"
        whitened: Values = np.concatenate([values.real, values.imag], -1) if parts else values
        return whitened

    def _conform(self, values: Any) -> Any:
        """A model's value may be a constant, a flattened image, or one curve for several rows."""
        y = self.y
        if values.size == y.size and any(sum(n > 1 for n in a.shape) <= 1 for a in (values, y)):
            return values.reshape(y.shape)
        if values.shape != y.shape[y.ndim - values.ndim :]:
            source = f" from xdata of shape {self.x.shape}" if hasattr(self.x, "shape") else ""
            raise ValueError(self.hint.format(y=y.shape, model=values.shape, source=source))
        return values
