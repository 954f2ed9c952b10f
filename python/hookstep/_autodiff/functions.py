"""NumPy's other functions on recorded arrays, and the methods of an array."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hookstep._autodiff import operations as op
from hookstep._autodiff.array import BOOL, FLOAT, FUNCTIONS, Recorded, adopt, apply, as_constant
from hookstep._autodiff.linear import zeros
from hookstep._autodiff.recorder import Recorder


def _moved(function: Any, data: Any, recorder: Recorder, *args: Any, **keywords: Any) -> Any:
    """Calls a function that only moves entries, on their slots. `data` has the position and name
    of each argument that holds entries, or is None for all positions. Slot 0 serves for zeros."""
    if np.dtype(keywords.pop("dtype", None)) != FLOAT or keywords.get("out") is not None:
        recorder.refuse(f"{function.__name__} with dtype or out", "Drop that keyword")
    masks = []

    def slots(value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(slots, value))
        array = adopt(recorder, value)
        masks.append(array.dtype is BOOL)
        return array.slots

    def recorded(found: Any) -> Any:
        if isinstance(found, list | tuple):
            return type(found)(map(recorded, found))
        return Recorded(recorder, None, (), 1, BOOL if all(masks) else FLOAT).over(found)

    places = range(len(args)) if data is None else data
    args = tuple(slots(value) if k in places else value for k, value in enumerate(args))
    keywords = {name: slots(v) if name in places else v for name, v in keywords.items()}
    if any(type(value) is Recorded for value in (*args, *keywords.values())):
        recorder.refuse("an index or a count that depends on a value", "Use np.where")
    return recorded(function(*args, **keywords))


_ONLY_MOVE = """
    reshape ravel transpose squeeze expand_dims flip fliplr flipud roll rot90 tile repeat take
    take_along_axis broadcast_to moveaxis rollaxis swapaxes diagonal diag diagflat tril triu
    delete copy resize split array_split hsplit vsplit dsplit concatenate stack hstack vstack
    dstack column_stack block real unstack matrix_transpose
"""
_FIRST = (0, "a", "m", "x", "v", "A", "arr", "ary", "array", "arrays", "tup")
_MOVING: dict[Any, Any] = {
    **{getattr(np, name): _FIRST for name in _ONLY_MOVE.split() if hasattr(np, name)},
    np.lib.stride_tricks.sliding_window_view: _FIRST,
    np.append: (*_FIRST, 1, "values"),
    np.insert: (*_FIRST, 2, "values"),
    np.compress: (1, "a"),
    **dict.fromkeys(
        (np.atleast_1d, np.atleast_2d, np.atleast_3d, np.meshgrid, np.broadcast_arrays)
    ),
}


def _pad(
    recorder: Recorder, array: Any, pad_width: Any, mode: Any = "constant", **more: Any
) -> Any:
    copies = mode in ("constant", "edge", "wrap", "reflect", "symmetric")
    if not copies or more.get("reflect_type", "even") != "even":
        recorder.refuse(f"pad with mode {mode!r} and {more}", "Use np.concatenate")
    return _moved(np.pad, (0, "constant_values"), recorder, array, pad_width, mode, **more)


def _full(
    recorder: Recorder, shape: Any, fill_value: Any, dtype: Any = None, order: Any = "C"
) -> Any:
    if np.dtype(dtype) != FLOAT:
        recorder.refuse("an array of a type other than float64", "Drop dtype")
    array = zeros(recorder, shape)
    array = array.over(np.array(array.slots, order=order))
    array[...] = fill_value
    return array


def _filled(value: float) -> Callable[..., Any]:
    return lambda recorder, shape, *args, **more: _full(recorder, shape, value, *args, **more)


def _like(make: Callable[..., Any]) -> Callable[..., Any]:
    def rule(recorder: Recorder, a: Any, *args: Any, shape: Any = None, **more: Any) -> Any:
        return make(recorder, a.shape if shape is None else shape, *args, **more)

    return rule


def _where(recorder: Recorder, condition: Any, *branches: Any) -> Recorded:
    if not branches:
        recorder.refuse("the indices at which a test holds", "Use np.where with three arguments")
    masks = all(getattr(branch, "dtype", None) is BOOL for branch in branches)
    return apply(recorder, op.WHERE, *branches, condition, dtype=BOOL if masks else FLOAT)


def _select(recorder: Recorder, condlist: Any, choicelist: Any, default: Any = 0.0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _where(recorder, condition, choice, default)
    return default


def _clip(recorder: Recorder, a: Any, a_min: Any = None, a_max: Any = None, **named: Any) -> Any:
    low, high = named.pop("min", a_min), named.pop("max", a_max)
    if named:
        recorder.refuse(f"clip with {', '.join(named)}", "Drop that keyword")
    raised = apply(recorder, op.MAXIMUM, a, -math.inf if low is None else low)
    return raised if high is None else apply(recorder, op.MINIMUM, raised, high)


def _diff(
    recorder: Recorder, a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None
) -> Any:
    array: Any = np.moveaxis(as_constant(recorder, a), axis, 0)

    def edge(value: Any) -> Any:
        given = as_constant(recorder, value)
        shape = (1, *array.shape[1:])
        return np.moveaxis(given, axis, 0) if given.ndim else np.broadcast_to(given, shape)

    if n > 0 and prepend is not None:
        array = np.concatenate([edge(prepend), array])
    if n > 0 and append is not None:
        array = np.concatenate([array, edge(append)])
    for _ in range(n):
        array = array[1:] - array[:-1]
    return np.moveaxis(array, 0, axis)


def _trapezoid(recorder: Recorder, y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    values = np.moveaxis(as_constant(recorder, y), axis, -1)
    if x is not None:
        dx = np.diff(x if np.ndim(x) == 1 else np.moveaxis(x, axis, -1))
    return np.sum(dx * (values[..., 1:] + values[..., :-1]), axis=-1) / 2


def _polyval(recorder: Recorder, p: Any, x: Any) -> Any:
    points = as_constant(recorder, x)
    value: Any = zeros(recorder, points.shape)
    for coefficient in as_constant(recorder, p):
        value = value * points + coefficient
    return value


def _sinc(recorder: Recorder, x: Any) -> Any:
    """Near zero the quotient's derivatives cancel, and the series takes over."""
    y = math.pi * x
    return np.where(abs(y) < 1e-2, 1 - y**2 / 6 * (1 - y**2 / 20 * (1 - y**2 / 42)), np.sin(y) / y)


