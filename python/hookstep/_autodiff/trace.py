"""One call of a function on recording arrays."""

import math
import traceback
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from hookstep import _core
from hookstep._autodiff.array import BOOL, FLOAT, INT, ZERO, NeedsComplex, Recorded, adopt
from hookstep._autodiff.complexes import Complex
from hookstep._autodiff.recorder import REWRITE, Recorder, pandas_refusal, refusal
from hookstep._autodiff.translation import Translator
from hookstep._base.arrays import Array

_FIRST_UNKNOWN = 2  # The slots before it hold 0 and 1.
_TYPES = {"b": BOOL, "i": INT, "u": INT}
_NO_PARAMETERS = np.empty(0)


class Effort(IntEnum):
    """How far the function is changed for the call. Each takes longer than the one before."""

    NONE = 0
    STAND_INS = 1
    ALL_ARRAYS = 2


def as_parameters(tables: Sequence[Any], count: int) -> Array:
    """The tape's parameters, with a row for each of the tables'. Real parts precede imaginary."""
    parts = [p for t in tables for p in ((t.real, t.imag) if t.dtype.kind == "c" else (t,))]
    flat = [part.reshape(count, -1) for part in parts]
    return (
        np.asarray(flat[0], FLOAT) if len(flat) == 1 else np.hstack([np.empty((count, 0)), *flat])
    )


def as_row(parameters: Array, like: Sequence[Any]) -> list[Any]:
    """The reverse, for one row."""
    row = []
    for model in like:
        value, parameters = np.split(parameters, [model.size * (1 + (model.dtype.kind == "c"))])
        if model.dtype.kind == "c":
            value = value[: model.size] + 1j * value[model.size :]
        row.append(value.reshape(model.shape).astype(model.dtype)[()])
    return row


def _arguments(recorder: Recorder, x: Array, row: Sequence[Any]) -> list[Any]:
    slot = _FIRST_UNKNOWN

    def take(shape: tuple[int, ...], dtype: Any = FLOAT) -> Recorded:
        nonlocal slot
        first, slot = slot, slot + (size := math.prod(shape))
        return Recorded(recorder, ~first if size == 1 else first, shape, size, dtype)

    arguments: list[Any] = [take(x.shape)]
    for value in row:
        recorder.unsigned |= value.dtype.kind == "u"
        part = take(value.shape, _TYPES.get(value.dtype.kind, FLOAT))
        arguments.append(Complex(part, take(value.shape)) if value.dtype.kind == "c" else part)
    return arguments


def trace(
    function: Callable[..., Any], x: Array, row: Sequence[Any], effort: Effort
) -> tuple[_core.Program, Recorder]:
    """The path that `function(x, *row)` takes. Whatever it raises is put down to the recording, so
    try it on real numbers too."""
    recorder = Recorder(x, as_parameters(row, 1)[0] if row else _NO_PARAMETERS)
    try:
        if effort:
            recorder.translate = Translator(recorder, effort == Effort.ALL_ARRAYS)
        value = adopt(recorder, recorder.translate(function)(*_arguments(recorder, x, row)))
        if recorder.error is None:
            output = value.operand(value.shape) if value.size else ZERO
            return recorder.tape.finish(value.size, output), recorder
    except Exception as error:
        if recorder.error is None:
            frames = reversed(list(traceback.walk_tb(error.__traceback__)))
            if isinstance(error, NeedsComplex):
                raise refusal("complex numbers in this place", REWRITE, frames) from None
            in_pandas = recorder.pandas is not None
            if in_pandas and isinstance(error, AttributeError) and type(error.obj) is Recorded:
                raise pandas_refusal(f"pandas' method {error.name}", frames) from None
            what = f"the function: on a recording array it raised {error!r:.200}"
            raise refusal(what, REWRITE, frames) from error
    finally:
        recorder.finish()
    raise recorder.error from None
