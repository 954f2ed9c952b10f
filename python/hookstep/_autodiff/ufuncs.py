"""Entrywise functions of recorded arrays: NumPy's ufuncs, and some of SciPy's."""

import math
from typing import Any

import numpy as np

from hookstep._autodiff.arithmetic import Rule, add, multiply, power, quick
from hookstep._autodiff.array import BOOL, FLOAT, UFUNCS, Recorded, adopt, apply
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


def _formula(function: Rule) -> Rule:
    """A rule that is written in terms of the others."""
    return lambda recorder, *inputs: function(*(adopt(recorder, value) for value in inputs))


def _erfc(x: Recorded) -> Any:
    return apply(x.recorder, Op.ERFC, x)


def _truncated(x: Any) -> Any:
    return np.sign(x) * np.floor(abs(x))


def _logistic(x: Any) -> Any:
    small = np.exp(-abs(x))
    return np.where(x < 0, small, 1.0) / (1 + small)


def _log_gamma(x: Any) -> Any:
    """Stirling's series ten steps on, and the reflection formula below zero."""
    positive = np.where(x < 0, 1 - x, x)
    z = positive + 10
    terms = [1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12]
    series = (z - 0.5) * np.log(z) - z + math.log(2 * math.pi) / 2 + np.polyval(terms, z**-2) / z
    value = series - np.log(positive[..., None] + np.arange(10.0)).sum(axis=-1)
    return np.where(x < 0, np.log(math.pi / abs(np.sin(math.pi * (x - np.rint(x))))) - value, value)


def _add_exponentials(a: Any, b: Any) -> Any:
    gap = np.where((a == b) & np.isinf(a), 0.0, a - b)
    return np.maximum(a, b) + np.log1p(np.exp(-abs(gap)))


_FORMULAS: dict[str, Rule] = {
    "positive": lambda x: x + 0.0,
    "conjugate": lambda x: x + 0.0,
    "reciprocal": lambda x: 1 / x,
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
    # SciPy's.
    "exp10": lambda x: 10.0**x,
    "gammaln": _log_gamma,
    "gamma": lambda x: np.where((x < 0) & (np.floor(x) % 2 == 1), -1, 1) * np.exp(_log_gamma(x)),
    "expit": _logistic,
    "logit": lambda p: np.log(p / (1 - p)),
    "ndtr": lambda x: _erfc(x * -math.sqrt(0.5)) / 2,
    "xlogy": lambda x, y: x * np.log(np.where((x == 0) & (y <= 0), 1.0, y)),
}

RULES: dict[str, Rule] = {
    **{name: quick(code) for name, code in _PRIMITIVES.items()},
    **{name: _formula(function) for name, function in _FORMULAS.items()},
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
RULES |= {f"bitwise_{name}": RULES[f"logical_{name}"] for name in ("and", "or", "xor")}
RULES["invert"] = RULES["logical_not"]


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
    if method == "outer" and name in RULES:
        first, second = (adopt(recorder, value) for value in inputs)
        inputs, method = (first[(..., *[None] * second.ndim)], second), "__call__"
    if (rule := UFUNCS.get((name, method))) is None:
        recorder.refuse(f"the function {name}" + ("" if method == "__call__" else f".{method}"))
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
