"""Entrywise functions of complex arrays, in terms of real ones."""

import math
import operator
from functools import partial
from typing import Any

import numpy as np

from hookstep._autodiff.arithmetic import Rule
from hookstep._autodiff.array import UFUNCS, apply, holds_recorded
from hookstep._autodiff.complexes import Complex, adopt_any, as_complex, pair, parts
from hookstep._autodiff.linear import matmul
from hookstep._autodiff.recorder import Recorder
from hookstep._autodiff.special import stirling
from hookstep._core import Op

_MULTIPLIED_OUT = 100  # Whole powers below this are products, as in NumPy.


def _sum(combine: Rule, recorder: Recorder, u: Any, v: Any) -> Complex:
    (a, b), (c, d) = parts(recorder, u), parts(recorder, v)
    return pair(recorder, combine(a, c), b if d is None else combine(0.0 if b is None else b, d))


def bilinear(times: Rule, recorder: Recorder, u: Any, v: Any) -> Complex:
    """Any product, from the same product of real arrays."""
    (a, b), (c, d) = parts(recorder, u), parts(recorder, v)
    if b is None or d is None:
        return pair(recorder, times(a, c), times(a, d) if b is None else times(b, c))
    return pair(recorder, times(a, c) - times(b, d), times(a, d) + times(b, c))


def _divide(recorder: Recorder, u: Any, v: Any) -> Complex:
    c, d = parts(recorder, v)
    if d is None:
        a, b = parts(recorder, u)
        return pair(recorder, a / c, b / c)
    inverse = 1 / (c * c + d * d)
    return bilinear(operator.mul, recorder, u, pair(recorder, c * inverse, -d * inverse))


def _power(recorder: Recorder, base: Any, exponent: Any) -> Any:
    if not holds_recorded(base):
        plain = np.asarray(base, complex)
        value = np.exp(exponent * np.log(np.where(plain == 0, 1, plain)))
        return value * (plain != 0) if (plain == 0).any() else value
    z = as_complex(recorder, base)
    if isinstance(exponent, int | float | np.integer):
        if exponent == 0.5:
            return np.sqrt(z)
        if exponent % 1 == 0 and abs(int(exponent)) < _MULTIPLIED_OUT:
            return _whole_power(z, int(exponent))
    return np.exp(exponent * np.log(z))


