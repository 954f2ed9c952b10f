"""Ranks drawn points by their cost, with the linear parameters at their best for each."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hookstep._base.arrays import Array
from hookstep._fitting.start.draws import Draws
from hookstep._fitting.values import safe_norm

_DRAWS_EACH = 100  # For each nonlinear parameter, up to `_MOST_DRAWS`; and as many variations.
_MOST_DRAWS = 300
_LEAST_DRAWS = 20  # Large data get fewer, down to this, so as to stay within `_MOST_VALUES`.
_MOST_VALUES = 1e8  # About a second of a simple model.
_VALUES_AT_ONCE = 1_000_000
_GENERATIONS = 6  # Of variations, each of which redraws one parameter of one of the best points.
_PARENTS = 10
_LINEARITY_TESTS = 3  # At a single point a parameter may look linear because it has no effect.
_LINEAR = 1e-6  # The share of a change that may be unexplained: rounding, in single precision too.
_ALIKE = 0.1  # Points whose residuals differ by less than this share lead to the same minimum.
_SKETCH = 64  # So many signed sums of a residual keep its distance from another to about 10%.


class _Ranked(NamedTuple):
    """A row for each point, with the norm and a sketch of its residual."""

    points: Array
    misfits: Array
    sketches: Array


class Sampler:
    """`residuals` maps rows of points to rows of `size` numbers, with NaN where the model fails.
    `missing` marks the parameters to find."""

    def __init__(
        self,
        residuals: Callable[[Array], Array],
        size: int,
        start: Array,
        box: Array,
        missing: NDArray[np.bool_],
        draws: Draws,
    ) -> None:
        self._residuals, self._size, self._draws = residuals, size, draws
        self._start, self._box, self._missing = start, box, np.flatnonzero(missing)
        lower, upper = box
        # Linear parameters are moved from zero by the data's height, as far as the bounds allow.
        self._origin = np.clip(0, lower, upper)
        up, down = upper - self._origin, self._origin - lower
        self._stride = np.where(up >= down, 1, -1) * np.minimum(draws.height, np.maximum(up, down))
        self._linear = self._find_linear()
        self._signs = draws.rng.choice(np.array([-1, 1], np.int8), size)
        self._bins = np.unique(np.arange(_SKETCH) * size // _SKETCH)

    def _drawn(self, count: int) -> Array:
        points = np.tile(self._start, (count, 1))
        for j in self._missing:
            points[:, j] = self._draws.values(count, *self._box[:, j])
        return points

    def _linear_models(self, points: Array, linear: list[int]) -> tuple[Array, Array]:
        """For each point, the residual with these parameters at their origin, and its change for a
        stride of each."""
        moved = np.repeat(points[:, None], 1 + len(linear), axis=1)
        moved[:, :, linear] = self._origin[linear]
        moved[:, 1:, linear] += np.diag(self._stride[linear])
        values = self._residuals(moved.reshape(-1, points.shape[1])).reshape(*moved.shape[:2], -1)
        return values[:, 0], values[:, 1:] - values[:, :1]

    def _is_affine(self, p: Array, linear: list[int]) -> bool | None:
        """In these parameters together. None if p does not tell."""
        shares = self._draws.rng.uniform(0.2, 0.8, len(linear))
        p = p.copy()
        p[linear] = self._origin[linear] + shares * self._stride[linear]
        if not np.isfinite(there := self._residuals(p[None])[0]).all():
            return None
        (base,), (columns,) = self._linear_models(p[None], linear)
        changes = safe_norm(columns)
        if changes[-1] <= _LINEAR * safe_norm(base):
            return None
        error = safe_norm(base + shares @ columns - there)
        return bool(error <= _LINEAR * changes.max() and error <= _ALIKE * changes[-1])

    def _find_linear(self) -> list[int]:
        linear: list[int] = []
        points = self._drawn(_LINEARITY_TESTS**3)
        for j in self._missing.tolist():
            passed = 0
            for p in points:
                affine = self._is_affine(p, [*linear, j])
                passed += bool(affine)
                if affine is False or passed == _LINEARITY_TESTS:
                    break
            if passed and affine is not False:
                linear.append(j)
        return linear

    def _project(self, points: Array) -> _Ranked:
        """Variable projection (Golub and Pereyra 1973), cut at the bounds."""
        residuals, columns = self._linear_models(points, linear := self._linear)
        if linear:
            norms = safe_norm(columns)
            usable = np.isfinite(norms) & (norms > 0)
            norms[~usable] = 1
            unit = np.where(usable[..., None], columns / norms[..., None], 0)
            gram = unit @ unit.transpose(0, 2, 1) + _LINEAR**2 * np.eye(len(linear))
            shares = np.linalg.solve(gram, -unit @ residuals[..., None])[..., 0] / norms
            origin, stride = self._origin[linear], self._stride[linear]
            points[:, linear] = np.clip(origin + shares * stride, *self._box[:, linear])
            residuals = (
                residuals + (((points[:, linear] - origin) / stride)[:, None] @ columns)[:, 0]
            )
        misfits = np.where(np.isfinite(points).all(axis=1), safe_norm(residuals), np.nan)
        return _Ranked(points, misfits, np.add.reduceat(residuals * self._signs, self._bins, 1))

    def _rank(self, new: Array, *known: _Ranked) -> _Ranked:
        """Adds the new points at which the model is finite, and puts the lowest first."""
        size = max(_VALUES_AT_ONCE // (self._size * (1 + len(self._linear))), 1)
        parts = [*known, *(self._project(new[k : k + size]) for k in range(0, len(new), size))]
        points, misfits, sketches = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(misfits, kind="stable")[: np.isfinite(misfits).sum()]
        return _Ranked(points[order], misfits[order], sketches[order])

    def _varied(self, parents: Array, nonlinear: NDArray[np.intp], count: int) -> Array:
        fresh, rng = self._drawn(count), self._draws.rng
        if len(parents) < _PARENTS or nonlinear.size == 1:
            return fresh
        redrawn = np.arange(fresh.shape[1]) == rng.choice(nonlinear, (count, 1))
        return np.where(redrawn, fresh, parents[rng.integers(_PARENTS, size=count)])

    def best(self, count: int) -> list[Array]:
        """At most `count` promising points that differ from each other, the lowest first."""
        nonlinear = np.setdiff1d(self._missing, self._linear)
        affordable = int(_MOST_VALUES / 2 / self._size / (1 + len(self._linear)))
        draws = min(_DRAWS_EACH * nonlinear.size, _MOST_DRAWS, max(affordable, _LEAST_DRAWS))
        ranked = self._rank(self._drawn(max(draws, 1)))
        for _ in range(_GENERATIONS if draws else 0):
            ranked = self._rank(
                self._varied(ranked.points, nonlinear, draws // _GENERATIONS), ranked
            )
        return list(ranked.points[_diverse(ranked, count)])


def _diverse(ranked: _Ranked, count: int) -> list[int]:
    """The lowest points that differ, where every second one is from another basin if possible.

    Around a minimum, the squared distance of a residual from the least one is its excess cost
    (Pythagoras). A point that is much farther than its cost explains lies elsewhere.
    """
    _, misfits, sketches = ranked
    unlike, elsewhere = np.ones((2, len(misfits)), bool)
    chosen: list[int] = []
    while len(chosen) < count and unlike.any():
        pool = unlike & elsewhere if len(chosen) % 2 and (unlike & elsewhere).any() else unlike
        chosen.append(k := int(pool.argmax()))
        distances = safe_norm(sketches - sketches[k]) / misfits
        unlike &= distances > _ALIKE
        elsewhere &= distances**2 > 2 * (1 - (misfits[k] / misfits) ** 2) + _ALIKE
    return chosen
