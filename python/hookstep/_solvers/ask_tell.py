"""Reverse communication: the solve waits on a thread while the caller answers its questions."""

import os
import queue
import threading
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hookstep._base import checks
from hookstep._base.arrays import Array, Triplets, real_vector, returned_jacobian, start_vector
from hookstep._results.failure import report_failure
from hookstep._results.result import Result
from hookstep._solvers.least_squares import least_squares
from hookstep._solvers.root import root


@dataclass(frozen=True, eq=False)
class Request:
    """What an `AskTell` wants to know, at the point `x`.

    Attributes:
        kind: "fun"; "jac"; "jac_product" (J·v); "jac_transposed_product" (Jᵀ·v); "hess" (Σ yᵢHᵢ);
            "hess_product" (Σ yᵢHᵢ·v); or "hess_products" (the n × m matrix of the Hᵢ·v).
        shape: The shape of the answer.
        v, y: The vectors in those formulas, or None.
    """

    kind: str
    shape: tuple[int, ...]
    x: Array
    v: Array | None = None
    y: Array | None = None


class _Dropped(BaseException):
    """Unwinds a solve that no one will answer."""


class _Channel:
    """All that the solver's thread holds, so that it does not keep the `AskTell` alive."""

    def __init__(self, m: int, n: int) -> None:
        self.m, self.n = m, n
        self._process = os.getpid()
        self.requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.answers: queue.SimpleQueue[object] = queue.SimpleQueue()

    def next_message(self) -> Any:
        if os.getpid() != self._process:
            raise RuntimeError(
                "this solve waits on a thread that a fork does not copy: start it in this process"
            )
        return self.requests.get()

    def put(
        self,
        kind: str,
        shape: tuple[int, ...],
        x: Array,
        v: Array | None = None,
        y: Array | None = None,
    ) -> Any:
        self.requests.put(Request(kind, shape, x.copy(), v, None if y is None else y.copy()))
        answer = self.answers.get()
        if answer is _Dropped:
            raise _Dropped
        return answer

    def functions(self, jac: object, hess: object, hess_products: bool) -> dict[str, Any]:
        m, n = self.m, self.n

        def jacobian_operator(x: Array) -> object:
            return SimpleNamespace(
                shape=(m, n),
                matvec=lambda v: self.put("jac_product", (m,), x, v),
                rmatvec=lambda v: (
                    self.put("jac_transposed_product", (n,), x, v) if v.any() else np.zeros(n)
                ),
            )

        def hessian_operator(x: Array, y: Array) -> object:
            return SimpleNamespace(
                shape=(n, n), matvec=lambda v: self.put("hess_product", (n,), x, v, y)
            )

        jacobians = {"matrix": lambda x: self.put("jac", (m, n), x), "products": jacobian_operator}
        hessians = {
            "matrix": lambda x, y: self.put("hess", (n, n), x, y=y),
            "products": hessian_operator,
        }
        return {
            "fun": lambda x: self.put("fun", (m,), x),
            "jac": jacobians.get(str(jac), jac),
            "hess": hessians.get(str(hess)),
            "hess_products": (lambda x, v: self.put("hess_products", (n, m), x, v))
            if hess_products
            else None,
        }

    def start(self, owner: object, solve: Callable[[], object]) -> "weakref.finalize[..., object]":
        """Runs `solve`, which must not hold `owner`, and queues what it returns or raises.

        Calling the result ends the solve, and so does dropping `owner`.
        """
        thread = threading.Thread(target=self._run, args=(solve,), daemon=True)
        thread.start()
        return weakref.finalize(owner, _stop, self, thread)

    def _run(self, solve: Callable[[], object]) -> None:
        try:
            self.requests.put(solve())
        except _Dropped:
            pass
        except BaseException as error:
            self.requests.put(error)


def _stop(channel: _Channel, thread: threading.Thread) -> None:
    channel.answers.put(_Dropped)
    if thread is not threading.current_thread():
        thread.join()


