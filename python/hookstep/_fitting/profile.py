"""Intervals that follow the cost itself: one parameter is held, and the others are fitted again."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hookstep._base.arrays import Array

_STEPS = 3  # To the expected end: few enough to be cheap, and enough for warm starts and a plot.
_GROWTH = 4  # Of a step over the last, where the profile flattens.
_FAR = 1e8  # So many times the parameter's size and error away, an end is infinite.
_PRECISION = 1e-6  # Of the root deviance at an end, and of its place where that jumps.
_MOST_FITS = 200  # For each side; halving to `_PRECISION` takes 20, and going `_FAR` about 15.


class Profile(NamedTuple):
    """How the fit worsens as one parameter moves away from its best value.

    Attributes:
        values: The parameter's values, in order.
        deviations: For each, the root of the rise of χ², in units of the errors' scale and with
            the sign of the move. For a linear model it is (value − best) / stderr.
        lower, upper: The interval's ends, at which that reaches the critical value.
    """

    values: Array
    deviations: Array
    lower: float
    upper: float


class Point(NamedTuple):
    """`deviation` is infinite where the model fails."""

    distance: float
    deviation: float
    p: Array


Refit = Callable[[float, list[Point]], Point]


def _between(inner: Point, outer: Point, last: list[Point], critical: float) -> float:
    """By the secant through the last two points if that falls inside, else by halving."""
    a, b = last
    if a.deviation != b.deviation:
        slope = (b.distance - a.distance) / (b.deviation - a.deviation)
        distance = b.distance + slope * (critical - b.deviation)
        if slope > 0 and inner.distance < distance < outer.distance:
            return distance
    return (inner.distance + outer.distance) / 2


def _onward(inside: list[Point], critical: float, first_step: float) -> float:
    if len(inside) == 1:
        return first_step
    before, last = inside[-2:]
    step, rise = last.distance - before.distance, last.deviation - before.deviation
    return last.distance + step * critical / _STEPS / max(rise, critical / _STEPS / _GROWTH)


def follow(
    refit: Refit, best: Point, critical: float, error: float, size: float, room: float
) -> tuple[float, list[Point]]:
    """The distance to one end of the interval, and the points on the way.

    `refit(distance, inside)` fits at that distance, from the points that are known to be inside.
    `error` and `size` are the parameter's, and `room` is the distance to its bound.
    """
    unit = error if 0 < error < math.inf else size or 1.0
    first_step = min(unit, size or unit) * min(critical / _STEPS, 1)
    inside, outside, last = [best], list[Point](), [best]
    for _ in range(_MOST_FITS):
        inner = inside[-1]
        if inner.distance >= room or inner.distance > _FAR * (size + unit):
            return room, inside + outside
        closed = outside and inner.distance >= (1 - _PRECISION) * outside[-1].distance
        if closed:  # A jump: to the domain's edge, or to a worse minimum from too long a step.
            distance = outside[-1].distance
        elif outside:
            distance = _between(inner, outside[-1], last, critical)
        else:
            distance = min(_onward(inside, critical, first_step), room)
        point = refit(distance, inside)
        last = [last[-1], point]
        if abs(point.deviation - critical) <= _PRECISION * critical:
            return distance, [*inside, point, *outside]
        if point.deviation < critical:
            inside.append(point)
            outside = [] if closed else outside
        elif closed:
            break
        else:
            outside.append(point)
    return inside[-1].distance if outside else room, inside + outside


def join(centre: float, ends: list[float], sides: list[list[Point]]) -> Profile:
    """From the lower and the upper side."""
    signed = {
        centre + sign * point.distance: sign * point.deviation
        for sign, points in zip((-1, 1), sides, strict=True)
        for point in points
        if math.isfinite(point.deviation)
    }
    values = np.array(sorted(signed))
    return Profile(values, np.array([signed[value] for value in values]), *ends)
