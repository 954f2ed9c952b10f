"""The quick way onto the tape, for operands that need neither conversion nor broadcasting.

Most of the time of a recording is spent here. Anything unusual goes on to `apply`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy import float64, ndarray

from hookstep._arrays import is_sparse
from hookstep._autodiff import operations as op
from hookstep._autodiff.array import BOOL, FLOAT, ZERO, Recorded, adopt, apply
from hookstep._autodiff.recorder import Recorder
from hookstep._autodiff.scaled_sparse import times_sparse

Rule = Callable[..., Any]
_INT = np.dtype(int)


def unary(code: int) -> Rule:
    def rule(recorder: Recorder, a: Any) -> Recorded:
        if type(a) is not Recorded or a.recorder is not recorder:
            return apply(recorder, code, a)
        operand, size = a._slots if a.code is None else a.code, a.size
        return Recorded(
            recorder, recorder.tape.apply(code, size, operand, ZERO, ZERO), a.shape, size
        )

    return rule


def binary(code: int, general: Rule = apply) -> Rule:
    """The two operands are read in line, to save a call for each."""

    def rule(recorder: Recorder, a: Any, b: Any) -> Any:
        kind = type(a)
        if kind is Recorded and a.recorder is recorder and a.dtype is FLOAT:
            first, shape, size = a.code, a.shape, a.size
            if first is None:
                first = a._slots if shape else ~int(a._slots)
        elif kind is float or kind is int or kind is float64:
            first, shape, size = float(a), (), 1
        elif kind is ndarray and (a.dtype is FLOAT or a.dtype is _INT) and (shape := a.shape):
            first, size = a.astype(FLOAT) if a.dtype is _INT else a, a.size
        else:
            return general(recorder, code, a, b)
        kind = type(b)
        if kind is Recorded and b.recorder is recorder:
            second, other = b.code, b.shape
            if second is None:
                second = b._slots if other else ~int(b._slots)
        elif kind is float or kind is int or kind is float64:
            second, other = float(b), ()
        elif kind is ndarray and (b.dtype is FLOAT or b.dtype is _INT) and (other := b.shape):
            second = b.astype(FLOAT) if b.dtype is _INT else b
        else:
            return general(recorder, code, a, b)
        if other and other != shape:
            if shape:
                return general(recorder, code, a, b)
            shape, size = other, b.size
        return Recorded(recorder, recorder.tape.apply(code, size, first, second, ZERO), shape, size)

    return rule


def _sum_or_product(recorder: Recorder, code: int, a: Any, b: Any) -> Any:
    """Of two masks, these are `or` and `and`."""
    if _is_mask(a) and _is_mask(b):
        return apply(recorder, op.MAXIMUM if code == op.ADD else op.MINIMUM, a, b, dtype=BOOL)
    if code == op.MULTIPLY and (is_sparse(a) or is_sparse(b)):
        return times_sparse(recorder, a, b)
    return apply(recorder, code, a, b)


def _is_mask(value: Any) -> bool:
    return type(value) is bool or getattr(value, "dtype", None) is BOOL


add, multiply = binary(op.ADD, _sum_or_product), binary(op.MULTIPLY, _sum_or_product)
_square, _sqrt = unary(op.SQUARE), unary(op.SQRT)
_divide, _power = binary(op.DIVIDE), binary(op.POWER)


def power(recorder: Recorder, base: Any, exponent: Any) -> Any:
    """The usual exponents avoid `pow`, which is slow."""
    if isinstance(exponent, (int, float, np.integer)):
        if exponent == 2:
            return _square(recorder, base)
        if exponent == 0.5:
            return _sqrt(recorder, base)
        if exponent == 3:
            return multiply(recorder, _square(recorder, base), base)
        if exponent == 4:
            return _square(recorder, _square(recorder, base))
        if exponent == -1:
            return _divide(recorder, 1.0, base)
        if exponent in (-2, -0.5):
            return power(recorder, _divide(recorder, 1.0, base), -exponent)
        if exponent == 1:
            return adopt(recorder, base) + 0.0
    return _power(recorder, base, exponent)
