"""A least-squares problem in blocks."""

import threading
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from hookstep import _core
from hookstep._autodiff import RecordingError
from hookstep._base import checks
from hookstep._base.arrays import Array, as_triplets, real_array
from hookstep._base.functions import quiet_floating_point
from hookstep._base.precision import is_single
from hookstep._base.status import Status
from hookstep._blocks.declaration import read_bounds, read_fixed, read_manifold
from hookstep._blocks.derivatives import Derivatives, Start
from hookstep._blocks.layout import Layout, TermLayout
from hookstep._blocks.solution import Solution
from hookstep._blocks.term import Key, Term
from hookstep._blocks.unknowns import BlockSet, Unknowns
from hookstep._diagnosis.functions import Functions
from hookstep._engine.bounds import Box
from hookstep._engine.call import Call, Plan
from hookstep._engine.watcher import watcher
from hookstep._policies.chains import MethodLike, calls_python
from hookstep._results.failure import report_failure
from hookstep._solvers.run import print_summary, read_outcome

_JACOBIANS = ("auto", "autodiff", "2-point", "3-point")


def _loss_plan(loss: object, f_scale: float) -> _core.Plan:
    call = Call(goal="blocks", fun=abs, loss=loss, f_scale=f_scale)  # type: ignore[arg-type]
    return call.plan(np.zeros(1)).native


def _unique(name: object, taken: set[str]) -> str:
    if not isinstance(name, str):
        raise TypeError(f"name must be a string, not {name!r:.60}")
    return f"{name}#{len(taken)}" if name in taken else name


