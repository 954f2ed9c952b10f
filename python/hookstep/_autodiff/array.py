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

FLOAT, BOOL, INT = np.dtype(float), np.dtype(bool), np.dtype(np.int64)
ZERO = ~0  # The code of slot 0, which holds that number.
_SPARSE = "scipy.sparse"
_EXACT = 2.0**53  # Below this, a float holds every whole number.
_OF_WHOLE = """
    NEGATIVE SQUARE ABS SIGN ADD SUBTRACT MULTIPLY POWER MINIMUM MAXIMUM REMAINDER WHERE LESS
    LESS_EQUAL EQUAL
"""
_KEEP_WHOLE = frozenset(Op[name] for name in _OF_WHOLE.split())

# What NumPy's functions and ufuncs do to recorded arrays, the latter by name and method.
FUNCTIONS: dict[object, Callable[..., Any]] = {}
UFUNCS: dict[tuple[str, str], Callable[..., Any]] = {}


class NeedsComplex(Exception):
    """A rule for real arrays has met a complex one. Its caller turns to the complex rule."""


class Pair:
    """A complex array, as two real ones of one shape. `complexes` has its operations."""

    __slots__ = ("imag", "real")

    def __init__(self, real: Any, imag: Any) -> None:
        self.real, self.imag = real, imag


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
                self.recorder.opened += not self.shape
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

    def frozen(self) -> "Recorded":
        """A copy, as one run of slots."""
        code = self.recorder.tape.operand(self.size, self.operand(self.shape))
        return Recorded(self.recorder, code, self.shape, self.size, self.dtype)

    def decided(self) -> NDArray[Any]:
        """The values at the point of the recording. The tape then holds only where they are so."""
        array: Any = exact(self).frozen() if self.dtype is INT else self.frozen()
        values, varies = self.recorder.read(self.size, array.code)
        if varies:
            self.recorder.tape.assume(array.code, values)
        return values.reshape(self.shape).astype(self.dtype)

    def constant(self) -> NDArray[Any] | None:
        """The values, if they are the same everywhere. A write to them would be lost, and fails."""
        if not self.recorder.is_translated:  # Only stand-ins make such arrays at any scale.
            return None
        array: Any = self.frozen()
        values, varies = self.recorder.read(self.size, array.code)
        values = values.reshape(self.shape).astype(self.dtype)
        values.flags.writeable = False
        return None if varies else values

    def __getitem__(self, key: Any) -> "Recorded":
        if type(key) is not int:
            return self.over(self.slots[key if type(key) is slice else plain_key(key)])
        code, size = self.code, self.size
        if code is None or len(self.shape) != 1 or not -size <= key < size:
            return self.over(self.slots[key])
        return Recorded(
            self.recorder, code if code < 0 else ~(code + key % size), (), 1, self.dtype
        )

    def __setitem__(self, key: Any, value: Any) -> None:
        try:
            new = adopt(self.recorder, value)
        except NeedsComplex:
            self.recorder.refuse(
                "a write of complex numbers into a real array", "Use dtype=complex"
            )
        if type(key) is Recorded and (key.dtype, key.shape, new.shape) == (BOOL, self.shape, ()):
            key, new = ..., apply(self.recorder, Op.WHERE, new, self, key)
        if new.dtype is not self.dtype and self.dtype is not FLOAT:
            new = new.astype(self.dtype)
        slots = new.slot_or_slots()
        self.slots[key if type(key) is int else plain_key(key)] = slots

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

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        """A mask is decided, so that it can index a plain array. Other entries go one by one into
        an array of objects, which is how `np.array([...])` of recorded values works."""
        plain = dtype is not None and dtype != np.object_
        if self.dtype is not FLOAT and self.shape and self.recorder.is_translated:
            return np.asarray(self.decided(), dtype)
        if (plain or self.shape) and (values := self.constant()) is not None:
            return np.array(values, dtype) if copy else np.asarray(values, dtype)
        if plain:
            self._no_number()
        if not self.shape or is_asked_by_sparse():
            return boxed(self)
        self.recorder.unpacked = True
        entries = map(self.over, self.slots.ravel().tolist())
        return np.fromiter(entries, object, self.size).reshape(self.shape)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        try:
            if (rule := UFUNCS.get((ufunc.__name__, method))) is not None and not keywords:
                return rule(self.recorder, *inputs)
            return UFUNCS["any", "call"](self.recorder, ufunc, method, inputs, dict(keywords))
        except NeedsComplex:
            pass
        return UFUNCS["complex", "call"](self.recorder, ufunc, method, inputs, keywords)

    def __array_function__(self, function: Any, types: Any, args: Any, keywords: Any) -> Any:
        return call_function(self.recorder, function, args, keywords)

    def __bool__(self) -> bool:
        mask = self if self.dtype is BOOL else apply(self.recorder, Op.EQUAL, self, 0.0, dtype=BOOL)
        return bool(mask.decided()) == (mask is self)

    def __int__(self) -> int:
        whole = UFUNCS["trunc", "__call__"](self.recorder, self) if self.dtype is FLOAT else self
        return int(whole.decided().item())

    def __index__(self) -> int:
        if self.shape or self.dtype is BOOL:
            raise TypeError("only a single whole number can be an index")
        return int(self)

    def __float__(self) -> float:
        values = self.constant()
        return self._no_number() if values is None else float(values.item())

    def _no_number(self) -> NoReturn:
        self.recorder.refuse(
            "a conversion to plain numbers, or a write into a plain array",
            "Use NumPy's functions, and make the array with np.zeros_like(p, shape=m) for an "
            "unknown p",
        )

    __hash__ = None  # type: ignore[assignment]


