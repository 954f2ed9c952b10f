"""Problems in blocks: camera scenes, 3-D pose graphs and many curves with one rate."""

from typing import NamedTuple

import numpy as np

import hookstep as hs
from workloads import DATA


def rotated(turns, points):
    """Each point by its rotation vector."""
    angle = np.linalg.norm(turns, axis=1, keepdims=True)
    axis = turns / angle
    parallel = axis * (axis * points).sum(axis=1, keepdims=True)
    return parallel + np.cos(angle) * (points - parallel) + np.sin(angle) * np.cross(axis, points)


def reprojection(camera, point, pixel):
    """A camera is a rotation vector, a translation, the focal length and two radial terms."""
    seen = rotated(camera[:, :3], point) + camera[:, 3:6]
    image = -seen[:, :2] / seen[:, 2:]
    radius2 = (image**2).sum(axis=1, keepdims=True)
    return (
        camera[:, 6:7] * (1 + radius2 * (camera[:, 7:8] + radius2 * camera[:, 8:])) * image - pixel
    )


class Scene(NamedTuple):
    """Camera `by[i]` sees point `of[i]` at `pixels[i]`. Nothing is pinned."""

    cameras: np.ndarray
    points: np.ndarray
    by: np.ndarray
    of: np.ndarray
    pixels: np.ndarray

    def problem(self, function=reprojection, **options):
        problem = hs.Problem()
        cameras = problem.unknowns(self.cameras, name="camera")
        points = problem.unknowns(self.points, name="point")
        problem.add(function, cameras[self.by], points[self.of], self.pixels, **options)
        return problem

    def flat(self):
        def fun(x):
            cameras, points = x[: self.cameras.size], x[self.cameras.size :]
            gathered = cameras.reshape(-1, 9)[self.by], points.reshape(-1, 3)[self.of]
            return reprojection(*gathered, self.pixels).ravel()

        return fun, np.concatenate([self.cameras.ravel(), self.points.ravel()])


def ladybug():
    numbers = np.fromfile(DATA / "bundle" / "ladybug-49.txt", sep=" ")
    cameras, _, sightings = numbers[:3].astype(int)
    table, poses, points = np.split(numbers[3:], 4 * sightings + np.array([0, 9 * cameras]))
    by, of, *pixels = table.reshape(-1, 4).T
    blocks = poses.reshape(-1, 9), points.reshape(-1, 3)
    return Scene(*blocks, by.astype(int), of.astype(int), np.column_stack(pixels))


def made_up_scene(cameras, points, views=4, noise=0.5, seed=0):
    """A cloud, seen from 8 units away. Each point is in `views` neighbouring cameras."""
    rng = np.random.default_rng(seed)
    true = np.zeros((cameras, 9))
    true[:, :3] = rng.normal(0, 0.5, (cameras, 3))
    true[:, 3:7] = rng.normal([0, 0, -8, 500], [0.5, 0.5, 0.5, 10], (cameras, 4))
    cloud = rng.normal(0, 1, (points, 3))
    by = ((rng.integers(0, cameras, (points, 1)) + np.arange(views)) % cameras).ravel()
    of = np.arange(points).repeat(views)
    pixels = reprojection(true[by], cloud[of], rng.normal(0, noise, (by.size, 2)))
    start = true + rng.normal(0, [0.01] * 6 + [2, 0, 0], true.shape)
    return Scene(start, cloud + rng.normal(0, 0.05, cloud.shape), by, of, pixels)


def composed(p, q):
    """Of quaternions as x, y, z, w."""
    (u, a), (v, b) = (p[:, :3], p[:, 3:]), (q[:, :3], q[:, 3:])
    return np.hstack([a * v + b * u + np.cross(u, v), a * b - (u * v).sum(axis=1, keepdims=True)])


def inverse(q):
    return np.hstack([-q[:, :3], q[:, 3:]])


def turned(q, v):
    normal = 2 * np.cross(q[:, :3], v)
    return v + q[:, 3:] * normal + np.cross(q[:, :3], normal)


def relative(first, second):
    """The second pose, seen from the first."""
    back = inverse(first[:, 3:])
    return turned(back, second[:, :3] - first[:, :3]), composed(back, second[:, 3:])


def pose_error(first, second, seen, whitening):
    shift, turn = relative(first, second)
    gap = np.hstack([shift - seen[:, :3], 2 * composed(seen[:, 3:], inverse(turn))[:, :3]])
    return np.einsum("kij,kj->ki", whitening, gap)


class Graph(NamedTuple):
    """Pose `ends[i, 1]` was `seen[i]` from pose `ends[i, 0]`."""

    poses: np.ndarray
    ends: np.ndarray
    seen: np.ndarray
    whitening: np.ndarray

    def problem(self, fixed=(0,)):
        problem = hs.Problem()
        poses = problem.unknowns(self.poses, name="pose", manifold="pose3", fixed=fixed)
        first, second = self.ends.T
        problem.add(pose_error, poses[first], poses[second], self.seen, self.whitening)
        return problem


def pose_graph(name):
    """From a g2o file whose poses are numbered from zero."""
    lines = (DATA / "pose-graphs" / f"{name}.g2o").read_text().splitlines()
    vertices, edges = (
        np.array([line.split()[1:] for line in lines if line.startswith(kind)], float)
        for kind in ("VERTEX", "EDGE")
    )
    poses, seen = vertices[:, 1:].copy(), edges[:, 2:9].copy()
    for table in poses, seen:
        table[:, 3:] /= np.linalg.norm(table[:, 3:], axis=1, keepdims=True)
    information = np.zeros((len(edges), 6, 6))
    rows, columns = np.triu_indices(6)
    information[:, columns, rows] = edges[:, 9:]  # Cholesky reads the lower triangle.
    whitening = np.linalg.cholesky(information).transpose(0, 2, 1).copy()
    return Graph(poses, edges[:, :2].astype(int), seen, whitening)


def decay(own, rate, t, y):
    return own[:, :1] * np.exp(-rate * t) + own[:, 1:] - y


class Curves:
    """Decays with a height and an offset each, and one rate of 0.8."""

    def __init__(self, count, points=50, seed=0):
        rng = np.random.default_rng(seed)
        self.t = np.linspace(0, 5, points)
        noise = rng.normal(0, 0.05, (count, points))
        self.y = decay(rng.uniform([1, -1], [5, 1], (count, 2)), 0.8, self.t, noise)

    def problem(self, function=decay):
        problem = hs.Problem()
        rate = problem.unknowns([0.3], name="rate")
        own = problem.unknowns(np.ones((len(self.y), 2)), name="curve")
        problem.add(function, own, rate, self.t, self.y)
        return problem
