"""Entrywise functions of recorded arrays, and Python's operators."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hookstep._arrays import is_sparse
from hookstep._autodiff import operations as op
from hookstep._autodiff.array import BOOL, FLOAT, UFUNCS, Recorded, adopt, apply
from hookstep._autodiff.linear import matmul
from hookstep._autodiff.recorder import Recorder

Rule = Callable[..., Any]

# fmt: off
_PRIMITIVES = {
    "negative": op.NEGATIVE, "square": op.SQUARE, "sqrt": op.SQRT, "cbrt": op.CBRT, "exp": op.EXP,
    "expm1": op.EXPM1, "log": op.LOG, "log1p": op.LOG1P, "sin": op.SIN, "cos": op.COS,
    "tan": op.TAN, "arcsin": op.ASIN, "arccos": op.ACOS, "arctan": op.ATAN, "sinh": op.SINH,
    "cosh": op.COSH, "tanh": op.TANH, "arcsinh": op.ASINH, "arccosh": op.ACOSH,
    "arctanh": op.ATANH, "erf": op.ERF, "erfc": op.ERFC, "absolute": op.ABS, "fabs": op.ABS,
    "sign": op.SIGN, "floor": op.FLOOR, "rint": op.RINT, "subtract": op.SUBTRACT,
    "divide": op.DIVIDE, "arctan2": op.ATAN2, "hypot": op.HYPOT, "minimum": op.MINIMUM,
    "maximum": op.MAXIMUM, "remainder": op.REMAINDER,
}
# fmt: on


def _primitive(code: int) -> Rule:
    return lambda recorder, *inputs: apply(recorder, code, *inputs)


def _arithmetic(code: int, of_masks: int) -> Rule:
    def rule(recorder: Recorder, a: Any, b: Any) -> Recorded:
        if getattr(a, "dtype", None) is BOOL and getattr(b, "dtype", None) is BOOL:
            return apply(recorder, of_masks, a, b, dtype=BOOL)
        return apply(recorder, code, a, b)

    return rule


def _test(code: int) -> Rule:
    return lambda recorder, a, b: apply(recorder, code, a, b, dtype=BOOL)


def _swapped(rule: Rule) -> Rule:
    return lambda recorder, a, b: rule(recorder, b, a)


def _power(recorder: Recorder, base: Any, exponent: Any) -> Any:
    if isinstance(exponent, int | float):
        if exponent in (2, 0.5):
            return apply(recorder, op.SQUARE if exponent == 2 else op.SQRT, base)
        if exponent == 3:
            return apply(recorder, op.MULTIPLY, _power(recorder, base, 2), base)
        if exponent == 4:
            return apply(recorder, op.SQUARE, _power(recorder, base, 2))
        if exponent in (-1, -2, -0.5):
            return _power(recorder, apply(recorder, op.DIVIDE, 1.0, base), -exponent)
        if exponent == 1:
            return adopt(recorder, base) + 0.0
    return apply(recorder, op.POWER, base, exponent)


def _formula(function: Rule) -> Rule:
    """A rule that is written in terms of the others."""
    return lambda recorder, *inputs: function(*(adopt(recorder, value) for value in inputs))


def _erfc(x: Recorded) -> Any:
    return apply(x.recorder, op.ERFC, x)


def _truncated(x: Any) -> Any:
    return np.sign(x) * np.floor(abs(x))


def _logistic(x: Any) -> Any:
    small = np.exp(-abs(x))
    return np.where(x < 0, small, 1.0) / (1 + small)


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
    "fmod": lambda a, b: np.sign(a) * (abs(a) % abs(b)),
    "copysign": lambda a, b: np.where((b < 0) | (1 / b < 0), -abs(a), abs(a)),
    "heaviside": lambda x, at_zero: np.where(x == 0, at_zero, (np.sign(x) + 1) / 2),
    "fmin": lambda a, b: np.where((a <= b) | (b != b), a, b),
    "fmax": lambda a, b: np.where((a >= b) | (b != b), a, b),
    "logaddexp": lambda a, b: np.maximum(a, b) + np.log1p(np.exp(-abs(a - b))),
    "not_equal": lambda a, b: (a == b) == 0,
    "isnan": lambda x: x != x,
    "isinf": lambda x: abs(x) == math.inf,
    "isfinite": lambda x: abs(x) < math.inf,
    "logical_not": lambda x: x == 0,
    "logical_and": lambda a, b: (a != 0) * (b != 0),
    "logical_or": lambda a, b: (a != 0) + (b != 0),
    "logical_xor": lambda a, b: (a != 0) != (b != 0),
    # SciPy's.
    "expit": _logistic,
    "logit": lambda p: np.log(p / (1 - p)),
    "ndtr": lambda x: _erfc(x * -math.sqrt(0.5)) / 2,
    "xlogy": lambda x, y: x * np.log(np.where((x == 0) & (y == 0), 1.0, y)),
}

RULES: dict[str, Rule] = {
    **{name: _primitive(code) for name, code in _PRIMITIVES.items()},
    **{name: _formula(function) for name, function in _FORMULAS.items()},
    "add": _arithmetic(op.ADD, op.MAXIMUM),
    "multiply": _arithmetic(op.MULTIPLY, op.MINIMUM),
    "power": _power,
    "float_power": _power,
    "matmul": matmul,
    "less": _test(op.LESS),
    "less_equal": _test(op.LESS_EQUAL),
    "greater": _swapped(_test(op.LESS)),
    "greater_equal": _swapped(_test(op.LESS_EQUAL)),
    "equal": _test(op.EQUAL),
}
RULES |= {f"bitwise_{name}": RULES[f"logical_{name}"] for name in ("and", "or", "xor")}
RULES["invert"] = RULES["logical_not"]


def store(recorder: Recorder, result: Recorded, out: Any) -> Any:
    """Writes to the `out` argument, if there is one.

    A plain array cannot hold the result, but `total += recorded` works, as Python rebinds the name.
    The array is filled with NaN meanwhile, so that any other use of it shows.
    """
    if type(out) is Recorded:
        out[...] = result
        return out
    if out is None:
        return result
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
        recorder.refuse(
            f"the function {name}" + ("" if method == "__call__" else f".{method}"),
            "Write it with the operations that the manual lists",
        )
    (out,) = keywords.pop("out", (None,))
    if np.dtype(keywords.pop("dtype", None)) != FLOAT:
        recorder.refuse("a type other than float64", "Drop dtype")
    if method != "__call__":
        return store(recorder, rule(recorder, *inputs, **keywords), out)
    mask = keywords.pop("where", True)
    if keywords:
        recorder.refuse(f"{name} with {', '.join(keywords)}", "Drop that keyword")
    result = rule(recorder, *inputs)
    if mask is not True:
        result = apply(recorder, op.WHERE, result, math.nan if out is None else out, mask)
    return store(recorder, result, out)


UFUNCS.update({(name, "__call__"): rule for name, rule in RULES.items()})
UFUNCS["any", "call"] = _any_call


def _method(rule: Rule) -> Rule:
    return lambda self, *others: rule(self.recorder, self, *others)


def _reflected(rule: Rule) -> Rule:
    return lambda self, other: rule(self.recorder, other, self)


def _in_place(rule: Rule) -> Rule:
    """A number is immutable, and an array is not."""
    return lambda self, other: store(
        self.recorder, rule(self.recorder, self, other), self if self.shape else None
    )


def _times(recorder: Recorder, a: Any, b: Any) -> Any:
    """For SciPy's older sparse class, * is the product of matrices."""
    if is_sparse(a) and type(a).__name__.endswith("_matrix"):
        return matmul(recorder, a, b)
    return RULES["multiply"](recorder, a, b)


# fmt: off
_OPERATORS = {
    "add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power",
    "mod": "remainder", "floordiv": "floor_divide", "matmul": "matmul", "and": "bitwise_and",
    "or": "bitwise_or", "xor": "bitwise_xor",
}
_ONE_SIDED = {
    "neg": "negative", "pos": "positive", "abs": "absolute", "invert": "invert", "lt": "less",
    "le": "less_equal", "gt": "greater", "ge": "greater_equal", "eq": "equal", "ne": "not_equal",
}
# fmt: on
for _operator, _name in (_OPERATORS | _ONE_SIDED).items():
    setattr(Recorded, f"__{_operator}__", _method(RULES[_name]))
for _operator, _name in _OPERATORS.items():
    setattr(
        Recorded, f"__r{_operator}__", _reflected(_times if _name == "multiply" else RULES[_name])
    )
    setattr(Recorded, f"__i{_operator}__", _in_place(RULES[_name]))
# On an array of objects, np.exp calls each entry's method of that name.
for _name in (*_PRIMITIVES, *_FORMULAS):
    setattr(Recorded, _name, _method(RULES[_name]))
