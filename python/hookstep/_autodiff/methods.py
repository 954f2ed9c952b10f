"""The operators and methods of a recorded array."""

from typing import Any

import numpy as np

from hookstep._autodiff.arithmetic import Rule
from hookstep._autodiff.array import NeedsComplex, Recorded
from hookstep._autodiff.complex_ufuncs import complex_rule
from hookstep._autodiff.complexes import Complex
from hookstep._autodiff.moves import astype
from hookstep._autodiff.recorder import OTHERWISE_IN_PANDAS
from hookstep._autodiff.ufuncs import OBJECT_METHODS, RULES, store


def _unary(name: str) -> Rule:
    rule = RULES[name]
    return lambda self: rule(self.recorder, self)


def _binary(name: str) -> Rule:
    rule = RULES[name]

    def method(self: Any, other: Any) -> Any:
        try:
            return rule(self.recorder, self, other)
        except NeedsComplex:
            return complex_rule(name, self.recorder, self, other)

    return method


def _reflected(name: str) -> Rule:
    rule = RULES[name]

    def method(self: Any, other: Any) -> Any:
        try:
            return rule(self.recorder, other, self)
        except NeedsComplex:
            return complex_rule(name, self.recorder, other, self)

    return method


def _in_place(name: str) -> Rule:
    """A number is immutable, and an array is not."""
    compute = _binary(name)

    def method(self: Any, other: Any) -> Any:
        result = compute(self, other)
        if self.shape and type(result) is Complex:
            self[...] = result
            return self
        return store(self.recorder, result, self) if self.shape else result

    return method


def _of_rule(rule: Rule) -> Rule:
    return lambda self, *others: rule(self.recorder, self, *others)


def _on_slots(name: str) -> Rule:
    return lambda self, *args, **more: self.over(getattr(self.slots, name)(*args, **more))


def _as_function(function: Any) -> Rule:
    def method(self: Any, *args: Any, **more: Any) -> Any:
        if function.__name__ in OTHERWISE_IN_PANDAS:
            self.recorder.suspect(function.__name__)
        return function(self, *args, **more)

    return method


def _on_parts(name: str) -> Rule:
    return lambda self, *args, **more: Complex(
        *(getattr(part, name)(*args, **more) for part in (self.real, self.imag))
    )


def _on_complex(name: str) -> Rule:
    return lambda self: complex_rule(name, self.recorder, self)


def _refused(name: str) -> Rule:
    return lambda self, *args, **more: self.recorder.refuse(f"the method {name}")


# fmt: off
_ARITHMETIC = {
    "add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power",
    "mod": "remainder", "floordiv": "floor_divide", "matmul": "matmul", "and": "bitwise_and",
    "or": "bitwise_or", "xor": "bitwise_xor", "lshift": "left_shift", "rshift": "right_shift",
}
_TESTS = {
    "lt": "less", "le": "less_equal", "gt": "greater", "ge": "greater_equal", "eq": "equal",
    "ne": "not_equal",
}
# fmt: on
_UNARY = {"neg": "negative", "pos": "positive", "abs": "absolute", "invert": "invert"}
OPERATORS = {
    **{f"__{key}__": _unary(name) for key, name in _UNARY.items()},
    **{f"__{key}__": _binary(name) for key, name in (_ARITHMETIC | _TESTS).items()},
    **{f"__r{key}__": _reflected(name) for key, name in _ARITHMETIC.items()},
    **{f"__i{key}__": _in_place(name) for key, name in _ARITHMETIC.items()},
}

_ALSO_FUNCTIONS = """
    squeeze swapaxes take repeat diagonal trace dot round sum prod mean var std max min any all
    cumsum cumprod conj argmax argmin nonzero searchsorted
"""
_MOVES = ("reshape", "ravel", "flatten", "transpose", "copy", "item")
_SHARED = {
    **{name: _as_function(getattr(np, name)) for name in _ALSO_FUNCTIONS.split()},
    "astype": astype,
    # The method needs no limits, where the function of NumPy 1 needs both.
    "clip": lambda self, min=None, max=None, out=None: np.clip(self, min, max, out),
    "fill": lambda self, value: self.__setitem__(..., value),
    "tolist": lambda self: [part.tolist() for part in self] if self.shape else self,
    "T": property(lambda self: self.transpose()),
    "flat": property(lambda self: self.ravel()),
    "__copy__": lambda self: self.copy(),
    "__deepcopy__": lambda self, memo: self.copy(),
}
METHODS = {
    **_SHARED,
    **{name: _on_slots(name) for name in _MOVES},
    "sort": lambda self, axis=-1: self.__setitem__(..., np.sort(self, axis)),
    "real": property(lambda self: self),
    "imag": property(np.imag),
    # Arithmetic with one of pandas' series would have given another.
    "values": property(lambda self: self),
    "to_numpy": lambda self: self,
    "__round__": lambda self, ndigits=None: np.round(self, ndigits or 0),
    "__divmod__": lambda self, other: (self // other, self % other),
}
_REFUSED = "argpartition argsort choose put tobytes view"

for _name, _member in {
    **{name: _of_rule(RULES[name]) for name in OBJECT_METHODS},
    **{name: _refused(name) for name in _REFUSED.split()},
    **OPERATORS,
    **METHODS,
}.items():
    setattr(Recorded, _name, _member)

for _name, _member in {
    **OPERATORS,
    **_SHARED,
    **{name: _on_parts(name) for name in _MOVES},
    **{f"__{key}__": _on_complex(name) for key, name in _UNARY.items()},
    "conjugate": _on_complex("conjugate"),
    "__pow__": lambda self, other: complex_rule("power", self.recorder, self, other),
}.items():
    setattr(Complex, _name, _member)
