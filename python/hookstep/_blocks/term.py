"""What one call of `Problem.add` made: a function, with its unknowns and its data."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from hookstep._base.arrays import Array, real_array
from hookstep._base.functions import Function
from hookstep._blocks.unknowns import Numbers, Unknowns

Key: TypeAlias = int | str  # An argument's position or keyword.

_COUPLED = 1e-3  # Of the change in the rows that moved. An ODE solver's steps couple them by less.
_ROUNDING = 1e-11
_NOISE_MARGIN = 10


class Term:
    """Its inputs are the whole blocks of its unknowns side by side, with a row for each row.

    Attributes:
        rows: The number of residual blocks.
        height: The residuals in each.
        spans: The columns of the inputs that each of `unknowns` has.
    """

    def __init__(self, name: str, function: Function, given: dict[Key, Any], place: Array) -> None:
        """Calls the function at `place`, to learn its shape."""
        self.name, self.function, self.given = name, function, given
        self.unknowns = {key: value for key, value in given.items() if isinstance(value, Unknowns)}
        if not self.unknowns:
            raise ValueError(f"{name} has no unknowns among its arguments; lists are not searched")
        ends = np.cumsum(
            [math.prod(u._blocks.shape[1:]) * u._set.width for u in self.unknowns.values()]
        )
        self.spans = [slice(int(a), int(b)) for a, b in zip([0, *ends], ends, strict=False)]
        counts = {len(each._blocks) for each in self.unknowns.values() if each._blocks.ndim}
        if len(counts) > 1:
            listed = ", ".join(
                f"{len(u)} of {u.name}" for u in self.unknowns.values() if u._blocks.ndim
            )
            raise ValueError(f"{name} needs one block of each for each row, but is given {listed}")
        self.has_own_blocks = bool(counts)
        self.rows = self.height = 0
        if counts == {0}:
            return
        shape = self._first_call(place).shape
        self.rows, self.height = shape[0] if shape else 1, math.prod(shape[1:])
        if counts and shape[:1] != (count := counts.pop(),):
            raise ValueError(
                f"{name} returned shape {shape}; expected ({count},) or ({count}, n), a row for "
                "each of its blocks"
            )

    def selections(self) -> list[tuple[int, Numbers]]:
        """For each block of a row: its set, and its number in each row or in all."""
        found = []
        for each in self.unknowns.values():
            table = each._blocks.reshape(-1, math.prod(each._blocks.shape[1:]))
            found += [(each._set.number, column) for column in table.T]
        return found

    def caller(self) -> Function:
        """call(blocks, data): the function, on whole blocks and with other `data` for some keys.
        It is a closure so that a recording can find the function in it, and translate that."""
        name, function, given, unknowns = self.name, self.function, self.given, self.unknowns

        def call(blocks: Sequence[Any], data: dict[Key, Any]) -> Any:
            picked = {key: u._pick(b) for (key, u), b in zip(unknowns.items(), blocks, strict=True)}
            values = given | data | picked
            named = {key: value for key, value in values.items() if isinstance(key, str)}
            try:
                return function(*(values[k] for k in range(len(values) - len(named))), **named)
            except Exception as error:
                error.add_note(f"Raised in {name}")
                raise

        return call

    def _blocks_at(self, place: Array) -> list[Array]:
        return [each._gather(place) for each in self.unknowns.values()]

    def _checked_call(self, blocks: Sequence[Array]) -> Array:
        return real_array(self.caller()(blocks, {}), f"the value of {self.name}")

    def _first_call(self, place: Array) -> Array:
        """It must leave its data as they are."""
        arrays = {
            k: a for k, a in self.given.items() if type(a) is np.ndarray and a.dtype != object
        }
        before = {key: array.copy() for key, array in arrays.items()}
        value = self._checked_call(self._blocks_at(place))
        for key, array in arrays.items():
            if array.tobytes() != before[key].tobytes():
                array[...] = before[key]
                raise ValueError(f"{self.name} writes into its argument {key!r}, which is data")
        return value

    def inputs_at(self, place: Array) -> Array:
        inputs = np.empty((self.rows, self.spans[-1].stop))
        for span, blocks in zip(self.spans, self._blocks_at(place), strict=True):
            inputs[:, span] = blocks.reshape(-1, span.stop - span.start)
        return inputs

    def blocks_in(self, inputs: Any) -> list[Any]:
        """The reverse, for any number of rows."""
        return [
            inputs[:, span].reshape(len(inputs), *each._blocks.shape[1:], each._set.width)
            if each._blocks.ndim
            else inputs[0, span]
            for span, each in zip(self.spans, self.unknowns.values(), strict=True)
        ]

    def values(self, inputs: Array) -> Array:
        """With shape (rows, height)."""
        value = self._checked_call([blocks.copy() for blocks in self.blocks_in(inputs)])
        if value.size != self.rows * self.height or (value.shape or (1,))[0] != self.rows:
            raise ValueError(
                f"{self.name} returned shape {value.shape}, but {self.rows} rows of {self.height} "
                "when it was added"
            )
        return value.reshape(self.rows, self.height)

    def shared_inputs(self) -> list[bool]:
        """Whether all rows have the same, for each input."""
        pairs = zip(self.spans, self.unknowns.values(), strict=True)
        return [u._blocks.ndim == 0 for span, u in pairs for _ in range(span.start, span.stop)]

    def require_independent_rows(self, inputs: Array, nudged: Array) -> None:
        """Moves the blocks of half of the rows, in four ways, and looks at the other half."""
        if self.rows < 2 or not self.has_own_blocks:
            return
        here = self.values(inputs).copy()
        noise = _NOISE_MARGIN * np.fmax.reduce(abs(self.values(inputs) - here)) + _ROUNDING * abs(
            here
        )
        odd, drawn = np.arange(self.rows) % 2 == 1, np.random.default_rng(0).random(self.rows) < 0.5
        own = ~np.array(self.shared_inputs())
        for moved in (odd, ~odd, drawn, ~drawn):
            change = abs(self.values(np.where(moved[:, None] & own, nudged, inputs)) - here)
            allowed = _COUPLED * np.fmax.reduce(change[moved], initial=0) + noise
            for row in np.flatnonzero(~moved & (change > allowed).any(axis=1))[:1]:
                names = " or ".join({u.name: 0 for u in self.unknowns.values() if u._blocks.ndim})
                raise ValueError(
                    f"the rows of {self.name} depend on each other: row {row} changes with the "
                    f"{names} of other rows. Give each row all that it needs as arguments, as in "
                    "add(f, points[:-1], points[1:])"
                )
