"""Entrywise functions of recorded arrays: NumPy's ufuncs."""

import math
from functools import partial
from typing import Any

import numpy as np

from hookstep._autodiff.arithmetic import Rule, add, multiply, power, quick
from hookstep._autodiff.array import (
    BOOL,
    FLOAT,
    INT,
    UFUNCS,
    Recorded,
    adopt,
    apply,
    as_whole,
    exact,
    is_whole,
    on_constants,
    plain_key,
)
from hookstep._autodiff.linear import matmul
from hookstep._autodiff.recorder import Recorder
from hookstep._core import Op

# fmt: off
_PRIMITIVES = {
    "negative": Op.NEGATIVE, "square": Op.SQUARE, "sqrt": Op.SQRT, "cbrt": Op.CBRT, "exp": Op.EXP,
    "expm1": Op.EXPM1, "log": Op.LOG, "log1p": Op.LOG1P, "sin": Op.SIN, "cos": Op.COS,
    "tan": Op.TAN, "arcsin": Op.ASIN, "arccos": Op.ACOS, "arctan": Op.ATAN, "sinh": Op.SINH,
    "cosh": Op.COSH, "tanh": Op.TANH, "arcsinh": Op.ASINH, "arccosh": Op.ACOSH,
    "arctanh": Op.ATANH, "erf": Op.ERF, "erfc": Op.ERFC, "absolute": Op.ABS, "fabs": Op.ABS,
    "sign": Op.SIGN, "floor": Op.FLOOR, "rint": Op.RINT, "subtract": Op.SUBTRACT,
    "divide": Op.DIVIDE, "arctan2": Op.ATAN2, "hypot": Op.HYPOT, "minimum": Op.MINIMUM,
    "maximum": Op.MAXIMUM, "remainder": Op.REMAINDER,
}
# fmt: on


def _test(code: Op) -> Rule:
    return lambda recorder, a, b: apply(recorder, code, a, b, dtype=BOOL)


def _swapped(rule: Rule) -> Rule:
    return lambda recorder, a, b: rule(recorder, b, a)


def formula(function: Rule) -> Rule:
    """A rule that is written in terms of the others."""
    return lambda recorder, *inputs: function(*(adopt(recorder, value) for value in inputs))


def _truncated(x: Any) -> Any:
    return np.sign(x) * np.floor(abs(x))


def _add_exponentials(a: Any, b: Any) -> Any:
    gap = np.where((a == b) & np.isinf(a), 0.0, a - b)
    return np.maximum(a, b) + np.log1p(np.exp(-abs(gap)))


_FORMULAS: dict[str, Rule] = {
    "positive": Recorded.frozen,
    "conjugate": Recorded.frozen,
    "reciprocal": lambda x: (1 / x).astype(INT) if x.dtype is INT else 1 / x,
    "exp2": lambda x: 2.0**x,
    "log2": lambda x: np.log(x) / math.log(2),
    "log10": lambda x: np.log(x) / math.log(10),
    "deg2rad": lambda x: x * (math.pi / 180),
    "radians": lambda x: x * (math.pi / 180),
    "rad2deg": lambda x: x * (180 / math.pi),
    "degrees": lambda x: x * (180 / math.pi),
    "ceil": lambda x: -np.floor(-x),
    "trunc": _truncated,
    "floor_divide": lambda a, b: np.rint((a - a % b) / b),
    "fmod": lambda a, b: np.where(a < 0, -1.0, 1.0) * (abs(a) % abs(b)),
    "copysign": lambda a, b: np.where((b < 0) | (1 / b < 0), -abs(a), abs(a)),
    "heaviside": lambda x, at_zero: np.where(x == 0, at_zero, (np.sign(x) + 1) / 2),
    "fmin": lambda a, b: np.where((a <= b) | (b != b), a, b),
    "fmax": lambda a, b: np.where((a >= b) | (b != b), a, b),
    "logaddexp": _add_exponentials,
    "not_equal": lambda a, b: (a == b) == 0,
    "isnan": lambda x: x != x,
    "isinf": lambda x: abs(x) == math.inf,
    "isfinite": lambda x: abs(x) < math.inf,
    "logical_not": lambda x: x == 0,
    "logical_and": lambda a, b: (a != 0) * (b != 0),
    "logical_or": lambda a, b: (a != 0) + (b != 0),
    "logical_xor": lambda a, b: (a != 0) != (b != 0),
    "vecdot": lambda a, b: np.sum(a * b, axis=-1),
}

