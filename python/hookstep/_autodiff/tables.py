"""Piecewise polynomials with constant coefficients, as interpolation and splines need."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hookstep._autodiff.array import Recorded
from hookstep._base.arrays import Array
from hookstep._core import Op

_NOISE = 100 * np.finfo(float).eps  # Of a coefficient that was found from samples.


def _look_up(code: Op, table: Any, x: Recorded) -> Any:
    found = x.recorder.tape.look_up(code, x.size, x.operand(x.shape), table)
    return Recorded(x.recorder, found, x.shape, x.size)


def locate(knots: Array, x: Recorded) -> Any:
    """How many knots are no greater than x."""
    return _look_up(Op.LOCATE, knots, x)


def piecewise_polynomial(breaks: Array, centres: Array, coefficients: Array, x: Any) -> Any:
    """There is a piece on each side of each break, in powers of x − its centre. `coefficients` has
    a row for each power, from the highest."""
    piece = locate(breaks, x)
    offset = x - _look_up(Op.TAKE, centres, piece)
    value = _look_up(Op.TAKE, coefficients[0], piece)
    for row in coefficients[1:]:
        value = value * offset + _look_up(Op.TAKE, row, piece)
    return value


def sampled_pieces(
    function: Callable[[Array], Any], knots: Array, degree: int
) -> tuple[Array, Array, Array]:
    """The first three arguments of `piecewise_polynomial`, for a function that is one between its
    knots and beyond them. Where it raises, the piece is NaN."""
    ends = np.r_[2 * knots[0] - knots[1], knots, 2 * knots[-1] - knots[-2]]
    centres, radii = (ends[1:] + ends[:-1]) / 2, np.diff(ends) / 2
    nodes = np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1))
    points = centres[:, None] + radii[:, None] * nodes
    values = np.full(points.shape, np.nan)
    for part in np.s_[:1], np.s_[1:-1], np.s_[-1:]:
        try:
            values[part] = np.reshape(function(points[part].ravel()), (-1, degree + 1))
        except ValueError:
            continue
    # The nodes as they were rounded, which matters for knots that are far from zero.
    powers = np.arange(degree, -1, -1)
    rounded = (points - centres[:, None]) / radii[:, None]
    scaled = np.linalg.solve(rounded[..., None] ** powers, values[..., None])[..., 0]
    scaled[abs(scaled) < _NOISE * abs(values).max(axis=1, keepdims=True)] = 0
    breaks = np.r_[knots[:-1], np.nextafter(knots[-1], np.inf)]  # The last knot is inside.
    return breaks, centres, (scaled / radii[:, None] ** powers).T
