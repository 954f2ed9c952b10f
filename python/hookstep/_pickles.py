"""Pickles name public paths, so that private modules are free to move."""

import inspect
import sys
from importlib import import_module

_GALAHAD = "compat._galahad"
# The modules that earlier releases named in pickles, under the one that has their contents now.
_MOVED = {
    "": "_alive_file _ask_tell _batch.fit _check_jacobian _compare _curve_fit _failure _find_roots "
    "_history _least_squares _method _methods _regularized _root _sparsity _status _subproblems",
    ".compat.nleqslv": "compat._record",
    ".compat.galahad_nls": f"{_GALAHAD}_control {_GALAHAD}_fields {_GALAHAD}_plan "
    f"{_GALAHAD}_specfile",
    f".{_GALAHAD}.session": f"{_GALAHAD}_session",
    f".{_GALAHAD}.problem": f"{_GALAHAD}_problem",
    f".{_GALAHAD}.report.tally": f"{_GALAHAD}_tally",
    f".{_GALAHAD}.translate.storage": f"{_GALAHAD}_storage",
}


def publish(module: str, *parts: type) -> None:
    """Makes `module` the home of its `__all__`, and of the classes that those are made of."""
    home = sys.modules[module]
    for value in (*(getattr(home, name) for name in home.__all__), *parts):
        if inspect.isclass(value) or inspect.isfunction(value):
            value.__module__ = module


def answer_to_old_paths() -> None:
    for new, olds in _MOVED.items():
        for old in olds.split():
            sys.modules[f"hookstep.{old}"] = import_module(f"hookstep{new}")
