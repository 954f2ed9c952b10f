"""Equations with many roots: the solve must end at the one that belongs to its start."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hookstep as hs
from workloads import sketches


@pytest.mark.parametrize(
    ("name", "most_iterations"),
    [
        ("case1354pegase", 7),
        ("case9241pegase", 8),
        ("case1888rte", 12),
        ("case2848rte", 12),
        ("case13659pegase", 12),
    ],
)
def test_the_operating_point_of_a_grid(name, most_iterations, power_grid):
    grid = power_grid(name)
    result = hs.root(grid.fun, grid.x0, jac=grid.jac)
    assert grid.is_operating_point(result.x)
    assert result.nit <= most_iterations


@pytest.mark.parametrize("name", ["case1354pegase", "case1888rte"])
def test_a_grid_from_its_function_alone(name, power_grid):
    grid = power_grid(name).with_another_reference(1)
    result = hs.root(grid.fun, grid.x0)
    assert grid.is_operating_point(result.x)
    assert result.nfev < grid.x0.size


def test_edited_sketches_stay_near_the_drawing():
    near = [
        (result := hs.root(s.fun, s.x0, jac="autodiff", on_failure="ignore")).success
        and is_near(result.x)
        for s, is_near in sketches.edits()
    ]
    assert np.mean(near) >= 0.94


def sine(x):
    return np.sin(x) - 0.5


@pytest.mark.parametrize("start", [-1.5, -1.4, 1.5, 1.55])
def test_a_homotopy_keeps_to_its_branch(start):
    """From each start the Newton step leaves the branch on which the sine rises."""
    assert abs(start - sine(start) / np.cos(start)) > np.pi / 2
    assert_allclose(hs.root(sine, start, method="homotopy").x, np.pi / 6)


def test_observers_of_a_homotopy_see_the_function_itself():
    seen = []
    result = hs.root(sine, -1.4, method="homotopy", callback=lambda x, f: seen.append((x, f)))
    points, values = np.array(seen)[:, :, 0].T
    assert_allclose(values, sine(points), atol=1e-15)
    assert_allclose(result.history.cost[1:], values**2 / 2)
    assert (np.diff(values[:7]) > 0).all()


@pytest.mark.parametrize("limit", [{"max_iter": 3}, {"max_nfev": 9}])
def test_a_homotopy_keeps_to_limits(limit):
    result = hs.root(sine, -1.4, method="homotopy", on_failure="ignore", **limit)
    assert (result.success, result.nit <= 3 or result.nfev == 9) == (False, True)
    assert_allclose(result.fun, sine(result.x))


def test_a_homotopy_without_a_root_says_so():
    assert not hs.root(lambda x: x**2 + 1, 3, method="homotopy", on_failure="ignore").success
