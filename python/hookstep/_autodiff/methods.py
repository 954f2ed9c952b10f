"""The operators and methods of a recorded array."""

from typing import Any

import numpy as np

from hookstep._autodiff.arithmetic import Rule
from hookstep._autodiff.array import Recorded
from hookstep._autodiff.moves import astype
from hookstep._autodiff.ufuncs import OBJECT_METHODS, RULES, store


def _unary(rule: Rule) -> Rule:
    return lambda self: rule(self.recorder, self)


def _binary(rule: Rule) -> Rule:
    return lambda self, other: rule(self.recorder, self, other)


def _reflected(rule: Rule) -> Rule:
    return lambda self, other: rule(self.recorder, other, self)


def _in_place(rule: Rule) -> Rule:
    """A number is immutable, and an array is not."""

    def method(self: Recorded, other: Any) -> Any:
        result = rule(self.recorder, self, other)
        return store(self.recorder, result, self) if self.shape else result

    return method


def _of_rule(rule: Rule) -> Rule:
    return lambda self, *others: rule(self.recorder, self, *others)


def _on_slots(name: str) -> Rule:
    return lambda self, *args, **more: self.over(getattr(self.slots, name)(*args, **more))


def _as_function(function: Any) -> Rule:
    return lambda self, *args, **more: function(self, *args, **more)


def _refused(name: str) -> Rule:
    return lambda self, *args, **more: self.recorder.refuse(f"the method {name}")


# fmt: off
_ARITHMETIC = {
    "add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power",
    "mod": "remainder", "floordiv": "floor_divide", "matmul": "matmul", "and": "bitwise_and",
    "or": "bitwise_or", "xor": "bitwise_xor",
}
_TESTS = {
    "lt": "less", "le": "less_equal", "gt": "greater", "ge": "greater_equal", "eq": "equal",
    "ne": "not_equal",
}
# fmt: on
_UNARY = {"neg": "negative", "pos": "positive", "abs": "absolute", "invert": "invert"}
OPERATORS = {
    **{f"__{key}__": _unary(RULES[name]) for key, name in _UNARY.items()},
    **{f"__{key}__": _binary(RULES[name]) for key, name in (_ARITHMETIC | _TESTS).items()},
    **{f"__r{key}__": _reflected(RULES[name]) for key, name in _ARITHMETIC.items()},
    **{f"__i{key}__": _in_place(RULES[name]) for key, name in _ARITHMETIC.items()},
}

_ALSO_FUNCTIONS = """
    squeeze swapaxes take repeat diagonal trace dot clip round sum prod mean var std max min any all
    cumsum cumprod conj
"""
METHODS = {
    **{n: _on_slots(n) for n in ("reshape", "ravel", "flatten", "transpose", "copy", "item")},
    **{name: _as_function(getattr(np, name)) for name in _ALSO_FUNCTIONS.split()},
    "astype": astype,
    "fill": lambda self, value: self.__setitem__(..., value),
    "sort": lambda self, axis=-1: self.__setitem__(..., np.sort(self, axis)),
    "tolist": lambda self: [part.tolist() for part in self] if self.shape else self,
    "T": property(_on_slots("transpose")),
    "flat": property(_on_slots("ravel")),
    "real": property(lambda self: self),
    "imag": property(np.imag),
    # Arithmetic with one of pandas' series would have given another.
    "values": property(lambda self: self),
    "to_numpy": lambda self: self,
    "__round__": lambda self, ndigits=None: np.round(self, ndigits or 0),
    "__divmod__": lambda self, other: (self // other, self % other),
    "__copy__": _on_slots("copy"),
    "__deepcopy__": lambda self, memo: self.copy(),
}
_REFUSED = "argmax argmin argpartition argsort choose nonzero put searchsorted tobytes view"

for _name, _member in {
    **{name: _of_rule(RULES[name]) for name in OBJECT_METHODS},
    **{name: _refused(name) for name in _REFUSED.split()},
    **OPERATORS,
    **METHODS,
}.items():
    setattr(Recorded, _name, _member)
