"""Against closed forms: Kabsch's rotation, the plane of least variance and the circular mean."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import hookstep as hs
from workloads import scenes

RNG = np.random.default_rng(0)
CLOUD = RNG.normal(size=(30, 3)) * [3, 2, 0.5]
TURN = Rotation.from_rotvec([2.0, -2.0, 1.0])
MOVED = TURN.apply(CLOUD) + RNG.normal([1, 2, 3], 0.01, CLOUD.shape)


def misfit(pose, cloud, moved):
    return scenes.turned(np.tile(pose[3:], (len(cloud), 1)), cloud) + pose[:3] - moved


@pytest.mark.parametrize("jac", ["autodiff", "3-point"])
@pytest.mark.parametrize(
    "method", ["auto", "dogleg", "newton", "bfgs", "marquardt", "arc", "tensor"]
)
def test_a_pose_is_that_of_kabsch(method, jac):
    best, _ = Rotation.align_vectors(MOVED - MOVED.mean(0), CLOUD - CLOUD.mean(0))
    problem = hs.Problem()
    pose = problem.unknowns([0, 0, 0, 0, 0, 0, 5.0], manifold="pose3")
    problem.add(misfit, pose, CLOUD, MOVED)
    found = problem.solve(method=method, jac=jac)[pose]
    assert_allclose(Rotation.from_quat(found[3:]).as_matrix(), best.as_matrix(), atol=1e-8)
    assert_allclose(found[:3], MOVED.mean(0) - best.apply(CLOUD.mean(0)), atol=1e-8)
    assert np.linalg.norm(found[3:]) == pytest.approx(1, abs=1e-15)


def test_a_rotations_covariance_is_in_radians_about_the_worlds_axes():
    problem, moved = hs.Problem(), TURN.apply(CLOUD)
    q = problem.unknowns([0, 0, 0, 1.0], manifold="quaternion")
    problem.add(lambda q: misfit(np.r_[0, 0, 0, q], CLOUD, moved), q)
    inertia = (moved**2).sum() * np.eye(3) - moved.T @ moved
    assert_allclose(problem.solve().covariance(q, absolute_sigma=True), np.linalg.inv(inertia))


def test_a_poses_position_can_be_fixed_alone():
    problem = hs.Problem()
    pose = problem.unknowns([1, 2, 3, 0, 0, 0, 1.0], manifold="pose3", fixed=[0, 1, 2])
    problem.add(misfit, pose, CLOUD, MOVED)
    found = problem.solve()[pose]
    assert_array_equal(found[:3], [1, 2, 3])
    best, _ = Rotation.align_vectors(MOVED - [1, 2, 3], CLOUD)
    assert_allclose(Rotation.from_quat(found[3:]).as_matrix(), best.as_matrix(), atol=1e-9)


class Sphere:
    tangent_size = 2

    @staticmethod
    def plus(x, step):
        east = np.cross(x, [0.3, -0.9, 0.1])
        moved = x + step[:, :1] * east + step[:, 1:] * np.cross(x, east)
        return moved / np.linalg.norm(moved, axis=1, keepdims=True)


@pytest.mark.parametrize("manifold", ["unit", Sphere()])
@pytest.mark.parametrize("start", [[0.8, 0, 0.6], [0, 0.6, -0.8], [0.6, 0.8, 0]])
def test_a_unit_normal_is_the_weakest_axis(manifold, start):
    _, strengths, axes = np.linalg.svd(MOVED)
    problem = hs.Problem()
    normal = problem.unknowns(start, manifold=manifold)
    problem.add(lambda n: MOVED @ n, normal)
    solution = problem.solve()
    assert_allclose(abs(axes @ solution[normal]), [0, 0, 1], atol=1e-7)
    basis = solution.tangent_basis(normal)
    of_values = basis @ solution.covariance(normal, absolute_sigma=True) @ basis.T
    assert_allclose(of_values, axes[:2].T / strengths[:2] ** 2 @ axes[:2], atol=1e-8)


def test_angles_wrap():
    seen = np.array([3.0, -3.0, -2.9])
    problem = hs.Problem()
    angle = problem.unknowns([2.5], manifold="angle")
    problem.add(lambda a: np.r_[np.cos(a) - np.cos(seen), np.sin(a) - np.sin(seen)], angle)
    assert problem.solve()[angle] == pytest.approx(np.angle(np.exp(1j * seen).sum()))


def test_a_square_walk_closes():
    def stride(a, b):
        ahead = a[:, :2] + np.column_stack([np.cos(a[:, 2]), np.sin(a[:, 2])])
        return np.column_stack([b[:, :2] - ahead, np.sin((b[:, 2] - a[:, 2] - np.pi / 2) / 2)])

    true = np.array([[0, 0, 0], [1, 0, np.pi / 2], [1, 1, np.pi], [0, 1, -np.pi / 2]])
    problem = hs.Problem()
    start = true + np.array([[0], [0.2], [-0.1], [0.3]])
    start[3, 2] += 2 * np.pi
    poses = problem.unknowns(start, manifold="pose2", fixed=[0])
    problem.add(stride, poses, poses[[1, 2, 3, 0]])
    found = problem.solve()[poses]
    assert_allclose(found[[0, 1, 3]], true[[0, 1, 3]], atol=1e-12)
    assert_allclose(abs(found[2]), true[2])
