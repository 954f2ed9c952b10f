"""Versions of Python's and NumPy's functions that take recorded values, where the real ones would
ask for plain numbers. On plain numbers, each calls the real one."""

import builtins
import cmath
import math
from collections.abc import Callable
from functools import partial, reduce
from itertools import islice
from typing import Any

import numpy as np

from hookstep._autodiff.array import FLOAT, UFUNCS, Recorded, adopt, call_function, holds_recorded
from hookstep._autodiff.complex_ufuncs import complex_rule
from hookstep._autodiff.complexes import COMPLEX, Complex, adopt_any
from hookstep._autodiff.moves import MOVING, to_array
from hookstep._autodiff.recorder import Recorder

_Function = Callable[..., Any]


def if_recorded(real: _Function, version: _Function) -> _Function:
    def stand_in(*args: Any, **keywords: Any) -> Any:
        recorded = holds_recorded(args) or holds_recorded(list(keywords.values()))
        return (version if recorded else real)(*args, **keywords)

    return stand_in


def recorder_of(value: Any) -> Any:
    """That of the first recorded value within."""
    if isinstance(value, list | tuple | np.ndarray):
        return recorder_of(
            next(filter(holds_recorded, np.ravel(value) if type(value) is np.ndarray else value))
        )
    return value.recorder


def _number(value: Any) -> Any:
    return value.item() if holds_recorded(value) and value.shape else value


def _by_rule(name: str) -> _Function:
    return lambda *args: UFUNCS[name, "__call__"](recorder_of(args), *map(_number, args))


def _by_complex_rule(name: str) -> _Function:
    return lambda z: complex_rule(name, z.recorder, _number(z))


def _logarithm(log: _Function) -> _Function:
    return lambda x, base=None: log(x) if base is None else log(x) / log(base)


