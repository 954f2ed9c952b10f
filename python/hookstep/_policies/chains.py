"""What the `method` argument stands for. The names and the default chains are those of C++."""

from collections.abc import Sequence
from typing import TypeAlias

from hookstep import _core
from hookstep._base import checks
from hookstep._policies.method import Method
from hookstep._policies.regularized import Regularized

MethodLike: TypeAlias = str | Method | Sequence["MethodLike"]

NAMED = {stage.name: stage for stage in _core.NAMED}
AUTO_NAMES = ("auto", "trf", "dogbox", "hybr")


def resolve(method: object, auto: list[_core.Stage]) -> list[_core.Stage]:
    if isinstance(method, str):
        if method in AUTO_NAMES:
            return auto
        return [NAMED[checks.choice("method", method, (*NAMED, *AUTO_NAMES))]]
    if isinstance(method, Method):
        return [method._stage()]
    if not isinstance(method, list | tuple):
        raise TypeError(
            f"method must be a name, a method object or a list of these, not {method!r:.60}"
        )
    if not method:
        raise ValueError("method is an empty list; expected at least one method")
    return [stage for part in method for stage in resolve(part, auto)]


def unfit_for_bounds(stages: list[_core.Stage]) -> list[str]:
    """The names of those that would run, and cannot honour bounds. "auto" skips its own."""
    return [stage.name for stage in stages if not (stage.is_optional or stage.honours_bounds)]


def calls_python(method: object) -> bool:
    """Whether a method holds a function of the user's."""
    if isinstance(method, Regularized):
        return callable(method.norm) or bool(method.magic_step) or calls_python(method.inner)
    return isinstance(method, list | tuple) and any(map(calls_python, method))
