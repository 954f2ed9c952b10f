"""The `callback` and `verbose` arguments, as one function for the compiled module to call."""

import inspect
from collections.abc import Callable
from typing import Any

from hookstep._base import checks
from hookstep._base.history import Iteration, Progress


def _adapt(callback: Callable[..., object]) -> Callable[[Progress], object]:
    """Follows SciPy: the signature decides what the callback is given."""
    checks.function("callback", callback)
    try:
        parameters = list(inspect.signature(callback).parameters.values())
    except (TypeError, ValueError):
        parameters = []
    if [parameter.name for parameter in parameters] == ["intermediate_result"]:
        if parameters[0].kind == inspect.Parameter.KEYWORD_ONLY:
            return lambda progress: callback(intermediate_result=progress)
        return callback
    required = [p for p in parameters if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]
    if len(required) == 2:
        return lambda progress: callback(progress.x, progress.fun)
    return lambda progress: callback(progress.x)


def _print_iteration(at: Iteration) -> None:
    if at.nit == 0:
        print(f"{'nit':>6} {'nfev':>8} {'cost':>14} {'step':>10}  method")
    print(f"{at.nit:6d} {at.nfev:8d} {at.cost:14.7e} {at.step_norm:10.3e}  {at.method}", flush=True)


def watcher(callback: Callable[..., object] | None, verbose: int) -> Callable[..., bool] | None:
    if callback is None and verbose < 2:
        return None
    notify = None if callback is None else _adapt(callback)

    def watch(*values: Any) -> bool:
        progress = Progress(*values)
        if verbose >= 2:
            _print_iteration(progress)
        if notify is None or progress.nit == 0:
            return False
        try:
            answer = notify(progress)
        except StopIteration:
            return True
        # Only a truth value stops the solve: `lambda x: log.write(...)` returns a count.
        return type(answer).__name__.startswith("bool") and bool(answer)

    return watch
