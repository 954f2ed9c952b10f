"""Structured problems that scale. Each builder returns a Problem."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from workloads import DATA

POSE_GRAPHS = DATA / "pose-graphs"


class Problem(NamedTuple):
    fun: Callable
    jac: Callable  # returns a scipy.sparse matrix
    x0: np.ndarray


def chain(links: int) -> Problem:
    """A CAD sketch: unit links between 2-D points, both ends pinned. Under-determined; cost 0."""
    end, i = 0.8 * links, np.arange(links)
    line = np.column_stack([np.linspace(0, end, links + 1), np.zeros(links + 1)])
    x0 = (line + np.random.default_rng(0).normal(0, 0.3, line.shape)).ravel()
    rows = np.r_[np.tile(i, 4), links + np.arange(4)]
    cols = np.r_[2 * i, 2 * i + 1, 2 * i + 2, 2 * i + 3, 0, 1, 2 * links, 2 * links + 1]

    def fun(x):
        dx, dy = np.diff(x[0::2]), np.diff(x[1::2])
        return np.concatenate([np.hypot(dx, dy) - 1, x[:2], x[-2:] - np.array([end, 0])])

    def jac(x):
        dx, dy = np.diff(x[0::2]), np.diff(x[1::2])
        d = np.hypot(dx, dy)
        return sp.csc_array((np.r_[-dx / d, -dy / d, dx / d, dy / d, np.ones(4)], (rows, cols)))

    return Problem(fun, jac, x0)


def bratu(side: int) -> Problem:
    """-Δu = 6 · exp(u) on a side × side grid of the unit square. Square system."""
    load = 6 / (side + 1) ** 2
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    laplacian = sp.csc_array(sp.kronsum(line, line))

    def fun(x):
        u = np.pad(x.reshape(side, side), 1)
        around = u[:-2, 1:-1] + u[2:, 1:-1] + u[1:-1, :-2] + u[1:-1, 2:]
        return 4 * x - around.ravel() - load * np.exp(x)

    return Problem(
        fun, lambda x: sp.csc_array(laplacian - sp.diags_array(load * np.exp(x))), np.zeros(side**2)
    )


def pose_graph(path: Path) -> Problem:
    """A 2-D robot map from a g2o file, whitened by each edge's information; pose 0 is pinned."""
    records = [line.split() for line in Path(path).read_text().splitlines()]
    x0 = np.array([r[2:] for r in records if r[:1] == ["VERTEX_SE2"]], float).ravel()
    edges = np.array([r[1:] for r in records if r[:1] == ["EDGE_SE2"]], float)
    a, b, seen = 3 * edges[:, 0].astype(int), 3 * edges[:, 1].astype(int), edges[:, 2:5].T.copy()
    info = edges[:, [5, 6, 7, 6, 8, 9, 7, 9, 10]].reshape(-1, 3, 3)
    w = np.linalg.cholesky(info).transpose(2, 1, 0).copy()  # upper triangular, edge index last
    m = len(a)

    def frame(x):
        c, s, dx, dy = np.cos(x[a + 2]), np.sin(x[a + 2]), x[b] - x[a], x[b + 1] - x[a + 1]
        return c, s, c * dx + s * dy, c * dy - s * dx

    def fun(x):
        _, _, u, v = frame(x)
        turn = x[b + 2] - x[a + 2] - seen[2]
        e = u - seen[0], v - seen[1], np.arctan2(np.sin(turn), np.cos(turn))
        return np.concatenate(
            [*(sum(w[i, k] * e[k] for k in range(i, 3)) for i in range(3)), x[:3] - x0[:3]]
        )

    rows = np.r_[
        np.broadcast_to(np.arange(3 * m).reshape(3, 1, m), (3, 6, m)).ravel(), 3 * m + np.arange(3)
    ]
    cols = np.r_[np.tile(np.r_[a, a + 1, a + 2, b, b + 1, b + 2], 3), np.arange(3)]

    def jac(x):
        c, s, u, v = frame(x)
        zero, one = np.zeros(m), np.ones(m)
        d = np.array(
            [[-c, -s, v, c, s, zero], [s, -c, -u, -s, c, zero], [zero, zero, -one, zero, zero, one]]
        )
        return sp.csc_array(
            (np.r_[np.einsum("ike,kje->ije", w, d).ravel(), np.ones(3)], (rows, cols))
        )

    return Problem(fun, jac, x0)


def peak(t, height, centre, width, floor):
    return height * np.exp(-0.5 * ((t - centre) / width) ** 2) + floor


def spectra(count: int, points: int = 64, seed: int = 0):
    """(t, ydata, p0) for `count` noisy curves to fit with `peak`."""
    rng, t = np.random.default_rng(seed), np.linspace(-5, 5, points)
    truth = rng.uniform([2, -1, 0.6, 0], [5, 1, 1.5, 1], (count, 4))
    return (
        t,
        peak(t, *truth.T[:, :, None]) + rng.normal(0, 0.1, (count, points)),
        np.array([3, 0.1, 1, 0.5]),
    )
