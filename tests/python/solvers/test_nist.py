"""NIST's certified values."""

import numpy as np
import pytest

import hookstep as hs
from workloads import nist


@pytest.mark.parametrize(("jac", "mean_digits"), [(None, 8.5), ("autodiff", 9.5)])
def test_certified_values(nist_cases, jac, mean_digits):
    digits = {}
    for case in nist_cases:
        result = hs.least_squares(case.residual, case.start, jac)
        assert result.success, case.name
        digits[case.name] = nist.digits(result.x, case.certified)
    assert len(digits) == 54
    assert {name: value for name, value in digits.items() if value < 6} == {}
    assert np.mean(list(digits.values())) >= mean_digits


def test_certified_values_in_other_units(nist_cases):
    rng = np.random.default_rng(0)
    solved = 0
    for case in nist_cases:
        residual, units = nist.in_other_units(case, rng)
        result = hs.least_squares(residual, case.start * units, on_failure="ignore")
        solved += nist.digits(result.x / units, case.certified) >= 4
    assert solved >= 53


def test_rounding_does_not_decide_where_a_degenerate_start_leads(nist_cases):
    case = next(case for case in nist_cases if case.name == "MGH17/1")
    for change in np.random.default_rng(0).normal(1, 1e-12, (20, 5)):
        result = hs.least_squares(case.residual, case.start * change)
        assert nist.digits(result.x, case.certified) >= 6
