"""The interfaces of other solvers, on Hookstep's own iteration."""

from hookstep.compat import galahad_nls, nleqslv

__all__ = ["galahad_nls", "nleqslv"]
