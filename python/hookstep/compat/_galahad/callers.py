"""The two ways to reach the user: by calling functions, and by returning a status."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hookstep._base.arrays import Array
from hookstep._solvers.ask_tell import Request, _Channel
from hookstep.compat._galahad.controls.control import Status
from hookstep.compat._galahad.problem import FUNCTIONS, Ask, Problem
from hookstep.compat._galahad.solve import Outcome

# For each kind of request, its status and the array that holds the answer.
_REQUESTS = {
    "fun": (Status.NEEDS_RESIDUALS, "c"),
    "jac": (Status.NEEDS_JACOBIAN, "J_val"),
    "hess": (Status.NEEDS_HESSIAN, "H_val"),
    "jac_product": (Status.NEEDS_JACOBIAN_PRODUCT, "u"),
    "jac_transposed_product": (Status.NEEDS_JACOBIAN_PRODUCT, "u"),
    "hess_product": (Status.NEEDS_HESSIAN_PRODUCT, "u"),
    "hess_products": (Status.NEEDS_HESSIAN_PRODUCTS, "P_val"),
    "norm": (Status.NEEDS_SCALING, "u"),
    "magic_step": (Status.NEEDS_MAGIC_STEP, "x"),
}


def _image_size(problem: Problem, kind: str) -> int:
    return problem.m if kind == "jac_product" else problem.n


def calling(problem: Problem, functions: Mapping[str, Any], userdata: object) -> Ask:
    extra = () if userdata is None else (userdata,)

    def ask(kind: str, x: Array, v: Array | None, y: Array | None) -> object:
        name = FUNCTIONS[kind]
        u = np.zeros(_image_size(problem, kind)) if name in ("eval_jprod", "eval_hprod") else None
        arguments = [problem.for_user(array) for array in (x, y, u, v) if array is not None]
        if name == "eval_jprod":
            arguments.insert(1, kind == "jac_transposed_product")
        return functions[name](*arguments, *extra)

    return ask


class Reverse:
    """A solve that waits for its caller, whose arrays carry the questions and the answers.

    Dropping it ends the solve.
    """

    def __init__(self, problem: Problem, has_matrices: bool) -> None:
        self.has_matrices = has_matrices
        self.status = Status.READY
        self.transpose = False
        self._problem, self._kind = problem, ""
        self._channel = channel = _Channel(problem.m, problem.n)
        self.ask: Ask = lambda kind, x, v, y: channel.put(kind, (), x, v, y)

    def start(self, solve: Callable[[], Outcome]) -> None:
        self.close = self._channel.start(self, solve)

    def answer(self, failed: bool, arrays: Mapping[str, Any]) -> None:
        name = _REQUESTS[self._kind][1]
        if not failed and arrays.get(name) is None:
            raise ValueError(f"status {int(self.status)} is answered in {name}, which is missing")
        values = None if failed else np.array(arrays[name])
        if values is not None and name == "u":
            values = values[: _image_size(self._problem, self._kind)]
        self._channel.answers.put(values)

    def advance(self, arrays: Mapping[str, Any]) -> Outcome | None:
        """Writes the next request into `arrays`, or the solution once there is one."""
        message: Request | Outcome | BaseException = self._channel.next_message()
        if isinstance(message, BaseException):
            raise message
        if isinstance(message, Outcome):
            _write(arrays, x=message.x, c=message.c, g=message.g)
            self.status = Status(message.inform.status)
            return message
        self._kind = message.kind
        self.status, name = _REQUESTS[message.kind]
        self.transpose = message.kind == "jac_transposed_product"
        u = np.zeros(_image_size(self._problem, message.kind)) if name == "u" else None
        _write(arrays, x=message.x, y=message.y, v=message.v, u=u)
        return None


def require_output(name: str, array: object, size: int, exact: bool = False) -> None:
    if not (
        isinstance(array, np.ndarray)
        and array.dtype.kind == "f"
        and array.flags.writeable
        and array.ndim == 1
        and (array.size == size if exact else array.size >= size)
    ):
        raise ValueError(
            f"{name} must be a writable 1-D NumPy array of {'' if exact else 'at least '}{size} "
            f"floats, not {array!r:.60}"
        )


def _write(arrays: Mapping[str, Any], **values: Array | None) -> None:
    for name, value in values.items():
        if value is not None:
            require_output(name, arrays.get(name), value.size)
            with np.errstate(over="ignore"):
                arrays[name][: value.size] = value
