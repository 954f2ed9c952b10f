"""The state of one recording, and the error for what cannot be recorded."""

import linecache
import sys
from collections.abc import Iterable
from types import FrameType
from typing import Any, NoReturn

from numpy.typing import NDArray

from hookstep import _core

_LIBRARIES = ("hookstep", "numpy", "scipy", "pandas")
_OBJECTS = (
    "The function makes an array of objects (np.array, np.asarray or a list of recorded values), "
    "on which little but arithmetic works. Drop np.asarray(x), and join values with np.stack or "
    "np.block."
)
REWRITE = "Write it with the operations that the manual lists"
KEPT = "a value that was kept from an earlier call", "Keep nothing that is made from x"
ON_SPARSE = (
    "this operation on a sparse matrix",
    "Write it with products A @ u, in which A is constant",
)


class RecordingError(TypeError):
    """With `jac="autodiff"`: the function does something that a tape cannot hold.

    Example:
        >>> try:
        ...     hs.root(lambda x: x - 1 if x[0] > 0 else x, [2.0], jac="autodiff")
        ... except hs.RecordingError as error:
        ...     print(str(error).splitlines()[0])
        jac='autodiff' cannot record a test of a value (if, while, and, or, max, min).
    """


def refusal(
    what: str, way_out: str, frames: Iterable[tuple[FrameType, int]] = (), note: str = ""
) -> RecordingError:
    """It names the first of `frames` that is the user's, and the library function called there."""
    lines, called, sparse = [], "", False
    for frame, number in frames:
        code, module = frame.f_code, str(frame.f_globals.get("__name__"))
        package = module.partition(".")[0]
        if package not in _LIBRARIES:
            lines.append(f'  File "{code.co_filename}", line {number}, in {code.co_name}')
            if text := linecache.getline(code.co_filename, number, frame.f_globals).strip():
                lines.append(f"    {text}")
            break
        if package == "hookstep":
            called = ""
        elif "<" not in code.co_qualname:
            called, sparse = f"{package}'s {code.co_qualname}", module.startswith("scipy.sparse._")
    if called and sparse:
        what, way_out = ON_SPARSE
    elif called.startswith(("scipy", "pandas")):
        what, way_out, note = f"{called}, which needs plain numbers", REWRITE, ""
    elif called:
        what = f"{what}, inside {called}"
    lines += [note] if note else []
    lines.append(f"{way_out}, or leave jac out to use differences.")
    return RecordingError("\n".join([f"jac='autodiff' cannot record {what}.", *lines]))


def _callers() -> Iterable[tuple[FrameType, int]]:
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        yield frame, frame.f_lineno
        frame = frame.f_back


class _Finished:
    """Takes the tape's place, in case the function has kept one of its arrays."""

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):
            raise AttributeError(name)
        raise refusal(*KEPT, _callers())


FINISHED = _Finished()


class Recorder:
    """What the arrays of one recording share.

    Attributes:
        tape: The operations so far; `FINISHED` once the function has returned.
        error: The first refusal. It stands even if NumPy or the function catches it.
        overwritten: The plain arrays that were given as `out`, each with its former contents.
        unpacked: Whether NumPy has made an array of objects from recorded values.
    """

    __slots__ = ("error", "overwritten", "tape", "unpacked")

    def __init__(self, unknowns: int, parameters: int) -> None:
        self.tape: Any = _core.Tape(unknowns, parameters)
        self.error: RecordingError | None = None
        self.overwritten: list[tuple[NDArray[Any], NDArray[Any]]] = []
        self.unpacked = False

    def note(self) -> str:
        """For a failure that an array of objects may have caused."""
        return _OBJECTS if self.unpacked else ""

    def refuse(self, what: str, way_out: str = REWRITE, note: str = "") -> NoReturn:
        if self.tape is FINISHED:
            raise refusal(*KEPT, _callers())
        error = refusal(what, way_out, _callers(), note)
        self.error = self.error or error
        raise error
