"""The covariance of fitted parameters, and which of them the data leave undetermined."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hookstep import _core
from hookstep._base.arrays import Array

_EPSILON = float(np.finfo(float).eps)
_WEAK = 1e-4  # A smaller singular value may be nothing but the error of differences.


class Axes(NamedTuple):
    """The axes of the error ellipsoid, found with the Jacobian's columns scaled to unit length.

    Attributes:
        directions: A column for each axis, in the parameters' own units.
        strengths: The residual's rate of change along each; zero where the data say nothing.
        level: The size of the terms that make up the residual, which sets its rounding error.
        undetermined: The parameters that have a part in an axis of no strength.
    """

    directions: Array
    strengths: Array
    level: float
    undetermined: NDArray[np.bool_]


def slope_along(
    function: Callable[[Array], Any], p: Array, direction: Array, step: float, box: Array
) -> Any:
    """A central difference, moved and shortened as far as it takes to stay within the box."""
    lower, upper = box
    moving = direction != 0
    step = min(step, float(np.min((upper - lower)[moving] / abs(direction[moving]))) / 2)
    offset = step * direction
    centre = np.clip(p, lower + abs(offset), upper - abs(offset))
    ahead, behind = (function(np.clip(centre + d, lower, upper)) for d in (offset, -offset))
    return (ahead - behind) / (2 * step)


def principal_axes(
    jacobian: Array, residual: Callable[[Array], Array], p: Array, box: Array, size: float
) -> Axes:
    """`size` is the norm of the observations. `residual` is called only for weak axes."""
    rows, count = jacobian.shape
    norms = safe_norm(jacobian.T)
    live = norms > 0
    level = max(size, float(np.max(abs(p) * norms))) or 1.0
    norms = np.where(live, norms, level / np.maximum(abs(p), 1))

    rank = int(live.sum())
    basis, strengths = np.zeros((count, count)), np.zeros(count)
    basis[~live, rank:] = np.eye(count - rank)
    scaled = np.vstack([jacobian[:, live] / norms[live], np.zeros((max(rank - rows, 0), rank))])
    left, strengths[:rank], right = np.linalg.svd(scaled, full_matrices=False)
    basis[live, :rank] = right.T

    error = 1e-10
    if (strong := int((strengths >= _WEAK).sum())) < rank:
        weak = slice(strong, rank)
        span = left[:rows, :strong]

        def unexplained(step: float) -> Array:
            columns = np.column_stack(
                [slope_along(residual, p, v / norms, step * level, box) for v in basis.T[weak]]
            )
            return np.asarray(columns - span @ (span.T @ columns))

        measured, rotation = _measure(unexplained, strengths[weak])
        error = max(error, float(strengths[weak][measured == 0].max(initial=0)))
        basis[:, weak], strengths[weak] = basis[:, weak] @ rotation, measured
    # An error in the Jacobian turns the null space by up to error / gap.
    blur = min(100 * error / strengths[strengths > 0].min(initial=1), 1e-2)
    undetermined = np.linalg.norm(basis[:, strengths == 0], axis=1) > blur
    return Axes(basis / norms[:, None], strengths, level, undetermined)


def _measure(unexplained: Callable[[float], Array], claimed: Array) -> tuple[Array, Array]:
    """The true strengths of weak axes, and the rotation that they call for.

    No threshold tells a line through Unix timestamps from a redundant parameter: both have a
    singular value near 1e-9. But a true slope is the same for two steps, and an error is not.
    """
    unturned = np.eye(claimed.size)
    best, found = (np.where(claimed > 1e-8, claimed, 0), unturned), -1
    for step in (1e-4, 1e-2, 1e-6, 1e-9):
        near, far = unexplained(step), unexplained(2 * step)
        if not (np.isfinite(near).all() and np.isfinite(far).all()):
            continue
        noise = np.linalg.norm(near - far) + _EPSILON / step
        padding = np.zeros((max(claimed.size - len(near), 0), claimed.size))
        _, values, right = np.linalg.svd(np.vstack([near, padding]), full_matrices=False)
        real = values > 10 * noise
        if real.all():
            confirmed = (abs(values - claimed) <= 2 * noise).all()
            return (claimed, unturned) if confirmed else (values, right.T)
        if real.sum() > found:
            best, found = (np.where(real, values, 0), right.T), int(real.sum())
    return best


def loss_weights(residual: Array, loss: Any, f_scale: float) -> Array:
    """ρ′ for each residual: the weight that the loss leaves it."""
    z = (residual / f_scale) ** 2
    slopes = (
        loss(z.ravel())[1] if callable(loss) else _core.loss_slopes(_core.LossKind[loss], z.ravel())
    )
    return np.asarray(slopes, float).reshape(z.shape)


def is_moderate(norms: Any) -> Any:
    """Whether the squares that made them were safe from overflow and underflow."""
    return (norms > 1e-140) & (norms < 1e140)


def safe_norm(values: Any) -> Any:
    """Along the last axis, for entries whose squares may overflow or underflow."""
    norms = np.sqrt(np.einsum("...i,...i->...", values, np.conj(values)).real)
    if (safe := is_moderate(norms)).all():
        return norms
    largest = abs(values).max(axis=-1, keepdims=True)
    scaled = np.linalg.norm(values / np.where(largest > 0, largest, 1), axis=-1)
    return np.where(safe, norms, largest[..., 0] * scaled)


def error_scale(
    residual: Array, used: Any, rank: Any, absolute: bool, loss: Any, f_scale: float
) -> Array:
    """The root of what multiplies (JᵀJ)⁻¹ in the covariance, for each row of residuals.

    With a loss it is Huber's for an M-estimator: K²·Σψ²/(m − n) / mean(ψ′)², with ψ = ρ′·r and
    K = 1 + (n/m)·var(ψ′)/mean(ψ′)².
    """
    if absolute:
        return np.ones(residual.shape[:-1])
    count = np.count_nonzero(used, axis=-1)
    if loss == "linear":
        return np.where(count > rank, safe_norm(residual) / np.sqrt(count - rank), np.inf)

    def influence(r: Array) -> Array:
        return r * loss_weights(r, loss, f_scale)

    step = 1e-6 * np.maximum(abs(residual), f_scale)
    slopes = (influence(residual + step) - influence(residual - step)) / (2 * step)
    mean = np.sum(slopes * used, axis=-1) / count
    correction = 1 + rank / count * (np.sum(slopes**2 * used, axis=-1) / count / mean**2 - 1)
    scale = safe_norm(influence(residual)) / np.sqrt(count - rank) * correction / mean
    return np.where((count > rank) & (mean > 1e-8), scale, np.inf)


class Errors(NamedTuple):
    """An undetermined parameter has an infinite error, and NaN for its covariances."""

    axes: Axes
    rank: int
    scale: float
    cov: Array
    stderr: Array


def estimate_errors(
    jacobian: Array,
    function: Callable[[Array], Array],
    p: Array,
    residual: Array,
    used: Any,
    box: Array,
    observations: Any,
    absolute: bool,
    loss: Any,
    f_scale: float,
) -> Errors:
    """`observations` are in the residual's units, and `used` marks the residuals that count."""
    # With sigma known, an outlier carries as much information as the loss leaves it weight.
    root = np.ones(residual.size)
    if absolute and loss != "linear":
        root = np.sqrt(loss_weights(residual, loss, f_scale))
    size = float(safe_norm(observations.ravel()))
    axes = principal_axes(root[:, None] * jacobian, lambda q: root * function(q), p, box, size)
    known = axes.strengths > 0
    rank = int(np.count_nonzero(known))
    scale = float(error_scale(residual, used, rank, absolute, loss, f_scale))
    cov, stderr = np.full((p.size, p.size), scale), np.full(p.size, scale)
    if np.isfinite(scale) and rank > 0:
        factor = scale * axes.directions[:, known] / axes.strengths[known]
        cov, stderr = factor @ factor.T, safe_norm(factor)
    lost = np.flatnonzero(axes.undetermined)
    cov[lost, :] = cov[:, lost] = np.nan
    cov[lost, lost] = stderr[lost] = np.inf
    return Errors(axes, rank, scale, cov, stderr)


def curve_deviation(
    curve: Callable[[Array], Array], p: Array, box: Array, axes: Axes, scale: float
) -> Array:
    """The standard deviation of a real function of the parameters, to first order.

    From a sum of squares over the axes, which does not cancel as gᵀ·cov·g does.
    """
    total, reach, loose = np.array(0.0), 0.0, np.array(0.0)
    for direction, strength in zip(axes.directions.T, axes.strengths, strict=True):
        if strength == 0:
            loose = np.maximum(loose, abs(slope_along(curve, p, direction, 1e-5 * axes.level, box)))
            continue
        # A hundredth of a standard deviation, unless that is lost in rounding or is far.
        step = np.clip(0.01 * scale / strength, 1e-11 * axes.level, 1e-3 * axes.level)
        slope = slope_along(curve, p, direction, float(step), box)
        total = np.hypot(total, scale * slope / strength)
        reach = max(reach, np.max(abs(slope), initial=0, where=np.isfinite(slope)))
    return np.where(loose > 1e-4 * reach, np.inf, total)
