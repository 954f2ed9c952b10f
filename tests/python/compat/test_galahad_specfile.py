"""GALAHAD spec files, however they were typed or saved."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hookstep.compat._galahad.controls.control import Control
from hookstep.compat._galahad.controls.fields import Fields
from hookstep.compat._galahad.controls.keywords import BLOCKS
from hookstep.compat._galahad.controls.specfile import (
    SpecfileWarning,
    apply_text,
    decode,
    read_specfile,
)
from hookstep.compat.galahad_nls import NLS

SAMPLE = """\
Settings for the café's fit
BEGIN NLS-INNER
  maximum-number-of-iterations 9
END
BEGIN TRU
  initial-radius 3.0
END
BEGIN NLS SPECIFICATION
! model-used 1
  model-used 4
  model-used 6 * the last one wins
  absolute-gradient-accuracy-required 1.0D-9!tight
  initial-regularization-weight 1000
  sub-problem-direct
END NLS SPECIFICATION
BEGIN PSLS
  semi-bandwidth-for-band-preconditioner 2
END
"""
EXPECTED = {
    "subproblem_control.maxit": 9,
    "model": 6,
    "stop_g_absolute": 1e-9,
    "initial_weight": 1000.0,
    "subproblem_direct": True,
    "psls_control.semi_bandwidth": 2,
}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def read(text):
    control = Control()
    problems = apply_text(control, text)
    return control.changed(), problems


def read_line(line):
    return read(f"BEGIN NLS\n{line}\nEND")


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    path, control = tmp_path / "NLS.SPC", Control()
    path.write_text(SAMPLE, encoding=encoding, newline=newline)
    read_specfile(control, path)
    assert control.changed() == EXPECTED


@pytest.mark.parametrize("blank", ["\t", "\xa0", " " * 90])
@pytest.mark.parametrize("case", [str.lower, str.upper, str.title])
def test_case_and_spacing(blank, case):
    assert read(case(SAMPLE).replace(" ", blank)) == (EXPECTED, [])


@pytest.mark.parametrize(
    ("word", "value"),
    [
        ("100", 100),
        ("1D-6", 1e-6),
        ("1.0d-6", 1e-6),
        ("2.5e-1", 0.25),
        ("1.5-2", 0.015),
        ("+.5E+1", 5),
        ("-3.", -3),
    ],
)
def test_reals(word, value):
    assert read_line(f"regularization-power {word}") == ({"power": value}, [])


def test_integers_and_booleans():
    assert read_line("maximum-number-of-iterations 1.0D3") == ({"maxit": 1000}, [])
    for word in ["", "ON", "t", "True", ".TRUE.", "y", "yes"]:
        assert read_line(f"choose-magic-step {word}") == ({"magic_step": True}, [])
    for word in ["OFF", "f", "False", ".FALSE.", "n", "no"]:
        assert read_line(f"choose-magic-step\nchoose-magic-step {word}") == ({}, [])


def test_strings_keep_their_case_blanks_and_length():
    name = "Runs/" * 20 + "Go on! *.d"
    assert read_line(f"alive-filename '{name}' ! note") == ({"alive_file": name}, [])
    assert read_line("output-line-prefix 'fit: '") == ({"prefix": '"fit: "'}, [])


@pytest.mark.parametrize("block", BLOCKS)
def test_each_keyword_sets_one_control(block):
    member, keywords = BLOCKS[block]
    record = Control()[member] if member else Control()
    for keyword, name in keywords.items():
        word = str(not record[name]) if isinstance(record[name], bool) else "77"
        changed, problems = read(f"BEGIN {block}\n{keyword} {word}\nEND")
        assert (list(changed), problems) == ([f"{member}.{name}" if member else name], [])


def test_every_control_of_nls_has_a_keyword():
    plain = [name for name, value in Control().items() if not isinstance(value, Fields)]
    assert sorted([*BLOCKS["NLS"][1].values(), "f_indexing"]) == sorted(plain)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("model-use 4", "no keyword 'model-use' (did you mean model-used?)"),
        ("model-used 4.5", "a whole number, not '4.5'"),
        ("model-used", "a whole number, not ''"),
        ("model-used 4 5", "one value"),
        ("model-used 1e30", "a whole number"),
        ("tiny-gap 1,5", "a finite number"),
        ("tiny-gap nan", "a finite number"),
        ("tiny-gap 1D999", "a finite number"),
        ("print-objective maybe", "yes or no"),
        ("alive-filename 'open", "plain quotes"),
        ("alive-filename caf\ufffd", "UTF-8"),
    ],
)
def test_a_bad_line_is_named_and_skipped(line, message):
    changed, (problem,) = read_line(f"{line}\nnorm-used 2")
    assert changed == {"norm": 2}
    assert problem.startswith("line 2: ")
    assert message in problem


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("BEGIN NLS\nnorm-used 2", "line 1: block NLS has no END"),
        ("BEGIN RQS\nBEGIN NLS\nnorm-used 2\nEND", "line 1: block RQS has no END"),
        ("BEGIN NLS\nnorm-used 2\nEND\nmodel-used 4", "line 4: model-used is outside any block"),
        ("BEGIN NLS_INNER\nmodel-used 4\nEND\nBEGIN NLS\nnorm-used 2\nEND", "line 1: block 'NLS_"),
    ],
)
def test_a_bad_layout_is_named(text, message):
    changed, (problem,) = read(text)
    assert changed == {"norm": 2}
    assert message in problem


def test_files_that_set_nothing_say_so(tmp_path):
    path = tmp_path / "fit.spc"
    with pytest.raises(FileNotFoundError):
        read_specfile(Control(), path)
    path.write_bytes(b"")
    with pytest.warns(SpecfileWarning, match=r"fit\.spc: nothing is set") as caught:
        read_specfile(Control(), path)
    assert caught[0].filename == __file__
    path.write_bytes(b"PK\3\4\0\0" + b"zip" * 9)
    with pytest.raises(ValueError, match=r"fit\.spc: not a text file"):
        read_specfile(Control(), path)


@given(st.binary(), st.sampled_from(sorted(BLOCKS["NLS"][1])), st.text("019.+-dE'\"!* \n"))
def test_any_bytes_give_a_result_or_a_value_error(junk, keyword, value):
    for data in (junk, f"BEGIN NLS\n{keyword} {value}\n".encode() + junk):
        text = ""
        with contextlib.suppress(ValueError):
            text = decode(data)
        control = Control()
        apply_text(control, text)
        assert all(type(value) is type(Control()[name]) for name, value in control.items())


@pytest.mark.parametrize("name", ["NSL", "NS", "LNS"])
def test_a_mistyped_block_beside_a_known_one(name):
    (problem,) = apply_text(Control(), f"BEGIN {name}\n model-used 4\nEND\nBEGIN GLRT\nEND\n")
    assert f"'{name}' is skipped" in problem
    assert apply_text(Control(), "BEGIN TRU\nEND\nBEGIN NLS\nEND\n") == []


@pytest.mark.parametrize("block", ["NLS", "NLS-INNER"])
def test_the_weight_update_of_galahads_template(block):
    nls = NLS()
    assert apply_text(nls.control, f"BEGIN {block}\n weight-update-strategy 0\nEND\n") == []
    nls.import_(1, 1, "dense")
