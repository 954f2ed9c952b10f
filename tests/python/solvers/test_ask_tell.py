"""AskTell: its requests, its answers and its thread."""

import gc
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import DECAY, EXAMPLE, Recorded, decay
from scipy.sparse.linalg import aslinearoperator

import hookstep as hs
from hookstep._policies.chains import NAMED

ANSWERS = {
    "fun": lambda r: EXAMPLE["fun"](r.x),
    "jac": lambda r: EXAMPLE["jac"](r.x),
    "jac_product": lambda r: EXAMPLE["jac"](r.x) @ r.v,
    "jac_transposed_product": lambda r: EXAMPLE["jac"](r.x).T @ r.v,
    "hess": lambda r: EXAMPLE["hess"](r.x, r.y),
    "hess_product": lambda r: EXAMPLE["hess"](r.x, r.y) @ r.v,
    "hess_products": lambda r: EXAMPLE["hess_products"](r.x, r.v),
}


def assert_same_visits(asked, called, method):
    solver, points = hs.AskTell([1.5, 1.5], 3, method=method, **asked), []
    for request in solver:
        if request.kind == "fun":
            points.append(request.x)
        solver.tell(ANSWERS[request.kind](request))
    fun = Recorded(EXAMPLE["fun"])
    hs.least_squares(fun, [1.5, 1.5], method=method, **called)
    assert_array_equal(points, fun.points)
    assert_allclose(solver.result.cost, 0.5)


@pytest.mark.parametrize("method", ["auto", *NAMED])
def test_every_method_visits_the_points_that_callbacks_do(method):
    assert_same_visits({}, {}, method)
    assert_same_visits({"jac": "matrix"}, {"jac": EXAMPLE["jac"]}, method)


@pytest.mark.parametrize("method", [hs.Regularized(model="exact"), "tensor"])
def test_second_derivatives_as_matrices_and_as_products(method):
    called = {name: EXAMPLE[name] for name in ("jac", "hess", "hess_products")}
    assert_same_visits({"jac": "matrix", "hess": "matrix", "hess_products": True}, called, method)
    called["jac"] = lambda x: aslinearoperator(EXAMPLE["jac"](x))
    called["hess"] = lambda x, y: aslinearoperator(EXAMPLE["hess"](x, y))
    assert_same_visits(
        {"jac": "products", "hess": "products", "hess_products": True}, called, method
    )


def test_equations_and_a_failed_evaluation():
    solver = hs.AskTell([10.0], 1, problem="root")
    for request in solver:
        solver.tell(np.log(request.x) if request.x > 0 else None)
    assert_allclose(solver.result.x, [1])


def test_a_wrong_answer_can_be_corrected():
    solver = hs.AskTell([1, 3], 25)
    with pytest.raises(ValueError, match="has 2 entries; expected 25"):
        solver.tell([1, 2])
    with pytest.raises(ValueError, match="has not ended"):
        _ = solver.result
    while not solver.done:
        solver.tell(decay(solver.ask().x))
    assert_allclose(solver.result.x, DECAY)
    with pytest.raises(ValueError, match="no open request"):
        solver.tell([1])


def test_bad_options_show_at_once():
    with pytest.raises(ValueError, match="method must be one of"):
        hs.AskTell([1], 1, method="none")


@pytest.mark.parametrize("answers", [0, 1, 5])
def test_dropping_it_in_mid_solve_ends_its_thread(answers):
    before = threading.active_count()
    solver = hs.AskTell([1, 3], 25)
    for _ in range(answers):
        solver.tell(decay(solver.ask().x))
    assert threading.active_count() == before + 1
    del solver
    gc.collect()
    assert threading.active_count() == before
