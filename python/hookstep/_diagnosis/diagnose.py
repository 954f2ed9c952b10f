"""Rank, freedom, redundancy and conflict at a result's point."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from hookstep._base import checks
from hookstep._base.functions import quiet_floating_point
from hookstep._base.status import Status
from hookstep._diagnosis import rank as _rank
from hookstep._diagnosis.linearize import Linearization, Solved
from hookstep._diagnosis.rank import Block, Indices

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
                lines.append(f"{title}: {_listed(noun, items)}.")
        lines += self._groups("In conflict", self.conflicts, "Change or remove one.")
        lines += self._groups("Redundant", self.redundant, "One can go.")
        if len(lines) == 1:
            rest = "." if self.fit else ", and no equation is redundant or in conflict."
            lines.append(f"Every unknown is determined{rest}")
        return "\n".join([*lines, self.note]).rstrip()

    def _groups(self, title: str, groups: list[Group], advice: str) -> Iterator[str]:
        for group in groups[:10]:
            held = self.blocked_by.get(group)
            bounds = f", with the bounds on {_listed('unknown', held)}" if held else ""
            action = advice if held or len(group) > 1 else "No unknown affects it here."
            yield f"{title}: {_listed('equation', group)}{bounds}. {action}"
        if len(groups) > 10:
            yield f"{title}: {_count(len(groups) - 10, 'more group')}."


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _listed(noun: str, items: Sequence[int]) -> str:
    more = f" and {len(items) - 12} more" if len(items) > 12 else ""
    return f"{noun}{'s' * (len(items) > 1)} {', '.join(map(str, items[:12]))}{more}"


def _sorted(parts: Iterable[Indices]) -> list[int]:
    return sorted(int(index) for part in parts for index in part)


def _factorize(
    at: Linearization, rows: Indices, cols: Indices, tolerance: float, may_be_data: bool
) -> list[Block]:
    jac = at.jac
    if at.error is not None:
        trusted = abs(jac) > 2 * at.error
        jac = jac * trusted if isinstance(jac, np.ndarray) else jac.multiply(trusted).tocsr()
    parts = list(_rank.blocks(jac, rows, cols))
    for _, j in parts:
        if j.size > _rank.MAX_UNKNOWNS:
            raise ValueError(
                f"diagnose takes at most {_rank.MAX_UNKNOWNS} coupled unknowns, and here are "
                f"{j.size}: diagnose a part of the problem"
            )
    held = sum(max(i.size, j.size) * j.size for i, j in parts)
    _rank.require_room(held, 1, "the coupled parts", "diagnose a part of the problem")
    blocks = []
    for i, j in parts:
        matrix = _rank.part(jac, i, j)
        error = np.zeros_like(matrix) if at.error is None else _rank.part(at.error, i, j)
        if at.error is None and may_be_data and i.size >= 3 * j.size:
            # Data share a unit, and in a model's tail differences are mostly rounding.
            error += tolerance / 100 * np.abs(matrix).max(axis=0)
        # Scaling by this keeps every entry's error below the tolerance.
        size = np.where(matrix != 0, np.abs(matrix) + 4 * error / tolerance, 0)
        blocks.append(_rank.factorize(i, j, matrix, size))
    return blocks


def _tolerances(at: Linearization, blocks: list[Block], tolerance: float) -> list[float]:
    """For each block, the largest singular value that counts as zero.

    A singular solution, as where two circles touch, is found to only half the digits. So a weak
    direction also counts as zero if its singular value does not survive x's uncertainty along it.
    """
    floors = [tolerance * float(block.sigma.max(initial=1)) for block in blocks]
    weak = [
        np.flatnonzero((b.sigma > f) & (b.sigma < 1e-4))
        for b, f in zip(blocks, floors, strict=True)
    ]
    step = np.zeros(at.x.size)
    for b, k in zip(blocks, weak, strict=True):
        u = b.u[:, k].T * b.left
        doubt = np.abs(u @ at.fun[b.rows]) + 1e-12 * np.abs(u) @ at.terms[b.rows]
        limit = 1e-3 * np.linalg.norm(at.size[b.cols] / b.right)
        step[b.cols] = np.minimum(doubt / b.sigma[k], limit) @ b.vt[k] * b.right
    if not step.any() or (change := at.change(step)) is None:
        return floors
    for index, (b, k) in enumerate(zip(blocks, weak, strict=True)):
        if k.size:
            moved = (b.u[:, k].T * b.left) @ _rank.part(change, b.rows, b.cols)
            lost = np.abs((moved * b.right * b.vt[k]).sum(axis=1)) > b.sigma[k] / 2
            floors[index] = float(b.sigma[k][lost].max(initial=floors[index]))
    return floors


def _looks_like_data(at: Linearization, blocks: list[Block], ranks: list[int]) -> bool:
    """Nearly every row is dependent, and the rows are either many or full."""
    rows, rank = sum(b.rows.size for b in blocks), sum(ranks)
    if rows - rank < 2:
        return False
    essential = sum(
        int(((b.u[:, :r] ** 2).sum(axis=1) > 1 - 1e-10).sum())
        for b, r in zip(blocks, ranks, strict=True)
    )
    full = (at.jac != 0).sum() >= 0.75 * at.fun.size * at.x.size
    return essential <= 0.1 * rows and bool(rows > 2 * rank or full)


def _outliers(result: Solved, at: Linearization, rows: Indices) -> list[int]:
    if rows.size < 10:  # Too few for a robust spread.
        return []
    factor = 1 if result.weights is None else np.sqrt(result.weights[rows])
    size = np.abs(at.fun[rows]) * factor
    noise = (1e-5 if at.single else 1e-10) * at.terms[rows] * factor
    return _sorted([rows[size > np.maximum(5 * 1.4826 * np.median(size), noise.max())]])


def diagnose(result: Solved, jac: object, fit: bool | None) -> Diagnosis:
    fit = None if fit is None else checks.flag("fit", fit)
    with quiet_floating_point():
        at = Linearization(result, jac)
    # An unchecked Jacobian may come from forward differences.
    tolerance = 1e-3 if at.single else 1e-6 if at.error is None else 3e-8
    weighted = np.ones(at.fun.size, bool) if result.weights is None else result.weights > 0
    rows, held, free = map(np.flatnonzero, (weighted, result.held, ~result.held))
    blocks = _factorize(at, rows, free, tolerance, not result.from_root)
    floors = _tolerances(at, blocks, tolerance)
    ranks = [int((b.sigma > floor).sum()) for b, floor in zip(blocks, floors, strict=True)]
    if fit is None:
        fit = not result.from_root and (result.is_fit or _looks_like_data(at, blocks, ranks))

    solved = result.status == Status.ZERO_RESIDUAL
    redundant: list[Group] = []
    conflicts: list[Group] = []
    blocked_by: dict[Group, Group] = {}
    movable = []
    for b, rank, floor in zip(blocks, ranks, floors, strict=True):
        cutoff = min(floor, 1e-3)
        movable.append(b.cols[np.linalg.norm(b.vt[rank:], axis=0) > 10 * cutoff])
        for members, factors in () if fit else _rank.dependencies(b.u[:, :rank], cutoff):
            i, y = b.rows[members], factors * b.left[members]
            # No step changes y·f, so the group can hold only if that is zero.
            doubt = cutoff * np.abs(at.fun[i]) + (1e-5 if at.single else 1e-11) * at.terms[i]
            agree = solved or abs(y @ at.fun[i]) <= np.abs(y) @ doubt
            (redundant if agree else conflicts).append(group := tuple(_sorted([i])))
            if held.size:
                pull = _rank.part(at.jac, i, held)
                blocking = np.abs(y @ pull) > 10 * cutoff * (np.abs(y) @ np.abs(pull))
                if blocking.any():
                    blocked_by[group] = tuple(_sorted([held[blocking]]))

    note = at.note
    if not (result.status > 0 or result.status == Status.LOCAL_MINIMUM):
        note = f"The solve ended with {result.status.name}: this describes x, no solution. {note}"
    return Diagnosis(
        rank=sum(ranks),
        dof=free.size - sum(ranks),
        surplus=rows.size - sum(ranks),
        redundant=sorted(redundant),
        conflicts=sorted(conflicts),
        movable=_sorted(movable),
        at_bounds=_sorted([held]),
        blocked_by=blocked_by,
        ignored=_sorted([np.flatnonzero(~weighted)]),
        fit=fit,
        outliers=_outliers(result, at, rows) if fit else [],
        note=note.strip(),
    )
