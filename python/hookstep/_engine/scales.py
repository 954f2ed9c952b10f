"""The arguments that give a number for each unknown or residual."""

import numpy as np

from hookstep._base.arrays import Array, real_vector, require_finite


def per_unknown(name: str, value: object, unknowns: int) -> Array | None:
    """One positive number for each unknown, from as many or from one for all."""
    if value is None:
        return None
    vector = real_vector(value, name)
    if vector.size not in (1, unknowns):
        raise ValueError(
            f"{name} has {vector.size} entries; expected 1 or {unknowns}, one for each unknown"
        )
    require_finite(vector, name)
    if (vector <= 0).any():
        raise ValueError(f"{name}[{np.argmax(vector <= 0)}] must be positive")
    return np.full(unknowns, vector)


def read_weights(value: object, positive: bool = False) -> Array:
    weights = real_vector(value, "weights")
    if weights.size == 0:
        raise ValueError("weights is empty; expected one for each residual")
    require_finite(weights, "weights")
    if (weights < 0).any():
        raise ValueError(f"weights[{np.argmax(weights < 0)}] must not be negative")
    if positive and not weights.all():
        raise ValueError(
            f"weights[{weights.argmin()}] must be positive: root solves every equation"
        )
    return weights
