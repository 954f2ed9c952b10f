"""Runs SciPy's installed tests on `hookstep.compat.scipy`.

`python scipy_suite.py FILE` writes whether each test passed, for those that call a solver.
"""

import functools
import json
import sys
import tempfile
from pathlib import Path

import pytest
import scipy.optimize

import hookstep.compat.scipy

FILES = ["test_least_squares.py", "test_minpack.py", "test__root.py", "test_nonlin.py"]
NAMES = ["least_squares", "root", "curve_fit", "fsolve", "leastsq"]


class Swap:
    """A plugin that swaps the names in `scipy.optimize` and in its tests, and nowhere else."""

    def __init__(self):
        self.called, self.passed = False, {}

    def stand_in(self, function):
        @functools.wraps(function)
        def call(*args, **kwargs):
            self.called = True
            return function(*args, **kwargs)

        return call

    def pytest_collection_finish(self, session):
        modules = {item.module for item in session.items} | {scipy.optimize}
        for name in NAMES:
            original = getattr(scipy.optimize, name)
            ours = self.stand_in(getattr(hookstep.compat.scipy, name))
            for module in modules:
                if getattr(module, name, None) is original:
                    setattr(module, name, ours)

    def pytest_runtest_setup(self):
        self.called = False

    def pytest_runtest_logreport(self, report):
        if report.when == "call" and not report.skipped and (self.called or report.failed):
            self.passed[report.nodeid.split("::", 1)[1]] = report.passed


if __name__ == "__main__":
    swap, tests = Swap(), Path(scipy.optimize.__file__).parent / "tests"
    with tempfile.TemporaryDirectory() as root:
        (ini := Path(root, "pytest.ini")).write_text("[pytest]\n")
        quiet = "-qq", "--tb=line", "--disable-warnings", "-p", "no:cacheprovider"
        pytest.main([*(str(tests / name) for name in FILES), "-c", str(ini), *quiet], [swap])
    Path(sys.argv[1]).write_text(json.dumps(swap.passed))
