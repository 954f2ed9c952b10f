"""Checks of scalar arguments. Each error names the argument and what was expected."""

import difflib
import math
import numbers
from collections.abc import Callable, Collection
from typing import Any


def choice(name: str, value: object, allowed: Collection[str]) -> str:
    if isinstance(value, str) and value in allowed:
        return value
    listed = ", ".join(map(repr, allowed))
    if not isinstance(value, str):
        raise TypeError(f"{name} must be one of {listed}, not {value!r:.60}")
    close = difflib.get_close_matches(value.lower(), list(allowed), n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise ValueError(f"{name} must be one of {listed}, not {value!r}.{hint}")


def number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, float | int | numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r:.60}")
    try:
        return float(value)
    except OverflowError:  # A huge integer.
        return -math.inf if value < 0 else math.inf


def between(name: str, value: object, low: float, high: float = math.inf) -> float:
    """Strictly between."""
    result = number(name, value)
    if not low < result < high:
        expected = f"be above {low:g}" if high == math.inf else f"lie between {low:g} and {high:g}"
        raise ValueError(f"{name} must {expected}, not {value}")
    return result


def size(name: str, value: object) -> float:
    result = number(name, value)
    if not result >= 0:
        raise ValueError(f"{name} must be zero or positive, not {value}")
    return result


def positive(name: str, value: object) -> float:
    """Infinity included."""
    result = number(name, value)
    if not result > 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return result


def count(name: str, value: object, least: int, most: int = 2**53) -> int:
    """A whole number, in any real type. Values beyond `most` mean the same as `most`."""
    result = min(number(name, value), float(most))
    if not (result >= least and result.is_integer()):
        raise ValueError(f"{name} must be a whole number, at least {least}, not {value}")
    return int(result)


def whole(name: str, value: object, least: int, most: int = 2**31 - 1) -> int:
    """As `count`, but values beyond `most` are refused."""
    if (result := count(name, value, least)) > most:
        raise ValueError(f"{name} must be at most {most}, not {value}")
    return result


def flag(name: str, value: object) -> bool:
    if value is True or value is False:
        return value
    if not (isinstance(value, int | numbers.Integral) or type(value).__name__.startswith("bool")):
        raise TypeError(f"{name} must be True or False, not {value!r:.60}")
    return bool(value)


def function(name: str, value: object) -> Callable[..., Any]:
    if not callable(value):
        raise TypeError(f"{name} must be callable, not {value!r:.60}")
    return value


def refuse(keywords: Collection[str], caller: str, **reasons: str) -> None:
    """Raises if one of the keywords has a reason against it."""
    for name, reason in reasons.items():
        if name in keywords:
            raise TypeError(f"{caller} does not take {name}: {reason}")


def on_failure(value: object) -> str:
    return choice("on_failure", value, ("warn", "raise", "ignore"))
