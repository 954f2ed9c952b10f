"""A record with fixed, typed fields, which are both attributes and keys."""

import copy
import difflib
import math
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Self

import numpy as np

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "a string"}


def _converted(value: object, kind: type) -> object:
    """`value` as a `kind`, or None if that would change its meaning."""
    if isinstance(value, np.generic):
        value = value.item()
    if kind is str:
        return value.rstrip(" ") if isinstance(value, str) else None  # GALAHAD pads with blanks.
    if kind is bool:
        return bool(value) if isinstance(value, int) and value in (0, 1) else None
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    if isinstance(value, int):
        return kind(value) if abs(value) < 2**63 else None
    if kind is float:
        return value
    return int(value) if value.is_integer() and abs(value) < 2**63 else None


class Fields(Mapping[str, Any]):
    """The fields are the annotated class attributes and the constructor's keywords.

    Each keeps the type of its default. Assigning a mapping to a nested record updates it.
    """

    _allows_nan: ClassVar[bool] = True
    _defaults: dict[str, Any]

    def __init__(self, /, **defaults: object) -> None:
        declared = {
            name: getattr(self, name)
            for cls in reversed(type(self).__mro__)
            for name in getattr(cls, "__annotations__", ())
            if not name.startswith("_")
        }
        declared |= defaults
        vars(self).update(copy.deepcopy(declared), _defaults=declared)

    def __iter__(self) -> Iterator[str]:
        return iter(self._defaults)

    def __len__(self) -> int:
        return len(self._defaults)

    def __getitem__(self, name: str) -> Any:
        if name not in self._defaults:
            raise KeyError(self._unknown(name))
        return vars(self)[name]

    def __setitem__(self, name: str, value: object) -> None:
        if name not in self._defaults:
            raise KeyError(self._unknown(name))
        self._assign(name, value, "")

    def __setattr__(self, name: str, value: object) -> None:
        if name not in self._defaults:
            raise AttributeError(self._unknown(name))
        self._assign(name, value, "")

    def __repr__(self) -> str:
        shown = (f"{k}={'...' if isinstance(v, Fields) else repr(v)}" for k, v in self.items())
        return f"{type(self).__name__}({', '.join(shown)})"

    def __deepcopy__(self, memo: object) -> Self:
        return self.copy()

    def copy(self) -> Self:
        """A copy that shares no nested record."""
        twin = object.__new__(type(self))
        vars(twin).update(
            {k: v.copy() if isinstance(v, Fields) else v for k, v in vars(self).items()}
        )
        return twin

    def update(self, values: Mapping[str, object]) -> None:
        """Sets the fields in `values`, at any depth. A ValueError leaves all as they were."""
        self.copy()._update(values, "")
        self._update(values, "")

    def to_dict(self) -> dict[str, Any]:
        """Plain nested dicts with galahad.nls's keys, which say `_options` for `_control`."""
        return {
            _python_key(name): value.to_dict() if isinstance(value, Fields) else value
            for name, value in self.items()
        }

    def changed(self) -> dict[str, Any]:
        """The values that are not their defaults, by dotted name."""
        found: dict[str, Any] = {}
        for name, value in self.items():
            if isinstance(value, Fields):
                found |= {f"{name}.{inner}": item for inner, item in value.changed().items()}
            elif value != self._defaults[name]:
                found[name] = value
        return found

    def _replace_defaults(self, values: Mapping[float, float]) -> None:
        for name, value in self.items():
            if isinstance(value, Fields):
                value._replace_defaults(values)
            elif isinstance(value, float) and value in values:
                vars(self).update({name: values[value]})
                vars(self)["_defaults"] = self._defaults | {name: values[value]}

    def _unknown(self, name: object, path: str = "") -> str:
        close = difflib.get_close_matches(str(name), list(self), n=1)
        hint = f"; did you mean {close[0]!r}?" if close else ""
        return f"unknown field {path + str(name)!r}{hint}"

    def _update(self, values: object, path: str) -> None:
        if not isinstance(values, Mapping):
            raise ValueError(f"{path[:-1] or 'the fields'} must be a dict, not {values!r:.60}")
        names = {key: name for name in self for key in (name, _python_key(name))}
        for key, value in values.items():
            if key not in names:
                raise ValueError(self._unknown(key, path))
            self._assign(names[key], value, path)

    def _assign(self, name: str, value: object, path: str) -> None:
        current = vars(self)[name]
        if isinstance(current, Fields):
            current.copy()._update(value, f"{path}{name}.")
            current._update(value, f"{path}{name}.")
            return
        new = _converted(value, type(current))
        if new is None or (isinstance(new, float) and math.isnan(new) and not self._allows_nan):
            raise ValueError(f"{path}{name} must be {_KINDS[type(current)]}, not {value!r:.60}")
        vars(self)[name] = new


class Settings(Fields):
    """Fields that a user sets, where NaN can only be a mistake."""

    _allows_nan = False


class Reader:
    """Gives the controls below `path` by dotted name, and notes which are read, as the others can
    have no effect."""

    def __init__(self, control: Settings) -> None:
        self._control, self._changed, self._read = control, control.changed(), set[str]()
        self.path = ""

    def __call__(self, name: str) -> Any:
        self.note(name)
        return self.peek(name)

    def peek(self, name: str) -> Any:
        """The value, with no note that it acts."""
        value: Any = self._control
        for part in (self.path + name).split("."):
            value = value[part]
        return value

    def note(self, *names: str) -> None:
        self._read.update(self.path + name for name in names)

    def forget(self, name: str) -> None:
        self._read.discard(self.path + name)

    def is_changed(self, name: str) -> bool:
        return self.path + name in self._changed

    def within(self, path: str) -> "Reader":
        """A reader of a nested record, which shares its notes with this one."""
        nested = copy.copy(self)
        nested.path += path
        return nested

    def idle(self) -> list[str]:
        """The controls that were changed and not read."""
        return [name for name in self._changed if name not in self._read]


def _python_key(name: str) -> str:
    is_record = name.endswith("_control") and name != "pivot_control"
    return name.removesuffix("control") + "options" if is_record else name
