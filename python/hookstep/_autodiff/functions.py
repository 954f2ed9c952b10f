"""NumPy's functions that act entry by entry but are no ufuncs."""

import math
from typing import Any

import numpy as np

from hookstep._autodiff.array import BOOL, FLOAT, FUNCTIONS, Recorded, adopt, apply, as_constant
from hookstep._autodiff.moves import zeros
from hookstep._autodiff.recorder import Recorder
from hookstep._autodiff.ufuncs import store
from hookstep._core import Op


def _where(recorder: Recorder, condition: Any, *branches: Any) -> Recorded:
    if not branches:
        recorder.refuse("the indices at which a test holds", "Use np.where with three arguments")
    masks = all(getattr(branch, "dtype", None) is BOOL for branch in branches)
    return apply(recorder, Op.WHERE, *branches, condition, dtype=BOOL if masks else FLOAT)


def _select(recorder: Recorder, condlist: Any, choicelist: Any, default: Any = 0.0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _where(recorder, condition, choice, default)
    return default


def _piecewise(
    recorder: Recorder, x: Any, condlist: Any, funclist: Any, *args: Any, **more: Any
) -> Any:
    """Each function gets all of x, so it must act entry by entry. The last test that holds wins."""
    alone = not isinstance(condlist, list | tuple) and np.ndim(condlist) <= np.ndim(x)
    tests = [condlist] if alone else list(condlist)
    pieces = [f(x, *args, **more) if callable(f) else f for f in funclist]
    value = zeros(recorder, np.shape(x)) + (pieces.pop() if len(pieces) > len(tests) else 0.0)
    return _select(recorder, tests[::-1], pieces[::-1], value)


def _clip(
    recorder: Recorder,
    a: Any,
    a_min: Any = None,
    a_max: Any = None,
    out: Any = None,
    *,
    min: Any = None,
    max: Any = None,
) -> Any:
    low, high = a_min if min is None else min, a_max if max is None else max
    raised = apply(recorder, Op.MAXIMUM, a, -math.inf if low is None else low)
    return store(
        recorder, raised if high is None else apply(recorder, Op.MINIMUM, raised, high), out
    )


def _round(recorder: Recorder, a: Any, decimals: int = 0) -> Any:
    unit = 10.0 ** abs(decimals)
    return np.rint(a * unit) / unit if decimals >= 0 else np.rint(a / unit) * unit


def _nan_to_num(
    recorder: Recorder, x: Any, *, nan: float = 0.0, posinf: Any = None, neginf: Any = None
) -> Any:
    largest = np.finfo(float).max
    ends = [largest if posinf is None else posinf, -largest if neginf is None else neginf]
    return _select(recorder, [x != x, x == math.inf, x == -math.inf], [nan, *ends], x)


def _isclose(recorder: Recorder, a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    a, b = adopt(recorder, a), adopt(recorder, b)
    return (abs(a - b) <= atol + rtol * abs(b)) & np.isfinite(b) | (a == b)


def _polyval(recorder: Recorder, p: Any, x: Any) -> Any:
    points = as_constant(recorder, x)
    value: Any = zeros(recorder, points.shape)
    for coefficient in as_constant(recorder, p):
        value = value * points + coefficient
    return value


def _sinc(recorder: Recorder, x: Any) -> Any:
    """Near zero the quotient's derivatives cancel, and the series takes over."""
    y = math.pi * x
    return np.where(abs(y) < 1e-2, 1 - y**2 / 6 * (1 - y**2 / 20 * (1 - y**2 / 42)), np.sin(y) / y)


def _vander(recorder: Recorder, x: Any, N: int | None = None, increasing: bool = False) -> Any:
    exponents = np.arange(len(x) if N is None else N)
    return x[:, None] ** (exponents if increasing else exponents[::-1])


FUNCTIONS.update(
    {
        np.where: _where,
        np.select: _select,
        np.piecewise: _piecewise,
        np.clip: _clip,
        np.round: _round,
        np.around: _round,
        np.nan_to_num: _nan_to_num,
        np.isclose: _isclose,
        np.polyval: _polyval,
        np.sinc: _sinc,
        np.vander: _vander,
    }
)
