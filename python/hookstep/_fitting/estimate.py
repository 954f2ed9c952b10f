"""Fitted parameters, and the intervals and bands that follow from their errors."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hookstep._base import checks
from hookstep._base.arrays import Array, real_array
from hookstep._base.functions import quiet_floating_point
from hookstep._fitting.bands import Axes, curve_deviation
from hookstep._fitting.data import Data
from hookstep._fitting.predictors import own_predictors, read_predictors
from hookstep._fitting.student import critical_value
from hookstep._fitting.units import in_unit
from hookstep._fitting.values import Values, numbers
from hookstep._results.result import Result


class Prediction(NamedTuple):
    """A curve and its band. Complex limits hold those of the real and the imaginary part."""

    value: Values
    lower: Values
    upper: Values


class Derived(NamedTuple):
    """A function of the parameters, with its standard error and its interval."""

    value: Any
    stderr: Any
    lower: Any
    upper: Any


class _OnDemand(Result):
    _data: Data

    @cached_property
    def residuals(self) -> Values:
        return self._data.misfit(np.asarray(self.fun, float))


@dataclass(eq=False, repr=False)
class Estimate(_OnDemand):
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
    residuals: Values = field()
    _box: Array
    _axes: Axes | None
    _scale: float  # Of the errors: the scatter, in units of `sigma`.
    _paired: bool = False  # Whether `model` returns its Jacobian too.
    start: Array | None = None  # These defaults serve fits that were stored in formats 1 and 2.
    searched: tuple[str, ...] = ()
    alternatives: tuple[Array, ...] = ()
    _form: int = 0  # Of the predictors, as the model takes them.
    _units: tuple[str | None, str | None] = (None, None)  # Of xdata and ydata.
    _loss: tuple[Any, float] = ("linear", 1.0)
    _curvature: float = 1.0  # Of the cost under that loss, over a plain sum of squares'.
    _whitener: Values | None = None  # As in `Curve`.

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

    def _function(self) -> Callable[..., Any]:
        """The model, without the Jacobian that it may return."""
        if (model := self.model) is None:
            raise ValueError("the model was not stored with this fit: set fit.model to it")
        return (lambda *arguments: model(*arguments)[0]) if self._paired else model

    def _deviation(self, function: Callable[[Array], Array], shape: tuple[int, ...]) -> Array:
        if self._axes is None or not math.isfinite(self._scale):
            return np.full(shape, self._scale)
        with quiet_floating_point():
            return curve_deviation(function, self.x, self._box, self._axes, self._scale)

    def _linear_intervals(self, level: float) -> dict[str, tuple[float, float]]:
        half = np.where(self.stderr == 0, 0, self._critical(level)) * self.stderr
        lower, upper = np.clip([self.x - half, self.x + half], *self._box).tolist()
        return dict(zip(self.names, zip(lower, upper, strict=True), strict=True))

    def derived(self, function: Callable[..., Any], level: float = 0.95) -> Derived:
        """The named tuple `(value, stderr, lower, upper)` for a function of the parameters.

        The error is to first order, and takes account of their correlations.

        Args:
            function: Takes parameters by name, as in `lambda rate: np.log(2) / rate`, or all of
                them in order as `*p`. It returns a real number or array.
            level: The probability that the interval covers the quantity.

        Example:
            >>> fit = hs.curve_fit(lambda x, a, b: a + b * x, [0, 1, 2, 3], [1, 3, 4, 8])
            >>> np.round(fit.derived(lambda a, b: -a / b)[:2], 3)
            array([-0.318,  0.412])
        """
        critical = self._critical(level)
        positions = self._positions(checks.function("function", function))

        def quantity(p: Array) -> Array:
            return real_array(function(*p[positions]), "the value of function").copy()

        value = quantity(self.x)
        error = self._deviation(quantity, value.shape)
        half = np.where(error == 0, 0, critical) * error
        parts = value, error, value - half, value + half
        return Derived(*(float(part) if value.ndim == 0 else part for part in parts))

    def _positions(self, function: Callable[..., Any]) -> list[int]:
        """Of the parameters that it takes."""
        positions = []
        for a in inspect.signature(function).parameters.values():
            if a.kind == a.VAR_POSITIONAL:
                return list(range(self.x.size))
            if a.kind in (a.KEYWORD_ONLY, a.VAR_KEYWORD):
                break
            if a.default is not a.empty and a.name not in self.names:
                break
            name = checks.choice("an argument of function", a.name, self.names)
            positions.append(self.names.index(name))
        return positions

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
        model, (x_unit, y_unit) = self._function(), self._units
        x = in_unit(x, x_unit, "x", "xdata")
        points = self.xdata if x is None else read_predictors(x, self._form)
        if points is None and x is None:
            raise ValueError("this fit holds no xdata: pass x")
        if sigma is not None and band != "prediction":
            raise ValueError("sigma applies only to band='prediction'")

        def curve(p: Array) -> Values:
            returned = in_unit(model(own_predictors(points), *p), y_unit, "the value of model")
            values = numbers(returned, "the value of model")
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
            deviation = self._deviation(lambda p: part(curve(p)), value.shape)
            return self._critical(level) * np.hypot(deviation, noise)

        half = np.array(width(np.real), value.dtype)
        if value.dtype.kind == "c":
            half.imag = width(np.imag)
        return Prediction(value[()], value - half, value + half)

    def _new_sigma(self, given: Any, same_points: bool, shape: tuple[int, ...]) -> Array:
        if given is not None:
            sigma = real_array(numbers(in_unit(given, self._units[1], "sigma"), "sigma"), "sigma")
            if sigma.shape not in ((), shape) or not (sigma > 0).all():
                raise ValueError(f"sigma must be one positive number, or an array {shape} of them")
            return sigma
        used = np.broadcast_to(self.sigma, self.ydata.shape)[np.isfinite(self.residuals)]
        if (used == used[0]).all():
            return np.asarray(used[0])
        if not same_points:
            raise ValueError("the fit's sigma varies, so a prediction band at a new x needs sigma")
        return self.sigma.reshape(shape) if self.sigma.size == math.prod(shape) else self.sigma