def _whole_power(z: Any, n: int) -> Any:
    if n < 0:
        return 1 / _whole_power(z, -n)
    if n < 2:
        return z.copy() if n else np.ones_like(z)
    half = _whole_power(z, n // 2)
    return half * half * z if n % 2 else half * half


def _sqrt(a: Any, b: Any) -> tuple[Any, Any]:
    """The larger part has no cancellation, and gives the other."""
    larger = np.sqrt((np.hypot(a, b) + abs(a)) / 2)
    other = np.where(larger == 0, 0.0, b / (2 * larger))
    sign = np.copysign(1.0, b)
    return np.where(a < 0, sign * other, larger), np.where(a < 0, sign * larger, other)


def _exp(a: Any, b: Any) -> tuple[Any, Any]:
    size = np.exp(a)
    return size * np.cos(b), size * np.sin(b)


def _tanh(z: Any) -> Any:
    a, b = np.tanh(z.real), np.tan(z.imag)
    return _divide(z.recorder, pair(z.recorder, a, b), pair(z.recorder, 1.0, a * b))


def _wofz(a: Any, b: Any) -> tuple[Any, Any]:
    return apply(a.recorder, Op.FADDEEVA_REAL, a, b), apply(a.recorder, Op.FADDEEVA_IMAG, a, b)


def _erfc(z: Any) -> Any:
    return np.exp(-z * z) * RULES["wofz"](z.recorder, 1j * z)


def _lambert(recorder: Recorder, x: Any, branch: Any, tolerance: Any) -> Complex:
    real, imag = parts(recorder, x)
    if imag is not None or holds_recorded(branch) or not np.isin(branch, (0, -1)).all():
        recorder.refuse("lambertw off its two real branches")
    return pair(recorder, apply(recorder, Op.LAMBERT_W, real, branch), None)


def _of_parts(function: Rule) -> Rule:
    def rule(recorder: Recorder, value: Any) -> Complex:
        z = as_complex(recorder, value)
        return pair(recorder, *function(z.real, z.imag))

    return rule


def _formula(function: Rule) -> Rule:
    return lambda recorder, *inputs: function(*(as_complex(recorder, z) for z in inputs))


_OF_PARTS: dict[str, Rule] = {
    "negative": lambda a, b: (-a, -b),
    "positive": lambda a, b: (a, b),
    "conjugate": lambda a, b: (a, -b),
    "sqrt": _sqrt,
    "exp": _exp,
    "log": lambda a, b: (np.log(np.hypot(a, b)), np.arctan2(b, a)),
    "sin": lambda a, b: (np.sin(a) * np.cosh(b), np.cos(a) * np.sinh(b)),
    "cos": lambda a, b: (np.cos(a) * np.cosh(b), -np.sin(a) * np.sinh(b)),
    "sinh": lambda a, b: (np.sinh(a) * np.cos(b), np.cosh(a) * np.sin(b)),
    "cosh": lambda a, b: (np.cosh(a) * np.cos(b), np.sinh(a) * np.sin(b)),
    "wofz": _wofz,
}
_FORMULAS: dict[str, Rule] = {
    "absolute": lambda z: np.hypot(z.real, z.imag),
    "square": lambda z: z * z,
    "reciprocal": lambda z: 1 / z,
    "log10": lambda z: np.log(z) / math.log(10),
    "log2": lambda z: np.log(z) / math.log(2),
    "tanh": _tanh,
    "tan": lambda z: _tanh(1j * z) * -1j,
    "arctanh": lambda z: (np.log(1 + z) - np.log(1 - z)) / 2,
    "arctan": lambda z: np.arctanh(1j * z) * -1j,
    "arcsin": lambda z: np.log(1j * z + np.sqrt(1 - z * z)) * -1j,
    "arccos": lambda z: math.pi / 2 - np.arcsin(z),
    "erfc": _erfc,
    "erf": lambda z: 1 - _erfc(z),
    "loggamma": lambda z: stirling(np.where(z.real > 0, z, math.nan)),
    "equal": lambda u, v: (u.real == v.real) & (u.imag == v.imag),
    "not_equal": lambda u, v: (u.real != v.real) | (u.imag != v.imag),
    "isnan": lambda z: np.isnan(z.real) | np.isnan(z.imag),
    "isinf": lambda z: np.isinf(z.real) | np.isinf(z.imag),
    "isfinite": lambda z: np.isfinite(z.real) & np.isfinite(z.imag),
}
RULES: dict[str, Rule] = {
    **{name: _of_parts(function) for name, function in _OF_PARTS.items()},
    **{name: _formula(function) for name, function in _FORMULAS.items()},
    "add": partial(_sum, operator.add),
    "subtract": partial(_sum, operator.sub),
    "multiply": partial(bilinear, operator.mul),
    "matmul": lambda recorder, u, v: bilinear(partial(matmul, recorder), recorder, u, v),
    "divide": _divide,
    "power": _power,
    "_lambertw": _lambert,
}


def complex_rule(name: str, recorder: Recorder, *inputs: Any) -> Any:
    if (rule := RULES.get(name)) is None:
        recorder.refuse(f"{name} of complex numbers", "Write out the real and imaginary parts")
    return rule(recorder, *inputs)


def _call(recorder: Recorder, ufunc: np.ufunc, method: str, inputs: Any, keywords: Any) -> Any:
    name, (out,) = ufunc.__name__, keywords.pop("out", (None,))
    if (name, method) == ("add", "at") and type(inputs[0]) is Complex:
        total, key, z = inputs[0], inputs[1], as_complex(recorder, inputs[2])
        np.add.at(total.real, key, z.real)
        return np.add.at(total.imag, key, z.imag)
    if method == "outer":
        first, second = (adopt_any(recorder, value) for value in inputs)
        inputs, method = (first[(..., *[None] * second.ndim)], second), "__call__"
    if method != "__call__" or keywords:
        recorder.refuse(f"this call of {name} on complex numbers")
    result = complex_rule(name, recorder, *inputs)
    if out is None:
        return result
    out[...] = result
    return out


UFUNCS["complex", "call"] = _call
