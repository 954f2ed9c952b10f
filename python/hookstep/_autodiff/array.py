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

from hookstep._autodiff.recorder import KEPT, ON_SPARSE, Recorder
from hookstep._base.arrays import is_sparse
from hookstep._core import Op

Slots: TypeAlias = NDArray[np.int64]
Shape: TypeAlias = tuple[int, ...]

FLOAT, BOOL = np.dtype(float), np.dtype(bool)
ZERO = ~0  # The code of slot 0, which holds that number.
_SPARSE = "scipy.sparse"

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
            if code >= 0:
                run = np.arange(code, code + self.size, dtype=np.int64)
            else:
                run = np.empty(self.size, np.int64)
                run.fill(~code)
            self._slots, self.code = run if len(self.shape) == 1 else run.reshape(self.shape), None
        return self._slots

    def slot_or_slots(self) -> Any:
        """For NumPy to place: a single number needs no array."""
        return self.slots if self.shape or self.code is None else ~self.code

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
                self.__index__()
        return key

    def __getitem__(self, key: Any) -> "Recorded":
        if type(key) is not int:
            return self.over(self.slots[key if type(key) is slice else self._plain(key)])
        code, size = self.code, self.size
        if code is None or len(self.shape) != 1 or not -size <= key < size:
            return self.over(self.slots[key])
        return Recorded(
            self.recorder, code if code < 0 else ~(code + key % size), (), 1, self.dtype
        )

    def __setitem__(self, key: Any, value: Any) -> None:
        new = adopt(self.recorder, value)
        if type(key) is Recorded and (key.dtype, key.shape, new.shape) == (BOOL, self.shape, ()):
            key, new = ..., apply(self.recorder, Op.WHERE, new, self, key)
        new = new != 0 if self.dtype is BOOL else new
        slots = new.slot_or_slots()
        self.slots[key if type(key) is int else self._plain(key)] = slots

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("len() of unsized object")
        return self.shape[0]

    def __iter__(self) -> Iterator["Recorded"]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        return f"<recorded array of shape {self.shape}>"

    def __format__(self, spec: str) -> str:
        return repr(self)

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[np.object_]:
        """The entries one by one, which is how `np.array([...])` of recorded values works."""
        if dtype is not None and dtype != np.object_:
            self._no_number()
        # SciPy's sparse matrices leave a product to the other operand only if that is no sequence.
        whole = self.shape and str(sys._getframe(1).f_globals.get("__name__")).startswith(_SPARSE)
        if not whole:
            self.recorder.unpacked = True
        if self.shape and not whole:
            entries = map(self.over, self.slots.ravel().tolist())
            return np.fromiter(entries, object, self.size).reshape(self.shape)
        box = np.empty((), object)
        box[()] = self
        return box

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        if (rule := UFUNCS.get((ufunc.__name__, method))) is not None and not keywords:
            return rule(self.recorder, *inputs)
        return UFUNCS["any", "call"](self.recorder, ufunc, method, inputs, keywords)

    def __array_function__(self, function: Any, types: Any, args: Any, keywords: Any) -> Any:
        if (rule := FUNCTIONS.get(function)) is None:
            self.recorder.refuse(f"{function.__module__}.{function.__name__}")
        try:
            return rule(self.recorder, *args, **keywords)
        except TypeError as error:
            _, unbound, why = str(error).partition("() ")
            if not unbound or type(error) is not TypeError or "argument" not in why:
                raise
        self.recorder.refuse(f"this call of {function.__name__}: it {why}", "Drop that argument")

    def __bool__(self) -> NoReturn:
        self.recorder.refuse(
            "a test of a value (if, while, and, or, max, min)",
            "Use np.where, np.minimum or np.maximum",
            self.recorder.note(),
        )

    def __index__(self) -> NoReturn:
        self.recorder.refuse("an index, mask or count that depends on a value", "Use np.where")

    def _no_number(self, *unused: object) -> NoReturn:
        self.recorder.refuse(
            "a conversion to plain numbers (float(x), math.exp, dtype=float, assignment into "
            "np.zeros)",
            "Use NumPy's functions, drop the conversion, and assign into np.zeros_like(p, shape=m) "
            "for an unknown p",
        )

    __float__ = __int__ = __complex__ = _no_number
    __hash__ = None  # type: ignore[assignment]


def _joined(recorder: Recorder, values: Any) -> Any:
    """Numbers or arrays of one shape, along a new first axis."""
    parts = [adopt(recorder, value) for value in values]
    slots = [part.slot_or_slots() for part in parts]
    return next((p for p in parts if p.dtype is FLOAT), parts[0]).over(np.array(slots, np.int64))


def as_constant(recorder: Recorder, value: Any) -> Any:
    """A float64 array, or a `Recorded` if there is one in `value`."""
    if (kind := type(value)) is Recorded:
        if value.recorder is not recorder:
            recorder.refuse(*KEPT)
        return value
    if kind is np.ndarray:
        array = value
    elif isinstance(value, (list, tuple)) and Recorded in map(type, value):
        return _joined(recorder, value)
    else:
        array = np.asarray(value)
        if isinstance(value, np.ndarray) and hasattr(value, "_mask"):
            array = np.where(value._mask, np.nan, array)
    if array.dtype.kind == "O":
        if Recorded in map(type, entries := array.ravel().tolist()):
            joined = _joined(recorder, entries)
            return joined if array.ndim == 1 else joined.over(joined.slots.reshape(array.shape))
        if is_sparse(value):
            recorder.refuse(*ON_SPARSE)
    elif array.dtype.kind == "c":
        recorder.refuse("complex numbers", "Write out the real and imaginary parts")
    elif array.dtype.kind not in "fiub":
        recorder.refuse(f"values of type {array.dtype}", "Keep to real numbers")
    return array.astype(FLOAT, copy=False)


def adopt(recorder: Recorder, value: Any) -> Any:
    """`value` as a recorded array; constants are copied to the tape."""
    if (kind := type(value)) is Recorded and value.recorder is recorder:
        return value
    if kind is float or kind is int:
        return Recorded(recorder, recorder.tape.operand(1, float(value)), (), 1)
    array = as_constant(recorder, value)
    if type(array) is Recorded:
        return array
    dtype = BOOL if kind is bool or getattr(value, "dtype", None) is BOOL else FLOAT
    return Recorded(
        recorder, recorder.tape.operand(array.size, array), array.shape, array.size, dtype
    )


def apply(recorder: Recorder, code: Op, *inputs: Any, dtype: Any = FLOAT) -> Recorded:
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
