"""The array that a function is recorded on.

Each of its entries is a numbered slot of the tape. Views, indexing, assignment and every change of
shape are therefore done by NumPy itself, on the array of those numbers, and share memory exactly as
the real arrays would. Only arithmetic adds to the tape.
"""

import math
import sys
from collections.abc import Callable, Iterator
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hookstep._autodiff import operations as op
from hookstep._autodiff.recorder import Recorder

Slots: TypeAlias = NDArray[np.int64]
Shape: TypeAlias = tuple[int, ...]

FLOAT, BOOL = np.dtype(float), np.dtype(bool)
ZERO = ~0  # The code of slot 0, which holds that number.

# What NumPy's functions and ufuncs do to recorded arrays, the latter by name and method.
FUNCTIONS: dict[object, Callable[..., Any]] = {}
UFUNCS: dict[tuple[str, str], Callable[..., Any]] = {}


class Recorded:
    """`code` is the first of a run of slots, or ~slot if one serves all entries. It is None once
    the array of slots exists, since a view may then write to it."""

    __slots__ = ("_slots", "code", "dtype", "recorder", "shape", "size")
    __array_priority__ = 1000
    __pandas_priority__ = 10_000

    def __init__(
        self, recorder: Recorder, code: int | None, shape: Shape, size: int, dtype: Any = FLOAT
    ) -> None:
        self.recorder, self.code, self.shape, self.size = recorder, code, shape, size
        self.dtype = dtype

    @property
    def slots(self) -> Slots:
        if (code := self.code) is not None:
            run = np.arange(code, code + self.size) if code >= 0 else np.full(self.size, ~code)
            self._slots, self.code = run.astype(np.int64, copy=False).reshape(self.shape), None
        return self._slots

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def over(self, slots: Any) -> "Recorded":
        """An array like this one, of other slots."""
        if type(slots) is not np.ndarray:
            return Recorded(self.recorder, ~int(slots), (), 1, self.dtype)
        array = Recorded(self.recorder, None, slots.shape, slots.size, self.dtype)
        array._slots = slots
        return array

    def operand(self, shape: Shape) -> Any:
        """What the tape takes for this array, broadcast to `shape`."""
        code = self.code
        if code is not None and (code < 0 or shape == self.shape):
            return code
        return self.slots if shape == self.shape else np.broadcast_to(self.slots, shape)

    def _plain(self, key: Any) -> Any:
        for part in key if type(key) is tuple else (key,):
            if type(part) is Recorded:
                self.recorder.refuse("an index or mask that depends on a value", "Use np.where")
        return key

    def __getitem__(self, key: Any) -> "Recorded":
        return self.over(self.slots[key if type(key) is int else self._plain(key)])

    def __setitem__(self, key: Any, value: Any) -> None:
        new = adopt(self.recorder, value)
        if type(key) is Recorded and (key.dtype, key.shape, new.shape) == (BOOL, self.shape, ()):
            key, new = ..., apply(self.recorder, op.WHERE, new, self, key)
        self.slots[self._plain(key)] = (new != 0 if self.dtype is BOOL else new).slots

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("len() of unsized object")
        return self.shape[0]

    def __iter__(self) -> Iterator["Recorded"]:
        return map(self.over, self.slots)

    def __repr__(self) -> str:
        return f"<recorded array of shape {self.shape}>"

    def __format__(self, spec: str) -> str:
        return repr(self)

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[np.object_]:
        """The entries one by one, which is how `np.array([...])` of recorded values works."""
        if dtype is not None and dtype != np.object_:
            self._no_number()
        # SciPy's sparse matrices leave a product to the other operand only if that is no sequence.
        whole = str(sys._getframe(1).f_globals.get("__name__")).startswith("scipy.sparse")
        if whole or not self.shape:
            box = np.empty((), object)
            box.reshape(1)[:] = np.fromiter([self], object, 1)
            return box
        return np.fromiter(map(self.over, self.slots.flat), object, self.size).reshape(self.shape)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        if (rule := UFUNCS.get((ufunc.__name__, method))) is not None and not keywords:
            return rule(self.recorder, *inputs)
        return UFUNCS["any", "call"](self.recorder, ufunc, method, inputs, keywords)

    def __array_function__(self, function: Any, types: Any, args: Any, keywords: Any) -> Any:
        if (rule := FUNCTIONS.get(function)) is None:
            name = f"{function.__module__}.{function.__name__}"
            self.recorder.refuse(name, "Write it with the operations that the manual lists")
        return rule(self.recorder, *args, **keywords)

    def __bool__(self) -> NoReturn:
        self.recorder.refuse(
            "a test of a value (if, while, and, or, max, min)",
            "Use np.where, np.minimum or np.maximum",
        )

    def _no_number(self, *unused: object) -> NoReturn:
        self.recorder.refuse(
            "a conversion to plain numbers (float(x), math.exp, dtype=float, assignment into "
            "np.zeros)",
            "Use NumPy's functions, drop the conversion, and assign into np.zeros_like(x) or "
            "np.zeros(m, like=x)",
        )

    __float__ = __int__ = __complex__ = _no_number
    __hash__ = None  # type: ignore[assignment]


