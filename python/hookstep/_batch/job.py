"""Solves one chunk of a batch, from a tape if it can."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from hookstep import _core
from hookstep._autodiff import Recording, RecordingError, as_parameters
from hookstep._base import checks
from hookstep._base.arrays import Array, is_sparse, start_vector
from hookstep._base.functions import Function, quiet_floating_point
from hookstep._base.precision import in_single
from hookstep._base.status import Status
from hookstep._engine.bounds import read_box
from hookstep._engine.call import Call, Plan
from hookstep._policies.chains import calls_python

Fields: TypeAlias = dict[str, Any]
Progress: TypeAlias = Callable[[int], object]

_CHECKED_ROWS = 8  # Of each chunk, at the start and at the solution.
_KEPT = ("x", "cost", "status", "nit", "nfev", "njev")


def _exact(count: int) -> Fields:
    return {"accuracy": np.zeros(count), "noisy": np.zeros(count, bool)}


def _own(value: Any) -> Any:
    """A function may overwrite what it is given."""
    return value.copy() if isinstance(value, np.ndarray) else value


def _row(tables: Sequence[Any], row: int) -> list[Any]:
    return [table[row] for table in tables]


def _widened(table: Any) -> Any:
    """A tape computes in double precision, so the function must too, or the two would differ."""
    if not isinstance(table, np.ndarray) or table.dtype.kind not in "fiu" or table.itemsize >= 8:
        return table
    return table.astype(np.float64 if table.dtype.kind == "f" else np.int64)


def batch_keywords(options: dict[str, Any]) -> dict[str, Any]:
    if options.get("verbose"):
        raise TypeError("a batch does not take verbose: give progress=True, or a callback")
    if options.get("history"):
        raise TypeError("a batch does not take history=True: solve one row alone to see that")
    method = options.get("method")
    return options | {"history": False, "method": "auto" if method is None else method}


class Job:
    """What all rows share. `fun(x, *row, *args)` gets a row of each of a chunk's tables."""

    def __init__(self, call: Call, start: Array) -> None:
        """`start` is one valid start, against which the options are checked."""
        if call.jac == "auto":  # As a batch does by itself.
            call = replace(call, jac=None)
        self.call, self.start, self.single = call, start, call.plan(start).single
        self.box = read_box(call.bounds, start.size)
        self.insists = call.jac == "autodiff"
        if call.callback is not None:
            checks.function("callback", call.callback)
        own = call.jac_sparsity, call.diff_step, call.hess, call.hess_products, call.callback
        native = all(each is None for each in own) and isinstance(call.preconditioner, str | None)
        native = native and not (callable(call.loss) or calls_python(call.method))
        self.takes_tape = native and (self.insists or not call.jac)

    def for_row(self, row: Sequence[Any]) -> Call:
        def with_row(function: Function) -> Function:
            bound = self.call.bound(function)
            return lambda *leading: bound(*leading, *map(_own, row))

        given = {name: getattr(self.call, name) for name in ("fun", "jac", "hess", "hess_products")}
        functions: dict[str, Any] = {name: with_row(f) for name, f in given.items() if callable(f)}
        return replace(self.call, args=(), kwargs=None, **functions)

    def solve(
        self,
        starts: Array,
        tables: Sequence[Any],
        workers: int | None,
        progress: Progress = lambda done: None,
        keep_jacobians: bool = False,
    ) -> Fields:
        """The fields of `Batch`. To `keep_jacobians` adds "jac", each transposed, and their
        "accuracy" and "noisy" as in `_core.Outcome`."""
        wide = [_widened(table) for table in tables]
        with quiet_floating_point():
            starts, refused = self._screened(starts)
            fields = None
            try:
                if self.takes_tape:
                    fields = self._from_tape(starts, wide, workers, progress, keep_jacobians)
            except RecordingError:
                if self.insists:
                    raise
            if fields is None:
                given = tables if self.single else wide
                fields = self._by_calls(starts, given, workers, progress, keep_jacobians)
        fields["errors"] |= refused
        return fields

    def _screened(self, starts: Array) -> tuple[Array, dict[int, Exception]]:
        """The starts, with NaN and an error for those that a single solve refuses."""
        valid = np.isfinite(in_single(starts) if self.single else starts)
        if self.box is not None:
            valid &= (self.box[0] <= starts) & (starts <= self.box[1])
        refused: dict[int, Exception] = {}
        for row in np.flatnonzero(~valid.all(axis=1)).tolist():
            try:
                read_box(self.box, starts.shape[1], start_vector(starts[row]))
                start_vector(in_single(starts[row]), "in single precision, x0")
            except ValueError as error:
                refused[row] = error.with_traceback(None)
        return np.where(valid.all(axis=1, keepdims=True), starts, np.nan), refused

    def _values(
        self, rows: Any, points: Array, tables: Sequence[Any]
    ) -> Iterator[tuple[int, Array]]:
        """Those of the rows at whose point the function has a value, with that value."""
        for row in rows:
            if not np.isfinite(points[row]).all():
                continue
            try:
                value = self.for_row(_row(tables, row)).residual(points[row])
            except Exception:
                continue
            yield row, value

    def _from_tape(
        self,
        starts: Array,
        tables: Sequence[Any],
        workers: int | None,
        progress: Progress,
        keep_jacobians: bool,
    ) -> Fields | None:
        count = len(starts)
        if not all(type(table) is np.ndarray and table.dtype.kind in "fiubc" for table in tables):
            if self.insists:
                raise RecordingError("jac='autodiff' needs the rows as an array of numbers")
            return None
        plan = replace(self.call, jac="autodiff").plan(self.start)
        starts = plan.start(starts)
        if (first := next(self._values(range(count), starts, tables), None)) is None:
            return None
        sample = sorted({*range(0, count, -(-count // _CHECKED_ROWS))} - {first[0]})
        others = [(starts[k], _row(tables, k)) for k in sample if np.isfinite(starts[k]).all()]
        function = self.call.bound(self.call.fun)
        tape = Recording(function, starts[first[0]], plan.native, _row(tables, first[0]), others)
        sizes = workers or _core.cores(), first[1].size, keep_jacobians
        parameters = as_parameters(tables, count)
        fields = _core.solve_rows(tape.native, starts, parameters, plan.native, *sizes, progress)
        for error in fields["errors"].values():
            if isinstance(error, RecordingError):
                raise error
        # A tape is NaN where an assumption fails, and where `math` would have raised.
        undefined = np.flatnonzero(fields["status"] == Status.NON_FINITE_START).tolist()
        for row in {first[0], *sample, *undefined} - fields["errors"].keys():
            try:
                tape.confirm_solution(fields["x"][row], _row(tables, row))
            except RecordingError:
                raise
            except Exception as error:
                fields["errors"][row], fields["status"][row] = error, Status.ERROR
                fields["x"][row] = fields["fun"][row] = fields["cost"][row] = np.nan
        return fields | _exact(count * keep_jacobians) | {"recorded": True}

    def _one(
        self, plan: Plan, keep_jacobian: bool, start: Array, row: Sequence[Any]
    ) -> Fields | Exception:
        try:
            found = dict(self.for_row(row).solve(start_vector(start), plan))
        except RecordingError:
            raise
        except Exception as error:
            return error
        return {name: found[name] for name in (*_KEPT, "fun", *["jac", *_exact(0)] * keep_jacobian)}

    def _by_calls(
        self,
        starts: Array,
        tables: Sequence[Any],
        workers: int | None,
        progress: Progress,
        keep_jacobians: bool,
    ) -> Fields:
        """On the caller's thread unless it asked for more: the function may not be thread-safe."""
        rows = (_row(tables, row) for row in range(len(starts)))
        outcomes: list[Fields | Exception] = []
        solve = partial(self._one, self.call.plan(self.start), keep_jacobians)
        threads = ThreadPoolExecutor(workers or 1, initializer=partial(np.seterr, **np.geterr()))
        try:
            for outcome in (threads.map if (workers or 1) > 1 else map)(solve, starts, rows):
                outcomes.append(outcome)
                progress(len(outcomes))
        finally:
            threads.shutdown(cancel_futures=True)
        return _gathered(outcomes, starts.shape[1], keep_jacobians)


def _gathered(outcomes: list[Fields | Exception], n: int, keep_jacobians: bool) -> Fields:
    count = len(outcomes)
    m = max((found["fun"].size for found in outcomes if isinstance(found, dict)), default=0)
    fields: Fields = {
        "x": np.full((count, n), np.nan),
        "fun": np.full((count, m), np.nan),
        "cost": np.full(count, np.nan),
        "status": np.full(count, Status.ERROR, np.int8),
        **{name: np.zeros(count, np.int64) for name in ("nit", "nfev", "njev")},
        "jac": np.full((count * keep_jacobians, n, m), np.nan),
        **_exact(count * keep_jacobians),
        "errors": {},
        "recorded": m == 0,  # A chunk of errors alone says nothing against it.
    }
    for row, found in enumerate(outcomes):
        if isinstance(found, Exception):
            fields["errors"][row] = found
            continue
        for name in found.keys() - {"fun", "jac"}:
            fields[name][row] = found[name]
        fields["fun"][row, : found["fun"].size] = found["fun"]
        jac = found["jac"].toarray() if is_sparse(found.get("jac")) else found.get("jac")
        if isinstance(jac, np.ndarray):
            fields["jac"][row] = jac.T
    return fields
