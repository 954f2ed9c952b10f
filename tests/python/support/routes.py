"""The routes by which `test_kinds_*` pose one problem to every entry point."""

import numpy as np
import pytest

import hookstep as hs


def ask_tell(fun, x0, **options):
    with np.errstate(all="ignore"):
        solver = hs.AskTell(x0, np.size(fun(np.array(x0, float))), **options)
        for request in solver:
            solver.tell(fun(request.x))
    return solver.result


def ask_tell_root(fun, x0, **options):
    return ask_tell(fun, x0, problem="root", **options)


def find_roots(fun, x0, **options):
    return hs.find_roots(fun, [x0], **options).results[0]


def as_fit(solve):
    def fit(model, t, y, p0, **options):
        return solve(lambda p: model(t, *p) - y, p0, **options)

    return fit


ROOT_FINDERS = {"root": hs.root, "ask_tell_root": ask_tell_root, "find_roots": find_roots}
MINIMIZERS = {"least_squares": hs.least_squares, "ask_tell": ask_tell}
FITTERS = {"curve_fit": hs.curve_fit} | {name: as_fit(f) for name, f in MINIMIZERS.items()}


def _each(name, routes):
    return pytest.mark.parametrize(name, routes.values(), ids=routes)


# A route warns when it fails, and a warning fails the test.
each_root_finder = _each("solve", ROOT_FINDERS)
each_solver = _each("solve", ROOT_FINDERS | MINIMIZERS)
each_fitter = _each("fit", FITTERS)
