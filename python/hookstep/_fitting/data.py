"""The data of a fit."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hookstep._base.arrays import Array, real_array
from hookstep._fitting.gaps import Screen, without_gaps
from hookstep._fitting.predictors import Form, first_accepted, read_predictors
from hookstep._fitting.units import in_unit, unit_of
from hookstep._fitting.values import Values, is_vector, numbers


def _is_whole(values: Any) -> bool:
    """Whether it is an array of numbers with no gaps."""
    return values.dtype.kind in "fc" and 0 < values.size == np.count_nonzero(np.isfinite(values))


class Data:
    """The points of a fit.

    Attributes:
        x: What the model is called with, in this `form`.
        y: The observations, in the shape of the model's value.
        units: Those of xdata and ydata, where they have any.
        used: Which observations count, or None if all do.
        sigma: Their standard deviations: one number, or one for each.
        factor: The Cholesky factor of the correlation of those that count, or None.
    """

    def __init__(
        self, xdata: Any, ydata: Any, sigma: Any, nan_policy: object, check_finite: object
    ) -> None:
        self.x = xdata if is_vector(xdata) else read_predictors(xdata)
        self.y = (
            ydata if is_vector(ydata) else np.array(numbers(ydata, "ydata"), ndmin=1, order="C")
        )
        self.form, self._given = Form.FLOATS, (xdata, ydata)
        self.units = unit_of(xdata), unit_of(ydata)
        self.weighted = sigma is not None
        self.sigma: Array = np.array(1.0)
        self.factor: Array | None = None
        self.used: NDArray[np.bool_] | None = None
        self._placed = None
        plain = sigma is nan_policy is check_finite is None and isinstance(self.x, np.ndarray)
        if plain and _is_whole(self.x) and _is_whole(self.y):
            return
        screen = Screen(self.y.shape, nan_policy, check_finite)
        screen.observations(self.y, ydata)
        placed = screen.predictors(self.x, xdata)
        if self.weighted:
            self.sigma = self._read_sigma(sigma, screen)
        screen.require_points()
        used = screen.used
        if (x := without_gaps(self.x, placed)) is not None:
            self.x, self.y, used, self._placed = x, self.y[placed], used[placed], placed
            self.sigma = self.sigma[placed] if self.sigma.ndim else self.sigma
        self.used = None if used.all() else used

    def change_form(self, attempt: Callable[[Any], object]) -> bool:
        """Takes another form of the predictors, if there is one on which `attempt` works."""
        found = None if self.form else first_accepted(self._given[0], self._placed, attempt)
        if found:
            self.form, self.x = found
        return found is not None

    def detach(self) -> None:
        """Copies what is still the caller's. That waits until the solve has freed its memory."""
        xdata, ydata = self._given
        self.x = self.x.copy() if self.x is xdata and is_vector(xdata) else self.x
        self.y = self.y.copy() if self.y is ydata else self.y
        self._given = None, None

    def kept(self) -> Any:
        """An index of the points that count, into the flattened observations."""
        return slice(None) if self.used is None else np.flatnonzero(self.used)

    def _read_sigma(self, given: Any, screen: Screen) -> Array:
        size, unit = self.y.size, self.units[1]
        squared = unit is not None and size > 1 and np.shape(given) == (size, size)
        given = in_unit(given, f"({unit})**2" if squared else unit, "sigma")
        sigma = real_array(numbers(given, "sigma"), "sigma").copy()
        if sigma.size == 1:
            sigma = sigma.reshape(())
            screen.refuse(~((sigma > 0) & np.isfinite(sigma)), sigma, "sigma", "a positive number")
            return sigma
        if sigma.shape == (size, size):
            return self._read_covariance(sigma, screen)
        if sigma.shape not in (self.y.shape, (size,)):
            raise ValueError(
                f"sigma has shape {sigma.shape}; expected a number, the shape {self.y.shape} of "
                f"ydata, or a covariance matrix {(size, size)}"
            )
        screen.deviations(sigma, given)
        return sigma.reshape(self.y.shape)

    def _read_covariance(self, matrix: Array, screen: Screen) -> Array:
        used, refuse = screen.used.reshape(-1), screen.refuse
        refuse(np.outer(used, used) & ~np.isfinite(matrix), matrix, "sigma", "a finite number")
        refuse(np.diag(used & ~(matrix.diagonal() > 0)), matrix, "sigma", "a positive variance")
        deviations = np.sqrt(np.where(used, matrix.diagonal(), np.nan))
        correlation = matrix / deviations / deviations[:, None]
        refuse(abs(correlation - correlation.T) > 1e-6, matrix, "sigma", "a symmetric matrix")
        try:
            self.factor = np.asarray(np.linalg.cholesky(correlation[np.ix_(used, used)]), float)
        except np.linalg.LinAlgError:
            raise ValueError("sigma is not positive definite, as a covariance must be") from None
        return np.asarray(deviations.reshape(self.y.shape))

    def used_sigma(self) -> Array:
        return self.sigma.reshape(-1)[self.kept()] if self.sigma.ndim else self.sigma

    def misfit(self, residual: Array) -> Values:
        """From the residual back to y − model, with NaN at the points left out."""
        half = residual.size // 2
        rows = residual[:half] + 1j * residual[half:] if self.y.dtype.kind == "c" else residual
        rows = rows if self.factor is None else self.factor @ rows
        rows = rows * -self.used_sigma()
        if self.used is None:
            return rows.reshape(self.y.shape)
        misfit = np.full(self.y.shape, np.nan, self.y.dtype)
        misfit[self.used] = rows
        return misfit
