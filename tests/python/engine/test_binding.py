"""The compiled module refuses what it does not understand, and its names are the manual's."""

import ast
import pathlib

import pytest
from numpy.testing import assert_array_equal
from problems import ROSENBROCK_START, rosenbrock

import hookstep as hs
from hookstep import _core

SETTINGS = [name for name in vars(_core) if name.endswith(("Settings", "Limits", "Thresholds"))]
NAMED = {
    "lm": hs.LevenbergMarquardt(),
    "dogleg": hs.Dogleg(),
    "double-dogleg": hs.Dogleg(double=True),
    "hook": hs.Hook(),
    "newton": hs.LineSearch("cubic", max_ratio=30),
    "broyden": hs.Dogleg(model="broyden", first_radius="bounded"),
    "bfgs": hs.LineSearch("wolfe", model="bfgs"),
    "lbfgs": hs.LineSearch("wolfe", model="lbfgs"),
    "cg": hs.Dogleg(linear_solver="cg"),
    "arc": hs.Regularized(model="hybrid", power=3),
    "tensor": hs.Regularized(model="tensor"),
    "marquardt": hs.Marquardt(),
}


@pytest.mark.parametrize("name", SETTINGS)
def test_a_misspelt_setting_is_refused(name):
    with pytest.raises(TypeError, match=f"{name} has no setting 'tolerence'"):
        getattr(_core, name)(tolerence=1.0)


def test_a_plan_refuses_what_it_does_not_read():
    test, derivative = _core.Test.root(), _core.Derivative.supplied()
    with pytest.raises(TypeError, match="Plan has no setting 'max_iters'"):
        _core.Plan(test=test, derivative=derivative, max_iters=3)


def test_a_number_is_no_member_of_an_enum():
    with pytest.raises(RuntimeError, match="cast"):
        _core.SecondOrderSettings(curvature=3)
    with pytest.raises(TypeError):
        _core.Tape(1, 0).apply(3, 1, 0.0, 0.0, 0.0)


def test_the_stub_has_the_names_of_the_module():
    stub = ast.parse(pathlib.Path(_core.__file__).with_suffix(".pyi").read_text()).body
    declared = {
        getattr(node, "name", None) or node.target.id
        for node in stub[1:]
        if not isinstance(node, ast.Import | ast.ImportFrom)
    }
    offered = {name for name in vars(_core._module) if name[0] != "_"}
    assert {name for name in declared if name[0] != "_"} - offered == {
        "LEVEL",
        "choose_level",
        "Outcome",
    }
    assert offered <= declared


@pytest.mark.parametrize(
    "stage", [s for s in _core.NAMED if s.name != "homotopy"], ids=lambda stage: stage.name
)
def test_a_method_object_has_the_defaults_of_cpp(stage):
    by_name = hs.least_squares(rosenbrock, ROSENBROCK_START, method=stage.name)
    by_object = hs.least_squares(rosenbrock, ROSENBROCK_START, method=NAMED[stage.name])
    assert_array_equal(by_name.history.cost, by_object.history.cost)
