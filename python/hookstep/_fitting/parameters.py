"""A model's parameters: their names, starts and bounds, and which of them are fixed."""

import inspect
import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hookstep._base import checks
from hookstep._base.arrays import Array, real_array, real_vector
from hookstep._engine.bounds import read_pair, read_sides


@dataclass(frozen=True)
class Parameters:
    """One entry for each parameter. A fixed one has equal bounds."""

    names: tuple[str, ...]
    start: Array
    lower: Array
    upper: Array

    @property
    def free(self) -> NDArray[np.bool_]:
        return self.lower < self.upper


def read_parameters(model: Callable[..., Any], p0: Any, bounds: Any, fixed: Any) -> Parameters:
    by_name = _as_mapping(p0)
    listed = None if p0 is None or by_name is not None else real_array(p0, "p0").reshape(-1)
    names, defaults = _signature(model, None if listed is None else listed.size)
    lower, upper = _bounds(bounds, names)

    start = _inside(defaults, lower, upper) if listed is None else listed.copy()
    for key, value in (by_name or {}).items():
        start[_index("p0", key, names)] = _number(f"p0[{key!r}]", value)
    sources = ["p0"] * len(names)
    held = _fixed(fixed, names)
    for j, value in held.items():
        if value is not None:
            start[j], sources[j] = value, "fixed"
        elif listed is None and np.isnan(defaults[j]) and not {j, names[j]} & set(by_name or ()):
            raise ValueError(f"fixed holds {names[j]!r}, but p0 gives it no value")
    for j, name in enumerate(names):
        if not (np.isfinite(start[j]) and lower[j] <= start[j] <= upper[j]):
            raise bad_start(f"{sources[j]}[{j}] ({name!r})", start[j], lower[j], upper[j])
    lower[list(held)] = upper[list(held)] = start[list(held)]
    if (lower == upper).all():
        raise ValueError("fixed and bounds leave no parameter to fit")
    return Parameters(names, start, lower, upper)


def bad_start(subject: str, value: float, lower: float, upper: float) -> ValueError:
    if not np.isfinite(value):
        return ValueError(f"{subject} is {value}; expected a finite number")
    return ValueError(f"{subject} is {value}, outside its bounds [{lower}, {upper}]")


def read_rows(
    model: Callable[..., Any], p0: Array, bounds: Any, fixed: Any
) -> tuple[Parameters, Array]:
    """For a start in each row: what the rows share, and the starts with the fixed values in place.

    A row that is not finite, or is outside the bounds, is left for its own solve to refuse.
    """
    names = _signature(model, p0.shape[1])[0]
    lower, upper = _bounds(bounds, names)
    given = {j: value for j, value in _fixed(fixed, names).items() if value is not None}
    given |= {int(j): lower[j] for j in np.flatnonzero(lower == upper)}
    if given:
        p0 = p0.copy()
        p0[:, list(given)] = list(given.values())
    valid = np.clip(np.nan_to_num(p0[0], nan=0, posinf=0, neginf=0), lower, upper)
    return read_parameters(model, valid, bounds, fixed), p0


def _as_mapping(value: Any) -> dict[Any, Any] | None:
    """A pandas Series counts as a mapping only if names label it."""
    if not hasattr(value, "items"):
        return None
    mapping = dict(value.items())
    return None if hasattr(value, "iloc") and not any(type(k) is str for k in mapping) else mapping


def _number(subject: str, value: object) -> float:
    vector = real_vector(value, subject)
    if vector.size != 1:
        raise ValueError(f"{subject} has {vector.size} entries; expected one number")
    return float(vector[0])


