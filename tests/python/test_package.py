"""The installed package: its builds, its headers and the examples of its manual."""

import doctest
import os
import pathlib
import re
import runpy
import subprocess
import sys

import numpy as np
import pytest

import hookstep as hs
from hookstep import _core

ROOT = pathlib.Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    ("built", "runs_v3", "wanted", "level"),
    [
        (["v3", "baseline"], True, None, "v3"),
        (["v3", "baseline"], False, None, "baseline"),
        (["v3", "baseline"], True, "baseline", "baseline"),
    ],
)
def test_the_best_build_is_chosen(built, runs_v3, wanted, level):
    assert _core.choose_level(built, runs_v3, wanted) == level


def test_a_build_that_cannot_run_says_why():
    with pytest.raises(ImportError, match="which this CPU lacks"):
        _core.choose_level(["v3"], False, None)
    with pytest.raises(ImportError, match="HOOKSTEP_ISA is 'v3'"):
        _core.choose_level(["v3", "baseline"], False, "v3")


@pytest.mark.skipif(not os.path.exists("/proc/cpuinfo"), reason="asks Linux about the CPU")
def test_a_source_install_is_vectorised_where_the_cpu_allows():
    flags = set(pathlib.Path("/proc/cpuinfo").read_text().split())
    has_v3 = {"avx2", "fma", "bmi1", "bmi2", "f16c", "movbe", "abm"} <= flags
    assert ("v3" if has_v3 else "baseline") == _core.LEVEL


def test_scipy_is_not_imported():
    code = "import sys, hookstep; hookstep.least_squares(abs, 1); print('scipy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize("name", [n for n in hs.__all__ if ">>>" in getattr(hs, n).__doc__])
def test_docstring_examples(name):
    names = {"hs": hs, "np": np, "pathlib": pathlib}
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    test = doctest.DocTestParser().get_doctest(getattr(hs, name).__doc__, names, name, None, 0)
    assert runner.run(test).failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manual_runs_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(), flags=re.DOTALL):
        exec(compile(block, page.name, "exec"), names)
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(), flags=re.DOTALL)
    for target in re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", prose):
        assert (page.parent / target).exists(), target


def test_the_example_fit():
    names = runpy.run_path(str(ROOT / "docs" / "examples" / "fit.py"))
    np.testing.assert_allclose(names["result"].x, [2.5, 1.3, 0.5], rtol=0.05)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_cpp_is_from_the_examples_that_ctest_runs(page):
    examples = ["".join(path.read_text().split()) for path in ROOT.glob("docs/examples/*.cpp")]
    blocks = re.findall(r"```cpp\n(.*?)```", page.read_text(), flags=re.DOTALL)
    parts = ["".join(part.split()) for block in blocks for part in block.split("\n\n")]
    assert [part for part in parts if not any(part in text for text in examples)] == []


def test_includes_point_one_way():
    layers = [
        {"core"},
        {"derivatives"},
        {"linalg", "tape"},
        {"model"},
        {"step", "stopping"},
        {"drivers"},
    ]
    height = {folder: k for k, layer in enumerate(layers) for folder in layer}
    upward = [
        (header.name, folder)
        for header in ROOT.glob("cpp/include/hookstep/*/*.hpp")
        for folder in re.findall(r"#include <hookstep/(\w+)/", header.read_text())
        if folder != header.parent.name and height[folder] >= height[header.parent.name]
    ]
    assert upward == []