def is_asked_by_sparse() -> bool:
    """SciPy's sparse matrices leave a product to the other operand only if that is no sequence."""
    return str(sys._getframe(2).f_globals.get("__name__")).startswith(_SPARSE)


def boxed(value: object) -> NDArray[np.object_]:
    box = np.empty((), object)
    box[()] = value
    return box


def plain_key(key: Any) -> Any:
    """An index with its recorded masks and positions decided."""
    if type(key) is tuple:
        return tuple(map(plain_key, key))
    if type(key) is not Recorded:
        return key
    return key.decided() if key.dtype is BOOL else key.decided().astype(np.intp)[()]


def holds_recorded(value: Any) -> bool:
    if isinstance(value, (list, tuple)):
        return any(map(holds_recorded, value))
    if type(value) is np.ndarray:
        return value.dtype.kind == "O" and holds_recorded(value.ravel().tolist())
    return isinstance(value, (Recorded, Pair))


def on_constants(recorder: Recorder, function: Any, name: str, args: Any, keywords: Any) -> Any:
    """A function that has no rule can still be called on values that never change."""

    def plain(value: Any) -> Any:
        if isinstance(value, (list, tuple)) and holds_recorded(value):
            return type(value)(map(plain, value))
        values = value.constant() if type(value) is Recorded else value
        if (values is None and value is not None) or holds_recorded(values):
            recorder.refuse(name)
        return values

    return function(*plain(args), **{key: plain(value) for key, value in keywords.items()})


def call_function(recorder: Recorder, function: Any, args: Any, keywords: Any) -> Any:
    if (rule := FUNCTIONS.get(function)) is None:
        name = f"{function.__module__}.{function.__name__}"
        return on_constants(recorder, function, name, args, keywords)
    try:
        return rule(recorder, *args, **keywords)
    except NeedsComplex:
        pass
    except TypeError as error:
        _, unbound, why = str(error).partition("() ")
        if not unbound or type(error) is not TypeError or "argument" not in why:
            raise
        recorder.refuse(f"this call of {function.__name__}: it {why}", "Drop that argument")
    return FUNCTIONS["complex"](recorder, function, args, keywords)


def exact(array: Any) -> Any:
    """Guards that the floats on the tape are the whole numbers that NumPy would have."""
    floats = array.frozen()
    floats.dtype = FLOAT
    if not np.all((floats if array.recorder.unsigned else abs(floats)) < _EXACT) or (
        array.recorder.unsigned and np.any(floats < 0)
    ):
        array.recorder.refuse("whole numbers beyond 2**53, or out of range", "Use floats")
    return array


def is_whole(value: Any) -> bool:
    return isinstance(value, int) or getattr(value, "dtype", FLOAT).kind in "iub"


def as_whole(array: Any) -> Any:
    """For a new array that was made from whole numbers by an operation that keeps them so."""
    array.dtype = INT
    return exact(array)


def _joined(recorder: Recorder, values: Any) -> Any:
    """Numbers or arrays of one shape, along a new first axis."""
    parts = [adopt(recorder, value) for value in values]
    slots = [part.slot_or_slots() for part in parts]
    return widest(parts).over(np.array(slots, np.int64))


def widest(arrays: list[Any]) -> Any:
    """The one whose type can hold them all."""
    found = arrays[0]
    for array in arrays:
        found = array if found.dtype is BOOL or array.dtype is FLOAT else found
    return found


def as_constant(recorder: Recorder, value: Any) -> Any:
    """A float64 array, or a `Recorded` if there is one in `value`."""
    if (kind := type(value)) is Recorded:
        if value.recorder is not recorder:
            recorder.refuse(*KEPT)
        return value
    if kind is np.ndarray:
        array = value
    elif isinstance(value, Pair):
        raise NeedsComplex
    elif isinstance(value, (list, tuple)) and holds_recorded(value):
        return _joined(recorder, value)
    else:
        if recorder.pandas is None and hasattr(value, "iloc"):
            recorder.pandas = {}
        array = np.asarray(value)
        if isinstance(value, np.ndarray) and hasattr(value, "_mask"):
            array = np.where(value._mask, np.nan, array)
    if array.dtype.kind == "O":
        if holds_recorded(entries := array.ravel().tolist()):
            joined = _joined(recorder, entries)
            return joined if array.ndim == 1 else joined.over(joined.slots.reshape(array.shape))
        if is_sparse(value):
            recorder.refuse(*ON_SPARSE)
    elif array.dtype.kind == "c":
        raise NeedsComplex
    elif array.dtype.kind not in "fiub":
        recorder.refuse(f"values of type {array.dtype}", "Keep to real numbers")
    return array.astype(FLOAT, copy=False)


def plain_if_constant(recorder: Recorder, value: Any) -> Any:
    """As `as_constant`, for rules that do far better with a plain array."""
    array = as_constant(recorder, value)
    values = array.constant() if type(array) is Recorded else None
    return array if values is None else values.astype(FLOAT)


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
    whole = False
    for value in inputs:
        kind = type(value)
        if kind is float or kind is int or kind is np.float64:
            values.append(float(value))
            continue
        if kind is Recorded:
            ready, whole = value.recorder is recorder, whole or value.dtype is INT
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
    result = Recorded(recorder, recorder.tape.apply(code, size, *operands), shape, size, dtype)
    if whole and code in _KEEP_WHOLE and all(map(is_whole, inputs[:2])):
        for value in inputs[:2]:
            exact(adopt(recorder, value))
        return result if dtype is BOOL else as_whole(result)
    return result
