"""The arguments of `Problem.unknowns`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hookstep._base import checks
from hookstep._base.arrays import Array, real_array
from hookstep._engine.bounds import Box, read_pair

_MANIFOLDS = ("angle", "unit", "quaternion", "pose2", "pose3")
_NO_STEP = 1e-8  # A step of zero may move a block by this share, to put it on its manifold.


def _spread(value: NDArray[Any], shape: tuple[int, ...], subject: str) -> NDArray[Any]:
    try:
        return np.broadcast_to(value, shape).ravel()
    except ValueError:
        raise ValueError(f"{subject} has shape {value.shape}, which does not fit {shape}") from None


def read_bounds(bounds: object, shape: tuple[int, ...], name: str) -> Box | None:
    """An entry for each value. None stands for no bound."""
    if bounds is None:
        return None
    subject = f"the bounds of {name}"
    sides = []
    for side, unbounded in zip(read_pair(subject, bounds), (-np.inf, np.inf), strict=True):
        if isinstance(side, list | tuple):
            side = [unbounded if entry is None else entry for entry in side]
        array = real_array(unbounded if side is None else side, subject)
        sides.append(_spread(array, shape, f"a side of {subject}").copy())
    return sides[0], sides[1]


def read_fixed(fixed: object, shape: tuple[int, ...], name: str) -> NDArray[np.bool_]:
    """A flag for each value, from numbers along the first axis or from a mask."""
    subject = f"fixed of {name}"
    given = np.asarray(False if fixed is None else fixed)
    if given.dtype.kind == "b":
        if given.ndim == 1 and len(shape) == 2 and given.size == shape[0] != shape[1]:
            given = given[:, None]
        return _spread(given, shape, subject)
    if given.size and given.dtype.kind not in "iu":
        raise TypeError(f"{subject} must be numbers of rows or a mask, not {fixed!r:.60}")
    mask = np.zeros(shape or (1,), bool)
    try:
        mask[given.astype(np.intp)] = True
    except IndexError as error:
        raise IndexError(f"{subject}: {error}") from None
    return mask.ravel()


def read_manifold(
    manifold: Any, start: Array, name: str
) -> str | tuple[Callable[[Array], Array], int] | None:
    """As `Assembly.add_unknowns` takes it. `start` has a row for each block."""
    if manifold is None or isinstance(manifold, str):
        return (
            None
            if manifold is None
            else checks.choice(f"the manifold of {name}", manifold, _MANIFOLDS)
        )
    if not callable(getattr(manifold, "plus", None)):
        raise TypeError(
            f"the manifold of {name} must be one of {_MANIFOLDS}, or an object with a method "
            f"plus(x, step), not {manifold!r:.60}"
        )
    (count, width), size = start.shape, start.size
    tangent = checks.whole("tangent_size", getattr(manifold, "tangent_size", width), 1, width)

    def plus(both: Array) -> Array:
        moved = manifold.plus(
            both[:size].reshape(count, width), both[size:].reshape(count, tangent)
        )
        moved = real_array(moved, f"the value of plus for {name}")
        if moved.shape != (count, width):
            raise ValueError(
                f"plus returned shape {moved.shape} for {name}; expected {(count, width)}"
            )
        return moved.ravel()

    if np.isfinite(start).all():
        still = plus(np.concatenate([start.ravel(), np.zeros(count * tangent)])).reshape(
            start.shape
        )
        stays = abs(still - start).max(axis=1) <= _NO_STEP * abs(start).max(axis=1)
        if not stays.all():
            raise ValueError(
                f"{name}[{stays.argmin()}] is not on its manifold: plus with a step of zero "
                f"makes it {still[stays.argmin()]}"
            )
    return plus, tangent
