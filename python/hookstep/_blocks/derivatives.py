"""Where a term's values and slopes come from: a tape of one row, a tape of all, or differences."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from hookstep import _core
from hookstep._autodiff import Recording, RecordingError, as_parameters
from hookstep._base.arrays import Array
from hookstep._blocks.term import Key, Term
from hookstep._engine.bounds import Box
from hookstep._engine.call import Call

# An array that all rows share is copied for each row of a tape with branches. So beyond this many
# entries, and as many again for each residual of a row, it is part of the recording.
_SHARED_ENTRIES, _SHARED_FOR_EACH = 1000, 10


class Start(NamedTuple):
    """Places: the start, one with every value nudged, and the bounds if there are any."""

    place: Array
    nudged: Array
    box: Box | None


def _arrays(term: Term) -> dict[Key, Any]:
    plain = {key: value for key, value in term.given.items() if type(value) is np.ndarray}
    return {
        key: value for key, value in plain.items() if value.size and value.dtype.kind in "fciub"
    }


def _record(
    function: Callable[..., Any], pack: Callable[[Array], Array], start: Start, data: list[Any]
) -> Recording:
    x = pack(start.place)
    bounds = start.box and tuple(map(pack, start.box))
    return Recording(function, x, Call(goal="blocks", fun=abs, bounds=bounds).plan(x).native, data)


class _OneRow:
    """Records the first row. An array with a row for each of the term's is taken to be theirs."""

    def __init__(self, term: Term, start: Start) -> None:
        arrays, most = _arrays(term), _SHARED_ENTRIES + _SHARED_FOR_EACH * term.height
        self._term = term
        self._own = {key: a for key, a in arrays.items() if a.shape[:1] == (term.rows,)}
        self._shared = {
            key: a
            for key, a in arrays.items()
            if key not in self._own and a.dtype.kind in "fc" and a.size <= most
        }
        keys, call, blocks_in = [*self._own, *self._shared], term.caller(), term.blocks_in

        def row(x: Any, *data: Any) -> Any:
            value = call(blocks_in(x[None]), dict(zip(keys, data, strict=True)))
            return np.reshape(value, term.height)

        data = [*(array[:1] for array in self._own.values()), *self._shared.values()]
        recording = _record(row, lambda place: term.inputs_at(place)[0], start, data)
        self.is_straight = recording.is_straight
        self.native = _core.RecordedRows(recording.native)
        self.confirm(start.nudged)

    def confirm(self, place: Array) -> None:
        """Reads the data again. Raises unless the tape is right at `place`."""
        term = self._term
        own, shared = list(self._own.values()), list(self._shared.values())
        self.native.set_data(as_parameters(own, term.rows), as_parameters(shared, 1))
        inputs = term.inputs_at(place)
        if (row := self.native.first_difference(inputs, term.values(inputs))) >= 0:
            raise RecordingError(f"row {row} of {term.name} is not what its first row's tape gives")


class _AllRows:
    """Records the whole term. With `reads_data`, its arrays of floats can change on one tape."""

    def __init__(self, term: Term, start: Start, reads_data: bool) -> None:
        self._term = term
        arrays = _arrays(term).items()
        self._data = {key: a for key, a in arrays if reads_data and a.dtype.kind in "fc"}
        keys, call, blocks_in = list(self._data), term.caller(), term.blocks_in
        shared = term.shared_inputs()
        lengths = np.where(shared, 1, term.rows)
        # Where each input lies in the tape's x.
        self._places = places = (
            np.cumsum(lengths) - lengths + np.arange(term.rows)[:, None] % lengths
        )

        def whole(x: Any, *data: Any) -> Any:
            return np.ravel(call(blocks_in(x[places]), dict(zip(keys, data, strict=True))))

        self._recording = _record(whole, self._packed, start, list(self._data.values()))
        self.is_straight = self._recording.is_straight
        self.native = _core.RowFunction.recorded(self._recording.native, shared)

    def _packed(self, place: Array) -> Array:
        x = np.empty(self._places[-1, -1] + 1)
        x[self._places] = self._term.inputs_at(place)
        return x

    def confirm(self, place: Array) -> None:
        self._recording.confirm(self._packed(place), list(self._data.values()), "in this solve")


class Derivatives:
    """Keeps a term's recording from solve to solve, for as long as it gives the function's values.

    Attributes:
        tape: None for differences.
    """

    def __init__(self, term: Term) -> None:
        self._term = term
        self.tape: _OneRow | _AllRows | None = None
        self._refusal: RecordingError | None = None
        self._independent = False

    def _check_rows(self, start: Start) -> None:
        if not self._independent:
            term = self._term
            term.require_independent_rows(term.inputs_at(start.place), term.inputs_at(start.nudged))
            self._independent = True

    def _record(self, start: Start) -> _OneRow | _AllRows | None:
        if self._term.has_own_blocks:
            with suppress(Exception):  # It was never promised that the function takes a single row.
                return _OneRow(self._term, start)
        self._check_rows(start)
        for reads_data in (True, False) if _arrays(self._term) else (False,):
            try:
                return _AllRows(self._term, start, reads_data)
            except RecordingError as error:
                refusal = error
        self._refusal = refusal
        return None

    def mismatch_at(self, place: Array) -> RecordingError | None:
        try:
            if self.tape is not None:
                self.tape.confirm(place)
        except RecordingError as error:
            return error
        return None

    def give_up(self, error: RecordingError) -> None:
        """From now on it is differenced."""
        self.tape, self._refusal = None, error

    def function(self, start: Start, jac: str, diff_step: float | None) -> _core.RowFunction:
        """`jac` is "auto", "autodiff" or a scheme of differences."""
        term = self._term
        if jac in ("auto", "autodiff"):
            if self._refusal is None and (self.tape is None or self.mismatch_at(start.place)):
                self.tape = self._record(start)
            if self.tape is not None:
                return self.tape.native
            if jac == "autodiff":
                raise RecordingError(f"In {term.name}: {self._refusal}")
        self.tape = None
        self._check_rows(start)

        def values(inputs: Array) -> Array:
            return term.values(inputs.reshape(-1, term.rows).T).ravel()

        scheme = _core.Scheme["adaptive" if jac == "auto" else jac]
        return _core.RowFunction.differenced(values, scheme, diff_step)