def _signature(model: Callable[..., Any], count: int | None) -> tuple[tuple[str, ...], Array]:
    """The names after the first, and their defaults or NaN. `count` is the length of `p0`."""
    try:
        arguments = list(inspect.signature(model).parameters.values())
    except (TypeError, ValueError):
        arguments = [inspect.Parameter("p", inspect.Parameter.VAR_POSITIONAL)]
    named = [a for a in arguments if a.kind in (a.POSITIONAL_ONLY, a.POSITIONAL_OR_KEYWORD)][1:]
    rest = next((a.name for a in arguments if a.kind == a.VAR_POSITIONAL), None)
    defaults = [
        float(a.default)
        if isinstance(a.default, numbers.Real) and not isinstance(a.default, bool)
        else np.nan
        for a in named
    ]
    required = sum(a.default is a.empty for a in named)
    if count is None:  # A default that is no number marks an option, and ends the parameters.
        count = next((j for j in range(required, len(named)) if np.isnan(defaults[j])), len(named))
        if count == 0:
            raise ValueError(
                "the signature of model names no parameters: write model(x, a, b, ...), or give "
                "p0 as a list"
            )
    elif count == 0:
        raise ValueError("p0 is empty; expected a start for each parameter")
    elif count < required or (count > len(named) and rest is None):
        taken = ", ".join(a.name for a in named)
        raise ValueError(f"p0 has {count} entries, but model takes {len(named)} after x: {taken}")
    names = [a.name for a in named] + [f"{rest}[{k}]" for k in range(count - len(named))]
    return tuple(names[:count]), np.array((defaults + [np.nan] * count)[:count])


def _index(argument: str, key: object, names: tuple[str, ...]) -> int:
    if isinstance(key, str):
        return names.index(checks.choice(f"a name in {argument}", key, names))
    if isinstance(key, bool) or not isinstance(key, int | np.integer):
        raise TypeError(f"{argument} must name parameters or give their positions, not {key!r:.60}")
    if not -len(names) <= key < len(names):
        raise ValueError(f"{argument} has position {key}, but there are {len(names)} parameters")
    return int(key) % len(names)


def _bounds(bounds: Any, names: tuple[str, ...]) -> tuple[Array, Array]:
    lower, upper = np.full(len(names), -np.inf), np.full(len(names), np.inf)
    if (by_name := _as_mapping(bounds)) is not None:
        for key, pair in by_name.items():
            j, subject = _index("bounds", key, names), f"bounds[{key!r}]"
            for side, value in zip((lower, upper), read_pair(subject, pair), strict=True):
                if value is not None:
                    side[j] = _number(subject, value)
    elif bounds is not None:
        lower, upper = read_sides(bounds, len(names))
    for j in np.flatnonzero(~(lower <= upper))[:1]:
        raise ValueError(
            f"bounds[{j}] ({names[j]!r}) are crossed or NaN: lower {lower[j]}, upper {upper[j]}"
        )
    return lower, upper


def _inside(defaults: Array, lower: Array, upper: Array) -> Array:
    """The default if the bounds allow it, else their middle, else 1 within a bound, else 1."""
    start = np.ones(defaults.size)
    for j, (default, low, high) in enumerate(zip(defaults, lower, upper, strict=True)):
        if low <= default <= high:
            start[j] = default
        elif np.isfinite(low):
            start[j] = low / 2 + high / 2 if np.isfinite(high) else low + 1
        elif np.isfinite(high):
            start[j] = high - 1
    return start


def _fixed(fixed: Any, names: tuple[str, ...]) -> dict[int, float | None]:
    """The value of each fixed parameter, or None where it is to keep its start."""
    if fixed is None:
        return {}
    if (values := _as_mapping(fixed)) is not None:
        return {_index("fixed", k, names): _number(f"fixed[{k!r}]", v) for k, v in values.items()}
    keys = list(fixed) if isinstance(fixed, Iterable) and not isinstance(fixed, str) else [fixed]
    if keys and all(isinstance(key, bool | np.bool_) for key in keys):
        if len(keys) != len(names):
            raise ValueError(f"fixed has {len(keys)} flags; expected {len(names)}")
        keys = list(np.flatnonzero(keys))
    return {_index("fixed", key, names): None for key in keys}
