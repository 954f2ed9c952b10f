"""Blocks of unknowns, and selections from them."""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from hookstep._base.arrays import Array, real_array

Numbers = NDArray[np.intp]


@dataclass(eq=False)
class BlockSet:
    """What one call of `Problem.unknowns` made. A place is the values of all sets, end to end.

    Attributes:
        problem: Tells problems apart, in pickles too.
        columns: For each block and each entry of its step, the Jacobian's column, or -1 if fixed.
        start: The caller's own object, which each solve reads again.
    """

    problem: str
    number: int
    name: str
    shape: tuple[int, ...]
    first_value: int
    columns: NDArray[np.intc]
    start: Any

    @property
    def width(self) -> int:
        return self.shape[-1] if self.shape else 1

    def values_in(self, place: Array) -> Array:
        """A view, with a row for each block."""
        end = self.first_value + len(self.columns) * self.width
        return place[self.first_value : end].reshape(-1, self.width)

    def read_start(self, start: object) -> Array:
        array = real_array(start, f"the start of {self.name}")
        if array.shape != self.shape:
            raise ValueError(
                f"the start of {self.name} has shape {array.shape}; expected {self.shape}"
            )
        return array.reshape(-1, self.width)

    def label(self, block: int) -> str:
        return f"{self.name}[{block}]" if len(self.shape) == 2 else self.name


def _indexed(array: NDArray[Any], index: object, name: str) -> NDArray[Any]:
    if isinstance(index, list) and not index:
        index = np.empty(0, int)
    try:
        return np.asarray(array[index])  # type: ignore[call-overload]
    except IndexError as error:
        raise IndexError(f"{name}: {error}") from None


class Unknowns:
    """Blocks of unknowns, as `Problem.unknowns` returns them. Index it like its start.

    `cameras[by]` gives each row of a term its own block, and `cameras[3]` gives all rows the same
    one. `points[corners]`, with a 2-D index, gives each row several. `poses[a, :3]` passes on some
    entries only.

    Example:
        >>> points = hs.Problem().unknowns(np.zeros((5, 3)), name="point")
        >>> points[[0, 4]], points[2].shape
        (<Unknowns point, shape (2, 3)>, (3,))
    """

    def __init__(self, of: BlockSet, blocks: Numbers, entries: Numbers | None = None) -> None:
        self._set, self._blocks, self._entries = of, blocks, entries

    @classmethod
    def _all(cls, of: BlockSet) -> "Unknowns":
        if len(of.shape) == 2:
            return cls(of, np.arange(of.shape[0]))
        return cls(of, np.zeros((), np.intp), None if of.shape else np.zeros((), np.intp))

    @property
    def name(self) -> str:
        """What messages call them."""
        return self._set.name

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the array which a function is given."""
        entries = (self._set.width,) if self._entries is None else self._entries.shape
        return (*self._blocks.shape, *entries)

    @property
    def start(self) -> Array:
        """Where the next solve begins. Setting it leaves the array that was given unchanged."""
        values: Array = self._pick(self._set.read_start(self._set.start)[self._blocks]).copy()
        values.flags.writeable = False  # Writing into this copy would have no effect.
        return values

    @start.setter
    def start(self, value: object) -> None:
        given = real_array(value, f"the start of {self.name}")
        if given.shape != self.shape:
            raise ValueError(f"the start of {self!r} cannot have shape {given.shape}")
        whole = self._set.read_start(self._set.start).copy()
        whole.flat[self._pick(np.arange(whole.size).reshape(whole.shape)[self._blocks])] = given
        self._set.start = whole.reshape(self._set.shape)

    def _pick(self, blocks: Any) -> Any:
        """From whole blocks, the entries that were asked for."""
        return blocks if self._entries is None else blocks[..., self._entries]

    def _gather(self, place: Array) -> Array:
        """A copy of the whole blocks."""
        return self._set.values_in(place).take(self._blocks, axis=0)

    def __getitem__(self, index: Any) -> "Unknowns":
        entries = self._entries
        if self._blocks.ndim == 0:
            entries = np.arange(self._set.width) if entries is None else entries
            return Unknowns(self._set, self._blocks, _indexed(entries, index, self.name))
        if not isinstance(index, tuple):
            return Unknowns(self._set, _indexed(self._blocks, index, self.name), entries)
        if len(index) != 2 or self._blocks.ndim > 1 or not isinstance(index[1], slice | int):
            raise IndexError(f"{self.name} takes an index for its blocks, then a number or a slice")
        entries = np.arange(self._set.width) if entries is None else entries
        blocks = _indexed(self._blocks, index[0], self.name)
        return Unknowns(self._set, blocks, _indexed(entries, index[1], self.name))

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError(f"{self.name} is a single number, and has no length")
        return self.shape[0]

    def __array__(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError(
            f"{self.name} has no values yet: give it to add as an argument of its own, or read "
            "solution[...] or its start"
        )

    def __repr__(self) -> str:
        return f"<Unknowns {self.name}, shape {self.shape}>"
