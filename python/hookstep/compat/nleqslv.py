"""The interface of R's nleqslv 3.3.4: `nleqslv`, `searchZeros` and `testnslv`.

Indices are zero-based, `global` is spelt `global_`, and R's errors are ValueErrors.
"""

import sys
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hookstep import _core, _pickles
from hookstep._base import checks
from hookstep._base.arrays import Array, real_array, require_finite, start_vector
from hookstep._base.functions import bind, quiet_floating_point
from hookstep._base.status import Status
from hookstep._base.tables import Table
from hookstep.compat._nleqslv.control import METHODS, STRATEGIES, Setup, match
from hookstep.compat._nleqslv.record import Record
from hookstep.compat._nleqslv.report import Report, print_mismatches

__all__ = ["nleqslv", "searchZeros", "testnslv"]

_CODES: dict[int, int] = {
    Status.ZERO_RESIDUAL: 1,
    Status.SMALL_STEP: 2,
    Status.STALLED: 3,
    Status.MAX_ITERATIONS: 4,
    Status.ILL_CONDITIONED: 5,
    Status.SINGULAR_JACOBIAN: 6,
    Status.UNUSABLE_JACOBIAN: 7,
}
_CONDITION = " (1/condition={:7.1e}) (see allowSingular option)"
_MESSAGES = {
    1: ("Fcrit", "Function criterion near zero"),
    2: ("Xcrit", "x-values within tolerance 'xtol'"),
    3: ("Stalled", "No better point found (algorithm has stalled)"),
    4: ("Maxiter", "Iteration limit exceeded"),
    5: ("Illcond", "Jacobian is too ill-conditioned" + _CONDITION),
    6: ("Singular", "Jacobian is singular" + _CONDITION),
    7: ("BadJac", "Jacobian is completely unusable (all zero entries?)"),
    -10: ("BadJac", "User supplied Jacobian most likely incorrect"),
}


def _arguments(
    x: object, fn: object, jac: object, args: object, kwargs: object
) -> tuple[Array, Any, Any]:
    try:
        start = start_vector(x, "x")
        bound = bind(checks.function("fn", fn), args, kwargs)
        return (
            start,
            bound,
            None if jac is None else bind(checks.function("jac", jac), args, kwargs),
        )
    except TypeError as error:
        raise ValueError(str(error)) from None


def _initial_values(fn: Callable[..., Any], x: Array) -> Array:
    value = fn(x.copy())
    try:
        values = np.array(real_array(value, "the value of fn")).reshape(-1)
    except TypeError as error:
        raise ValueError(str(error)) from None
    if values.size != x.size:
        raise ValueError(f"fn returned {values.size} values; expected {x.size}, as many as x has")
    require_finite(values, "the initial value of fn is not finite: fn(x)")
    return values


def _after(values: Array, fn: Any) -> Callable[[Array], Any]:
    """`fn`, whose first call has been made."""
    pending = [values]
    return lambda point: pending.pop() if pending else np.ravel(fn(point))


def _not_finite(jac: Any, x: Array) -> ValueError:
    source = "returned by jac" if jac else "in the numerical Jacobian"
    return ValueError(f"non-finite values {source} at x = {x}")


def _iterate(fn: Any, jac: Any, x: Array, values: Array, setup: Setup) -> "_core.Outcome":
    plan = setup.plan(supplied=bool(jac))
    report = Report(setup) if setup.numbers["trace"] > 0 else None
    if report:
        report.start(float(0.5 * values @ values), np.abs(values).max())
    out = _core.solve(_after(values, fn), jac, x, plan, trace=report.trial if report else None)
    if out["status"] == Status.NON_FINITE_JACOBIAN:
        raise _not_finite(jac, out["x"])
    if out["status"] == Status.NON_FINITE_START:
        raise ValueError("the sum of squares of the initial value of fn overflows")
    if report and _CODES[out["status"]] >= 5:
        singular = out["status"] != Status.ILL_CONDITIONED
        report.matrix_trouble(out["nit"] + 1, out["updated"], out["rcond"], singular)
    return out


def _jacobian_is_wrong(fn: Any, jac: Any, x: Array, setup: Setup) -> bool:
    differences, tolerance = setup.differences(), sys.float_info.epsilon**0.25
    entries = _core.check_jacobian(lambda p: np.ravel(fn(p)), jac, x, differences, 0, tolerance)
    print_mismatches(entries)
    return bool(entries)


