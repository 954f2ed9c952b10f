"""The data of a fit."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hookstep._base.arrays import Array, real_array
from hookstep._fitting.gaps import Screen, without_gaps

Values = NDArray[Any]  # float64 or complex128


def numbers(value: Any, subject: str) -> Values:
    """`value` in double precision, real or complex. What is masked or missing becomes NaN."""
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value
    if hasattr(value, "to_numpy") and hasattr(value, "isna"):
        value = np.where(value.isna(), np.nan, value.to_numpy())
    elif isinstance(value, list | tuple) and any(np.ma.isMaskedArray(part) for part in value):
        value = np.ma.stack(value)
    if isinstance(value, np.ndarray | complex | list | tuple):
        try:
            if np.iscomplexobj(value):
                return np.asarray(np.ma.filled(np.ma.asarray(value, complex), np.nan))
        except ValueError:
            pass  # Ragged: reported below.
    return real_array(value, subject)


def check_complex_step(jac: object, ydata: Values) -> None:
    if ydata.dtype.kind == "c" and isinstance(jac, str) and jac == "cs":
        raise ValueError("jac='cs' needs a real model, but ydata is complex")


def read_predictors(x: Any) -> Any:
    """Numbers become a new double-precision array. Other objects are the model's business."""
    if isinstance(x, dict):
        return {key: read_predictors(part) for key, part in x.items()}
    if hasattr(x, "columns"):
        return x
    if not (isinstance(x, list | tuple | range) or hasattr(x, "__array__")):
        return x
    try:
        if hasattr(x, "dtype") and x.dtype.kind in "mM":
            return x
        return numbers(x, "xdata").copy()
    except (TypeError, ValueError):
        ragged = isinstance(x, list | tuple) and any(np.ndim(part) for part in x)
        return tuple(map(read_predictors, x)) if ragged else x


def own_predictors(x: Any) -> Any:
    """A copy of what `read_predictors` gave, for one call of a model that may overwrite it."""
    if isinstance(x, np.ndarray) or hasattr(x, "iloc"):
        return x.copy()
    if type(x) is dict:
        return {key: own_predictors(part) for key, part in x.items()}
    return type(x)(map(own_predictors, x)) if type(x) in (tuple, list) else x


class Data:
    """The points of a fit.

    Attributes:
        x: What the model is called with.
        y: The observations, in the shape of the model's value.
        used: Which of them count.
        sigma: Their standard deviations: one number, or one for each.
        factor: The Cholesky factor of the correlation of those that count, or None.
    """

    def __init__(
        self, xdata: Any, ydata: Any, sigma: Any, nan_policy: object, check_finite: object
    ) -> None:
        self.x = read_predictors(xdata)
        self.y = np.atleast_1d(numbers(ydata, "ydata")).copy()
        screen = Screen(self.y.shape, nan_policy, check_finite)
        screen.observations(self.y, ydata)
        placed = screen.predictors(self.x, xdata)
        self.factor: Array | None = None
        self.weighted = sigma is not None
        self.sigma = self._read_sigma(sigma, screen) if self.weighted else np.array(1.0)
        screen.require_points()
        self.used = screen.used
        if (x := without_gaps(self.x, placed)) is not None:
            self.x, self.y, self.used = x, self.y[placed], self.used[placed]
            self.sigma = self.sigma[placed] if self.sigma.ndim else self.sigma

    def _read_sigma(self, given: Any, screen: Screen) -> Array:
        sigma, size = real_array(numbers(given, "sigma"), "sigma").copy(), self.y.size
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
        return self.sigma[self.used] if self.sigma.ndim else self.sigma

    def misfit(self, residual: Array) -> Values:
        """From the residual back to y − model, with NaN at the points left out."""
        half = residual.size // 2
        rows = residual[:half] + 1j * residual[half:] if self.y.dtype.kind == "c" else residual
        rows = rows if self.factor is None else self.factor @ rows
        misfit = np.full(self.y.shape, np.nan, self.y.dtype)
        misfit[self.used] = -self.used_sigma() * rows
        return misfit
