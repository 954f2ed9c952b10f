"""Fitted parameters, and the intervals and bands that follow from their errors."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hookstep._base import checks
from hookstep._base.arrays import Array, real_array
from hookstep._base.functions import quiet_floating_point
from hookstep._fitting.covariance import Axes, curve_deviation
from hookstep._fitting.data import Values, numbers, own_predictors, read_predictors
from hookstep._fitting.student import critical_value
from hookstep._results.result import Result


class Prediction(NamedTuple):
    """A curve and its band. Complex limits hold those of the real and the imaginary part."""

    value: Values
    lower: Values
    upper: Values


@dataclass(eq=False, repr=False)
class Estimate(Result):
    """The numbers of a `Fit`, which describes the fields and adds tables, plots and storage."""

    names: tuple[str, ...]
    stderr: Array
    cov: Array
    chi2: float
    dof: int
    fixed: tuple[str, ...]
    undetermined: tuple[str, ...]
    absolute_sigma: bool
    model: Callable[..., Any] | None
    xdata: Any
    ydata: Values
    sigma: Array
    residuals: Values
    _box: Array
    _axes: Axes | None
    _scale: float  # Of the errors: the scatter, in units of `sigma`.
    _paired: bool = False  # Whether `model` returns its Jacobian too.

    @property
    def params(self) -> dict[str, float]:
        """The values by name."""
        return dict(zip(self.names, self.x.tolist(), strict=True))

    @property
    def errors(self) -> dict[str, float]:
        """The standard errors by name."""
        return dict(zip(self.names, self.stderr.tolist(), strict=True))

    @property
    def correlation(self) -> Array:
        """The correlation matrix. NaN for a parameter whose error is zero or infinite."""
        with np.errstate(all="ignore"):
            return np.clip(self.cov / self.stderr / self.stderr[:, None], -1, 1)

    @property
    def at_bound(self) -> tuple[str, ...]:
        """The free parameters that ended on a bound. Their errors take no account of it."""
        return tuple(name for name, side in zip(self.names, self.active_mask, strict=True) if side)

    @property
    def reduced_chi2(self) -> float:
        """`chi2 / dof`, or NaN if `dof` is zero."""
        return self.chi2 / self.dof if self.dof else math.nan

    @property
    def aic(self) -> float:
        """Akaike's criterion, up to a constant that is the same for the same data and sigma."""
        return self._criterion(2)

    @property
    def bic(self) -> float:
        """The Bayesian criterion, up to the same constant."""
        return self._criterion(math.log(self.fun.size))

    def _criterion(self, price: float) -> float:
        count, misfit = self.fun.size, self.chi2
        if not self.absolute_sigma:
            misfit = count * math.log(misfit / count) if misfit else -math.inf
        return misfit + price * (count - self.dof)

    def _critical(self, level: float) -> float:
        level = checks.between("level", level, 0, 1)
        return critical_value(level, math.inf if self.absolute_sigma else self.dof)

    def conf_int(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Intervals by name, cut at the bounds: Student's, or normal with `absolute_sigma`.

        Args:
            level: The probability that an interval covers its parameter.
        """
        half = np.where(self.stderr == 0, 0, self._critical(level)) * self.stderr
        lower, upper = np.clip([self.x - half, self.x + half], *self._box).tolist()
        return dict(zip(self.names, zip(lower, upper, strict=True), strict=True))

    def predict(
        self, x: Any = None, band: str | None = None, *, level: float = 0.95, sigma: Any = None
    ) -> Any:
        """The fitted model's values, or with `band` the named tuple `(value, lower, upper)`.

        Args:
            x: Predictors in the form of `xdata`, which is the default.
            band: "confidence" for the curve, "prediction" for a new observation.
            level: The probability that the band covers it, at each point by itself.
            sigma: The new observations' `sigma`, needed at a new `x` if the fit's varied.
        """
        checks.between("level", level, 0, 1)
        if (model := self.model) is None:
            raise ValueError("the model was not stored with this fit: set fit.model to it")
        points = self.xdata if x is None else read_predictors(x)
        if points is None and x is None:
            raise ValueError("this fit holds no xdata: pass x")
        if sigma is not None and band != "prediction":
            raise ValueError("sigma applies only to band='prediction'")

        def curve(p: Array) -> Values:
            returned = model(own_predictors(points), *p)
            values = numbers(returned[0] if self._paired else returned, "the value of model")
            if values.ndim == 0 and isinstance(points, np.ndarray) and self.ydata.size > 1:
                values = np.broadcast_to(values, points.shape[-self.ydata.ndim :])
            return values.copy()

        value = curve(self.x)
        if band is None:
            return value[()]
        noise: Any = 0.0
        if checks.choice("band", band, ("confidence", "prediction")) == "prediction":
            noise = self._scale * self._new_sigma(sigma, x is None, value.shape)

        def width(part: Callable[[Values], Array]) -> Any:
            if self._axes is None or not math.isfinite(self._scale):
                return np.full(value.shape, self._scale)
            with quiet_floating_point():
                deviation = curve_deviation(
                    lambda p: part(curve(p)), self.x, self._box, self._axes, self._scale
                )
            return self._critical(level) * np.hypot(deviation, noise)

        half = np.array(width(np.real), value.dtype)
        if value.dtype.kind == "c":
            half.imag = width(np.imag)
        return Prediction(value[()], value - half, value + half)

    def _new_sigma(self, given: Any, same_points: bool, shape: tuple[int, ...]) -> Array:
        if given is not None:
            sigma = real_array(given, "sigma")
            if sigma.shape not in ((), shape) or not (sigma > 0).all():
                raise ValueError(f"sigma must be one positive number, or an array {shape} of them")
            return sigma
        used = np.broadcast_to(self.sigma, self.ydata.shape)[np.isfinite(self.residuals)]
        if (used == used[0]).all():
            return np.asarray(used[0])
        if not same_points:
            raise ValueError("the fit's sigma varies, so a prediction band at a new x needs sigma")
        return self.sigma.reshape(shape) if self.sigma.size == math.prod(shape) else self.sigma
