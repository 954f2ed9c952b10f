"""What `curve_fit` returns."""

import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hookstep import _checks, _fit_summary
from hookstep._arrays import Array, real_array
from hookstep._fit_covariance import Axes, curve_deviation
from hookstep._fit_data import Values, numbers, own_predictors, read_predictors
from hookstep._result import Result, check_version
from hookstep._solve import quiet_floating_point
from hookstep._student import critical_value
from hookstep._tables import Table

_STATE_VERSION = 2


class Prediction(NamedTuple):
    """A curve and its band. Complex limits hold those of the real and the imaginary part."""

    value: Values
    lower: Values
    upper: Values


@dataclass(eq=False, repr=False)
class Fit(Result):
    """A `Result` with statistics. It unpacks as SciPy's does: `popt, pcov = fit`.

    `x`, `stderr` and `cov` cover all parameters, the fixed ones with no error. `fun` and `jac`
    are those of (model − ydata) / sigma at the points used, real parts before imaginary.

    Attributes:
        names: The parameters' names, in the order of `x`.
        stderr: Their standard errors.
        cov: Their covariance. Both are NaN if the solve ended with no Jacobian.
        chi2: Σ fun², whatever the loss.
        dof: The number of residuals, less that of the parameters which they determine.
        fixed: The names of the parameters that were held.
        undetermined: The names of those that the data cannot determine. Their error is infinite.
        absolute_sigma: Whether `sigma` was taken at its word, or scaled to the scatter.
        model: The function. A pickle holds only its name: assign it again if it has none.
        xdata: The predictors, as the model got them.
        ydata: The observations.
        sigma: Their standard deviations, one or one each.
        residuals: ydata − model, with NaN at the points left out.

    Example:
        >>> fit = hs.curve_fit(lambda x, a, b: a + b * x, [0, 1, 2, 3], [1, 3, 4, 8])
        >>> fit.x, fit.stderr.round(3), fit.dof
        (array([0.7, 2.2]), array([0.794, 0.424]), 2)
        >>> fit.predict([4, 5])
        array([ 9.5, 11.7])
        >>> np.round(fit.predict(4, "confidence"), 1), np.round(fit.conf_int(0.9)["b"], 2)
        (array([ 9.5,  4.5, 14.5]), array([0.96, 3.44]))
        >>> fit.summary(0.9).columns
        ['name', 'value', 'stderr', '90% lower', '90% upper', 'note']
    """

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
        level = _checks.between("level", level, 0, 1)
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
        _checks.between("level", level, 0, 1)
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
        if _checks.choice("band", band, ("confidence", "prediction")) == "prediction":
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

    def summary(self, level: float = 0.95) -> Table:
        """A row for each parameter: value, error, confidence interval and a note.

        Args:
            level: As in `conf_int`.
        """
        return _fit_summary.table(self, level)

    def plot(self, ax: Any = None, *, band: str | None = "confidence", level: float = 0.95) -> Any:
        """Draws data, curve, band and residuals with matplotlib, and returns the axes.

        Args:
            ax: One `Axes` for the curve alone, or two with the second for the residuals; three
                for an image's data, model and residuals. The default is a new figure.
            band: As in `predict`, or None. An image has no band.
            level: As in `predict`.

        Example:
            >>> fit = hs.curve_fit(lambda x, a, b: a + b * x, [0, 1, 2, 3], [1, 3, 4, 8])
            >>> curve, residuals = fit.plot(band="prediction")
        """
        from hookstep._plots import plot_fit

        return plot_fit(self, ax, band, level)

    def keys(self) -> list[str]:
        """The names of the fields, and "params"."""
        return [key for key in super().keys() if not key.startswith("_")] + ["params"]  # noqa: SIM118

    def __iter__(self) -> Iterator[Any]:
        return iter((self.x, self.cov))

    def __getitem__(self, name: str | int | slice) -> Any:
        return super().__getitem__(name) if isinstance(name, str) else tuple(self)[name]

    def __repr__(self) -> str:
        return _fit_summary.text(self)

    def _repr_html_(self) -> str:
        return _fit_summary.markup(self)

    def __getstate__(self) -> dict[str, Any]:
        name = (getattr(self.model, "__module__", ""), getattr(self.model, "__qualname__", ""))
        return super().__getstate__() | {
            "fit_version": _STATE_VERSION,
            "model": name if self.model is not None and _look_up(*name) is self.model else None,
            "xdata": _plain(self.xdata),
            "_axes": None if self._axes is None else tuple(self._axes),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        check_version("fit", state.pop("fit_version"), _STATE_VERSION)
        if "_variance" in state:  # Format 1 held squares, which can overflow.
            state["_scale"] = math.sqrt(state.pop("_variance"))
            state["stderr"] = np.sqrt(state["cov"].diagonal())
        state["model"] = state["model"] and _look_up(*state["model"])
        state["_axes"] = state["_axes"] and Axes(*state["_axes"])
        super().__setstate__(state)


Fit.__module__ = Prediction.__module__ = "hookstep"


def _look_up(module: str, name: str) -> Any:
    """Among the modules already imported, so that a fit opens where its model is missing."""
    found: Any = sys.modules.get(module)
    for part in name.split("."):
        found = getattr(found, part, None)
    return found


def _plain(x: Any) -> Any:
    """Predictors as built-in types and arrays, or None for an object of the user's own."""
    if hasattr(x, "columns"):
        return {key: np.asarray(x[key]) for key in x.columns}
    if isinstance(x, dict):
        return {key: _plain(part) for key, part in x.items()}
    if isinstance(x, tuple | list):
        return tuple(map(_plain, x))
    if hasattr(x, "__array__"):
        return np.asarray(x)
    return x if isinstance(x, int | float | str) else None
