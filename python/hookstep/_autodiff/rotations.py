"""A stand-in for SciPy's `Rotation`, on unit quaternions (x, y, z, w)."""

from functools import reduce
from typing import Any

import numpy as np

_SMALL = 1e-6  # Of a squared angle. Below it, the series' next terms are rounding.


def _vectors(value: Any) -> Any:
    return (
        np.stack([_vectors(part) for part in value]) if isinstance(value, list | tuple) else value
    )


class Rotation:
    def __init__(self, quaternion: Any) -> None:
        self._quaternion = quaternion

    @classmethod
    def from_quat(cls, quat: Any, *, scalar_first: bool = False) -> "Rotation":
        q = np.roll(_vectors(quat), -1, axis=-1) if scalar_first else _vectors(quat)
        return cls(q / np.linalg.norm(q, axis=-1, keepdims=True))

    @classmethod
    def from_rotvec(cls, rotvec: Any, degrees: bool = False) -> "Rotation":
        vector = np.deg2rad(_vectors(rotvec)) if degrees else _vectors(rotvec)
        square = np.sum(vector**2, axis=-1, keepdims=True)
        angle, small = np.sqrt(square), square < _SMALL
        scale = np.where(small, 0.5 - square / 48 * (1 - square / 80), np.sin(angle / 2) / angle)
        cosine = np.where(small, 1 - square / 8 * (1 - square / 48), np.cos(angle / 2))
        return cls(np.concatenate([scale * vector, cosine], axis=-1))

    @classmethod
    def from_euler(cls, seq: str, angles: Any, degrees: bool = False) -> "Rotation":
        """Capitals turn about the body's axes, and small letters about fixed ones."""
        halves = (np.deg2rad(_vectors(angles)) if degrees else _vectors(angles)) / 2
        halves = halves[..., None] if len(seq) == 1 and halves.shape[-1:] != (1,) else halves
        turns = []
        for k, letter in enumerate(seq.lower()):
            half, axis = halves[..., k : k + 1], np.eye(3)["xyz".index(letter)]
            turns.append(cls(np.concatenate([np.sin(half) * axis, np.cos(half)], axis=-1)))
        return reduce(cls.__mul__, turns if seq.isupper() else turns[::-1])

    def as_quat(self, *, scalar_first: bool = False) -> Any:
        return np.roll(self._quaternion, int(scalar_first), axis=-1)

    def as_matrix(self) -> Any:
        return np.stack([self.apply(unit) for unit in np.eye(3)], axis=-1)

    def as_rotvec(self, degrees: bool = False) -> Any:
        q = np.where(self._quaternion[..., 3:] < 0, -self._quaternion, self._quaternion)
        square = np.sum(q[..., :3] ** 2, axis=-1, keepdims=True)
        sine, series = np.sqrt(square), 1 + square / 6 * (1 + square * 9 / 20)
        ratio = np.where(square < _SMALL, series, np.arctan2(sine, q[..., 3:]) / sine)
        return np.rad2deg(2 * ratio * q[..., :3]) if degrees else 2 * ratio * q[..., :3]

    def magnitude(self) -> Any:
        return np.linalg.norm(self.as_rotvec(), axis=-1)

    def inv(self) -> "Rotation":
        return Rotation(self._quaternion * np.array([-1.0, -1, -1, 1]))

    def apply(self, vectors: Any, inverse: bool = False) -> Any:
        q, points = (self.inv() if inverse else self)._quaternion, _vectors(vectors)
        twice = 2 * np.cross(q[..., :3], points)
        return points + q[..., 3:] * twice + np.cross(q[..., :3], twice)

    def __mul__(self, other: Any) -> "Rotation":
        p, q = self._quaternion, other.as_quat()
        u, v = p[..., :3], q[..., :3]
        vector = p[..., 3:] * v + q[..., 3:] * u + np.cross(u, v)
        scalar = p[..., 3:] * q[..., 3:] - np.sum(u * v, axis=-1, keepdims=True)
        return Rotation(np.concatenate([vector, scalar], axis=-1))

    def __getitem__(self, key: Any) -> "Rotation":
        return Rotation(self._quaternion[key])

    def __len__(self) -> int:
        return len(self._quaternion[:, 0])
