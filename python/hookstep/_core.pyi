"""The compiled module. Settings refuse a keyword that they do not read; None keeps the default."""

# The members of most enums are looked up by name, and are listed in C++ alone.
# mypy: disable-error-code="misc"

from collections.abc import Callable, Sequence
from enum import Enum
from typing import Any, TypeAlias, TypedDict, type_check_only

import numpy as np
from numpy.typing import NDArray

_Array: TypeAlias = NDArray[np.float64]
_Function: TypeAlias = Callable[..., Any]

LEVEL: str
AUTO: list[Stage]
AUTO_ROOT: list[Stage]
NAMED: list[Stage]

def choose_level(built: Sequence[str], runs_v3: bool, wanted: str | None) -> str: ...

# The members bear the names that users write: `Norm["band"]`.
class Curvature(Enum): ...
class FirstRadius(Enum): ...
class FirstWeight(Enum): ...
class Forcing(Enum): ...
class LinearAlgebra(Enum): ...
class LossKind(Enum): ...
class Norm(Enum): ...
class Preconditioning(Enum): ...
class RadiusUpdate(Enum): ...
class Scheme(Enum): ...
class Subproblem(Enum): ...
class WeightUpdate(Enum): ...

# Their keywords are the fields of the C++ structs with these names.
class _Settings:
    def __init__(self, **fields: object) -> None: ...

class DirectSettings(_Settings): ...
class InnerSettings(_Settings): ...
class LanczosSettings(_Settings): ...
class NormThresholds(_Settings): ...
class Plan(_Settings): ...
class RegularizedSettings(_Settings): ...
class SecondOrderSettings(_Settings): ...
class StepLimits(_Settings): ...

_Region: TypeAlias = Callable[[FirstRadius | float, RadiusUpdate, StepLimits], Step]

class Step:
    lm: Callable[[float, float, bool], Step]
    marquardt: Callable[[float], Step]
    wolfe: Callable[[float, float], Step]
    full: Callable[[StepLimits], Step]
    regularized: Callable[[RegularizedSettings], Step]
    dogleg: _Region
    double_dogleg: _Region
    hook: _Region
    cubic: Callable[[StepLimits, float], Step]
    quadratic: Callable[[StepLimits, float], Step]
    geometric: Callable[[StepLimits, float, float], Step]

class Model:
    gauss_newton: Callable[[LinearAlgebra], Model]
    second_order: Callable[[SecondOrderSettings, LinearAlgebra], Model]
    tensor: Callable[[SecondOrderSettings, LinearAlgebra, InnerSettings, LinearAlgebra], Model]
    bfgs: Callable[[], Model]
    lbfgs: Callable[[int], Model]
    newton: Callable[[float, bool], Model]
    broyden: Callable[[float, bool, int], Model]

class Stage:
    name: str
    honours_bounds: bool
    is_optional: bool
    linear_solver: LinearAlgebra | None
    takes_products: bool
    uses_second_derivatives: bool
    def __init__(self, name: str, step: Step, model: Model, /) -> None: ...

class Test:
    stationary: Callable[[], Test]
    fit: Callable[[], Test]
    blocks: Callable[[], Test]
    root: Callable[[], Test]
    norms: Callable[[NormThresholds], Test]
    thresholds: Callable[[float, float, float], Test]

class Pattern:
    band: Callable[[int, int, int], Pattern]
    def __init__(self, parts: tuple[object, ...], rows: int, cols: int, /) -> None: ...

class Derivative:
    supplied: Callable[[], Derivative]
    complex_step: Callable[[], Derivative]
    products: Callable[[], Derivative]
    by_size: Callable[[bool], Derivative]  # Whether it may be matrix-free.
    differences: Callable[[Scheme, _Array | None, Pattern | None], Derivative]

@type_check_only
class Outcome(TypedDict):
    """`Result`'s fields as plain values, and what nleqslv reports of the last stage."""

    x: _Array
    fun: _Array
    cost: float
    jac: Any
    grad: _Array | None
    status: int
    message: str
    method: str
    linear_solver: str
    nit: int
    nfev: int
    njev: int
    attempts: list[tuple[Any, ...]]
    history: _Array
    accuracy: float  # Of the Jacobian.
    noisy: bool  # Whether that is from differences of a function with noise.
    trials: int
    rcond: float
    updated: bool
    scale: _Array

