"""The interfaces of other solvers, on Hookstep's own iteration."""

from importlib import import_module
from types import ModuleType

from hookstep.compat import galahad_nls, nleqslv

__all__ = ["galahad_nls", "nleqslv"]


def __getattr__(name: str) -> ModuleType:
    """`scipy` loads on first use, since it imports SciPy's result type if it can."""
    if name != "scipy":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.scipy")
