"""NLS's control and inform records, against galahad-optrove 5.5.3's freshly initialised ones."""

import copy
import json
import pathlib
import pickle

import numpy as np
import pytest

from hookstep.compat._galahad.controls.control import Control, Inform, Status, unquoted

# As the wheel returns them, less the blanks that pad its strings.
PEER = json.loads(
    (pathlib.Path(__file__).parents[1] / "stored/galahad_nls_defaults.json").read_text()
)


def typed(tree):
    return {k: typed(v) if isinstance(v, dict) else (type(v), v) for k, v in tree.items()}


def test_options_have_the_peers_keys_types_and_defaults():
    assert typed(Control().to_options()) == typed(PEER["options"])
    assert Control.from_options(PEER["options"]).changed() == {}


def test_information_has_the_peers_keys_types_and_defaults():
    assert typed(Inform().to_information()) == typed(PEER["information"])
    assert Inform.from_information(PEER["information"]) == Inform()


def test_single_precision():
    control = Control(np.float32)
    for level in (control, control.subproblem_control):
        assert (level.stop_c_absolute, level.stop_g_absolute, level.stop_s) == (1e-3, 1e-3, 2**-23)
        assert level.glrt_control["stop_relative"] == pytest.approx(3.4526698e-4)
        assert level.minimum_weight == 1e-8
    assert control.changed() == {}
    assert Control().subproblem_control.stop_s == 2**-52
    assert Control().changed() == {}
    with pytest.raises(ValueError, match="float16"):
        Control(np.float16)


def test_attributes_and_keys_are_the_same_fields():
    control = Control()
    control.maxit = np.int32(7)
    control["power"] = 3
    control.subproblem_control["psls_control"].semi_bandwidth = 2.0
    assert typed(control.changed()) == {
        "maxit": (int, 7),
        "power": (float, 3.0),
        "subproblem_control.psls_control.semi_bandwidth": (int, 2),
    }
    assert (control["maxit"], control.power) == (7, 3.0)
    assert control.psls_control.semi_bandwidth == 5


@pytest.mark.parametrize(
    "clone", [Control.copy, copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c))]
)
def test_copies_share_nothing(clone):
    control = Control.from_options({"model": 6})
    twin = clone(control)
    twin.subproblem_control.glrt_control.itmax = 3
    assert twin.model == 6
    assert control.changed() == {"model": 6}
    assert Control().changed() == {}


def test_partial_and_padded_options():
    options = {"alive_file": "go.d".ljust(30), "subproblem_options": {"glrt_options": {"itmax": 4}}}
    control = Control.from_options(options)
    assert control.changed() == {"alive_file": "go.d", "subproblem_control.glrt_control.itmax": 4}
    assert Control.from_options(control.to_options()) == control
    assert Control.from_options(None) == Control()


def test_an_unknown_name_is_named():
    with pytest.raises(AttributeError, match="'maxitt'; did you mean 'maxit'"):
        Control().maxitt = 1
    with pytest.raises(KeyError, match="iters"):
        Inform()["iters"] = 1
    with pytest.raises(ValueError, match=r"subproblem_control\.f_indexing"):
        Control.from_options({"subproblem_options": {"f_indexing": True}})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("maxit", 1.5),
        ("maxit", "3"),
        ("maxit", True),
        ("maxit", np.inf),
        ("power", np.nan),
        ("power", None),
        ("power", 10**400),
        ("magic_step", "no"),
        ("magic_step", 2),
        ("prefix", 1),
        ("rqs_control", 1),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_bad_value_is_named_and_changes_nothing(name, value):
    control = Control()
    with pytest.raises(ValueError, match=f"{name} must be"):
        control.update({"model": 4, name: value})
    assert control.changed() == {}


def test_inform_takes_a_status_and_nan():
    inform = Inform()
    inform.update({"status": Status.EVALUATION_FAILED, "obj": np.nan, "time": {"total": 2}})
    assert typed(inform)["status"] == (int, -78)
    assert np.isnan(inform.obj)
    assert (inform.time.total, inform.subproblem_inform.time.total) == (2.0, 0.0)


@pytest.mark.parametrize(("prefix", "text"), [('""', ""), ("'a: '", "a: "), ("bare", "bare")])
def test_line_prefix(prefix, text):
    assert unquoted(Control.from_options({"prefix": prefix}).prefix) == text


def test_every_status_has_its_own_message():
    assert sorted(Status) == [-82, -78, -19, -18, -17, -16, -11, -10, -9, -3, -2, -1, *range(10)]
    assert len({status.message for status in Status}) == len(Status)
    assert "maxit" in Status(-18).message
