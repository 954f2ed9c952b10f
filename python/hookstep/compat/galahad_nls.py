"""The interface of GALAHAD's NLS: the class follows its manual, the functions `galahad.nls`."""

import os
import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from hookstep._arrays import Array
from hookstep._failure import ConvergenceWarning
from hookstep.compat import _galahad_specfile
from hookstep.compat._galahad_control import Control, Inform, Status
from hookstep.compat._galahad_plan import ControlWarning
from hookstep.compat._galahad_session import Session
from hookstep.compat._galahad_specfile import SpecfileWarning

__all__ = [
    "NLS",
    "Control",
    "ControlWarning",
    "Inform",
    "SpecfileWarning",
    "Status",
    "information",
    "initialize",
    "load",
    "solve",
    "terminate",
]

_Function: TypeAlias = Callable[..., ArrayLike | None]
_Buffer: TypeAlias = NDArray[np.floating[Any]]


class NLS:
    """Minimizes ½ Σ wᵢcᵢ(x)², in float64 or float32. A new one is already initialized.

    Bad input raises ValueError or TypeError and sets the status to -3. A call out of order raises
    RuntimeError. A solve that fails only sets its status.
    """

    def __init__(self, dtype: DTypeLike = np.float64) -> None:
        self._dtype = np.dtype(dtype)
        self._session: Session | None = Session(self._dtype)

    @property
    def control(self) -> Control:
        """Changes take effect at the next `import_` or `reset_control`."""
        return self._live().control

    @property
    def transpose(self) -> bool:
        """At status 5: whether the product wanted is with Jᵀ."""
        reverse = self._live().reverse
        return reverse is not None and reverse.transpose

    def initialize(self) -> Control:
        """Forgets any problem, and returns `control` at its defaults."""
        self.terminate()
        self._session = Session(self._dtype)
        return self.control

    def read_specfile(self, path: str | os.PathLike[str]) -> None:
        """Sets in `control` what the file says."""
        _galahad_specfile.read_specfile(self.control, path, stacklevel=3)

    def import_(
        self,
        n: int,
        m: int,
        J_type: str | None = "absent",
        J_ne: int | None = None,
        J_row: ArrayLike | None = None,
        J_col: ArrayLike | None = None,
        J_ptr: ArrayLike | None = None,
        H_type: str | None = "absent",
        H_ne: int | None = None,
        H_row: ArrayLike | None = None,
        H_col: ArrayLike | None = None,
        H_ptr: ArrayLike | None = None,
        P_type: str | None = "absent",
        P_ne: int | None = None,
        P_row: ArrayLike | None = None,
        P_col: ArrayLike | None = None,
        P_ptr: ArrayLike | None = None,
        w: ArrayLike | None = None,
        options: Mapping[str, object] | None = None,
    ) -> Status:
        """Takes the sizes, the storage schemes, the weights, and `control` updated by `options`."""
        layouts = {
            "J": (J_type, J_ne, J_row, J_col, J_ptr),
            "H": (H_type, H_ne, H_row, H_col, H_ptr),
            "P": (P_type, P_ne, P_row, P_col, P_ptr),
        }
        return self._live().load(n, m, layouts, w, options)

    load = import_

    def reset_control(self, options: Mapping[str, object] | None = None) -> Status:
        """Takes `control` again, updated by `options`, for the same problem."""
        return self._live().reset(options)

    def solve_with_mat(
        self,
        x: ArrayLike,
        eval_c: _Function,
        eval_j: _Function,
        eval_h: _Function | None = None,
        eval_hprods: _Function | None = None,
        *,
        eval_scale: _Function | None = None,
        eval_magic: _Function | None = None,
        userdata: object = None,
    ) -> tuple[Array, Array, Array]:
        """Returns the solution, its residuals and its gradient.

        `eval_c(x)` returns c. `eval_j(x)`, `eval_h(x, y)` and `eval_hprods(x, v)` return the values
        of J, H and P in the imported order. `eval_scale(x, v)` returns S·v for norm -3, and
        `eval_magic(x)` a point that may be better. None or NaN says that an evaluation failed.
        Each is also given `userdata`, last, if there is any.
        """
        return self._live().solve(
            x, True, userdata, eval_c=eval_c, eval_j=eval_j, eval_h=eval_h,
            eval_hprods=eval_hprods, eval_scale=eval_scale, eval_magic=eval_magic,
        )  # fmt: skip

    def solve_without_mat(
        self,
        x: ArrayLike,
        eval_c: _Function,
        eval_jprod: _Function,
        eval_hprod: _Function | None = None,
        eval_hprods: _Function | None = None,
        *,
        eval_scale: _Function | None = None,
        eval_magic: _Function | None = None,
        userdata: object = None,
    ) -> tuple[Array, Array, Array]:
        """As `solve_with_mat`, with products in place of J and H.

        `eval_jprod(x, transpose, u, v)` returns u + J·v or u + Jᵀ·v, and `eval_hprod(x, y, u, v)`
        returns u + H·v.
        """
        return self._live().solve(
            x, False, userdata, eval_c=eval_c, eval_jprod=eval_jprod, eval_hprod=eval_hprod,
            eval_hprods=eval_hprods, eval_scale=eval_scale, eval_magic=eval_magic,
        )  # fmt: skip

    def solve_reverse_with_mat(
        self,
        status: int,
        eval_status: int,
        x: _Buffer,
        c: _Buffer,
        g: _Buffer,
        J_val: ArrayLike,
        y: _Buffer | None = None,
        H_val: ArrayLike | None = None,
        v: _Buffer | None = None,
        P_val: ArrayLike | None = None,
        *,
        u: _Buffer | None = None,
    ) -> Status:
        """Start with status 1. While the status returned is above 1, answer it and pass it back.

        The arrays are read and written in place. A nonzero `eval_status` says that the evaluation
        failed. Only norm -3 needs `u`.
        """
        return self._live().step(
            status, eval_status, True,
            x=x, c=c, g=g, J_val=J_val, y=y, H_val=H_val, v=v, P_val=P_val, u=u,
        )  # fmt: skip

    def solve_reverse_without_mat(
        self,
        status: int,
        eval_status: int,
        x: _Buffer,
        c: _Buffer,
        g: _Buffer,
        u: _Buffer,
        v: _Buffer,
        y: _Buffer | None = None,
        P_val: ArrayLike | None = None,
    ) -> Status:
        """As `solve_reverse_with_mat`, with products. `u` and `v` have max(m, n) entries."""
        return self._live().step(
            status, eval_status, False, x=x, c=c, g=g, u=u, v=v, y=y, P_val=P_val
        )

    def information(self) -> Inform:
        """A copy of the report on the last solve."""
        return self._live().inform.copy()

    def terminate(self) -> None:
        """Frees everything, and ends any solve that waits. Only `initialize` may follow."""
        if self._session is not None:
            self._session.drop_solve()
        self._session = None

    def _live(self) -> Session:
        if self._session is None:
            raise RuntimeError("NLS is not initialized, or was terminated: call initialize first")
        return self._session


