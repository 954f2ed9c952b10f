"""The verdict does not depend on units, on order, or on unknowns that are already solved."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hookstep as hs
from workloads import nist

T = np.linspace(0, 4, 30)
DECAY = 3 * np.exp(-0.7 * T) + 1
# Orthogonal to the Jacobian at (3, 0.7, 1), so that point stays the minimum.
BASIS = np.linalg.qr(np.c_[np.exp(-0.7 * T), T * np.exp(-0.7 * T), np.ones(T.size)])[0]
SCATTER = 0.05 * (np.eye(T.size) - BASIS @ BASIS.T) @ np.sin(17 * T)

# The solver, the function, the start, the status, the answer and its precision.
PROBLEMS = {
    "fit": (
        hs.least_squares,
        lambda p: p[0] * np.exp(-p[1] * T) + p[2] - DECAY - SCATTER,
        [2, 1, 0.5],
        "STATIONARY",
        [3, 0.7, 1],
        1e-8,
    ),
    "exact fit": (
        hs.least_squares,
        lambda p: p[0] * np.exp(-p[1] * T) + p[2] - DECAY,
        [2, 1, 0.5],
        "ZERO_RESIDUAL",
        [3, 0.7, 1],
        1e-12,
    ),
    "kink": (
        hs.least_squares,
        lambda p: np.array([1 + abs(p[0] - 1), p[1] - p[0]]),
        [3, 0.5],
        "KINK",
        [1, 1],
        1e-5,
    ),
    "runaway": (
        hs.least_squares,
        lambda p: p[0] * T / (p[1] + T) - T**1.3,
        [1, 1],
        "PLATEAU",
        None,
        0,
    ),
    "root": (
        hs.root,
        lambda p: np.array([p @ p - 25, p[0] - p[1] - 1]),
        [5, 1],
        "ZERO_RESIDUAL",
        [4, 3],
        1e-11,
    ),
}


@pytest.mark.parametrize("padding", [0, 3, 120])
@pytest.mark.parametrize("name", PROBLEMS)
def test_units_order_and_padding(name, padding):
    solve, fun, start, status, answer, precision = PROBLEMS[name]
    n = len(start)
    for seed in range(4):
        rng = np.random.default_rng(seed)
        units, size = 10 ** rng.uniform(-18, 18, n + padding), 10 ** rng.uniform(-18, 18)
        order = rng.permutation(n + padding)
        back = np.argsort(order)

        def changed(z, units=units, size=size, back=back):
            x = z[back] / units
            return size * np.r_[fun(x[:n]), x[n:] - 1]

        result = solve(
            changed, (np.r_[start, np.ones(padding)] * units)[order], on_failure="ignore"
        )
        assert result.status.name == status, seed
        if answer is not None:
            assert_allclose((result.x[back] / units)[:n], answer, rtol=precision)


@pytest.mark.parametrize("name", ["ENSO/1", "Thurber/2", "Gauss1/1"])
def test_solved_unknowns_cost_no_digits(name, nist_cases):
    fit = next(case for case in nist_cases if case.name == name)
    n = fit.start.size

    def jac(x):
        own = fit.jacobian(x[:n])
        return np.block([[own, np.zeros((len(own), 100))], [np.zeros((100, n)), np.eye(100)]])

    result = hs.least_squares(
        lambda x: np.r_[fit.residual(x[:n]), x[n:] - 1], np.r_[fit.start, np.ones(100)], jac
    )
    assert nist.digits(result.x[:n], fit.certified) > 8


@pytest.mark.parametrize("unit", [1e-18, 1e-15, 1e-12, 1, 1e15])
@pytest.mark.parametrize(
    "model",
    [
        lambda s, top, k: top * s / (k + s),
        lambda s, top, k: top * np.tanh(s / k),
        lambda s, top, k: -top * np.expm1(-s / k),
    ],
)
def test_a_concave_curve_through_convex_data_has_no_best_fit(model, unit):
    assert not hs.curve_fit(
        model, unit * T, unit * T**1.3, [unit, unit], on_failure="ignore"
    ).success