def _linspace(
    recorder: Recorder, start: Any, stop: Any, num: int = 50, endpoint: bool = True
) -> Any:
    return start + np.multiply.outer(np.linspace(0, 1, num, endpoint), np.subtract(stop, start))


def _array(recorder: Recorder, value: Any, dtype: Any = None) -> Any:
    return _astype(adopt(recorder, value), dtype)


def _astype(self: Any, dtype: Any, copy: bool = True) -> Any:
    if np.dtype(dtype) == BOOL:
        return self != 0
    if np.dtype(dtype) != FLOAT and self.dtype is not BOOL:
        self.recorder.refuse(f"a conversion to {np.dtype(dtype)}", "Keep to float64")
    return self if self.dtype is FLOAT and not copy else self + 0.0


FUNCTIONS.update({function: partial(_moved, function, data) for function, data in _MOVING.items()})
FUNCTIONS.update(
    {
        np.pad: _pad,
        np.where: _where,
        np.select: _select,
        np.clip: _clip,
        np.diff: _diff,
        np.polyval: _polyval,
        np.sinc: _sinc,
        np.linspace: _linspace,
        getattr(np, "trapezoid", None) or vars(np)["trapz"]: _trapezoid,
        np.array: _array,
        np.asarray: _array,
        np.full: _full,
        np.full_like: _like(_full),
        **{f: _filled(value) for f, value in ((np.zeros, 0), (np.empty, 0), (np.ones, 1))},
        **{f: _like(_filled(0)) for f in (np.zeros_like, np.empty_like)},
        np.ones_like: _like(_filled(1)),
        np.imag: lambda recorder, x: zeros(recorder, x.shape),
        np.shape: lambda recorder, a: a.shape,
        np.ndim: lambda recorder, a: a.ndim,
        np.size: lambda recorder, a, axis=None: np.size(a.slots, axis),
        np.iscomplexobj: lambda recorder, x: False,
        np.isrealobj: lambda recorder, x: True,
    }
)


def _on_slots(name: str) -> Callable[..., Any]:
    return lambda self, *args, **more: self.over(getattr(self.slots, name)(*args, **more))


def _as_function(function: Any) -> Callable[..., Any]:
    return lambda self, *args, **more: function(self, *args, **more)


_ALSO_METHODS = """
    squeeze swapaxes take repeat diagonal trace dot clip sum prod mean var std max min any all
    cumsum cumprod conj
"""
_METHODS = {
    **{n: _on_slots(n) for n in ("reshape", "ravel", "flatten", "transpose", "copy", "item")},
    **{name: _as_function(getattr(np, name)) for name in _ALSO_METHODS.split()},
    "astype": _astype,
    "fill": lambda self, value: self.__setitem__(..., value),
    "tolist": lambda self: [part.tolist() for part in self] if self.shape else self,
    "T": property(_on_slots("transpose")),
    "real": property(lambda self: self),
    "__copy__": _on_slots("copy"),
    "__deepcopy__": lambda self, memo: self.copy(),
}
for _name, _member in _METHODS.items():
    setattr(Recorded, _name, _member)