def nleqslv(
    x: ArrayLike,
    fn: Callable[..., Any],
    jac: Callable[..., Any] | None = None,
    *args: Any,
    method: str = "Broyden",
    global_: str = "dbldog",
    xscalm: str = "fixed",
    jacobian: bool = False,
    control: Mapping[str, Any] | None = None,
    **kwargs: Any,
) -> Record:
    """Solve a square system by Broyden's or Newton's method.

    Args:
        x: The start.
        fn: `fn(x, *args, **kwargs)` returns as many values as `x` has.
        jac: Returns the Jacobian; by default it is differenced.
        method: "Broyden" or "Newton". Here and in the next two, any unambiguous prefix will do.
        global_: "dbldog", "pwldog", "cline", "qline", "gline", "hook" or "none".
        xscalm: "fixed" or "auto".
        jacobian: Whether to return the final Jacobian or Broyden matrix, as `jac`.
        control: Any of xtol, ftol, btol, cndtol, sigma, scalex, maxit, trace, chkjac, delta,
            stepmax, dsub, dsuper and allowSingular.
        *args: Further arguments of `fn` and `jac`.
        **kwargs: The same, by name.

    Returns:
        x, fvec, termcd, message, scalex, nfcnt, njcnt and iter, as attributes and as keys.

    Example:
        >>> z = hs.compat.nleqslv.nleqslv([1.0], lambda x: x**2 - 4, method="N", global_="c")
        >>> z.x, z["termcd"]
        (array([2.]), 1)
    """
    start, fn, jac = _arguments(x, fn, jac, args, kwargs)
    setup = Setup.read(method, global_, xscalm, control, start.size)
    with quiet_floating_point():
        values = _initial_values(fn, start)
        checked = bool(jac and setup.numbers["chkjac"])
        if checked and _jacobian_is_wrong(fn, jac, start, setup):
            result = Record(x=start.copy(), fvec=values, termcd=-10, message=_MESSAGES[-10][1])
            result.update(scalex=setup.scalex, nfcnt=0, njcnt=0, iter=0)
            matrix = None
        else:
            out = _iterate(fn, jac, start, values, setup)
            result, matrix = _record(out, setup), out["jac"]
        if result.njcnt == 0 and (jacobian or checked):  # No iteration has needed it.
            result.njcnt, plan = 1, setup.plan(supplied=bool(jac))
            if (matrix := _core.jacobian_at(_after(values, fn), jac, start, plan)) is None:
                raise _not_finite(jac, start)
    if jacobian:
        result["jac"] = _dense(*matrix) if isinstance(matrix, tuple) else matrix
    return result


def _record(out: "_core.Outcome", setup: Setup) -> Record:
    termcd = _CODES[out["status"]]
    return Record(
        x=out["x"],
        fvec=out["fun"],
        termcd=termcd,
        message=_MESSAGES[termcd][1].format(out["rcond"]),
        scalex=out["scale"] if setup.automatic_scaling and out["scale"].size else setup.scalex,
        nfcnt=out["trials"],
        njcnt=out["njev"],
        iter=out["nit"] + (termcd >= 5),
    )


def _dense(values: Array, rows: Any, pointers: Any, shape: tuple[int, int]) -> Array:
    matrix = np.zeros(shape)
    matrix[rows, np.repeat(np.arange(shape[1]), np.diff(pointers))] = values
    return matrix


