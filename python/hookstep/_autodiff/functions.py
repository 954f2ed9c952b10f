"""NumPy's functions that act entry by entry but are no ufuncs."""

import math
import operator
from functools import partial, reduce
from typing import Any

import numpy as np

from hookstep._autodiff.array import (
    BOOL,
    FLOAT,
    FUNCTIONS,
    Recorded,
    adopt,
    apply,
    as_constant,
    plain_key,
)
from hookstep._autodiff.moves import zeros
from hookstep._autodiff.recorder import Recorder
from hookstep._autodiff.ufuncs import store
from hookstep._core import Op


def _where(recorder: Recorder, condition: Any, *branches: Any) -> Any:
    if not branches:
        return np.nonzero(condition)
    masks = all(getattr(branch, "dtype", None) is BOOL for branch in branches)
    return apply(recorder, Op.WHERE, *branches, condition, dtype=BOOL if masks else FLOAT)


def _select(recorder: Recorder, condlist: Any, choicelist: Any, default: Any = 0.0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _where(recorder, condition, choice, default)
    return default


def _acts_entrywise(recorder: Recorder, function: Any) -> bool:
    """Whether it makes a single number from one, and never treats that as an array."""
    error, opened = recorder.error, recorder.opened
    try:
        return np.ndim(function(adopt(recorder, 1.0))) == 0 and recorder.opened == opened
    except Exception:
        return False
    finally:
        recorder.error = error


def _piece(given: Any, args: Any, keywords: Any, x: Any) -> Any:
    return given(x, *args, **keywords) if callable(given) else given


def _piecewise(
    recorder: Recorder, x: Any, condlist: Any, funclist: Any, *args: Any, **more: Any
) -> Any:
    """NumPy gives each function only its own entries. One that acts entry by entry can have all,
    and then the tape holds wherever the pieces meet. The last test that holds wins."""
    alone = not isinstance(condlist, list | tuple) and np.ndim(condlist) <= np.ndim(x)
    x = as_constant(recorder, x)
    tests = [as_constant(recorder, test) != 0 for test in ([condlist] if alone else condlist)]
    if len(funclist) > len(tests):
        tests.append(~reduce(operator.or_, tests))
    value = zeros(recorder, x.shape)
    for test, given in zip(tests, funclist, strict=True):
        piece = partial(_piece, given, args, more)
        if type(test) is Recorded and _acts_entrywise(recorder, piece):
            value = _where(recorder, test, piece(x), value)
        elif (chosen := plain_key(test)).any():
            value[chosen] = piece(x[chosen])
    return value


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


def _along_axis(recorder: Recorder, func1d: Any, axis: int, arr: Any, *args: Any) -> Any:
    lines = np.moveaxis(adopt(recorder, arr), axis, -1)
    values = adopt(recorder, [func1d(line, *args) for line in lines.reshape(-1, lines.shape[-1])])
    outer, inner = lines.ndim - 1, np.arange(values.ndim - 1)
    values = values.reshape(lines.shape[:-1] + values.shape[1:])
    return np.moveaxis(values, list(outer + inner), list(axis % lines.ndim + inner))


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
        np.allclose: lambda *args, **keywords: np.all(_isclose(*args, **keywords)),
        np.polyval: _polyval,
        np.apply_along_axis: _along_axis,
        np.sinc: _sinc,
        np.vander: _vander,
    }
)
