"""Units, restarts and valleys, which can mislead the tests of success either way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hookstep as hs
from workloads import mgh

T = np.linspace(0, 4, 30)
EITHER = pytest.mark.parametrize("jac", [None, "autodiff"])


def quietly(fun, x0, **options):
    return hs.least_squares(fun, x0, on_failure="ignore", **options)


@EITHER
@pytest.mark.parametrize("unit", [1e8, 1e10, 1e13, 1e18, 1e200])
def test_a_curved_equation_in_large_units(unit, jac):
    result = quietly(lambda x: [unit * (x @ x - 25), x[0] - x[1] - 1], [5, 1], jac=jac)
    assert result.success or unit != 1e10
    assert not result.success or np.allclose(result.x, [4, 3], rtol=1e-8)


@pytest.mark.parametrize(
    ("unit", "dtype", "rtol"), [(1e18, np.float64, 1e-9), (1e8, np.float32, 1e-3)]
)
def test_a_row_that_starts_far_away_and_hides_in_the_rounding_of_another(unit, dtype, rtol):
    result = hs.least_squares(
        lambda x: [unit * (x[0] ** 2 - 2), x[1] ** 3 - 5], [1, 100], dtype=dtype
    )
    assert_allclose(result.x, [2**0.5, 5 ** (1 / 3)], rtol=rtol)


def test_huge_terms_in_one_row_are_no_zero_of_the_others():
    result = quietly(
        lambda p: p[0] + (p[1] + p[2]) * (T == 0) - np.cos(T), [0, 7e15, -7e15], max_iter=0
    )
    assert not result.success


@EITHER
@pytest.mark.parametrize("slope", np.linspace(0.3, 3, 10))
def test_a_restart_from_a_line_through_the_origin(slope, jac):
    t = np.linspace(-5, 5, 41)

    def line(p):
        return p[0] + p[1] * t - t / slope

    again = hs.least_squares(line, hs.least_squares(line, [1, 1], jac).x, jac)
    assert_allclose(again.x, [0, 1 / slope], atol=1e-14)


@EITHER
def test_a_start_at_the_answer_when_the_tail_of_the_data_is_rounded(jac):
    t, want = np.linspace(-5, 5, 41), [1.8, 2.5, 0.2]
    y = 0.9 * (1 + np.tanh(1.25 * (t - 0.2)))
    result = hs.least_squares(lambda p: p[0] / (1 + np.exp(-p[1] * (t - p[2]))) - y, want, jac)
    assert_allclose(result.x, want, rtol=1e-13)


@EITHER
def test_a_start_next_to_a_root_with_a_zero_component(jac):
    def fun(p):
        return [p[0] ** 2 + p[1] - 0.6, np.sin(p[1]) + p[0] * p[1], p[2] * p[0] - 1 + p[1]]

    want = [0.6**0.5, 0, 0.6**-0.5]
    assert_allclose(hs.root(fun, np.add(want, [0, 3e-18, 0]), jac=jac).x, want, atol=1e-15)


def test_a_redundant_linear_fit_with_a_large_answer_and_a_poor_fit():
    assert_allclose(hs.least_squares(lambda p: p[0] + p[1] - np.array([1e5, -8e4]), [1, 1]).x, 5000)


def test_a_large_mean_in_far_larger_scatter_is_a_minimum():
    y = np.array([1e9 + 4000, -1e9])
    assert_allclose(hs.least_squares(lambda p: p[0] - y, [1], jac="autodiff").x, 2000)


def test_a_peak_that_widens_without_end_is_no_fit():
    y = 1e13 * np.exp(-((T - 1.5) ** 2) / 0.64)
    result = quietly(lambda p: p[0] * np.exp(-((T - p[1]) ** 2) / p[2] ** 2) - y, [1, 1, 1])
    assert not result.success or np.allclose(np.abs(result.x), [1e13, 1.5, 0.8])


@pytest.mark.parametrize("method", ["auto", "dogleg", "bfgs", "lbfgs"])
def test_a_saturation_curve_through_convex_data_has_no_minimum(method):
    assert not quietly(lambda p: p[0] * T / (p[1] + T) - T**1.3, [1, 1], method=method).success


def test_a_chain_goes_back_to_the_start_from_a_valley_to_infinity():
    y = 1e3 * np.exp(-0.7 * T) + 1e3 / 3
    result = hs.least_squares(lambda p: p[0] * np.exp(-p[1] * T) + p[2] - y, [1, 1, 1])
    assert_allclose(result.x, [1e3, 0.7, 1e3 / 3])


def test_a_valley_that_only_factors_would_see():
    """Far out, two of Bard's unknowns cancel. The least sum of squares is Moré's, 8.21487e-3."""
    case = next(case for case in mgh.cases() if case.name == "8 bard/x100")
    for result in (
        hs.least_squares(case.fun, case.x0, on_failure="ignore"),
        hs.least_squares(
            case.fun, [0.18885, 14772.4864, -14768.8568], method="bfgs", on_failure="ignore"
        ),
    ):
        assert not result.success or result.cost == pytest.approx(8.21487e-3 / 2, rel=1e-5)


def test_a_valley_whose_terms_fill_the_cost_with_rounding():
    case = next(case for case in mgh.cases() if case.name == "8 bard/x100")
    for nudge in np.random.default_rng(0).normal(1, 1e-9, (80, 3)):
        result = hs.least_squares(case.fun, case.x0 * nudge, on_failure="ignore")
        assert not result.success or result.cost == pytest.approx(8.21487e-3 / 2, rel=1e-5)


@pytest.mark.parametrize("root", [1e-12, 1, 3.7e5])
def test_a_double_root_by_differences(root):
    result = quietly(lambda x: (x - root) ** 2, 1.1 * root, bounds=(0, np.inf))
    assert result.success
    assert_allclose(result.x, root, rtol=1e-10)


def test_a_narrow_valley_to_infinity_is_no_minimum():
    """Powell's badly scaled function has a cost of 0, and tends to 5e-9 far along its valley."""
    case = next(c for c in mgh.cases() if c.name.endswith("powell_badly_scaled/x100"))
    result = quietly(case.fun, case.x0)
    assert not result.success or result.cost < 1e-20
