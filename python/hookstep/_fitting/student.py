"""Quantiles of Student's t distribution."""

import math
from statistics import NormalDist

import numpy as np


def critical_value(level: float, dof: float) -> float:
    """The t with P(|T| ≤ t) = `level`, for a whole or infinite number of degrees of freedom."""
    if dof < 1:
        return math.inf
    if dof > 2000:
        return _near_normal(-NormalDist().inv_cdf((1 - level) / 2), dof)
    # With t = √ν·tan θ the density is proportional to cos(θ)^(ν−1). Its integral is concave, so
    # Newton's iterates rise from zero to the root.
    peak = 2 / math.sqrt(math.pi) * math.exp(math.lgamma((dof + 1) / 2) - math.lgamma(dof / 2))
    angle = 0.0
    for _ in range(100):
        shortfall = level - _central_probability(angle, int(dof))
        if shortfall <= 4e-16 * level:
            break
        angle += shortfall / (peak * math.cos(angle) ** (dof - 1))
    return math.sqrt(dof) * math.tan(angle)


def _central_probability(angle: float, dof: int) -> float:
    """P(|T| ≤ √ν·tan θ): integration by parts leaves a finite series in cos² θ."""
    sin, cos = math.sin(angle), math.cos(angle)
    k = np.arange(2 + dof % 2, dof - 1, 2)
    series = 1 + float(np.cumprod((k - 1) / k * cos**2).sum())
    if dof % 2 == 0:
        return sin * series
    return 2 / math.pi * (angle + (sin * cos * series if dof > 1 else 0))


def _near_normal(z: float, dof: float) -> float:
    """The Cornish-Fisher expansion in 1/ν about the normal quantile z."""
    s = z * z
    terms = (
        (s + 1) / 4,
        ((5 * s + 16) * s + 3) / 96,
        (((3 * s + 19) * s + 17) * s - 15) / 384,
        ((((79 * s + 776) * s + 1482) * s - 1920) * s - 945) / 92160,
    )
    return z * (1 + sum(term / dof**power for power, term in enumerate(terms, 1)))
