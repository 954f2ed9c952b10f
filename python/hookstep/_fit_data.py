"""The data of a fit, and the map from a model's values to real residuals of unit variance."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hookstep import _checks
from hookstep._arrays import Array, is_sparse, real_array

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


def model_jacobian(value: Any, ydata: Values, parameters: int) -> Values:
    """What `jac` returned, with a row for each point and a column for each parameter."""
    matrix = numbers(value.toarray() if is_sparse(value) else value, "the value of jac")
    shape = (ydata.size, parameters)
    if matrix.shape not in (shape, (*ydata.shape, parameters), shape[: 1 + (parameters > 1)]):
        raise ValueError(
            f"jac returned shape {matrix.shape}; expected {shape}, a row for each point and "
            "a column for each parameter"
        )
    return matrix.reshape(shape)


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


def conform(values: Any, y: Any, name: str, hint: str) -> Any:
    """A model's value in a shape that broadcasts to y's. It may be a constant, a flattened image,
    or one curve for several rows."""
    if values.size == y.size and any(sum(n > 1 for n in a.shape) <= 1 for a in (values, y)):
        return values.reshape(y.shape)
    if values.shape != y.shape[y.ndim - values.ndim :]:
        raise ValueError(
            f"{name} has shape {y.shape}, but model returned shape {values.shape}{hint}"
        )
    return values


def _columns(x: Any, given: Any, name: str) -> list[tuple[str, Values, Any]]:
    """Each array of numbers in the predictors, with its name and its mask."""
    if isinstance(x, np.ndarray):
        if isinstance(given, list | tuple) and any(map(np.ma.isMaskedArray, given)):
            given = np.ma.stack(given)
        return [(name, x, _mask(given))] if x.dtype.kind in "fc" else []
    if hasattr(x, "columns"):  # A column that the model never reads may have gaps.
        return []
    keys = x if isinstance(x, Mapping) else range(len(x)) if isinstance(x, tuple) else ()
    return [part for k in keys for part in _columns(x[k], given[k], f"{name}[{k!r}]")]


def _mask(value: Any) -> Any:
    return np.ma.getmaskarray(value) if np.ma.isMaskedArray(value) else np.False_


def _refuse(bad: Any, values: Values, name: str, expected: str) -> None:
    if np.any(bad):
        where = tuple(np.argwhere(np.atleast_1d(bad))[0])
        index = f"[{', '.join(map(str, where))}]" if values.ndim else ""
        raise ValueError(f"{name}{index} is {np.atleast_1d(values)[where]}; expected {expected}")


def _by_point(flags: Any, shape: tuple[int, ...]) -> Any:
    """Whether any predictor of each point is flagged, or None if the shapes do not tell."""
    size = int(np.prod(shape))
    for axis in range(flags.ndim):
        if np.prod(flags.shape[axis:]) == size:
            return flags.reshape(-1, size).any(axis=0).reshape(shape)
    if flags.shape[: len(shape)] == shape:
        return flags.reshape(size, -1).any(axis=1).reshape(shape)
    return None


_FINITE = "a finite number (nan_policy='omit' leaves out points with NaN)"


class Data:
    """The points of a fit.

    Attributes:
        x: What the model is called with.
        y: The observations, in the shape of the model's value.
        used: Which of them count.
        sigma: Their standard deviations: one number, or one for each.
    """

    def __init__(
        self, xdata: Any, ydata: Any, sigma: Any, nan_policy: object, check_finite: object
    ) -> None:
        policy = "raise" if nan_policy is None else nan_policy
        self._omit = _checks.choice("nan_policy", policy, ("raise", "omit")) == "omit"
        self.x = read_predictors(xdata)
        self.y = np.atleast_1d(numbers(ydata, "ydata")).copy()
        self.is_complex = self.y.dtype.kind == "c"
        self.used = ~self._missing(self.y, _mask(ydata), "ydata")
        placed = np.ones(self.y.shape, bool)
        if check_finite is None or _checks.flag("check_finite", check_finite) or self._omit:
            placed = self._placed(xdata)
        self.used &= placed
        self._factor: Array | None = None
        self._whitener: Array | None = None
        self.sigma = self._read_sigma(sigma)
        self._weighted = sigma is not None
        if not self.used.any():
            raise ValueError("ydata has no points to fit: it is empty, or all are left out")
        if not placed.all() and self.y.ndim == 1 and isinstance(self.x, np.ndarray):
            self._drop(placed)
        self._rows = slice(None) if self.used.all() else np.flatnonzero(self.used)
        self._y = self.y.reshape(-1)[self._rows]
        self._sigma = self.sigma.reshape(-1)[self._rows] if self.sigma.ndim else self.sigma

    def _missing(self, values: Values, masked: Any, name: str) -> Any:
        missing = masked | (np.isnan(values) & self._omit)
        _refuse(~np.isfinite(values) & ~missing, values, name, _FINITE)
        return missing

    def _placed(self, xdata: Any) -> Any:
        """The points whose predictors are all there."""
        placed = np.ones(self.y.shape, bool)
        if hasattr(self.x, "columns") and self._omit and self.y.shape == (len(self.x),):
            placed &= ~np.asarray(self.x.isna()).any(axis=1)
        for name, values, masked in _columns(self.x, xdata, "xdata"):
            if (missing := self._missing(values, masked, name)).any():
                if (points := _by_point(missing, self.y.shape)) is None:
                    raise ValueError(
                        f"{name} has gaps, but its shape {values.shape} does not tell to which "
                        f"points of ydata, of shape {self.y.shape}, they belong"
                    )
                placed &= ~points
        return placed

    def _drop(self, placed: Any) -> None:
        """Keeps NaN from a model that mixes points, as by `x.mean()`."""
        for axis in (-1, 0):
            if self.x.ndim and self.x.shape[axis] == placed.size:
                self.x = self.x.compress(placed, axis)
                self.y, self.used = self.y[placed], self.used[placed]
                self.sigma = self.sigma[placed] if self.sigma.ndim else self.sigma
                return

    def _read_sigma(self, given: Any) -> Array:
        if given is None:
            return np.array(1.0)
        sigma, size = real_array(numbers(given, "sigma"), "sigma").copy(), self.y.size
        if sigma.size == 1:
            sigma = sigma.reshape(())
            _refuse(~((sigma > 0) & np.isfinite(sigma)), sigma, "sigma", "a positive number")
            return sigma
        if sigma.shape == (size, size):
            return self._read_covariance(sigma)
        if sigma.shape not in (self.y.shape, (size,)):
            raise ValueError(
                f"sigma has shape {sigma.shape}; expected a number, the shape {self.y.shape} of "
                f"ydata, or a covariance matrix {(size, size)}"
            )
        absent = _mask(given) | (np.isnan(sigma) & self._omit) | (sigma == np.inf)
        self.used &= ~absent.reshape(self.y.shape)
        _refuse(~(sigma > 0) & self.used.reshape(sigma.shape), sigma, "sigma", "a positive number")
        return sigma.reshape(self.y.shape)

    def _read_covariance(self, matrix: Array) -> Array:
        used = self.used.reshape(-1)
        block = np.outer(used, used)
        _refuse(block & ~np.isfinite(matrix), matrix, "sigma", "a finite number")
        _refuse(np.diag(used & ~(matrix.diagonal() > 0)), matrix, "sigma", "a positive variance")
        deviations = np.sqrt(np.where(used, matrix.diagonal(), np.nan))
        correlation = matrix / deviations / deviations[:, None]
        _refuse(abs(correlation - correlation.T) > 1e-6, matrix, "sigma", "a symmetric matrix")
        try:
            self._factor = np.asarray(np.linalg.cholesky(correlation[np.ix_(used, used)]), float)
        except np.linalg.LinAlgError:
            raise ValueError("sigma is not positive definite, as a covariance must be") from None
        self._whitener = np.asarray(np.linalg.inv(self._factor), float)
        return np.asarray(deviations.reshape(self.y.shape))

    def residual(self, value: Any, complex_step: bool = False) -> Values:
        """From the model's value: (model − y) / σ, decorrelated, real parts before imaginary."""
        values = numbers(value, "the value of model")
        if values.dtype.kind == "c" and not (self.is_complex or complex_step):
            raise TypeError("model returned complex values, but ydata is real")
        residual: Values = self.from_values(values)
        return residual

    def from_values(self, values: Any) -> Any:
        """The same for an array of numbers, or a recorded one."""
        if values.shape != self.y.shape:
            source = f" from xdata of shape {self.x.shape}" if hasattr(self.x, "shape") else ""
            values = np.broadcast_to(conform(values, self.y, "ydata", source), self.y.shape)
        if self.y.ndim > 1 or self._y.size < self.y.size or values.ndim != 1:
            values = values.reshape(-1)[self._rows]
        return self._whiten(values - self._y)

    def jacobian(self, value: Any, free: NDArray[np.bool_]) -> Array:
        """The residual's Jacobian in the free parameters, from the model's in all of them."""
        return self._whiten(model_jacobian(value, self.y, free.size)[self._rows][:, free])

    def _whiten(self, rows: Values) -> Values:
        if self._weighted:
            rows = rows / self._sigma if rows.ndim == 1 else rows / self._sigma[..., None]
        if self._whitener is not None:
            rows = self._whitener @ rows
        return np.concatenate([rows.real, rows.imag]) if self.is_complex else rows

    def whitened(self) -> Values:
        """The observations in the residual's units."""
        return self._whiten(self._y)

    def misfit(self, residual: Array) -> Values:
        """From the residual back to y − model, with NaN at the points left out."""
        half = residual.size // 2
        rows = residual[:half] + 1j * residual[half:] if self.is_complex else residual
        misfit = np.full(self.y.shape, np.nan, self.y.dtype)
        misfit[self.used] = -self._sigma * (rows if self._factor is None else self._factor @ rows)
        return misfit