class Misfit:
    """(model(x, *p) − y)·weights; `convert(value, p)` deals with a value that is no plain array."""

    calls: int
    def __init__(
        self, model: _Function, x: _Array, y: _Array, weights: _Array, convert: _Function, /
    ) -> None: ...
    def __call__(self, p: _Array, /) -> _Array: ...

# `jac` is a function, True, None or a `Recording`, which then stands in for `fun`.
def solve(
    fun: _Function,
    jac: object,
    x0: _Array,
    plan: Plan,
    hess: _Function | None = None,
    hess_products: _Function | None = None,
    watch: _Function | None = None,
    trace: _Function | None = None,
) -> Outcome: ...
def jacobian_at(fun: _Function, jac: object, x: _Array, plan: Plan) -> Any: ...
def check_jacobian(
    fun: _Function, jac: object, x: _Array, by: Derivative, of_entry: float, of_column: float, /
) -> list[tuple[int, int, float, float]]: ...

# The tape, starts, parameters, plan, threads, residuals, whether to keep Jacobians, and progress.
solve_rows: Callable[[Recording, _Array, _Array, Plan, int, int, bool, _Function], dict[str, Any]]

def cores() -> int: ...  # Those that this process may use.

# Takes a row for each solve; NaN costs failed. Gives each root's best solve, and each solve's root.
def distinct_roots(
    x: _Array, residuals: _Array, costs: _Array, sizes: _Array, fun: _Function, /
) -> tuple[list[int], list[int]]: ...

# Returns the covariance, the errors, the rank, the scale, the curvature and the fields of `Axes`.
def errors_of_fit(
    fun: _Function,
    x: _Array,
    residual: _Array,
    jac: _Array,
    plan: Plan,
    observations: _Array,
    accuracy: float,
    noisy: bool,
    absolute: bool,
    /,
) -> tuple[_Array, _Array, int, float, float, tuple[Any, ...]]: ...

# The same for a batch, as far as the rank. `fun(row, x)` gives a row's residual.
def errors_of_rows(
    fun: _Function,
    x: _Array,
    residuals: _Array,
    transposed_jacs: _Array,
    plan: Plan,
    points: NDArray[np.intp],
    observation_norms: _Array,
    accuracies: _Array,
    noisy: NDArray[np.bool_],
    absolute: bool,
    /,
) -> tuple[_Array, _Array, NDArray[np.intp]]: ...

# For a square system: Qᵀ, the rows of R end to end, and Qᵀ·residual. Otherwise: Rᵀ padded with
# zeros to the shape of Jᵀ, the order of the columns, and the first entries of Qᵀ·residual.
def minpack_factors(
    jac: _Array, residual: _Array, square: bool, /
) -> tuple[_Array, Any, _Array]: ...

# Needs `fun`, `jac` or both. It returns most fields of `Diagnosis`, with each group as the pair
# (equations, blocking unknowns), and "terms", the size of each equation's terms.
def diagnose(
    *,
    x: _Array,
    start: _Array,
    residual: _Array,
    epsilon: float,
    lower: _Array | None,
    upper: _Array | None,
    weights: _Array,
    free: _Array,
    fun: _Function | None,
    jac: _Function | None,
    pattern: Pattern | None,
    solved: bool,
    fit: bool | None,
) -> dict[str, Any]: ...
def describe(status: int, /) -> str: ...

class Op(Enum):
    NEGATIVE = SQUARE = SQRT = CBRT = EXP = EXPM1 = LOG = LOG1P = SIN = COS = TAN = ASIN = ...
    ACOS = ATAN = SINH = COSH = TANH = ASINH = ACOSH = ATANH = ERF = ERFC = ABS = SIGN = ...
    FLOOR = RINT = ADD = SUBTRACT = MULTIPLY = DIVIDE = POWER = ATAN2 = HYPOT = MINIMUM = ...
    MAXIMUM = REMAINDER = LESS = LESS_EQUAL = EQUAL = SCALE = WHERE = LOCATE = TAKE = ...
    FADDEEVA_REAL = FADDEEVA_IMAG = BESSEL_J = BESSEL_Y = SCALED_BESSEL_I = SCALED_BESSEL_K = ...
    LAMBERT_W = ...

