"""Records a function, and checks the tape against the function itself."""

from collections.abc import Callable, Sequence
from typing import Any

from hookstep import _core
from hookstep._autodiff.recorder import (
    OTHERWISE_IN_PANDAS,
    RecordingError,
    pandas_refusal,
    refusal,
)
from hookstep._autodiff.trace import Effort, as_parameters, as_row, trace
from hookstep._base.arrays import Array, note_point, returned_vector
from hookstep._base.functions import quiet_floating_point
from hookstep._base.precision import in_single

_MOST_PATHS = 256  # Enough for a mask whose edge crosses a short curve, or a loop that converges.
_EFFORTS = tuple(Effort)


class _Tracer:
    """Records the paths of `function(x, *row)`, each with the least effort that it needs."""

    def __init__(self, function: Callable[..., Any], row: Sequence[Any]) -> None:
        self._function, self._like = function, row
        self._effort, self._paths = Effort.NONE, 1
        self._refusal: RecordingError | None = None
        self._pandas: dict[str, RecordingError] | None = None

    def value(self, x: Array, row: Sequence[Any]) -> Array:
        try:
            value = self._function(x.copy(), *(entry.copy() for entry in row))
        except Exception as error:
            note_point(error, "fun", x)
            raise
        return returned_vector(value, "fun")

    def path(self, x: Array, row: Sequence[Any], check: Callable[[_core.Program], Any]) -> Any:
        """What `check` makes of the first program for which it raises no `RecordingError`. A fault
        that the function has on real numbers too comes before any refusal."""
        found = refused = None
        for effort in _EFFORTS[self._effort :]:
            if effort == self._effort + 1 and found is None:
                self.value(x, row)
            try:
                program, recorder = trace(self._function, x, row, effort)
                self._pandas = recorder.pandas
                found = check(program)
            except RecordingError as error:
                refused = error
                continue
            # Arrays of objects are slow and lose their views, so stand-ins do better.
            if effort or not recorder.unpacked:
                self._effort = effort
                break
        if found is None:
            assert refused is not None
            if self._effort == _EFFORTS[-1]:
                self.value(x, row)
            raise refused
        return found

    def __call__(self, x: Array, parameters: Array) -> _core.Program:
        """Another path, for a solve that has left the known ones. It may be on any thread."""
        row = as_row(parameters, self._like)

        def check(program: _core.Program) -> _core.Program:
            alone = _core.Recording(program, lambda x, parameters: program)
            alone.set_parameters(parameters)
            self.compare(alone, x, self.value(x, row), "on another branch")
            return program

        if self._refusal is None and self._paths >= _MOST_PATHS:
            self._refusal = refusal(
                f"more than {_MOST_PATHS} paths through the function's tests and masks",
                "Use np.where",
            )
        if self._refusal is not None:
            raise self._refusal
        try:
            with quiet_floating_point():
                program: _core.Program = self.path(x, row, check)
        except RecordingError as error:
            self._refusal = error
            raise
        self._paths += 1
        return program

    def compare(self, native: _core.Recording, x: Array, actual: Array, where: str) -> None:
        """Raises unless the tape gives the function's `actual` value, to rounding."""
        entry = native.first_difference(x, actual, False)
        # In NumPy 1, a double times an array of float32 is float32. The tape is in double.
        if entry >= 0 and (in_single(actual) == actual).all():
            entry = native.first_difference(x, actual, True)
        if entry < 0:
            return
        taped = native.residual(x)
        detail = f"it returns {actual.size} residuals, and its tape {taped.size}"
        if taped.size == actual.size:
            detail = f"its residual {entry} is {actual[entry]}, and its tape's is {taped[entry]}"
        if (suspects := self._pandas) is not None:
            named = (suspects[name] for name in OTHERWISE_IN_PANDAS if name in suspects)
            raise next(named, pandas_refusal(f"pandas' alignment by index: {where} {detail}"))
        raise refusal(
            f"the function: {where} {detail}",
            "It is random, keeps state, tests the type of x, or writes into an array that it did "
            "not make from x. Change that",
        )


class Recording:
    """The tape of `function(x, *row)`, which was begun at x and is right beside it.

    A dependence that the tape has lost does not show at the start or at the solution, because that
    unknown never moves. So the checks are also made with every unknown nudged, within the plan's
    bounds. `others` are further starts and rows to check.

    Attributes:
        is_straight: Whether the function has no branches, so that one tape serves everywhere.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        x: Array,
        plan: _core.Plan,
        row: Sequence[Any] = (),
        others: Sequence[tuple[Array, Sequence[Any]]] = (),
    ) -> None:
        self._tracer, self._plan = _Tracer(function, row), plan

        def check(program: _core.Program) -> tuple[_core.Recording, bool]:
            self.native = _core.Recording(program, self._tracer)
            if not self.confirm_beside(x, row, "at the start"):
                self.confirm(x, row, "at the start")
            for start, data in others:
                self.confirm_beside(start, data, "at the start")
            return self.native, program.is_straight()

        self.native, self.is_straight = self._tracer.path(x, row, check)

    def confirm(self, x: Array, row: Sequence[Any], where: str) -> None:
        self._compare(x, row, self._tracer.value(x, row), where)

    def confirm_beside(self, x: Array, row: Sequence[Any], where: str) -> bool:
        """False if the function raises there, as it may at the edge of its domain."""
        x = _core.nudged(x, self._plan)
        try:
            actual = self._tracer.value(x, row)
        except RecordingError:
            raise
        except Exception:
            return False
        self._compare(x, row, actual, where)
        return True

    def confirm_solution(self, x: Array, row: Sequence[Any] = ()) -> None:
        """The function's last call is at x, in case it keeps its arguments."""
        self.confirm_beside(x, row, "at the solution")
        self.confirm(x, row, "at the solution")

    def _compare(self, x: Array, row: Sequence[Any], actual: Array, where: str) -> None:
        if row:
            self.native.set_parameters(as_parameters(row, 1))
        self._tracer.compare(self.native, x, actual, where)