def _is_close(a: Any, b: Any, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> Any:
    return (a == b) | (abs(a - b) <= np.maximum(rel_tol * np.maximum(abs(a), abs(b)), abs_tol))


def _extreme(real: _Function, beats: np.ufunc) -> _Function:
    """`max` or `min` without a branch. As in Python, the first wins a tie."""

    def stand_in(*args: Any, **keywords: Any) -> Any:
        values = list(args[0]) if len(args) == 1 else args
        if keywords or not any(type(value) is Recorded for value in values):
            return real(values, **keywords)
        return reduce(lambda best, other: np.where(beats(other, best), other, best), values)

    return stand_in


class _NumberType(type):
    """`float` and its kin are called, but also serve as types and as dtypes."""

    real: Any
    version: _Function

    def __call__(cls, *args: Any) -> Any:
        return (cls.version if holds_recorded(args) else cls.real)(*args)

    def __instancecheck__(cls, value: object) -> bool:
        return isinstance(value, cls.real)

    def __subclasscheck__(cls, kind: type) -> bool:
        return issubclass(kind, cls.real)

    def __eq__(cls, other: object) -> bool:
        return cls is other or bool(cls.real == other)

    def __hash__(cls) -> int:
        return hash(cls.real)

    def __getattr__(cls, name: str) -> Any:
        return getattr(cls.real, name)


def _number_type(real: type, version: _Function) -> type:
    members = {"real": real, "version": staticmethod(version), "dtype": np.dtype(real)}
    return _NumberType(real.__name__, (), members)


def _isinstance(value: Any, kinds: Any) -> bool:
    """A recorded value passes for the array or the number that it stands for."""
    if type(value) in (Recorded, Complex):
        return issubclass(np.ndarray if value.shape else value.dtype.type, kinds)
    return isinstance(value, kinds)


def _array(
    value: Any, dtype: Any = None, *, copy: Any = None, ndmin: int = 0, order: Any = None
) -> Any:
    array = to_array(bool(copy), recorder_of(value), value, dtype)
    return array[(None,) * (ndmin - array.ndim)] if ndmin > array.ndim else array


def _from_iterable(iter: Any, dtype: Any, count: int = -1) -> Any:
    values = list(islice(iter, None if count < 0 else count))
    return _array(values, dtype) if holds_recorded(values) else np.fromiter(values, dtype, count)


def vectorized(recorder: Recorder, real: np.vectorize, function: _Function) -> _Function:
    """`real`, with `function` in place of its own. That may hold recorded values of its own."""

    def stand_in(*args: Any, **keywords: Any) -> Any:
        given = [*args, *keywords.values()]
        arrays = [adopt_any(recorder, a) if holds_recorded(a) else np.asarray(a) for a in given]
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
        values = [
            function(*row[: len(args)], **dict(zip(keywords, row[len(args) :], strict=True)))
            for row in zip(*(np.broadcast_to(a, shape).reshape(-1) for a in arrays), strict=True)
        ]
        if not holds_recorded(values):
            return real(*args, **keywords)
        # As in NumPy, the first value sets the type, even a whole number.
        first = values[0] if holds_recorded(values[0]) else np.asarray(values[0])
        return _array(values, real.otypes[0] if real.otypes else first.dtype).reshape(shape)

    return stand_in


class _Joiner:
    """`np.r_` or `np.c_`."""

    def __init__(self, real: Any, join: _Function) -> None:
        self._real, self._join = real, join

    def __getitem__(self, key: Any) -> Any:
        given = key if type(key) is tuple else (key,)
        if not holds_recorded(key) or any(isinstance(part, str | slice) for part in given):
            return self._real[key]
        return self._join([np.atleast_1d(adopt_any(recorder_of(key), part)) for part in given])


_INVERSES = {f"a{n}": f"arc{n}" for n in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")}
_SAME = """
    sqrt cbrt exp exp2 expm1 log1p log2 log10 sin cos tan sinh cosh tanh erf erfc gamma fabs floor
    ceil trunc copysign fmod degrees radians isnan isinf isfinite
"""
_NAMES = {name: name for name in _SAME.split()} | _INVERSES | {"pow": "power", "lgamma": "gammaln"}
_VERSIONS: dict[Any, _Function] = {
    **{getattr(math, name): _by_rule(rule) for name, rule in _NAMES.items()},
    **{getattr(cmath, n): _by_complex_rule(rule) for n, rule in _NAMES.items() if n in vars(cmath)},
    math.log: _logarithm(if_recorded(math.log, _by_rule("log"))),
    cmath.log: _logarithm(if_recorded(cmath.log, _by_complex_rule("log"))),
    math.hypot: lambda *sides: reduce(np.hypot, sides[1:], abs(sides[0])),
    math.dist: lambda p, q: reduce(np.hypot, (a - b for a, b in zip(p, q, strict=True)), 0.0),
    math.isclose: _is_close,
    cmath.phase: np.angle,
    cmath.polar: lambda z: (abs(z), np.angle(z)),
    cmath.rect: lambda size, angle: size * np.exp(1j * angle),
    np.array: partial(_array, copy=True),
    **dict.fromkeys((np.asarray, np.asanyarray, np.ascontiguousarray), _array),
    np.isscalar: lambda value: type(value) in (Recorded, Complex) and not value.shape,
}
_STAND_INS: dict[Any, Any] = {
    **{real: if_recorded(real, version) for real, version in _VERSIONS.items()},
    float: _number_type(float, lambda x: _number(x).astype(FLOAT, False)),
    complex: _number_type(complex, lambda a, b=0.0: _number(a) + 1j * _number(b)),
    np.float64: _number_type(np.float64, partial(_array, dtype=FLOAT)),
    np.complex128: _number_type(np.complex128, partial(_array, dtype=COMPLEX)),
    builtins.max: _extreme(max, np.greater),
    builtins.min: _extreme(min, np.less),
    builtins.isinstance: _isinstance,
    math.fsum: lambda terms: if_recorded(math.fsum, sum)(list(terms)),
    np.fromiter: _from_iterable,
    np.r_: _Joiner(np.r_, np.concatenate),
    np.c_: _Joiner(np.c_, np.column_stack),
}
STAND_INS = {id(real): stand_in for real, stand_in in _STAND_INS.items()}

_FILLED = (np.full, np.full_like)
_BLANK = "zeros ones empty full zeros_like ones_like empty_like full_like eye identity"
_CONSTRUCTORS = frozenset(id(getattr(np, name)) for name in _BLANK.split())
_TAKE_LISTS = frozenset(map(id, (*MOVING, np.select, np.piecewise, np.linalg.multi_dot)))


def lifted(recorder: Recorder, value: Any) -> Any:
    """A plain array of floats as a recorded one, into which recorded values can be written."""
    if type(value) is not np.ndarray or value.dtype not in (FLOAT, COMPLEX) or not value.ndim:
        return value
    if value.dtype == COMPLEX:
        return Complex(lifted(recorder, value.real), lifted(recorder, value.imag))
    if value.size and (value == value.flat[0]).all():
        return Recorded(recorder, adopt(recorder, value.item(0)).code, value.shape, value.size)
    return adopt(recorder, value)


class NumpyFunction:
    """Takes lists of recorded values as arrays. What a constructor returns is `lifted`, and with
    `lifts_all` what any function does."""

    def __init__(self, real: Any, recorder: Recorder, lifts_all: bool) -> None:
        self._real, self._recorder = real, recorder
        self._lifts = lifts_all or id(real) in _CONSTRUCTORS

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        real, recorder = self._real, self._recorder
        if real in _FILLED and holds_recorded(fill := keywords.get("fill_value", args[1:2])):
            fill = keywords.pop("fill_value") if "fill_value" in keywords else fill[0]
            blank = real(args[0], 0j if type(fill) is Complex else 0.0, *args[2:], **keywords)
            (array := lifted(recorder, blank))[...] = fill
            return array
        if id(real) in STAND_INS:
            value = STAND_INS[id(real)](*args, **keywords)
        elif id(real) in _TAKE_LISTS and holds_recorded(args):
            value = call_function(recorder, real, args, keywords)
        else:
            arrays = (adopt_any(recorder, arg) if holds_recorded(arg) else arg for arg in args)
            value = real(*arrays, **keywords)
        return lifted(recorder, value) if self._lifts else value
