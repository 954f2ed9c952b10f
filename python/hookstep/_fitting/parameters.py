"""A model's parameters: their names, starts and bounds, and which of them are fixed."""

import inspect
import math
import numbers
import operator
from collections.abc import Callable, Iterable
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hookstep._base import checks
from hookstep._base.arrays import Array, real_array, real_vector
from hookstep._engine.bounds import read_pair, read_sides


class Parameters(NamedTuple):
    """One entry for each parameter. A fixed one has equal bounds; a missing one had no start."""

    names: tuple[str, ...]
    start: Array
    box: Array  # The lower and the upper bounds.
    free: NDArray[np.bool_]
    missing: NDArray[np.bool_]
    all_free: bool
    any_missing: bool

    @property
    def lower(self) -> Array:
        return np.asarray(self.box[0])

    @property
    def upper(self) -> Array:
        return np.asarray(self.box[1])


def read_parameters(model: Callable[..., Any], p0: Any, bounds: Any, fixed: Any) -> Parameters:
    by_name = _as_mapping(p0)
    listed = None if p0 is None or by_name is not None else real_array(p0, "p0").ravel().tolist()
    names, defaults = _signature(model, None if listed is None else len(listed))
    lower, upper = _bounds(bounds, names)
    start, missing = listed, [False] * len(names)
    if start is None:
        start = list(map(default_start, defaults, lower, upper))
        missing = list(map(operator.ne, start, defaults))
    for key, value in (by_name or {}).items():
        j = _index("p0", key, names)
        start[j], missing[j] = _number(f"p0[{key!r}]", value), False
    held = _fixed(fixed, names)
    for j, value in held.items():
        if value is not None:
            start[j] = value
        elif missing[j] and math.isnan(defaults[j]):
            raise ValueError(f"fixed holds {names[j]!r}, but p0 gives it no value")
    for j, value in enumerate(start):
        if not (lower[j] <= value <= upper[j] and math.isfinite(value)):
            source = "p0" if held.get(j) is None else "fixed"
            raise bad_start(f"{source}[{j}] ({names[j]!r})", value, lower[j], upper[j])
    for j in held:
        lower[j] = upper[j] = start[j]
    if not any(free := list(map(operator.lt, lower, upper))):
        raise ValueError("fixed and bounds leave no parameter to fit")
    missing = list(map(operator.and_, missing, free))
    arrays = np.array(start), np.array([lower, upper]), np.array(free), np.array(missing)
    return Parameters(names, *arrays, all(free), any(missing))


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
    lower, upper = np.array(_bounds(bounds, names))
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


def positional_arguments(
    model: Callable[..., Any],
) -> tuple[tuple[str, ...], tuple[Any, ...], str | None]:
    """The positional arguments' names, the defaults of the last ones, and the name of `*rest`."""
    if type(model) is FunctionType and not vars(model):  # `inspect` takes a tenth of a small fit.
        code = model.__code__
        if not code.co_flags & inspect.CO_VARARGS:
            return code.co_varnames[: code.co_argcount], model.__defaults__ or (), None
    try:
        arguments = inspect.signature(model).parameters.values()
    except (TypeError, ValueError):
        return (), (), "p"
    named = [a for a in arguments if a.kind in (a.POSITIONAL_ONLY, a.POSITIONAL_OR_KEYWORD)]
    rest = next((a.name for a in arguments if a.kind == a.VAR_POSITIONAL), None)
    return (
        tuple(a.name for a in named),
        tuple(a.default for a in named if a.default is not a.empty),
        rest,
    )


def _signature(model: Callable[..., Any], count: int | None) -> tuple[tuple[str, ...], list[float]]:
    """The names after the first, and their defaults or NaN. `count` is the length of `p0`."""
    named, given, rest = positional_arguments(model)
    named, given = named[1:], given[len(given) == len(named) :]
    required = len(named) - len(given)
    defaults = [math.nan] * required
    for value in given:
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        defaults.append(float(value) if is_number else math.nan)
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
        taken = ", ".join(named)
        raise ValueError(f"p0 has {count} entries, but model takes {len(named)} after x: {taken}")
    if count > len(named):
        named += tuple(f"{rest}[{k}]" for k in range(count - len(named)))
    return named[:count], (defaults + [math.nan] * count)[:count]


def _index(argument: str, key: object, names: tuple[str, ...]) -> int:
    if isinstance(key, str):
        return names.index(checks.choice(f"a name in {argument}", key, names))
    if isinstance(key, bool) or not isinstance(key, int | np.integer):
        raise TypeError(f"{argument} must name parameters or give their positions, not {key!r:.60}")
    if not -len(names) <= key < len(names):
        raise ValueError(f"{argument} has position {key}, but there are {len(names)} parameters")
    return int(key) % len(names)


def _bounds(bounds: Any, names: tuple[str, ...]) -> tuple[list[float], list[float]]:
    lower, upper = [-math.inf] * len(names), [math.inf] * len(names)
    if bounds is None:
        return lower, upper
    if (by_name := _as_mapping(bounds)) is not None:
        for key, pair in by_name.items():
            j, subject = _index("bounds", key, names), f"bounds[{key!r}]"
            for side, value in zip((lower, upper), read_pair(subject, pair), strict=True):
                if value is not None:
                    side[j] = _number(subject, value)
    else:
        lower, upper = (side.tolist() for side in read_sides(bounds, len(names)))
    for j, name in enumerate(names):
        if not lower[j] <= upper[j]:
            raise ValueError(
                f"bounds[{j}] ({name!r}) are crossed or NaN: lower {lower[j]}, upper {upper[j]}"
            )
    return lower, upper


def default_start(default: float, low: float, high: float) -> float:
    """The default if the bounds allow it, else their middle, else 1 within a bound, else 1."""
    if low <= default <= high:
        return default
    if math.isfinite(low):
        return low / 2 + high / 2 if math.isfinite(high) else low + 1
    return high - 1 if math.isfinite(high) else 1.0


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
