"""Awkward starts, scales, bounds and arrays, solved with no options."""

import pytest
from awkward_problems import CASES

import hookstep as hs


@pytest.mark.parametrize("name", CASES)
def test_the_defaults_are_right(name):
    case = CASES[name]
    options = {} if case.bounds is None else {"bounds": case.bounds}

    def run():
        return getattr(hs, case.call)(case.fun, *case.data, case.x0, **options)

    if name == "model_is_always_nan":
        with pytest.raises(ValueError, match=r"not finite for ydata\[0\]"):
            run()
        return
    if name == "no_root_exists":
        with pytest.warns(hs.ConvergenceWarning):
            result = run()
    else:
        result = run()
    assert case.check(result.x, result.success), result
