"""Constraints that are redundant but consistent."""

import numpy as np
from numpy.testing import assert_allclose
from routes import each_solver


def distances(points, pairs):
    first, second = np.transpose(pairs)
    return np.linalg.norm(points[first] - points[second], axis=1)


def assert_solved_nearby(solve, constraints, exact, error, atol):
    """The sketch is `exact`, drawn badly. So a solution lies within that error of the start."""
    x0 = exact.ravel() + error * np.sin(1 + 2.3 * np.arange(exact.size) ** 2)
    x = solve(constraints, x0).x
    assert_allclose(constraints(x), 0, atol=atol)
    assert np.linalg.norm(x - x0) <= 2 * np.linalg.norm(exact.ravel() - x0)


# The sketch is over-constrained, and can still move.


@each_solver
def test_a_braced_hexagon_of_micrometres(solve):
    turn = np.pi / 3 * np.arange(6)
    exact = 40e-6 * np.column_stack([np.r_[np.cos(turn), 0], np.r_[np.sin(turn), 0]])
    pairs = [(k, (k + 1) % 6) for k in range(6)] + [(k, 6) for k in range(6)]

    def constraints(x):  # Twelve bars of rank eleven.
        return distances(x.reshape(-1, 2), pairs) - 40e-6

    assert_solved_nearby(solve, constraints, exact, 6e-6, atol=1e-16)


@each_solver
def test_a_plot_of_land_in_map_coordinates(solve):
    exact = np.array([[0, 0], [48, 36], [21, 72], [-27, 36]]) + np.array([512_300.0, 5_403_100])

    def constraints(x):  # Metres, and two cosines that the lengths imply.
        points = x.reshape(-1, 2)
        lengths = distances(points, [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (1, 3)])
        sides = np.diff(points, axis=0) / lengths[:3, None]
        return np.r_[lengths - [60, 45, 60, 45, 75, 75], sides[0] @ sides[1], sides[1] @ sides[2]]

    assert_solved_nearby(solve, constraints, exact, 2, atol=2e-6)


# There are more equations than unknowns.


@each_solver
def test_a_position_from_six_satellites(solve):
    satellites = 1e6 * np.array(
        [[15, 8, 20], [19, -3, 18], [18, 15, 13], [25, 1, 9], [5, -12, 23], [9, 21, 14]]
    )

    def ranges(x):
        return np.linalg.norm(satellites - x[:3], axis=1) + 299_792_458 * x[3]

    want = np.array([4.157e6, 6.72e5, 4.774e6, 3.1e-4])
    measured = ranges(want)
    assert_allclose(solve(lambda x: ranges(x) - measured, np.zeros(4)).x, want, rtol=1e-9)


@each_solver
def test_euler_angles_from_the_nine_entries_of_a_rotation(solve):
    def rotation(angles):
        matrix = np.eye(3)
        for axis, (c, s) in enumerate(zip(np.cos(angles), np.sin(angles), strict=True)):
            matrix = matrix @ np.roll([[1, 0, 0], [0, c, -s], [0, s, c]], axis, (0, 1))
        return matrix.ravel()

    want = [2e-5, -0.7, 1.1]
    result = solve(lambda angles: rotation(angles) - rotation(want), np.zeros(3))
    assert_allclose(result.x, want, rtol=0, atol=1e-12)
