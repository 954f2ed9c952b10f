"""The interface of GALAHAD's NLS: the class follows its manual, the functions `galahad.nls`."""

import os
import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from hookstep import _pickles
from hookstep._base.arrays import Array
from hookstep._results.failure import ConvergenceWarning
from hookstep.compat._galahad.controls import specfile
from hookstep.compat._galahad.controls.control import (
    Control,
    Inform,
    Status,
    SubproblemControl,
    SubproblemInform,
    Time,
)
from hookstep.compat._galahad.controls.fields import Fields, Settings
from hookstep.compat._galahad.controls.specfile import SpecfileWarning
from hookstep.compat._galahad.session import Session
from hookstep.compat._galahad.translate.plan import ControlWarning
from hookstep.compat._galahad.translate.storage import Layout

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
    """Minimizes ½ Σ wᵢcᵢ(x)². A new one is already initialized.

    Set `control`, call `import_`, then one of the four solves, then `information`. Bad input raises
    ValueError or TypeError and sets the status to -3. A call out of order raises RuntimeError. A
    solve that fails only sets its status.

    Args:
        dtype: `np.float64` or `np.float32`, for the arrays and the default tolerances.

    Example:
        >>> nls = hs.compat.galahad_nls.NLS()
        >>> nls.control.maxit = 50
        >>> nls.import_(1, 1, "dense")
        <Status.READY: 1>
        >>> x, c, g = nls.solve_with_mat([1.0], lambda x: x**2 - 4, lambda x: 2 * x)
        >>> x.round(4), nls.information().status
        (array([2.]), 0)
        >>> nls.reset_control({"maxit": 1})
        <Status.READY: 1>
        >>> x, c, g = nls.solve_with_mat([1.0], lambda x: x**2 - 4, lambda x: 2 * x)
        >>> nls.information().status
        -18
        >>> nls.terminate()
        >>> nls.initialize().maxit
        100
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
        """Sets in `control` what a spec file says, with a `SpecfileWarning` for each bad line.

        Args:
            path: The file. One that cannot be read is an OSError; one not text, a ValueError.

        Example:
            >>> _ = pathlib.Path("NLS.SPC").write_text("BEGIN NLS\\n  model-used 4\\nEND")
            >>> nls = hs.compat.galahad_nls.NLS()
            >>> nls.read_specfile("NLS.SPC")
            >>> nls.control.model
            4
        """
        specfile.read_specfile(self.control, path, stacklevel=3)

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
        """Takes the problem's sizes and patterns, and `control`. `load` is another name for it.

        J is the m × n Jacobian, H the lower triangle of Σ yᵢHᵢ, and P the n × m matrix of the Hᵢ·v.
        Indices start at 0, or at 1 with `control.f_indexing`. A scheme reads only what it needs.

        Args:
            n: The number of unknowns.
            m: The number of residuals.
            J_type, P_type: "coordinate", "sparse_by_rows", "sparse_by_columns", "dense_by_rows",
                "dense_by_columns" or "absent". "dense" goes by rows for J and by columns for P.
            H_type: "coordinate", "sparse_by_rows", "dense", "diagonal", "scaled_identity",
                "identity", "zero", "none" or "absent".
            J_ne, H_ne, P_ne: The number of entries, for "coordinate".
            J_row, H_row, P_row: Each entry's row, for "coordinate" and "sparse_by_columns".
            J_col, H_col, P_col: Each entry's column, for "coordinate" and "sparse_by_rows".
            J_ptr, H_ptr, P_ptr: Where each row or column begins, and where the last ends.
            w: One weight wᵢ ≥ 0 for each residual; by default ones.
            options: Changes to `control`, by name, with a dict for each nested record.

        Example:
            >>> from hookstep.compat import galahad_nls
            >>> galahad_nls.NLS().import_(2, 2, "sparse_by_rows", J_col=[0, 1, 0], J_ptr=[0, 2, 3])
            <Status.READY: 1>
            >>> options = galahad_nls.initialize()
            >>> galahad_nls.load(2, 2, "coordinate", 3, [0, 0, 1], [0, 1, 0], options=options)
            <Status.READY: 1>
        """
        j, h = Layout(J_type, J_ne, J_row, J_col, J_ptr), Layout(H_type, H_ne, H_row, H_col, H_ptr)
        return self._live().load(
            n, m, (j, h, Layout(P_type, P_ne, P_row, P_col, P_ptr)), w, options
        )

    load = import_

    def reset_control(self, options: Mapping[str, object] | None = None) -> Status:
        """Takes `control` again, for the same problem, and ends any solve that waits.

        Args:
            options: Changes to `control`, as in `import_`.
        """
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
        """Returns the solution x, its residuals c and its gradient g.

        A function that returns None or NaN says that its evaluation failed.

        Args:
            x: The start.
            eval_c: `eval_c(x)` returns c.
            eval_j: `eval_j(x)` returns the values of J, in the imported order.
            eval_h: `eval_h(x, y)` returns those of H, for models 4, 5, 7 and 8.
            eval_hprods: `eval_hprods(x, v)` returns those of P, for models 6 to 8.
            eval_scale: `eval_scale(x, v)` returns S·v, for norm -3.
            eval_magic: `eval_magic(x)` returns a point that may be better, for `magic_step`.
            userdata: Unless it is None, each function gets it as a further argument.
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

        Args:
            x, eval_c, eval_hprods, eval_scale, eval_magic, userdata: As in `solve_with_mat`.
            eval_jprod: `eval_jprod(x, transpose, u, v)` returns u + J·v, or u + Jᵀ·v.
            eval_hprod: `eval_hprod(x, y, u, v)` returns u + H·v, for models 4, 5, 7 and 8.

        Example:
            >>> nls = hs.compat.galahad_nls.NLS()
            >>> _ = nls.import_(1, 1)
            >>> def eval_jprod(x, transpose, u, v):
            ...     return u + 2 * x * v
            >>> nls.solve_without_mat([1.0], lambda x: x**2 - 4, eval_jprod)[0].round(4)
            array([2.])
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
        """One step of reverse communication. The arrays are read and written in place.

        Args:
            status: 1 starts a solve. While the status returned is above 1, answer it and pass it
                back.
            eval_status: Nonzero says that the evaluation failed.
            x: The start; then the point of each request; at the end the solution. It takes the
                answer to status 9.
            c: Takes the answer to status 2. At the end, the residuals.
            g: At the end, the gradient.
            J_val: Takes the answer to status 3.
            y, H_val: The multipliers of status 4, and its answer.
            v, P_val: The vector of status 7, and its answer.
            u: Takes the answer to status 8, S·v, which only norm -3 asks for.

        Example:
            >>> nls = hs.compat.galahad_nls.NLS()
            >>> status = nls.import_(1, 1, "dense")
            >>> x, c, g, J_val = np.ones((4, 1))
            >>> while (status := nls.solve_reverse_with_mat(status, 0, x, c, g, J_val)) > 0:
            ...     c[:], J_val[:] = x**2 - 4, 2 * x
            >>> x.round(4), status
            (array([2.]), <Status.SUCCESS: 0>)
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
        """As `solve_reverse_with_mat`, with products in place of J and H.

        Args:
            status, eval_status, x, c, g, P_val: As in `solve_reverse_with_mat`.
            u, v: Arrays of max(m, n) entries. At status 5, add J·v to `u`, or Jᵀ·v if `transpose`
                is set; at status 6, add H·v.
            y: The multipliers of status 6.

        Example:
            >>> nls = hs.compat.galahad_nls.NLS()
            >>> status = nls.import_(1, 1)
            >>> x, c, g, u, v = np.ones((5, 1))
            >>> while (status := nls.solve_reverse_without_mat(status, 0, x, c, g, u, v)) > 0:
            ...     if status == 2:
            ...         c[:] = x**2 - 4
            ...     else:
            ...         u += 2 * x * v
            >>> x.round(4), status
            (array([2.]), <Status.SUCCESS: 0>)
        """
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


def initialize() -> dict[str, Any]:
    """Starts afresh, and returns the default options as nested dicts, for `load`.

    Example:
        >>> options = hs.compat.galahad_nls.initialize()
        >>> options["maxit"], options["subproblem_options"]["maxit"]
        (100, 50)
    """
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
    """Solves the problem that `load` took. Returns x, c and g, and warns of a failure.

    Args:
        n, m: As given to `load`.
        x, eval_c, eval_j, eval_h: As in `NLS.solve_with_mat`.
        J_ne, H_ne, P_ne: Not read: the counts of values are known from `load`.
        eval_hprod: `eval_hprod(x, v)` returns the values of P, as that method's `eval_hprods` does.

    Example:
        >>> from hookstep.compat import galahad_nls as nls
        >>> _ = nls.load(1, 1, "dense", options=nls.initialize())
        >>> x, c, g = nls.solve(1, 1, [1.0], lambda x: x**2 - 4, 1, lambda x: 2 * x)
        >>> x.round(4)
        array([2.])
    """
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
    """The report on the last solve, as nested dicts.

    Example:
        >>> from hookstep.compat import galahad_nls as nls
        >>> _ = nls.load(1, 1, "dense", options=nls.initialize())
        >>> _ = nls.solve(1, 1, [1.0], lambda x: x**2 - 4, 1, lambda x: 2 * x)
        >>> nls.information()["status"]
        0
    """
    return _shared.information().to_information()


def terminate() -> None:
    """Frees the problem. Only `initialize` may follow.

    Example:
        >>> options = hs.compat.galahad_nls.initialize()
        >>> hs.compat.galahad_nls.terminate()
    """
    _shared.terminate()


_pickles.publish(__name__, Fields, Settings, SubproblemControl, SubproblemInform, Time)