class Problem:
    """A least-squares problem whose unknowns and residuals come in blocks.

    Declare the unknowns, add a term for each kind of residual, and solve. Knowing the blocks makes
    the solve fast: bundle adjustments, pose graphs and fits of many curves take this form.

    Example:
        >>> t = np.linspace(0, 2, 20)
        >>> y = np.array([[1.0], [2.0], [3.0]]) * np.exp(-0.7 * t)
        >>> problem = hs.Problem()
        >>> rate = problem.unknowns([1.0], name="rate")
        >>> heights = problem.unknowns(np.ones((3, 1)), name="height")
        >>> problem.add(lambda h, k, y: h * np.exp(-k * t) - y, heights, rate, y)
        >>> solution = problem.solve()
        >>> solution[rate], solution[heights].ravel()
        (array([0.7]), array([1., 2., 3.]))
    """

    def __init__(self) -> None:
        self._identity = uuid.uuid4().hex
        self._native = _core.Assembly()
        self._sets: list[BlockSet] = []
        self._boxes: list[Box | None] = []
        self._terms: list[tuple[Derivatives, _core.Plan | None]] = []  # Each with its own loss.
        self._term_layouts: list[TermLayout] = []
        self._set_names: set[str] = set()
        self._term_names: set[str] = set()
        self._kept_for: object = None  # What the workspace of the last solve depends on.
        self._solves = 0
        self._lock = threading.Lock()

    def unknowns(
        self,
        start: ArrayLike,
        *,
        name: str | None = None,
        bounds: object = None,
        manifold: object = None,
        fixed: ArrayLike | None = None,
    ) -> Unknowns:
        """Declares blocks of unknowns.

        Args:
            start: A 2-D array has a block in each row, and a 1-D array is one block. Each solve
                reads it again, and none changes it.
            name: What messages call them.
            bounds: `(lower, upper)`, each a number or an array that broadcasts to the start.
            manifold: "angle", "unit", "quaternion" (x, y, z, w), "pose2" (x, y, angle), "pose3"
                (x, y, z, then a quaternion), or an object with a method `plus(x, step)`. That
                takes and returns a row for each block, and its `tangent_size` is a step's length.
            fixed: What keeps its start: the numbers of rows (of entries, for a 1-D start), or a
                mask of entries that broadcasts to the start.

        Example:
            >>> hs.Problem().unknowns(np.zeros((4, 3)), name="pose", manifold="pose2", fixed=[0])
            <Unknowns pose, shape (4, 3)>
        """
        name = _unique(f"unknowns{len(self._sets)}" if name is None else name, self._set_names)
        array = real_array(start, f"the start of {name}")
        if array.ndim > 2 or array.size == 0:
            raise ValueError(
                f"the start of {name} has shape {array.shape}; expected one block as a 1-D array, "
                "or a row for each block"
            )
        rows, box = np.atleast_2d(array), read_bounds(bounds, array.shape, name)
        kind, mask = read_manifold(manifold, rows, name), read_fixed(fixed, array.shape, name)
        with self._alone():
            first = self._native.values()
            columns = self._native.add_unknowns(
                name, rows, array.ndim < 2, kind, mask, *box or (None, None)
            )
            made = BlockSet(
                self._identity, len(self._sets), name, array.shape, first, columns, start
            )
            self._sets.append(made)
            self._boxes.append(box)
            self._set_names.add(name)
            self._kept_for = None
        return Unknowns._all(made)

    def add(
        self,
        function: Callable[..., Any],
        /,
        *args: Any,
        loss: str | Callable[..., Any] | None = None,
        f_scale: float = 1.0,
        name: str | None = None,
        **kwargs: Any,
    ) -> None:
        """Adds a term: residual blocks that one function computes, a row for each.

        Args:
            function: It is called with the values of the unknowns among its arguments, gathered
                as they were indexed. Row i of its value may depend only on row i of each 2-D
                unknown, and on any 1-D unknown as a whole.
            args: Unknowns and data. Each solve reads the data again, so change them in place.
            loss: As in `least_squares`, but on the squared norm of each row.
            f_scale: The norm of a row at which the loss begins to discount it.
            name: What messages call the term. The default is the function's name.
            kwargs: Further unknowns and data, by keyword.

        Example:
            >>> problem = hs.Problem()
            >>> x = problem.unknowns(np.zeros((3, 1)), fixed=[0])
            >>> problem.add(lambda a, b, gap: b - a - gap, x[:-1], x[1:], gap=2.0)
            >>> problem.solve()[x].ravel()
            array([0., 2., 4.])
        """
        own = getattr(checks.function("function", function), "__name__", "<")
        default = f"term{len(self._term_layouts)}" if own.startswith("<") else own
        name = _unique(default if name is None else name, self._term_names)
        given: dict[Key, Any] = {**dict(enumerate(args)), **kwargs}  # type: ignore[dict-item]
        for value in given.values():
            if isinstance(value, Unknowns) and value._set.problem != self._identity:
                raise ValueError(f"{name} is given {value.name}, which belongs to another problem")
        own_loss = (
            _loss_plan(loss or "linear", f_scale) if loss is not None or f_scale != 1 else None
        )
        if loss is None and own_loss is not None:
            raise ValueError(f"f_scale of {name} has no effect without a loss")
        with self._alone(), quiet_floating_point():
            used = {value._set for value in given.values() if isinstance(value, Unknowns)}
            term = Term(name, function, given, self._read_starts(used))
            if term.rows == 0:
                return
            layout = TermLayout(name, term.rows, term.height, term.selections())
            self._native.add_term(*layout)
            self._terms.append((Derivatives(term), own_loss))
            self._term_layouts.append(layout)
            self._term_names.add(name)
            self._kept_for = None

    def solve(
        self,
        *,
        method: MethodLike = "auto",
        jac: str | None = None,
        workers: int = 1,
        ftol: float | None = None,
        xtol: float | None = None,
        gtol: float | None = None,
        max_iter: int | None = None,
        max_nfev: int | None = None,
        time_limit: float | None = None,
        cpu_time_limit: float | None = None,
        x_scale: Mapping[Unknowns, ArrayLike] | ArrayLike | str | None = None,
        weights: ArrayLike | None = None,
        loss: str | Callable[..., Any] = "linear",
        f_scale: float = 1.0,
        linear_solver: str = "auto",
        preconditioner: object = "auto",
        diff_step: float | None = None,
        callback: Callable[..., object] | None = None,
        verbose: int = 0,
        history: bool = True,
        dtype: DTypeLike | None = None,
        on_failure: str = "warn",
    ) -> Solution:
        """Minimizes half the sum of the terms' squares, from the starts and data as they are now.

        A second solve keeps the recordings, the ordering and the symbolic factors of the first.
        Keywords that are not described here are those of `least_squares`.

        Args:
            jac: None or "auto" records each term that can be recorded, and takes differences of
                the rest. "autodiff" insists on recording; "2-point" and "3-point" on differences.
            workers: The threads that evaluate recorded terms and eliminate. The answer is the
                same for any number.
            ftol: From 1000 unknowns, a fit ends by default once a step is within 1% of the
                standard errors. `ftol=0` asks for working precision.
            x_scale: Also a dictionary, from unknowns to their typical sizes.
            weights: One for each entry of `fun`. They cannot be combined with a loss.
            loss: For the terms that were added without one.
            dtype: Only float64 is offered.

        Example:
            >>> problem = hs.Problem()
            >>> turn = problem.unknowns([3.0], manifold="angle")
            >>> problem.add(lambda a: np.r_[np.cos(a) - np.cos(3.5), np.sin(a) - np.sin(3.5)], turn)
            >>> problem.solve()[turn].round(4)
            array([-2.7832])
        """
        keywords = locals().copy()
        for own in (
            "self",
            "jac",
            "workers",
            "loss",
            "f_scale",
            "diff_step",
            "dtype",
            "on_failure",
        ):
            del keywords[own]
        checks.on_failure(on_failure)
        workers = checks.count("workers", workers, 1, 1024)
        jac = checks.choice("jac", "auto" if jac is None else jac, _JACOBIANS)
        if diff_step is not None and jac == "autodiff":
            raise ValueError("diff_step applies only to a Jacobian by finite differences")
        step = None if diff_step is None else checks.between("diff_step", diff_step, 0)
        if dtype is not None and is_single(dtype):
            raise ValueError("a Problem computes in float64 only: leave dtype out")
        if calls_python(method):
            raise ValueError("a Problem takes no method with a norm or a magic step of your own")
        if not self._terms:
            raise ValueError("the problem has no residuals: add some")
        shared_loss = _loss_plan(loss, f_scale)
        if weights is not None and (loss != "linear" or any(own for _, own in self._terms)):
            raise ValueError("weights cannot be combined with a loss: put them in the function")

        with self._alone(), quiet_floating_point():
            place = self._read_starts(self._sets)
            x0 = self._native.unknowns_at(place)
            if x0.size == 0:
                raise ValueError("every unknown of the problem is fixed")
            keywords["x_scale"] = self._read_scales(x_scale, x0.size)
            call = Call(goal="blocks", fun=abs, jac=True, bounds=self._native.bounds(), **keywords)
            plan, start = call.plan(x0), Start(place, self._native.nudged(place), self._box())
            outcome = None
            while outcome is None:  # Each failure takes a term off its tape for good.
                for number, (derivatives, own_loss) in enumerate(self._terms):
                    function = derivatives.function(start, jac, step)
                    self._native.set_term(number, function, own_loss or shared_loss)
                outcome = self._run(call, plan, workers)
            solution = self._solution(outcome, plan, x0)
        if solution.status == Status.NON_FINITE_START:
            for i in np.flatnonzero(~np.isfinite(solution.fun))[:1]:
                where = solution._layout.residual_name(int(i), with_blocks=True)
                raise ValueError(
                    f"the residual is not finite at the start: {where} is {solution.fun[i]}"
                )
        if verbose:
            print_summary(solution)
        report_failure(solution, on_failure)
        return solution

    @contextmanager
    def _alone(self) -> Iterator[None]:
        if not self._lock.acquire(blocking=False):
            raise RuntimeError("the problem is in use, by a solve or by another thread")
        try:
            yield
        finally:
            self._lock.release()

    def _read_starts(self, sets: "list[BlockSet] | set[BlockSet]") -> Array:
        for each in sets:
            self._native.set_start(each.number, each.read_start(each.start))
        return self._native.start()

    def _box(self) -> Box | None:
        """The bounds of a place."""
        if not any(self._boxes):
            return None
        lower, upper = np.array([[-np.inf], [np.inf]]).repeat(self._native.values(), axis=1)
        for each, box in zip(self._sets, self._boxes, strict=True):
            if box is not None:
                each.values_in(lower).ravel()[:], each.values_in(upper).ravel()[:] = box
        return lower, upper

    def _read_scales(self, x_scale: Any, size: int) -> Any:
        if not isinstance(x_scale, Mapping):
            return x_scale
        scales = np.ones(size + 1)  # The last takes those of fixed entries.
        for key, value in x_scale.items():
            if not isinstance(key, Unknowns) or key._set.problem != self._identity:
                raise ValueError(
                    f"the keys of x_scale must be this problem's unknowns, not {key!r:.60}"
                )
            scales[key._pick(key._set.columns[key._blocks])] = real_array(value, "x_scale")
        return scales[:-1]

    def _run(self, call: Call, plan: Plan, workers: int) -> "_core.Outcome | None":
        """None if a tape has failed."""
        kept_for = call.method, call.linear_solver, call.preconditioner
        plain = isinstance(call.preconditioner, str) and not isinstance(call.method, list)
        keeps, self._kept_for = plain and kept_for == self._kept_for, None
        self._solves += 1
        taped = [derivatives for derivatives, _ in self._terms if derivatives.tape]
        try:
            outcome = self._native.solve(
                plan.native, keeps, workers, watcher(call.callback, call.verbose)
            )
        except RecordingError as error:  # Only a tape with branches records during a solve.
            failures = {each: error for each in taped if each.tape and not each.tape.is_straight}
            if not failures:
                raise
        else:
            self._kept_for = kept_for if plain else None
            found = ((each, each.mismatch_at(outcome["x"])) for each in taped)
            failures = {each: error for each, error in found if error}
        for each, failure in failures.items():
            each.give_up(failure)
        return None if failures else outcome

    def _solution(self, outcome: "_core.Outcome", plan: Plan, x0: Array) -> Solution:
        place, native = outcome["x"], self._native
        x = native.unknowns_at(place)
        solution = read_outcome(Solution, outcome, plan, x)
        solution._matrix, solution._accuracy = vars(solution).pop("jac"), outcome["accuracy"]
        solution.recorded = all(derivatives.tape for derivatives, _ in self._terms)
        solution._source, solution._goal = None, "least_squares"
        solution._layout = Layout(tuple(self._sets), tuple(self._term_layouts))
        solution._coordinates = x
        vars(solution).setdefault("active_mask", np.zeros(x.size, int))
        solution._slopes = [native.slopes(each.number, place) for each in self._sets]
        solution._data = self._functions_beside(place.copy(), x0, plan.box)
        return solution

    def _functions_beside(self, place: Array, x0: Array, box: Box | None) -> Functions:
        """For a diagnosis. They raise LookupError once the problem has changed or been solved."""
        state = self._solves, len(self._sets), len(self._terms)

        def beside(x: Array, wants_jacobian: bool) -> Any:
            with self._alone():
                if state != (self._solves, len(self._sets), len(self._terms)):
                    raise LookupError("the problem has changed")
                return as_triplets(self._native.beside(place, x, wants_jacobian))

        return Functions(lambda x: beside(x, False), lambda x: beside(x, True), start=x0, box=box)

    def __repr__(self) -> str:
        sets = ", ".join(f"{each.name} {each.shape}" for each in self._sets[:8])
        terms = ", ".join(f"{t.name} {t.rows, t.height}" for t in self._term_layouts[:8])
        more = (", ..." * (len(items) > 8) for items in (self._sets, self._terms))
        return f"<Problem in {sets or 'nothing'}{next(more)}; terms {terms or 'none'}{next(more)}>"
