"""The functions that make recorded arrays, and those that only move their entries."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hookstep._autodiff.array import (
    BOOL,
    FLOAT,
    FUNCTIONS,
    INT,
    ZERO,
    Recorded,
    adopt,
    as_whole,
    plain_key,
    widest,
)
from hookstep._autodiff.complexes import COMPLEX, Complex, adopt_any, pair
from hookstep._autodiff.recorder import Recorder


def _slots(recorder: Recorder, value: Any, arrays: list[Recorded]) -> Any:
    """The slots of `value`, nested as it is. Its parts are added to `arrays`."""
    if (type(value) is list or type(value) is tuple) and value:  # NumPy takes [] for floats.
        return type(value)([_slots(recorder, part, arrays) for part in value])
    arrays.append(array := adopt(recorder, value))
    return array.slot_or_slots()


def _moved(function: Any, data: Any, recorder: Recorder, *args: Any, **keywords: Any) -> Any:
    """Calls a function that only moves entries, on their slots. `data` has the position and name
    of each argument that holds entries, or is None for all positions. Slot 0 serves for zeros."""
    if keywords and (
        np.dtype(keywords.pop("dtype", None)) != FLOAT or keywords.get("out") is not None
    ):
        recorder.refuse(f"{function.__name__} with dtype or out", "Drop that keyword")
    arrays: list[Recorded] = []
    given = list(args)
    for k, value in enumerate(args):
        given[k] = (
            _slots(recorder, value, arrays) if data is None or k in data else plain_key(value)
        )
    for name, value in keywords.items():
        keywords[name] = (
            _slots(recorder, value, arrays) if name in (data or ()) else plain_key(value)
        )
    model = widest(arrays)
    found = function(*given, **keywords)
    return (
        type(found)(map(model.over, found)) if type(found) in (list, tuple) else model.over(found)
    )


_ONLY_MOVE = """
    reshape ravel transpose squeeze expand_dims flip fliplr flipud roll rot90 tile repeat take
    take_along_axis broadcast_to moveaxis rollaxis swapaxes diagonal diag diagflat tril triu
    delete copy resize split array_split hsplit vsplit dsplit concatenate stack hstack vstack
    dstack column_stack block real unstack matrix_transpose
"""
_FIRST = (0, "a", "m", "x", "v", "A", "arr", "ary", "array", "arrays", "tup")
MOVING: dict[Any, Any] = {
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


def zeros(recorder: Recorder, shape: Any) -> Any:
    sizes = np.empty(shape, []).shape  # NumPy reads the shape; the array takes no memory.
    return Recorded(recorder, ZERO, sizes, math.prod(sizes))


def _full(
    recorder: Recorder,
    shape: Any,
    fill_value: Any,
    dtype: Any = None,
    order: Any = "C",
    device: Any = None,
) -> Any:
    """Masks and indices stay plain arrays, so that they can index."""
    if dtype is not None and np.dtype(dtype).kind in "biu":
        return np.full(shape, fill_value, dtype, order)
    if dtype is not None and np.dtype(dtype) == COMPLEX:
        both = Complex(zeros(recorder, shape), zeros(recorder, shape))
        both[...] = fill_value
        return both
    if dtype is not None and np.dtype(dtype) != FLOAT:
        recorder.refuse("an array of a type other than float64", "Drop dtype")
    array = zeros(recorder, shape)
    if order == "F":
        array = array.over(array.slots.copy(order))
    if type(fill_value) is not int or fill_value != 0:
        array[...] = fill_value
    return array


def _filled(value: int) -> Callable[..., Any]:
    return lambda recorder, shape, *args, **more: _full(recorder, shape, value, *args, **more)


def _like(make: Callable[..., Any]) -> Callable[..., Any]:
    def rule(recorder: Recorder, a: Any, *args: Any, shape: Any = None, **more: Any) -> Any:
        made = make(recorder, a.shape if shape is None else shape, *args, **more)
        return made if more.get("dtype") is not None or args else astype(made, a.dtype, False)

    return rule


def astype(self: Any, dtype: Any, copy: bool = True) -> Any:
    wanted = np.dtype(dtype)
    if wanted == self.dtype:
        return +self if copy else self
    if wanted == BOOL:
        return self != 0
    if wanted == COMPLEX:
        return pair(self.recorder, self, None)
    if wanted == INT and type(self) is Recorded:
        return as_whole(np.trunc(self))
    if (wanted != FLOAT and self.dtype is not BOOL) or type(self) is Complex:
        self.recorder.refuse(f"a conversion of {self.dtype} to {wanted}", "Keep to float64")
    floats = self.frozen()
    floats.dtype = FLOAT
    return floats


def to_array(copy: bool, recorder: Recorder, value: Any, dtype: Any = None) -> Any:
    array = adopt_any(recorder, value)
    return astype(array, array.dtype if dtype is None else dtype, copy)


def _target(recorder: Recorder, array: Any) -> Any:
    if type(array) not in (Recorded, Complex):
        recorder.refuse(
            "a write into a plain array", "Make it with np.zeros_like(p, shape=m) for an unknown p"
        )
    return array


def _copyto(recorder: Recorder, dst: Any, src: Any, casting: Any = None, where: Any = True) -> None:
    _target(recorder, dst)[...] = src if where is True else np.where(where, src, dst)


def _fill_diagonal(recorder: Recorder, a: Any, val: Any, wrap: bool = False) -> None:
    np.fill_diagonal(_target(recorder, a).slots, adopt(recorder, val).slots, wrap)


FUNCTIONS.update({function: partial(_moved, function, data) for function, data in MOVING.items()})
FUNCTIONS.update(
    {
        np.pad: _pad,
        np.copyto: _copyto,
        np.fill_diagonal: _fill_diagonal,
        np.array: partial(to_array, True),
        np.asarray: partial(to_array, False),
        np.full: _full,
        np.full_like: _like(_full),
        np.zeros: _filled(0),
        np.empty: _filled(0),
        np.ones: _filled(1),
        np.zeros_like: _like(_filled(0)),
        np.empty_like: _like(_filled(0)),
        np.ones_like: _like(_filled(1)),
        np.imag: lambda recorder, x: zeros(recorder, x.shape),
        np.shape: lambda recorder, a: a.shape,
        np.ndim: lambda recorder, a: a.ndim,
        np.size: lambda recorder, a, axis=None: np.size(a.slots, axis),
        np.result_type: lambda recorder, *parts: np.result_type(
            *(part.dtype if type(part) is Recorded else part for part in parts)
        ),
        np.iscomplexobj: lambda recorder, x: False,
        np.isrealobj: lambda recorder, x: True,
    }
)
