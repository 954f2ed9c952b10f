"""What `curve_fit` returns."""

import math
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from hookstep._base import checks
from hookstep._base.tables import Table
from hookstep._diagnosis.functions import Solved
from hookstep._fitting import summary as _summary
from hookstep._fitting.bands import Axes
from hookstep._fitting.estimate import Estimate
from hookstep._fitting.plot import plot_fit, plot_profiles
from hookstep._fitting.profile import Profile
from hookstep._fitting.refit import Profiler
from hookstep._results.result import check_version

_STATE_VERSION = 3


class Fit(Estimate):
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
        start: Where the solve that gave `x` began. None in a fit stored by an earlier release.
        searched: The names whose start came from a search, which bettered the default start.
        alternatives: Other minima that a search met, and that fit statistically as well.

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

    def conf_int(
        self, level: float = 0.95, method: str = "linear"
    ) -> dict[str, tuple[float, float]]:
        """Intervals by name. An end that the data do not limit is infinite, or the bound.

        Args:
            level: The probability that an interval covers its parameter.
            method: "linear" gives value ± t·stderr, with Student's t, or the normal one with
                `absolute_sigma`. "profile" moves each parameter, and fits the others again, until
                the F-test rejects it (the χ² test with `absolute_sigma`).

        Example:
            >>> dose, y = [0.1, 0.3, 1, 3, 10], [0.6, 0.9, 3.1, 5.4, 8.5]
            >>> fit = hs.curve_fit(lambda x, top, half: top * x / (half + x), dose, y)
            >>> np.round([fit.conf_int()["half"], fit.conf_int(method="profile")["half"]], 1)
            array([[1.6, 3.9],
                   [1.8, 4.3]])
        """
        intervals = self._linear_intervals(level)
        if checks.choice("method", method, ("linear", "profile")) == "profile":
            found = Profiler(self).profiles(level)
            intervals |= {name: (each.lower, each.upper) for name, each in found.items()}
        return intervals

    def profiles(self, level: float = 0.95) -> dict[str, Profile]:
        """For each free parameter, the named tuple `(values, deviations, lower, upper)`.

        A deviation is the signed root of the rise of χ², in units of the errors' scale, when the
        parameter is held at that value. For a linear model it is (value − best) / stderr.

        Args:
            level: That of the interval from `lower` to `upper`, which the values span.
        """
        return Profiler(self).profiles(level)

    def plot_profiles(self, ax: Any = None, *, level: float = 0.95) -> Any:
        """Draws each free parameter's profile beside its linear model, and returns the axes.

        Args:
            ax: An `Axes` for each free parameter. The default is a new figure.
            level: As in `conf_int`.
        """
        return plot_profiles(self, Profiler(self).profiles(level), ax, level)

    def summary(self, level: float = 0.95) -> Table:
        """A row for each parameter: value, error, confidence interval and a note.

        Args:
            level: As in `conf_int`.
        """
        return _summary.table(self, level)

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
        return plot_fit(self, ax, band, level)

    def _solved(self) -> Solved:
        solved = super()._solved()
        return solved._replace(held=solved.held | np.isin(self.names, self.fixed), is_fit=True)

    def keys(self) -> list[str]:
        """The names of the fields, and "params"."""
        return [key for key in super().keys() if not key.startswith("_")] + ["params"]  # noqa: SIM118

    def __iter__(self) -> Iterator[Any]:
        return iter((self.x, self.cov))

    def __getitem__(self, name: str | int | slice) -> Any:
        return super().__getitem__(name) if isinstance(name, str) else tuple(self)[name]

    def __repr__(self) -> str:
        return _summary.text(self)

    def _repr_html_(self) -> str:
        return _summary.markup(self)

    def __getstate__(self) -> dict[str, Any]:
        name = (getattr(self.model, "__module__", ""), getattr(self.model, "__qualname__", ""))
        return super().__getstate__() | {
            "fit_version": _STATE_VERSION,
            "model": name if self.model is not None and _look_up(*name) is self.model else None,
            "xdata": _plain(self.xdata),
            "_loss": ("linear", 1.0) if callable(self._loss[0]) else self._loss,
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
