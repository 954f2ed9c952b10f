"""The state of one recording, and the error for what cannot be recorded."""

import linecache
import sys
from collections.abc import Callable, Iterable
from types import FrameType
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from hookstep import _core

_LIBRARIES = ("hookstep", "numpy", "scipy", "pandas")
_GO_BETWEENS = ("._autodiff.stand_ins", "._autodiff.scipy_stand_ins", "._autodiff.translation")
REWRITE = "Write it with the operations that the manual lists"
# The first two divide by n − 1 there, and the rest skip NaN or work by columns.
OTHERWISE_IN_PANDAS = ("std", "var", "mean", "sum", "prod", "max", "min", "cumsum", "cumprod")
KEPT = "a value that was kept from an earlier call", "Keep nothing that is made from x"
ON_SPARSE = (
    "this operation on a sparse matrix",
    "Write it with products A @ u, in which A is constant",
)


class RecordingError(TypeError):
    """With `jac="autodiff"`: the function does something that a tape cannot hold.

    Example:
        >>> try:
        ...     hs.root(lambda x: np.linalg.eigvalsh(np.diag(x)) - 1, [2.0], jac="autodiff")
        ... except hs.RecordingError as error:
        ...     print(str(error).splitlines()[0])
        jac='autodiff' cannot record numpy.linalg.eigvalsh.
    """


def refusal(
    what: str, way_out: str, frames: Iterable[tuple[FrameType, int]] = ()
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
        if module.endswith(_GO_BETWEENS):
            continue
        if package == "hookstep":
            called = ""
        elif "<" not in code.co_qualname:
            called, sparse = f"{package}'s {code.co_qualname}", module.startswith("scipy.sparse._")
    if called and sparse:
        what, way_out = ON_SPARSE
    elif called.startswith(("scipy", "pandas")):
        what, way_out = f"{called}, which needs plain numbers", REWRITE
    elif called:
        what = f"{what}, inside {called}"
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


def _unchanged(value: Any) -> Any:
    return value


class Recorder:
    """What the arrays of one recording share.

    Attributes:
        tape: The operations so far; `FINISHED` once the function has returned.
        error: The first refusal. It stands even if NumPy or the function catches it.
        overwritten: The plain arrays that were given as `out`, each with its former contents.
        translate: Gives the version of a function that this recording calls.
        unpacked: Whether NumPy has taken a recorded array apart, into an array of objects.
        opened: How often a single number has been treated as an array.
        unsigned: Whether an argument is unsigned, so that whole numbers must not be negative.
        pandas: Once one of its objects is met, the refusals for the methods that were called and
            that mean something else there. They are raised only if the tape turns out wrong.
    """

    error: RecordingError | None = None
    translate: Callable[[Any], Any] = staticmethod(_unchanged)
    unpacked = unsigned = False
    opened = 0
    pandas: dict[str, RecordingError] | None = None
    _preview: _core.Preview | None = None

    def __init__(self, x: NDArray[Any], parameters: NDArray[Any]) -> None:
        self.tape: Any = _core.Tape(x.size, parameters.size)
        self.overwritten: list[tuple[NDArray[Any], NDArray[Any]]] = []
        self._inputs = x, parameters

    @property
    def is_translated(self) -> bool:
        return self.translate is not _unchanged

    def read(self, size: int, code: int) -> tuple[NDArray[Any], bool]:
        """The values at the point of the recording, and whether they are others elsewhere."""
        if self._preview is None:
            self._preview = _core.Preview(np.concatenate(self._inputs))
        return self._preview.read(self.tape, size, code)

    def finish(self) -> None:
        self.tape, self._preview, self.translate = FINISHED, None, _unchanged
        while self.overwritten:
            array, contents = self.overwritten.pop()
            array[...] = contents

    def suspect(self, method: str) -> None:
        if self.pandas is not None and method not in self.pandas:
            self.pandas[method] = pandas_refusal(f"pandas' method {method}", _callers())

    def refuse(self, what: str, way_out: str = REWRITE) -> NoReturn:
        if self.tape is FINISHED:
            raise refusal(*KEPT, _callers())
        error = refusal(what, way_out, _callers())
        self.error = self.error or error
        raise error


def pandas_refusal(what: str, frames: Iterable[tuple[FrameType, int]] = ()) -> RecordingError:
    return refusal(what, "Take the columns as arrays, with to_numpy()", frames)
