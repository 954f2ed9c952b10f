"""Each stage says which rule ended it, and a plain answer is cheap."""

import pickle

import numpy as np
import pytest

import hookstep as hs
from workloads import everyday
from workloads.sketches import Sketch


@pytest.mark.parametrize(
    ("options", "rule", "threshold"),
    [
        ({"max_iter": 2}, "max_iter", 2),
        ({"ftol": 0.01}, "ftol", 0.01),
        ({"gtol": 0.1}, "gtol", 0.1),
    ],
)
def test_an_attempt_holds_its_rule_and_the_message_gives_it(options, rule, threshold):
    result = hs.least_squares(
        lambda x: [np.exp(x[0]) - 2, x[0] - 3], [4.0], method="lm", on_failure="ignore", **options
    )
    for attempt in (result.attempts[0], pickle.loads(pickle.dumps(result)).attempts[0]):
        assert (attempt.rule, attempt.threshold) == (rule, threshold)
        assert attempt.value <= threshold
        assert f"{attempt.value:.3g} (threshold {threshold})" in result.message


def test_a_callback_sees_the_move_off_a_maximum():
    seen = []
    result = hs.least_squares(lambda x: x**2 - 4, [0.0], lambda x: [2 * x], callback=seen.append)
    assert abs(result.x[0]) == pytest.approx(2)
    assert len(seen) == result.nit
    assert 0 < abs(seen[0][0]) != abs(result.x[0])


@pytest.mark.parametrize(
    ("fun", "start"),
    [(lambda x: x**2 + 1, 3.0), (lambda x: np.cosh(x - 1), 3.0), (lambda x: (x - 2) ** 2 + 5, 7.0)],
)
def test_a_minimum_above_zero_is_cheap(fun, start):
    least, none = hs.least_squares(fun, start), hs.root(fun, start, on_failure="ignore")
    assert least.success
    assert least.nfev < 150
    assert none.status is hs.Status.LOCAL_MINIMUM
    assert none.nfev < 400


@pytest.mark.parametrize("width", [41, 42, 44, 50])
@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_an_equation_with_both_sides_at_zero_holds(count, width):
    sketch = Sketch(count, width)
    result = hs.root(sketch.fun, sketch.x0, jac="autodiff")
    assert result.success
    assert abs(sketch.fun(result.x)).max() < 1e-10


@pytest.mark.parametrize("width", [300, 400, 1000])
def test_a_sketch_that_flies_apart_is_no_success(width):
    sketch = Sketch(1, width)
    result = hs.least_squares(sketch.fun, sketch.x0, jac="autodiff", on_failure="ignore")
    assert result.success == (abs(result.fun).max() < 1e-8)


def test_a_circuit_does_not_end_on_a_saddle_at_a_bound():
    for seed in range(80):
        problem = everyday.two_rc_circuit(np.random.default_rng(seed))
        fit = hs.curve_fit(problem.model, problem.x, problem.y, problem.p0, bounds=problem.bounds)
        assert min(fit.x[[1, 3]]) > 0 or problem.is_right(fit.x), seed


@pytest.mark.parametrize("bend", [np.square, lambda u: 1 - np.cos(2 * u)])
def test_the_cost_falls_into_the_box_if_a_free_unknown_makes_up_for_it(bend):
    """At (0, 1) the gradient is zero, and x[0] alone cannot lower the cost."""
    result = hs.least_squares(
        lambda x: [100 * (x[0] + x[1] - 1), 1 - bend(x[0])], [0, 3.0], bounds=([0, -9], 9)
    )
    assert result.cost < 1e-20
