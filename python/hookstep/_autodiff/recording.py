"""Records a function, and checks the tape against the function itself."""

import math
import traceback
from collections.abc import Callable, Sequence
from typing import Any

from hookstep._autodiff.array import ZERO, Recorded, Shape, adopt
from hookstep._autodiff.recorder import FINISHED, REWRITE, Recorder, RecordingError, refusal
from hookstep._base.arrays import Array, note_point

_FIRST_UNKNOWN = 2  # The slots before it hold 0 and 1.


def record(function: Callable[..., Any], unknowns: int, shapes: Sequence[Shape] = ()) -> Any:
    """The `_core.Recording` of `function(x, *parameters)`, with parameters of these shapes.

    Whatever the function raises is put down to the recording, so try it on real numbers too.
    """
    recorder = Recorder(unknowns, sum(map(math.prod, shapes)) if shapes else 0)
    first = ~_FIRST_UNKNOWN if unknowns == 1 else _FIRST_UNKNOWN
    arguments, slot = [Recorded(recorder, first, (unknowns,), unknowns)], _FIRST_UNKNOWN + unknowns
    for shape in shapes:
        size = math.prod(shape)
        arguments.append(Recorded(recorder, ~slot if size == 1 else slot, shape, size))
        slot += size
    try:
        value = adopt(recorder, function(*arguments))
        if recorder.error is None:
            return recorder.tape.finish(
                value.size, value.operand(value.shape) if value.size else ZERO
            )
    except Exception as error:
        if recorder.error is None:
            raise refusal(
                f"the function: on a recording array it raised {error!r:.200}",
                REWRITE,
                reversed(list(traceback.walk_tb(error.__traceback__))),
                recorder.note(),
            ) from error
    finally:
        recorder.tape = FINISHED
        while recorder.overwritten:
            array, contents = recorder.overwritten.pop()
            array[...] = contents
    raise recorder.error from None


def confirm(recording: Any, x: Array, actual: Array, where: str) -> None:
    """Raises unless the tape gives `actual`, the function's own value at x, to rounding."""
    if (entry := recording.first_difference(x, actual)) < 0:
        return
    taped = recording.residual(x)
    detail = f"it returns {actual.size} residuals, and its tape {taped.size}"
    if taped.size == actual.size:
        detail = f"its residual {entry} is {actual[entry]}, and its tape's is {taped[entry]}"
    raise refusal(
        f"the function: at the {where} {detail}",
        "It is random, keeps state, tests the type of x, or writes into an array that it did not "
        "make from x. Change that",
    )


def record_at(function: Callable[..., Any], x: Array) -> Any:
    """As `record`, but a fault that the function has on real numbers too comes first."""
    try:
        return record(function, x.size)
    except RecordingError as refused:
        try:
            function(x.copy())
        except Exception as error:
            note_point(error, "fun", x)
            raise error from None
        raise refused