def as_constant(recorder: Recorder, value: Any) -> Any:
    """A float64 array, or a `Recorded` if there is one in `value`."""
    if type(value) is Recorded:
        if value.recorder is not recorder:
            recorder.refuse("a value from another recording", "Keep no values between calls")
        return value
    if isinstance(value, list | tuple) and any(type(part) is Recorded for part in value):
        parts = [adopt(recorder, part) for part in value]
        return parts[0].over(np.array([part.slots for part in parts]))
    array = np.ma.filled(value, np.nan) if hasattr(value, "_mask") else np.asarray(value)
    if array.dtype.kind == "O":
        if any(type(entry) is Recorded for entry in array.flat):
            parts = [adopt(recorder, entry) for entry in array.flat]
            slots = [part.slots.item() if part.code is None else ~part.code for part in parts]
            return Recorded(recorder, ZERO, (), 1).over(np.array(slots).reshape(array.shape))
    elif array.dtype.kind not in "fiub":
        recorder.refuse(f"values of type {array.dtype}", "Keep to real numbers")
    return array.astype(FLOAT, copy=False)


def adopt(recorder: Recorder, value: Any) -> Any:
    """`value` as a recorded array; constants are copied to the tape."""
    array = as_constant(recorder, value)
    if type(array) is Recorded:
        return array
    dtype = BOOL if getattr(value, "dtype", type(value)) == BOOL else FLOAT
    return Recorded(
        recorder, recorder.tape.operand(array.size, array), array.shape, array.size, dtype
    )


def apply(recorder: Recorder, code: int, *inputs: Any, dtype: Any = FLOAT) -> Recorded:
    """Records an entrywise operation, with NumPy's broadcasting."""
    shape: Shape = ()
    values: list[Any] = []
    for value in inputs:
        kind = type(value)
        if kind is float or kind is int or kind is np.float64:
            values.append(float(value))
            continue
        if kind is Recorded:
            ready = value.recorder is recorder
        else:
            ready = kind is np.ndarray and value.dtype is FLOAT
        if not ready:
            value = as_constant(recorder, value)
        if (own := value.shape) and own != shape:
            shape = np.broadcast_shapes(shape, own) if shape else own
        values.append(value)
    operands: list[Any] = [ZERO, ZERO, ZERO]
    for k, value in enumerate(values):
        if type(value) is Recorded:
            value = value.operand(shape)
        elif type(value) is not float and value.shape != shape:
            value = value.item() if value.size == 1 else np.broadcast_to(value, shape)
        operands[k] = value
    size = math.prod(shape)
    return Recorded(recorder, recorder.tape.apply(code, size, *operands), shape, size, dtype)