# As in galahad.nls, the functions share one problem in a process.
_shared = NLS()
_shared.terminate()
load = _shared.load
terminate = _shared.terminate


def initialize() -> dict[str, Any]:
    """Starts afresh, and returns the default options."""
    return _shared.initialize().to_options()


def solve(
    n: int,
    m: int,
    x: ArrayLike,
    eval_c: _Function,
    J_ne: int,
    eval_j: _Function,
    H_ne: int | None = None,
    eval_h: _Function | None = None,
    P_ne: int | None = None,
    eval_hprod: _Function | None = None,
) -> tuple[Array, Array, Array]:
    """Returns x, c and g, and warns of a failure. The counts of values are known from `load`."""
    session = _shared._live()
    problem = session.loaded("solve")
    if (n, m) != (problem.n, problem.m):
        raise ValueError(f"n and m are {n} and {m}, but load was given {problem.n} and {problem.m}")
    solution = session.solve(
        x, True, None, eval_c=eval_c, eval_j=eval_j, eval_h=eval_h,
        eval_hprods=eval_hprod, eval_scale=None, eval_magic=None,
    )  # fmt: skip
    if (status := Status(session.inform.status)) < 0:
        warnings.warn(f"status {int(status)}: {status.message}", ConvergenceWarning, stacklevel=2)
    return solution


def information() -> dict[str, Any]:
    """The report on the last solve, as nested dicts."""
    return _shared.information().to_information()
