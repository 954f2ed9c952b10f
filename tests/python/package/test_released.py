"""Programs written against a release still run, and what they stored still opens."""

import inspect
import pickle
import pickletools
import runpy
import subprocess
import sys

import matplotlib
import pytest
import release
from matplotlib import pyplot

import hookstep as hs

RECORDS = {folder.name: release.read(folder) for folder in release.FOLDERS}
STORED = [path for folder in release.FOLDERS for path in sorted(folder.glob("pickles/*.pickle"))]
PROGRAMS = [path for folder in release.FOLDERS for path in sorted(folder.glob("programs/*.py"))]


def label(path):
    return f"{path.parents[1].name}-{path.stem}"


@pytest.mark.parametrize("name", RECORDS)
def test_every_call_that_fitted_still_fits(name):
    now, then = release.surface(), RECORDS[name]["surface"]
    assert len(then) >= 400
    assert [key for key in then if key not in now or not release.accepts(then[key], now[key])] == []


@pytest.mark.parametrize("path", STORED, ids=label)
def test_a_stored_object_opens_whole(path):
    then = RECORDS[path.parents[1].name]["stored"][path.stem]
    assert release.holds(then, release.contents(pickle.loads(path.read_bytes())))


def test_an_old_path_opens_before_hookstep_is_imported():
    code = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).name)"
    path = release.FOLDERS[0] / "pickles" / "status.pickle"
    printed = subprocess.check_output([sys.executable, "-c", code, path], text=True)
    assert printed.strip() == "ZERO_RESIDUAL"


def test_a_stored_galahad_solver_still_solves():
    nls = pickle.loads((release.FOLDERS[0] / "pickles" / "galahad-nls.pickle").read_bytes())
    x, _, _ = nls.solve_with_mat([1.0], lambda x: x**2 - 4, lambda x: 2 * x)
    assert x == pytest.approx([2], rel=1e-5)


@pytest.mark.parametrize("path", PROGRAMS, ids=label)
def test_a_program_of_a_released_manual_runs(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    # Any warning, such as that of a failed solve, is an error here.
    assert runpy.run_path(str(path))
    pyplot.close("all")


def test_public_classes_and_functions_have_public_paths():
    for module in release.MODULES:
        for value in (getattr(module, name) for name in module.__all__):
            assert inspect.ismodule(value) or value.__module__ == module.__name__


@pytest.mark.parametrize(
    "name", sorted(release.samples().keys() - {"galahad-nls", "errors", "functions"})
)
def test_new_pickles_name_no_private_module(name):
    data = pickle.dumps(release.samples()[name])
    words = [word for _, word, _ in pickletools.genops(data) if isinstance(word, str)]
    assert [word for word in words if word.startswith(hs.__name__) and "._" in word] == []