class AskTell:
    """A solve that asks for values, where `least_squares` would call for them.

    It visits the same points, with any method. Dropping it, or `close()`, ends it in mid-solve.

    Args:
        x0: The start.
        m: The number of residuals.
        jac: None, "2-point", "3-point" or "matrix-free" for differences, which are asked for as
            residuals; "matrix" to be asked for the Jacobian; "products" for its products.
        hess: None, "matrix" or "products", likewise.
        hess_products: Whether to be asked for the matrix of the Hᵢ·v.
        problem: "least_squares" or "root".
        on_failure: As in `least_squares`; it acts in the `ask` that finds the solve ended.
        **options: Other keywords of that function. A `callback` runs on the solver's thread.

    Example:
        >>> solver = hs.AskTell([1.0], 1)
        >>> for request in solver:
        ...     solver.tell(request.x**2 - 4)
        >>> solver.result.x
        array([2.])
        >>> with hs.AskTell([1.0], 1, jac="matrix") as solver:
        ...     solver.tell(solver.ask().x ** 2 - 4)
        ...     solver.ask().kind, solver.done
        ('jac', False)
    """

    def __init__(
        self,
        x0: ArrayLike,
        m: int,
        *,
        jac: str | None = None,
        hess: str | None = None,
        hess_products: bool = False,
        problem: str = "least_squares",
        on_failure: str = "warn",
        **options: Any,
    ) -> None:
        x = start_vector(x0).copy()
        if jac is not None:
            checks.choice("jac", jac, ("2-point", "3-point", "matrix-free", "matrix", "products"))
        if hess is not None:
            checks.choice("hess", hess, ("matrix", "products"))
        reason = "it calls no function"
        checks.refuse(options, "AskTell", fun=reason, args=reason, kwargs=reason)
        solve = (
            root
            if checks.choice("problem", problem, ("least_squares", "root")) == "root"
            else least_squares
        )
        self._on_failure = checks.on_failure(on_failure)
        self._channel = _Channel(checks.count("m", m, 1), x.size)
        arguments = options | self._channel.functions(
            jac, hess, checks.flag("hess_products", hess_products)
        )
        self._open: Request | None = None
        self._result: Result | None = None
        arguments |= {"x0": x}
        self._close = self._channel.start(self, lambda: solve(**arguments, on_failure="ignore"))
        self.ask()  # Bad options show here.

    def ask(self) -> Request | None:
        """The open request, or None once the solve has ended."""
        if self._result is not None:
            return None
        if not self._close.alive:
            raise ValueError("this AskTell is closed")
        if self._open is None:
            message = self._channel.next_message()
            if isinstance(message, Request):
                self._open = message
                return message
            self.close()
            if isinstance(message, BaseException):
                raise message
            message._source = None  # Nobody answers its functions any more.
            self._result = message
            report_failure(message, self._on_failure)
        return self._open

    def tell(self, answer: object) -> None:
        """Answers the open request.

        Args:
            answer: An array of the request's `shape`, or a sparse matrix. None says that the
                evaluation failed.
        """
        if self._open is None:
            raise ValueError("there is no open request: call ask first")
        kind, shape = self._open.kind, self._open.shape
        if answer is None:
            corner = np.zeros(1, np.int64)
            one_nan = Triplets(("coo", np.array([np.nan]), corner, corner), (shape[0], shape[-1]))
            answer = (
                np.full(shape, np.nan) if np.prod(shape) <= 10**6 or len(shape) == 1 else one_nan
            )
        elif len(shape) == 1:
            answer = real_vector(answer, f"the answer to {kind!r}").copy()
            if answer.shape != shape:
                raise ValueError(
                    f"the answer to {kind!r} has {answer.size} entries; expected {shape[0]}"
                )
        else:
            returned_jacobian(answer, shape[0], shape[1], kind)
            answer = answer.copy() if hasattr(answer, "copy") else answer
        self._open = None
        self._channel.answers.put(answer)

    @property
    def done(self) -> bool:
        """Whether the solve has ended. It runs on to its next request to find out."""
        return self.ask() is None

    @property
    def result(self) -> Result:
        """The `Result`. Before the solve has ended, it is a ValueError."""
        self.ask()
        if self._result is None:
            raise ValueError("the solve has not ended: answer until ask returns None")
        return self._result

    def close(self) -> None:
        """Ends the solve where it is, and frees what it holds."""
        self._open = None
        self._close()

    def __iter__(self) -> Iterator[Request]:
        while (request := self.ask()) is not None:
            yield request
            if self._open is request:
                raise ValueError("call tell before the next request")

    def __enter__(self) -> "AskTell":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
