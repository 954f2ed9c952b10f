"""Loads the best compiled module that this CPU runs. `_core.pyi` describes its functions."""

import importlib
import importlib.util
import os
from collections.abc import Sequence

_LEVELS = ("v3", "baseline")


def choose_level(built: Sequence[str], runs_v3: bool, wanted: str | None) -> str:
    """The first of the built levels that runs here, or the one that HOOKSTEP_ISA names."""
    usable = [level for level in built if runs_v3 or level != "v3"]
    if wanted and wanted not in usable:
        raise ImportError(
            f"HOOKSTEP_ISA is {wanted!r}, but the builds that run on this CPU are {usable}"
        )
    if usable:
        return wanted or usable[0]
    raise ImportError(
        "this hookstep was built for x86-64-v3 (AVX2 and FMA), which this CPU lacks. Install it "
        "from source on this machine, or build it with "
        "--config-settings cmake.define.HOOKSTEP_ISA=all"
    )


_built = [level for level in _LEVELS if importlib.util.find_spec(f"hookstep._core_{level}")]
if not _built:
    raise ImportError("hookstep's compiled module is missing: install the package with pip")
_runs_v3 = bool(importlib.import_module("hookstep._cpu").RUNS_V3)
LEVEL = choose_level(_built, _runs_v3, os.environ.get("HOOKSTEP_ISA"))
_module = importlib.import_module(f"hookstep._core_{LEVEL}")
globals().update({name: value for name, value in vars(_module).items() if name[0] != "_"})
