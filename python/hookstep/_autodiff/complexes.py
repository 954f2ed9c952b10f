"""Complex arrays, as pairs of recorded real ones."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hookstep._autodiff.array import (
    FLOAT,
    FUNCTIONS,
    UFUNCS,
    NeedsComplex,
    Pair,
    Recorded,
    adopt,
    as_constant,
    boxed,
    holds_recorded,
    is_asked_by_sparse,
    plain_key,
)
from hookstep._autodiff.recorder import Recorder
from hookstep._base.arrays import is_sparse

COMPLEX = np.dtype(complex)


class Complex(Pair):
    """Its views are views of both parts. `methods` gives it its operators."""

    __slots__ = ()
    __array_priority__ = 1001
    __pandas_priority__ = 10_001
    __hash__ = None  # type: ignore[assignment]
    dtype = COMPLEX

    recorder = property(lambda self: self.real.recorder)
    shape = property(lambda self: self.real.shape)
    size = property(lambda self: self.real.size)
    ndim = property(lambda self: self.real.ndim)

    def __getitem__(self, key: Any) -> "Complex":
        key = plain_key(key)
        return Complex(self.real[key], self.imag[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        new = as_complex(self.recorder, value)
        self.real[key], self.imag[key] = new.real.frozen(), new.imag.frozen()

    def view(self, dtype: Any = COMPLEX) -> Any:
        """As floats, the parts take turns along the last axis. Those are a copy."""
        if np.dtype(dtype) == COMPLEX:
            return self[...]
        if np.dtype(dtype) != FLOAT:
            self.recorder.refuse(f"a view of complex numbers as {np.dtype(dtype)}")
        return np.stack([self.real, self.imag], axis=-1).reshape(*self.shape[:-1], -1)

    def __len__(self) -> int:
        return len(self.real)

    def __iter__(self) -> Iterator["Complex"]:
        return map(Complex, self.real, self.imag)

    def __bool__(self) -> bool:
        return bool((self.real != 0) | (self.imag != 0))

    def __complex__(self) -> complex:
        return complex(float(self.real), float(self.imag))

    def __repr__(self) -> str:
        return f"<recorded complex array of shape {self.shape}>"

    def __format__(self, spec: str) -> str:
        return repr(self)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        if is_asked_by_sparse() or (dtype is None and not self.shape):
            return boxed(self)
        return np.asarray(self.real, float) + 1j * np.asarray(self.imag, float)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        return UFUNCS["complex", "call"](self.recorder, ufunc, method, inputs, keywords)

    def __array_function__(self, function: Any, types: Any, args: Any, keywords: Any) -> Any:
        return FUNCTIONS["complex"](self.recorder, function, args, keywords)


def pair(recorder: Recorder, real: Any, imag: Any) -> Complex:
    """A new array from its parts, which are broadcast. None is zero."""
    a, b = adopt(recorder, real), adopt(recorder, 0.0 if imag is None else imag)
    shape = a.shape if a.shape == b.shape else np.broadcast_shapes(a.shape, b.shape)
    size = math.prod(shape)
    codes = (recorder.tape.operand(size, part.operand(shape)) for part in (a, b))
    return Complex(*(Recorded(recorder, code, shape, size) for code in codes))


def parts(recorder: Recorder, value: Any) -> tuple[Any, Any]:
    """The real and the imaginary part, plain or recorded. For a real value the latter is None."""
    if type(value) is Complex:
        return value.real, value.imag
    if is_sparse(value):
        return (value.real, value.imag) if value.dtype.kind == "c" else (value, None)
    try:
        return as_constant(recorder, value), None
    except NeedsComplex:
        if not holds_recorded(value):
            array = np.asarray(value, COMPLEX)
            return array.real, array.imag
    if type(value) is np.ndarray:
        return parts(recorder, value.tolist())
    entries = [as_complex(recorder, entry) for entry in value]
    return adopt(recorder, [z.real for z in entries]), adopt(recorder, [z.imag for z in entries])


def as_complex(recorder: Recorder, value: Any) -> Any:
    return value if type(value) is Complex else pair(recorder, *parts(recorder, value))


def adopt_any(recorder: Recorder, value: Any) -> Any:
    """`value` as a recorded array, real or complex."""
    try:
        return adopt(recorder, value)
    except NeedsComplex:
        return as_complex(recorder, value)