class Tape:
    """An operand is a code (see `_autodiff.array.Recorded`), a float, or an array of either floats
    or slots. Each operation returns a code."""

    def __init__(self, unknowns: int, parameters: int) -> None: ...
    def operand(self, size: int, value: object) -> int: ...
    def apply(self, op: Op, size: int, a: object, b: object, c: object) -> int: ...
    def sparse(self, starts: object, sources: object, weights: object) -> int: ...
    def dense(self, matrix: object, rows: int, cols: int, vectors: object, count: int) -> int: ...
    def slots(self) -> int: ...
    def look_up(self, op: Op, size: int, a: object, table: object) -> int: ...
    def assume(self, operand: object, values: object) -> None: ...
    def finish(self, size: int, output: object) -> Program: ...

class Program:
    def is_straight(self) -> bool: ...

class Preview:
    def __init__(self, inputs: object) -> None: ...
    # The operand's values, and whether they depend on the inputs.
    def read(self, tape: Tape, size: int, operand: object) -> tuple[_Array, bool]: ...

def nudged(x: _Array, plan: Plan) -> _Array: ...

class Recording:
    def __init__(self, first: Program, again: Callable[[_Array, _Array], Program]) -> None: ...
    def set_parameters(self, values: object) -> None: ...
    def first_difference(self, x: object, actual: object, single: bool, /) -> int: ...
    def residual(self, x: object) -> Any: ...
    def length(self) -> int: ...
    def derivatives(self, x: object, v: object, y: object) -> dict[str, Any]: ...

def quick_rule(op: Op, recorded: type, general: _Function) -> _Function: ...

class RowFunction:
    """A term's values and slopes; `blocks/term.hpp` has the layouts."""

    differenced: Callable[[Callable[[_Array], _Array], Scheme, float | None], RowFunction]
    recorded: Callable[[Recording, list[bool]], RowFunction]  # With the inputs that rows share.

class RecordedRows(RowFunction):
    def __init__(self, of_one_row: Recording, /) -> None: ...
    def set_data(self, own: _Array, shared: _Array, /) -> None: ...
    def first_difference(self, inputs: _Array, actual: _Array, /) -> int: ...

class Assembly:
    """A place has the values of all blocks, and x an entry for each column of the Jacobian."""

    # The manifold is a name, or `plus` and the size of a step. Returns the set's columns.
    def add_unknowns(
        self,
        name: str,
        start: _Array,
        is_single: bool,
        manifold: str | tuple[Callable[[_Array], _Array], int] | None,
        fixed: NDArray[np.bool_],
        lower: _Array | None,
        upper: _Array | None,
        /,
    ) -> NDArray[np.intc]: ...
    def add_term(
        self, name: str, rows: int, height: int, blocks: Sequence[tuple[int, Any]], /
    ) -> None: ...
    def set_start(self, set: int, start: _Array, /) -> None: ...
    def set_term(self, term: int, function: RowFunction, with_loss: Plan, /) -> None: ...
    def values(self) -> int: ...  # The size of a place.
    def start(self) -> _Array: ...
    def nudged(self, place: _Array, /) -> _Array: ...
    def unknowns_at(self, place: _Array, /) -> _Array: ...
    def bounds(self) -> tuple[_Array, _Array] | None: ...  # Of x.
    # For each block of a set: the derivative of its curved entries by those of a step, transposed.
    def slopes(self, set: int, place: _Array, /) -> _Array: ...
    def beside(self, place: _Array, x: _Array, wants_jacobian: bool, /) -> Any: ...
    def solve(
        self, plan: Plan, keeps_chain: bool, workers: int, watch: _Function | None, /
    ) -> Outcome: ...

class SparseCovariance:
    def __init__(
        self, parts: tuple[object, ...], rows: int, cols: int, accuracy: float, /
    ) -> None: ...
    def scatter(self, cost: float, points: int, /) -> float: ...
    # Each table has a row of the Jacobian's columns for each block.
    def blocks(
        self, rows: NDArray[np.intc], columns: NDArray[np.intc], scale: float, /
    ) -> _Array: ...