RULES: dict[str, Rule] = {
    **{name: quick(code) for name, code in _PRIMITIVES.items()},
    **{name: formula(function) for name, function in _FORMULAS.items()},
    "add": add,
    "multiply": multiply,
    "power": power,
    "float_power": power,
    "matmul": matmul,
    "less": _test(Op.LESS),
    "less_equal": _test(Op.LESS_EQUAL),
    "greater": _swapped(_test(Op.LESS)),
    "greater_equal": _swapped(_test(Op.LESS_EQUAL)),
    "equal": _test(Op.EQUAL),
}


def _on_bits(ufunc: np.ufunc, on_masks: Rule | None, recorder: Recorder, *inputs: Any) -> Any:
    """The tape has no bits, so whole numbers are decided."""
    if on_masks is not None and all(adopt(recorder, value).dtype is BOOL for value in inputs):
        return on_masks(recorder, *inputs)
    found = adopt(recorder, ufunc(*map(plain_key, inputs)))
    return as_whole(found)


def _keeping_whole(rule: Rule, recorder: Recorder, *inputs: Any) -> Any:
    result = rule(recorder, *inputs)
    whole = all(map(is_whole, inputs)) and INT in [getattr(v, "dtype", FLOAT) for v in inputs]
    if not whole:
        return result
    for value in inputs:
        exact(adopt(recorder, value))
    return as_whole(result)


_BITS = {
    np.bitwise_and: "logical_and",
    np.bitwise_or: "logical_or",
    np.bitwise_xor: "logical_xor",
    np.invert: "logical_not",
    np.left_shift: "",
    np.right_shift: "",
}
RULES |= {f.__name__: partial(_on_bits, f, RULES.get(name)) for f, name in _BITS.items()}
RULES |= {name: partial(_keeping_whole, RULES[name]) for name in ("floor_divide", "fmod")}


def store(recorder: Recorder, result: Recorded, out: Any) -> Any:
    """Writes to the `out` argument, if there is one.

    A plain array cannot hold the result, but `total += recorded` works, as Python rebinds the name.
    The array is filled with NaN meanwhile, so that any other use of it shows.
    """
    if out is None:
        return result
    if type(out) is Recorded:
        fresh = out.code is not None and result.code is not None  # Neither has a view.
        if fresh and out.shape == result.shape and out.dtype is result.dtype:
            out.code = adopt(out.recorder, result).code
        else:
            out[...] = result
        return out
    if out.dtype == object:
        out[...] = np.asarray(result)
        return out
    if out.dtype != FLOAT:
        recorder.refuse(f"a write into an array of {out.dtype}", "Write a = a + b, not a += b")
    recorder.overwritten.append((out, out.copy()))
    out[...] = np.nan
    return result.over(np.broadcast_to(result.slots, out.shape).copy())


def _any_call(
    recorder: Recorder, ufunc: np.ufunc, method: str, inputs: Any, keywords: dict[str, Any]
) -> Any:
    """A ufunc's other methods, and its keywords."""
    name = ufunc.__name__
    if method == "outer" and (name, "__call__") in UFUNCS:
        first, second = (adopt(recorder, value) for value in inputs)
        inputs, method = (first[(..., *[None] * second.ndim)], second), "__call__"
    if (rule := UFUNCS.get((name, method))) is None:
        name = f"the function {name}" + ("" if method == "__call__" else f".{method}")
        return on_constants(recorder, getattr(ufunc, method), name, inputs, keywords)
    (out,) = keywords.pop("out", (None,))
    if np.dtype(keywords.pop("dtype", None)) != FLOAT:
        recorder.refuse("a type other than float64", "Drop dtype")
    mask = keywords.pop("where", True) if method == "__call__" else True
    if unknown := keywords.keys() - (() if method == "__call__" else ("axis", "keepdims")):
        recorder.refuse(f"{name} with {', '.join(sorted(unknown))}", "Drop that keyword")
    result = rule(recorder, *inputs, **keywords)
    if mask is not True:
        result = apply(recorder, Op.WHERE, result, math.nan if out is None else out, mask)
    return store(recorder, result, out)


UFUNCS.update({(name, "__call__"): rule for name, rule in RULES.items()})
UFUNCS["any", "call"] = _any_call
# On an array of objects, np.exp calls each entry's method of that name.
OBJECT_METHODS = (*_PRIMITIVES, *_FORMULAS)
