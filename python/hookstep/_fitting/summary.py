"""A fit as a table, for the terminal and for notebooks."""

import html
import math

import numpy as np

from hookstep._base.status import Status
from hookstep._base.tables import Table
from hookstep._fitting.estimate import Estimate


def table(fit: Estimate, level: float) -> Table:
    intervals = fit._linear_intervals(level)
    rows = []
    for (name, value), error, side in zip(
        fit.params.items(), fit.stderr.tolist(), fit.active_mask, strict=True
    ):
        notes = {
            "fixed": name in fit.fixed,
            "undetermined": name in fit.undetermined,
            "at lower bound": side < 0,
            "at upper bound": side > 0,
        }
        note = ", ".join(text for text, applies in notes.items() if applies)
        rows.append((name, value, error, *intervals[name], note))
    percent = f"{100 * level:g}%"
    return Table(("name", "value", "stderr", f"{percent} lower", f"{percent} upper", "note"), rows)


def _digits(fit: Estimate) -> int:
    """Enough for each value to show two digits of its error."""
    ratios = [abs(v) / e for v, e in zip(fit.x, fit.stderr, strict=True) if 0 < e < math.inf]
    return int(np.clip(math.log10(max([1.0, *ratios])) + 3, 5, 12))


def _shown(fit: Estimate) -> Table:
    exact = table(fit, 0.95)
    rows = [row | {"stderr": float(f"{row['stderr']:.3g}")} for row in exact]
    return Table(exact.columns, [list(row.values()) for row in rows])


def _remarks(fit: Estimate) -> list[str]:
    lines = [
        f"chi2 {fit.chi2:.6g}, dof {fit.dof}, chi2/dof {fit.reduced_chi2:.4g}, AIC {fit.aic:.6g}"
    ]
    correlation = fit.correlation
    pairs = sorted(
        np.argwhere(np.triu(abs(correlation) > 0.9, 1)).tolist(),
        key=lambda pair: -abs(correlation[*pair]),
    )
    if pairs:
        named = (
            f"{fit.names[i]} and {fit.names[j]} {correlation[i, j]:+.3f}" for i, j in pairs[:3]
        )
        lines.append("Strongest correlations: " + ", ".join(named))
    if fit.searched:
        lines.append(f"The start of {', '.join(fit.searched)} was found by a search.")
    for other in fit.alternatives:
        values = ", ".join(f"{name} = {v:.4g}" for name, v in zip(fit.names, other, strict=True))
        lines.append(f"Another minimum fits statistically as well: {values}.")
    if fit.success:
        lines.append(f"Converged ({fit.status.name}) by {fit.method} in {fit.nfev} calls.")
        if fit.status == Status.KINK:
            lines.append("The minimum is on a kink of the model, so the errors are one-sided.")
    else:
        lines.append(f"NOT CONVERGED, so the errors do not hold. {fit.message}")
    return lines


def text(fit: Estimate) -> str:
    return "\n".join([_shown(fit).to_text(_digits(fit)), *_remarks(fit)])


def markup(fit: Estimate) -> str:
    remarks = "<br>".join(map(html.escape, _remarks(fit)))
    return f"{_shown(fit)._repr_html_(_digits(fit))}<p>{remarks}</p>"
