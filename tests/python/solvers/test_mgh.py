"""The least-squares problems of Moré, Garbow and Hillstrom."""

import numpy as np
import pytest

import hookstep as hs
from workloads import mgh


@pytest.mark.parametrize("problem", mgh.PROBLEMS, ids=lambda problem: problem.name)
def test_published_minimum_from_the_standard_start(problem: mgh.Problem) -> None:
    with np.errstate(all="ignore"):
        result = hs.least_squares(problem.fun, problem.start)
    assert result.success
    assert 2 * result.cost in [pytest.approx(s, rel=1e-5, abs=1e-20) for s in problem.minima]


def test_each_problem_is_in_one_half() -> None:
    halves = {(case.fun, case.half) for case in mgh.cases()}
    assert len(halves) == len(mgh.PROBLEMS) == 35
    assert sum(half == "tuning" for _, half in halves) == 18


def test_boxes_are_seeded_and_contain_their_starts() -> None:
    for case, again in zip(mgh.cases(), mgh.cases(), strict=True):
        np.testing.assert_array_equal(case.x0, again.x0)
        np.testing.assert_array_equal(case.bounds, again.bounds)
        if case.bounds:
            lower, upper = case.bounds
            assert np.all((lower < case.x0) & (case.x0 < upper)), case.name
