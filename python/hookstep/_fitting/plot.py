"""The pictures of a fit."""

from typing import Any

import numpy as np

from hookstep._base import checks
from hookstep._fitting.estimate import Estimate
from hookstep._fitting.profile import Profile
from hookstep._results.plot import subplots


def plot_fit(fit: Estimate, ax: Any, band: str | None, level: float) -> Any:
    """A curve for one predictor, three panels for an image, else the points in their order."""
    if band is not None:
        checks.choice("band", band, ("confidence", "prediction"))
    if fit.ydata.squeeze().ndim == fit.ydata.ndim == 2 and getattr(fit.xdata, "ndim", 0) != 1:
        return _plot_image(fit, ax)
    if ax is None:
        ax = subplots(2, 1, sharex=True, height_ratios=(3, 1))
    main, *below = np.ravel(ax)
    used = np.isfinite(fit.residuals)
    y, misfit = fit.ydata[used], fit.residuals[used]
    errors: Any = fit.sigma[used] if fit.sigma.ndim else fit.sigma
    if np.all(errors == 1) and not fit.absolute_sigma:
        errors = None
    x, grid, curves, label = _curves(fit, used, band, level)

    parts: dict[str, Any] = {"": np.real}
    if np.iscomplexobj(y):
        parts = {", real": np.real, ", imaginary": np.imag}
    for k, (suffix, part) in enumerate(parts.items()):
        dots, line = (f"C{k}", f"C{k}") if suffix else ("C0", "C1")
        style = {"fmt": "o", "markersize": 3, "elinewidth": 0.7, "color": dots}
        main.errorbar(x, part(y), errors, label="data" + suffix, **style)
        main.plot(grid, part(curves[0]), color=line, zorder=3, label="fit" + suffix)
        if band is not None:
            name = None if k else f"{100 * level:g}% {band}"
            limits = map(part, curves[1:])
            main.fill_between(grid, *limits, color=line, alpha=0.25, linewidth=0, label=name)
        for panel in below:
            panel.errorbar(x, part(misfit), errors, **style)
    for panel in below:
        panel.axhline(0, color="0.4", linewidth=0.8)
        panel.set_ylabel("data − fit")
    (below or [main])[-1].set_xlabel(label)
    main.set_ylabel("y")
    main.legend(title=None if fit.success else "not converged")
    return ax


def _curves(fit: Estimate, used: Any, band: str | None, level: float) -> tuple[Any, Any, Any, str]:
    """The points' abscissae, the curve's, the curve with its limits, and the axis's label."""

    def predict(x: Any) -> list[Any]:
        values = fit.predict(x, band, level=level)
        return [values] if band is None else list(values)

    x = fit.xdata
    single = isinstance(x, np.ndarray) and x.dtype.kind == "f" and x.shape == used.shape[-1:]
    if single:
        x = np.broadcast_to(x, used.shape)[used]
        grid = np.union1d(np.linspace(x.min(), x.max(), 400), x if x.size < 2000 else [])
        if grid[0] > 0:  # The curve stays smooth on a logarithmic axis.
            grid = np.union1d(grid, np.geomspace(grid[0], grid[-1], 400))
        try:
            curves = predict(grid)
            if curves[0].shape == grid.shape:
                return x, grid, curves, "x"
        except (ValueError, IndexError):
            pass  # The model, or a sigma that varies, is tied to the points of the fit.
    else:
        x = np.flatnonzero(used)
    order = np.argsort(x)
    curves = [np.resize(curve, used.shape)[used][order] for curve in predict(None)]
    return x, x[order], curves, "x" if single else "point"


def _plot_image(fit: Estimate, ax: Any) -> Any:
    if ax is None:
        ax = subplots(1, 3, sharex=True, sharey=True, figsize=(11, 3.4))
    if np.size(ax) != 3:
        raise ValueError("ax must hold three axes for an image: data, model and residuals")
    data = np.where(np.isfinite(fit.residuals), fit.ydata, np.nan)
    images = {"data": data, "fit": data - fit.residuals, "data − fit": fit.residuals}
    if np.iscomplexobj(data):
        images = {f"|{title}|": abs(image) for title, image in images.items()}
    first, _, last = images.values()
    shared = {"vmin": np.nanmin(first), "vmax": np.nanmax(first)}
    reach = np.nanmax(abs(last))
    scales = (shared, shared, {"vmin": -reach, "vmax": reach, "cmap": "RdBu_r"})
    for panel, (title, image), scale in zip(np.ravel(ax), images.items(), scales, strict=True):
        panel.figure.colorbar(panel.imshow(image, origin="lower", aspect="auto", **scale), ax=panel)
        panel.set_title(title)
    return ax


def plot_profiles(fit: Estimate, profiles: dict[str, Profile], ax: Any, level: float) -> Any:
    """The rise of χ² against each parameter."""
    count, limit = len(profiles), fit._critical(level) ** 2
    if ax is None:
        rows = -(-count // 4)
        columns = -(-count // rows)
        grid = subplots(rows, columns, sharey=True, figsize=(1 + 2.7 * columns, 3 * rows))
        ax, spare = np.split(np.ravel(grid), [count])
        for panel in spare:
            panel.remove()
    if np.size(ax) != count:
        raise ValueError(f"ax must hold {count} axes, one for each free parameter")
    for panel, (name, profile) in zip(np.ravel(ax), profiles.items(), strict=True):
        best, error = fit.params[name], fit.errors[name]
        # An open end lies too far out to draw.
        ends = [end for end in (profile.lower, profile.upper) if np.isfinite(end)]
        reach = 10 * max([abs(end - best) for end in ends] or [abs(best) or 1])
        shown = abs(profile.values - best) <= reach
        values = profile.values[shown]
        panel.plot(values, profile.deviations[shown] ** 2, ".-", label="profile")
        if 0 < error < np.inf:
            grid = np.linspace(values[0], values[-1], 200)
            panel.plot(grid, ((grid - best) / error) ** 2, "--", label="linear model")
        panel.axhline(limit, color="0.4", linewidth=0.8, label=f"{100 * level:g}% limit")
        panel.plot(ends, [limit] * len(ends), "o", color="C0")
        panel.set(xlabel=name, ylim=(0, 1.4 * limit if np.isfinite(limit) else None))
        panel.locator_params(axis="x", nbins=4)
    first = np.ravel(ax)[0]
    first.set_ylabel("rise of χ²")
    first.legend(fontsize="small")
    return ax
