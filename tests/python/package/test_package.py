"""The installed package: its builds, its headers, and its docstrings."""

import doctest
import functools
import inspect
import os
import pathlib
import re
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import hookstep as hs
from hookstep import _core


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


def public_objects():
    """By dotted name: the exported functions and classes, and the classes' own methods."""
    for module in (hs, hs.compat.galahad_nls, hs.compat.nleqslv):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if callable(value):
                yield path, value
            own = [c for c in getattr(value, "__mro__", ()) if c.__module__.startswith("hookstep.")]
            for member in {m for c in [value, *own] if inspect.isclass(c) for m in vars(c)}:
                method = getattr(value, member, None)
                is_field = isinstance(method, functools.cached_property)
                if member[0] != "_" and inspect.isroutine(method) and not is_field:
                    yield f"{path}.{member}", method


PUBLIC = dict(sorted(public_objects()))


@pytest.mark.parametrize("name", [name for name, f in PUBLIC.items() if inspect.isroutine(f)])
def test_a_function_has_its_arguments_described_and_an_example(name):
    function, owner = PUBLIC[name], PUBLIC.get(name.rpartition(".")[0])
    refers = function in (hs.root, hs.Problem.solve)
    shared = hs.least_squares.__doc__ if refers else ""
    words = re.findall(r"\w+", function.__doc__.partition("Example:")[0] + shared)
    assert inspect.signature(function).parameters.keys() - {"self", *words} == set()
    assert ">>>" in function.__doc__ + (owner.__doc__ if owner else "")


@pytest.mark.parametrize("name", [name for name, f in PUBLIC.items() if ">>>" in (f.__doc__ or "")])
def test_docstring_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    names = {"hs": hs, "np": np, "pathlib": pathlib}
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    test = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    failed = runner.run(test).failed
    pyplot.close("all")
    assert failed == 0


def test_curve_fit_shows_the_keywords_that_it_passes_on():
    shown = inspect.signature(hs.curve_fit).parameters
    for name, parameter in list(inspect.signature(hs.least_squares).parameters.items())[2:]:
        keyword = {name: parameter.default}
        if name in shown:
            assert shown[name].default == parameter.default
            assert hs.curve_fit(lambda x, a: a * x, [1, 2], [2, 4], **keyword).success
        else:
            with pytest.raises(TypeError, match=name):
                hs.curve_fit(lambda x, a: a * x, [1, 2], [2, 4], **{name: object()})