def searchZeros(
    x: ArrayLike, fn: Callable[..., Any], digits: int = 4, *args: Any, **kwargs: Any
) -> Record | None:
    """Run `nleqslv` from each row of `x`, and return the distinct solutions, or None.

    An error at the first start is raised; at later ones it is listed in `idxfatal`.

    Args:
        x: A matrix with one start per row.
        fn: As in `nleqslv`.
        digits: Solutions that are equal when rounded to this many decimals count as one.
        *args: Further arguments of `nleqslv`, from `jac` on.
        **kwargs: The same, by name.

    Returns:
        x, xfnorm and xstart for the distinct solutions; fnorm and cvgstart for every start that
        converged; and the starts' indices by outcome: idxcvg, idxxtol, idxnocvg and idxfatal.

    Example:
        >>> hs.compat.nleqslv.searchZeros([[-3.0], [1.0], [5.0]], lambda x: x**2 - 4).x.round(6)
        array([[-2.],
               [ 2.]])
    """
    try:
        starts = real_array(x, "x")
        decimals = int(checks.number("digits", digits))
    except TypeError as error:
        raise ValueError(str(error)) from None
    if starts.ndim != 2 or starts.size == 0:
        raise ValueError(f"x has shape {starts.shape}; expected a matrix with one start per row")
    require_finite(starts, "x")
    results = {0: nleqslv(starts[0], fn, *args, **kwargs)}
    for row in range(1, len(starts)):
        try:
            results[row] = nleqslv(starts[row], fn, *args, **kwargs)
        except Exception:
            continue
    codes = np.array([results[row].termcd if row in results else 0 for row in range(len(starts))])
    converged = np.flatnonzero(codes == 1)
    if converged.size == 0:
        return None
    roots = np.array([results[row].x for row in converged.tolist()])
    fnorm = np.array([0.5 * np.sum(results[row].fvec ** 2) for row in converged.tolist()])
    first = np.unique(roots.round(decimals) + 0.0, axis=0, return_index=True)[1]
    return Record(
        x=roots[first],
        xfnorm=fnorm[first],
        fnorm=fnorm,
        idxcvg=converged,
        idxxtol=np.flatnonzero(codes == 2),
        idxnocvg=np.flatnonzero(codes > 2),
        idxfatal=np.flatnonzero(codes == 0),
        xstart=starts[converged[first]],
        cvgstart=starts[converged],
    )


class _Trials(Record):
    def to_text(self, digits: int = 4) -> str:
        """The call, the title and the table, with `digits` significant digits."""
        return f"Call:\n{self.call}\nResults: {self.title or ''}\n{self.out.to_text(digits)}"

    def __repr__(self) -> str:
        return self.to_text()


def testnslv(
    x: ArrayLike,
    fn: Callable[..., Any],
    jac: Callable[..., Any] | None = None,
    *args: Any,
    method: str | Sequence[str] = ("Newton", "Broyden"),
    global_: str | Sequence[str] = ("cline", "qline", "gline", "pwldog", "dbldog", "hook", "none"),
    Nrep: int = 0,
    title: str | None = None,
    **kwargs: Any,
) -> Record:
    """Run `nleqslv` with each method and global strategy.

    Args:
        x, fn, jac, args, kwargs: As in `nleqslv`.
        method: One or several, perhaps abbreviated.
        global_: Likewise.
        Nrep: If positive, each solve runs this often and its CPU time goes in `cpusecs`.
        title: A description to print.

    Returns:
        call, title and out: a `hookstep.Table` with the columns Method, Global, termcd, Fcnt,
        Jcnt, Iter, Message and Fnorm. A solve that raises is printed and has the Message "ERROR".

    Example:
        >>> hs.compat.nleqslv.testnslv([1.0], lambda x: x**2 - 4, global_="h").out["Message"]
        ['Fcrit', 'Fcrit']
    """
    methods = [match("method", m, METHODS) for m in _several(method)]
    strategies = [match("global_", g, STRATEGIES) for g in _several(global_)]
    repeats = checks.count("Nrep", Nrep, 0)
    rows: list[list[object]] = []
    for name in methods:
        for strategy in strategies:
            started = time.process_time()
            try:
                for _ in range(max(repeats, 1)):
                    z = nleqslv(x, fn, jac, *args, method=name, global_=strategy, **kwargs)
            except Exception as error:
                print(f"Error (method={name} global={strategy}): {error}")
                rows.append([name, strategy, None, None, None, None, "ERROR", None, None])
                continue
            if z.termcd == -10:
                raise ValueError("the supplied Jacobian is most likely incorrect: cannot continue")
            figures = z.termcd, z.nfcnt, z.njcnt, z.iter, _MESSAGES[z.termcd][0]
            cost, seconds = float(0.5 * z.fvec @ z.fvec), time.process_time() - started
            rows.append([name, strategy, *figures, cost, seconds])
    columns = ["Method", "Global", "termcd", "Fcnt", "Jcnt", "Iter", "Message", "Fnorm"]
    columns += ["cpusecs"] if repeats else []
    given = f"{np.asarray(x).tolist()!s:.60}, {getattr(fn, '__name__', fn)}"
    call = f"testnslv({given}, method={methods}, global_={strategies})"
    return _Trials(
        call=call, out=Table(columns, [row[: len(columns)] for row in rows]), title=title
    )


testnslv.__test__ = False  # type: ignore[attr-defined]  # pytest would take it for a test.


def _several(value: str | Sequence[str]) -> Sequence[str]:
    return [value] if isinstance(value, str) else value


_pickles.publish(__name__, Record)
