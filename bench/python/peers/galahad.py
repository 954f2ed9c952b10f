"""GALAHAD's NLS (PyPI's galahad-optrove), in a forked process because it can crash or hang."""

import importlib.metadata
import multiprocessing
import os
import time
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection

import numpy as np


@dataclass(frozen=True)
class Run:
    """`status` is GALAHAD's code, or "timeout" or "crash", which leave `x` NaN."""

    x: np.ndarray
    iterations: int
    status: int | str
    seconds: float


def is_installed() -> bool:
    return any(importlib.metadata.distributions(name="galahad-optrove"))


def solve(
    x0: np.ndarray,
    residuals: Callable,
    jacobian: Callable,
    hessian: Callable,
    products: Callable,
    *,
    time_limit: float = 6.0,
    **options: object,
) -> Run:
    """Minimizes from `x0`. `options` are any part of galahad.nls's, nested ones too.

    `jacobian(x)` is m by n with m ≥ n, `hessian(x, y)` is Σ yᵢHᵢ, n by n, and `products(x, v)` is
    n by m with columns Hᵢv. `seconds` covers load and solve only. An exception in the child, such
    as one from a callback, is raised here as a RuntimeError.
    """
    x0 = np.array(x0, float)
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    problem = (x0, residuals, jacobian, hessian, products, options)
    child = context.Process(target=_child, args=(sender, problem))
    start = time.perf_counter()
    child.start()
    sender.close()
    try:
        outcome = receiver.recv() if receiver.poll(time_limit) else "timeout"
    except EOFError:
        outcome = "crash"
    finally:
        child.kill()
        child.join()
        receiver.close()
    if isinstance(outcome, RuntimeError):
        raise outcome
    if isinstance(outcome, str):
        return Run(np.full(x0.size, np.nan), 0, outcome, time.perf_counter() - start)
    return outcome


def _child(sender: Connection, problem: tuple) -> None:
    def guarded(function: Callable) -> Callable:
        """Reports at once, so that no exception has to cross Fortran."""

        def call(*arguments: object) -> object:
            try:
                return function(*arguments)
            except Exception:
                sender.send(RuntimeError(traceback.format_exc()))
                os._exit(1)

        return call

    # The default linear solver refuses to run unless these are set when the library loads.
    os.environ.update(OMP_CANCELLATION="TRUE", OMP_PROC_BIND="TRUE", OMP_NUM_THREADS="1")
    warnings.simplefilter("ignore")  # A failure warns, and its status says the same.
    sender.send(guarded(_solve)(guarded, *problem))


def _merge(options: dict, changes: dict) -> None:
    for name, value in changes.items():
        if name not in options:
            raise ValueError(f"galahad.nls has no option {name!r}")
        if isinstance(value, dict):
            _merge(options[name], value)
        else:
            options[name] = type(options[name])(value)


def _solve(
    guarded: Callable,
    x0: np.ndarray,
    residuals: Callable,
    jacobian: Callable,
    hessian: Callable,
    products: Callable,
    changes: dict,
) -> Run:
    from galahad import nls

    n, m = x0.size, np.size(residuals(x0))
    lower = np.tril_indices(n)

    def flat(values: object) -> np.ndarray:
        return np.asarray(values, float).ravel()

    def eval_h(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.asarray(hessian(x, y[:m]), float)[lower]

    def eval_p(x: np.ndarray, v: np.ndarray) -> np.ndarray:
        return flat(np.transpose(products(x, v[:n])))  # v arrives with m entries instead of n.

    options = nls.initialize()
    # The inner solve has switches of its own, without which it is iterative and model 7 is 6.
    shared = {
        "jacobian_available": 2,
        "hessian_available": 2,
        "subproblem_direct": changes.get("subproblem_direct", False),
        "alive_unit": 0,
    }
    _merge(options, shared | {"subproblem_options": shared})
    _merge(options, changes)
    unused = (None, None, None)
    start = time.perf_counter()
    # Every argument and callback must be passed, needed or not.
    nls.load(
        *(n, m, "dense", m * n, *unused),
        *("dense", lower[0].size, *unused),
        *("dense_by_columns", m * n, *unused),
        *(np.ones(m), options),
    )
    x = nls.solve(
        *(n, m, x0, guarded(lambda x: flat(residuals(x)))),
        *(m * n, guarded(lambda x: flat(jacobian(x)))),
        *(lower[0].size, guarded(eval_h)),
        *(m * n, guarded(eval_p)),
    )[0]
    seconds = time.perf_counter() - start
    inform = nls.information()
    return Run(np.array(x), inform["iter"], inform["status"], seconds)
