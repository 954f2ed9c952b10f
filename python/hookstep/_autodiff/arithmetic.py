"""The rules of sums, products and powers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hookstep import _core
from hookstep._autodiff.array import BOOL, INT, Recorded, adopt, apply
from hookstep._autodiff.recorder import Recorder
from hookstep._autodiff.scaled_sparse import times_sparse
from hookstep._base.arrays import is_sparse
from hookstep._core import Op

Rule = Callable[..., Any]


def quick(code: Op, general: Rule = apply) -> Rule:
    """The rule of an operation of one or two operands. C++ takes those that need neither conversion
    nor broadcasting, and `general` the rest."""
    return _core.quick_rule(code, Recorded, general)


def _sum_or_product(recorder: Recorder, code: Op, a: Any, b: Any) -> Any:
    """Of two masks, these are `or` and `and`."""
    if _is_mask(a) and _is_mask(b):
        return apply(recorder, Op.MAXIMUM if code == Op.ADD else Op.MINIMUM, a, b, dtype=BOOL)
    if code == Op.MULTIPLY and (is_sparse(a) or is_sparse(b)):
        return times_sparse(recorder, a, b)
    return apply(recorder, code, a, b)


def _is_mask(value: Any) -> bool:
    return type(value) is bool or getattr(value, "dtype", None) is BOOL


add, multiply = quick(Op.ADD, _sum_or_product), quick(Op.MULTIPLY, _sum_or_product)
_square, _sqrt = quick(Op.SQUARE), quick(Op.SQRT)
_divide, _power = quick(Op.DIVIDE), quick(Op.POWER)


def power(recorder: Recorder, base: Any, exponent: Any) -> Any:
    """The usual exponents avoid `pow`, which is slow."""
    if getattr(base, "dtype", None) is not INT and isinstance(exponent, (int, float, np.integer)):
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
