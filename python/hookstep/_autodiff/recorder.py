"""The state of one recording, and the error for what cannot be recorded."""

import linecache
import sys
from collections.abc import Iterable
from types import FrameType
from typing import Any, NoReturn

from numpy.typing import NDArray

from hookstep import _core

_LIBRARIES = ("hookstep", "numpy", "scipy", "pandas")


class RecordingError(TypeError):
    """With `jac="autodiff"`: the function does something that a tape cannot hold.

    Example:
        >>> try:
        ...     hs.root(lambda x: x - 1 if x[0] > 0 else x, [2.0], jac="autodiff")
        ... except hs.RecordingError as error:
        ...     print(str(error).splitlines()[0])
        jac='autodiff' cannot record a test of a value (if, while, and, or, max, min).
    """


RecordingError.__module__ = "hookstep"


def refusal(
    what: str, way_out: str, frames: Iterable[tuple[FrameType, int]] = ()
) -> RecordingError:
    """It names the first of `frames` that is the user's."""
    lines = [f"jac='autodiff' cannot record {what}."]
    for frame, number in frames:
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in _LIBRARIES:
            code = frame.f_code
            lines.append(f'  File "{code.co_filename}", line {number}, in {code.co_name}')
            if text := linecache.getline(code.co_filename, number, frame.f_globals).strip():
                lines.append(f"    {text}")
            break
    lines.append(f"{way_out}, or leave jac out to use differences.")
    return RecordingError("\n".join(lines))


def _callers() -> Iterable[tuple[FrameType, int]]:
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        yield frame, frame.f_lineno
        frame = frame.f_back


class Recorder:
    """What the arrays of one recording share.

    Attributes:
        tape: The operations so far; None once the function has returned.
        error: The first refusal. It stands even if NumPy or the function catches it.
        overwritten: The plain arrays that were given as `out`, each with its former contents.
    """

    __slots__ = ("error", "overwritten", "tape")

    def __init__(self, unknowns: int, parameters: int) -> None:
        self.tape: Any = _core.Tape(unknowns, parameters)
        self.error: RecordingError | None = None
        self.overwritten: list[tuple[NDArray[Any], NDArray[Any]]] = []

    def refuse(self, what: str, way_out: str) -> NoReturn:
        error = refusal(what, way_out, _callers())
        self.error = self.error or error
        raise error
