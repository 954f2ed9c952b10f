"""What a solution remembers of its problem: where the blocks lie, and what things are called."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple, Self

import numpy as np

from hookstep._base.arrays import Array
from hookstep._blocks.unknowns import BlockSet, Numbers, Unknowns


class TermLayout(NamedTuple):
    name: str
    rows: int
    height: int
    selections: list[tuple[int, Numbers]]  # See `Term.selections`.


@dataclass(frozen=True)
class Layout:
    sets: tuple[BlockSet, ...]
    terms: tuple[TermLayout, ...]

    def set_of(self, unknowns: Unknowns) -> BlockSet:
        if unknowns._set.problem != self.sets[0].problem:
            raise ValueError(f"{unknowns.name} belongs to another problem")
        if unknowns._set.number >= len(self.sets):
            raise ValueError(f"{unknowns.name} was added after this solve")
        return self.sets[unknowns._set.number]

    @cached_property
    def _first_residuals(self) -> list[int]:
        return [0, *accumulate(term.rows * term.height for term in self.terms)]

    def residual_name(self, i: int, with_blocks: bool = False) -> str:
        number = bisect_right(self._first_residuals, i) - 1
        name, rows, height, selections = self.terms[number]
        row, entry = divmod(i - self._first_residuals[number], height)
        label = name + f"[{row}]" * (rows > 1) + f"[{entry}]" * (height > 1)
        blocks = (self.sets[k].label(numbers[row % len(numbers)]) for k, numbers in selections)
        return f"{label} (of {', '.join(blocks)})" if with_blocks else label

    def unknown_names(self, columns: list[int]) -> dict[int, str]:
        """As "camera[3][6]": the block, and the entry of its step."""
        return {
            int(each.columns[block, k]): each.label(block) + f"[{k}]" * bool(each.shape)
            for each in self.sets
            for block, k in np.argwhere(np.isin(each.columns, columns))
        }

    def stored(self) -> dict[str, Any]:
        """Built-in types and arrays only."""
        return {
            "sets": [vars(replace(each, start=None)) for each in self.sets],
            "terms": [tuple(term) for term in self.terms],
        }

    @classmethod
    def restored(cls, stored: dict[str, Any], place: Array) -> Self:
        sets = tuple(BlockSet(**each) for each in stored["sets"])
        for each in sets:
            each.start = each.values_in(place).reshape(each.shape)
        return cls(sets, tuple(TermLayout(*term) for term in stored["terms"]))
