"""Rank, freedom, redundancy and conflict at a result's point."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from hookstep import _core
from hookstep._base import checks
from hookstep._base.functions import quiet_floating_point
from hookstep._base.status import Status
from hookstep._diagnosis.functions import Solved, functions_of

_CHANGED = 1e-6  # Of an equation's terms: more than rounding, in single precision too.

Group: TypeAlias = tuple[int, ...]


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """What `Result.diagnose` finds, to first order at `x` and in any units.

    A group is a minimal set of equations of which any one follows from the rest. Each equation
    that adds nothing to those before it ends one group; without these the rest are independent.

    Attributes:
        rank: How many equations are independent.
        dof: The ways left to move: the unknowns off their bounds, less `rank`.
        surplus: The equations with a weight above zero, less `rank`.
        redundant: The groups whose equations agree.
        conflicts: The groups whose equations cannot all hold.
        movable: The unknowns that can move, alone or together, without changing any equation.
        at_bounds: The unknowns on a bound, which count as fixed, and a `Fit`'s fixed parameters.
        blocked_by: For each group that depends on such unknowns being fixed, which they are.
        ignored: The equations of weight zero.
        fit: Whether the residuals were taken as data. Then there are no groups.
        outliers: In a fit, the weighted residuals beyond five robust standard deviations.
        note: A caution about the Jacobian, or "".
        unknown_names: After `Problem.solve`, the name of each unknown that is listed above.
        equation_names: The same for the equations.

    Example:
        >>> def sketch(x):
        ...     return [x[0] - 1, x[1] - x[0] - 2, x[1] - 4, x[2] + x[3]]
        >>> hs.least_squares(sketch, [0, 0, 0, 0]).diagnose()
        Rank 3: 4 equations, 4 unknowns, 1 degree of freedom.
        Can still move: unknowns 2, 3.
        In conflict: equations 0, 1, 2. Change or remove one.
    """

    rank: int
    dof: int
    surplus: int
    redundant: list[Group]
    conflicts: list[Group]
    movable: list[int]
    at_bounds: list[int]
    blocked_by: dict[Group, Group]
    ignored: list[int]
    fit: bool
    outliers: list[int]
    note: str
    unknown_names: dict[int, str] | None = None
    equation_names: dict[int, str] | None = None

    def __repr__(self) -> str:
        rows = _count(self.rank + self.surplus, "residual" if self.fit else "equation")
        unknowns = _count(self.rank + self.dof + len(self.at_bounds), "unknown")
        freedom = f"{_count(self.dof, 'degree')} of freedom"
        lines = [f"Rank {self.rank}: {rows}, {unknowns}, {freedom}."]
        if self.fit:
            lines = [f"Rank {self.rank}: a fit of {unknowns} to {rows}, {self.surplus} to spare."]
        for title, noun, items in (
            ("Not determined" if self.fit else "Can still move", "unknown", self.movable),
            ("Fixed or on a bound", "unknown", self.at_bounds),
            ("Without weight", "equation", self.ignored),
            ("Far from the rest", "residual", self.outliers),
        ):
            if items:
                lines.append(f"{title}: {self._listed(noun, items)}.")
        lines += self._groups("In conflict", self.conflicts, "Change or remove one.")
        lines += self._groups("Redundant", self.redundant, "One can go.")
        if len(lines) == 1:
            rest = "." if self.fit else ", and no equation is redundant or in conflict."
            lines.append(f"Every unknown is determined{rest}")
        return "\n".join([*lines, self.note]).rstrip()

    def _listed(self, noun: str, items: Sequence[int]) -> str:
        more = f" and {len(items) - 12} more" if len(items) > 12 else ""
        if names := self.unknown_names if noun == "unknown" else self.equation_names:
            return ", ".join(names[item] for item in items[:12]) + more
        return f"{noun}{'s' * (len(items) > 1)} {', '.join(map(str, items[:12]))}{more}"

    def _groups(self, title: str, groups: list[Group], advice: str) -> Iterator[str]:
        for group in groups[:10]:
            held = self.blocked_by.get(group)
            bounds = f", with the bounds on {self._listed('unknown', held)}" if held else ""
            action = advice if held or len(group) > 1 else "No unknown affects it here."
            yield f"{title}: {self._listed('equation', group)}{bounds}. {action}"
        if len(groups) > 10:
            yield f"{title}: {_count(len(groups) - 10, 'more group')}."


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def diagnose(result: Solved, jac: object, fit: bool | None) -> Diagnosis:
    fit = None if fit is None else checks.flag("fit", fit)
    if fit is None and (result.from_root or result.is_fit):
        fit = result.is_fit
    x, residual = np.ravel(result.x).astype(float), result.fun.astype(float)
    weights = np.ones(residual.size) if result.weights is None else result.weights
    with quiet_floating_point():
        source = functions_of(result, jac)
        found = _core.diagnose(
            x=x,
            start=x if source.start is None else source.start,
            residual=residual,
            epsilon=float(np.finfo(result.fun.dtype).eps),
            lower=source.box and source.box[0],
            upper=source.box and source.box[1],
            weights=weights,
            free=np.where(result.held, 0.0, 1.0),
            fun=source.fun,
            jac=source.jac,
            pattern=source.pattern,
            solved=result.status == Status.ZERO_RESIDUAL,
            fit=fit,
        )
        terms, note = found.pop("terms"), source.note
        if source.fun is not None and (abs(source.fun(x) - residual) > _CHANGED * terms).any():
            note = "fun(x) is not what it was in the solve: it is noisy, or its data changed."
    if not (result.status > 0 or result.status == Status.LOCAL_MINIMUM):
        note = f"The solve ended with {result.status.name}: this describes x, no solution. {note}"
    redundant, conflicts = dict(found.pop("redundant")), dict(found.pop("conflicts"))
    return Diagnosis(
        **found,
        redundant=sorted(redundant),
        conflicts=sorted(conflicts),
        blocked_by={group: held for group, held in (redundant | conflicts).items() if held},
        at_bounds=np.flatnonzero(result.held).tolist(),
        ignored=np.flatnonzero(weights == 0).tolist(),
        note=note.strip(),
    )
