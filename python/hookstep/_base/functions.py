"""How the user's functions are called."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

Function: TypeAlias = Callable[..., Any]

_NUMPYS_ACTIONS = {"divide": "warn", "over": "warn", "under": "ignore", "invalid": "warn"}


def bind(function: Function, args: object, kwargs: object) -> Function:
    """`function` with its extra arguments in place. As in SciPy, one argument needs no tuple."""
    if kwargs is not None and not isinstance(kwargs, Mapping):
        raise TypeError(f"kwargs must be a mapping, not {kwargs!r:.60}")
    positional = tuple(args) if isinstance(args, (tuple, list)) else (args,)
    if not positional and not kwargs:
        return function
    named = dict(kwargs or {})
    return lambda *leading: function(*leading, *positional, **named)


def quiet_floating_point() -> np.errstate:
    """A trial may overflow or leave the function's domain; the solver then shortens the step.
    NumPy's warnings about that are noise. Whatever else the user has set with `seterr` stands."""
    if (actions := np.geterr()) == _NUMPYS_ACTIONS:
        return np.errstate(all="ignore")
    warned = {kind: "ignore" for kind, action in actions.items() if action == "warn"}
    return np.errstate(**warned)  # type: ignore[arg-type]
