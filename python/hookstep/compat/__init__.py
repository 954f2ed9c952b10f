"""The interfaces of other solvers, on Hookstep's own iteration."""

from hookstep.compat import nleqslv

__all__ = ["nleqslv"]
