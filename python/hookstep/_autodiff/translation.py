"""Copies of the user's functions, in which names such as `math.exp` and `np.zeros` resolve to their
stand-ins. The originals and their modules stay as they are, so no other thread sees a change."""

import builtins
import sys
from abc import ABCMeta
from contextlib import suppress
from functools import partial
from types import CellType, FunctionType, MethodType, ModuleType, NoneType
from typing import Any

import numpy as np

from hookstep._autodiff.recorder import Recorder
from hookstep._autodiff.scipy_stand_ins import scipy_stand_in
from hookstep._autodiff.stand_ins import STAND_INS, NumpyFunction, lifted, vectorized

_PLAIN = frozenset((float, int, str, bool, complex, NoneType, np.float64))
_LIBRARIES = frozenset(("hookstep", "numpy", "scipy", "pandas", *sys.stdlib_module_names))
_OF_THE_MODULE = ("__name__", "__package__", "__spec__", "__loader__")
_OF_THE_PROXY = frozenset(("__init__", "__del__", "__getattr__", "__getattribute__", "__setattr__"))


def _package(module: object) -> str:
    return str(module).partition(".")[0]


def _is_users_class(kind: Any) -> bool:
    """One whose instances are plain Python objects."""
    plain = type(kind) in (type, ABCMeta) and kind.__new__ is object.__new__
    return plain and _package(kind.__module__) not in _LIBRARIES


class _Globals(dict[str, Any]):
    """A module's names, and the builtins, each translated when it is first read."""

    def __init__(self, real: dict[str, Any], translate: "Translator") -> None:
        super().__init__({name: real[name] for name in _OF_THE_MODULE if name in real})
        self["__builtins__"] = vars(builtins) | {
            "__import__": lambda *args, **keywords: translate(__import__(*args, **keywords))
        }
        self._real, self._translate = real, translate

    def __missing__(self, name: str) -> Any:
        value = self._real[name] if name in self._real else vars(builtins)[name]
        return self.setdefault(name, self._translate(value))


class _Proxy:
    """A module, a class or an object, whose attributes are translated as they are read. Those that
    are written go into `written`, and stay here unless that is the target's own dictionary."""

    __slots__ = ("__dict__", "_proxy_state")

    def __init__(
        self, target: Any, translate: "Translator", written: dict[str, Any] | None = None
    ) -> None:
        written = {} if written is None else written
        object.__setattr__(self, "__dict__", written)  # A frozen dataclass writes there.
        object.__setattr__(self, "_proxy_state", (target, translate, written))

    def __getattribute__(self, name: str) -> Any:
        target, translate, written = object.__getattribute__(self, "_proxy_state")
        if name in written:
            return written[name]
        if name == "__class__":
            return type(target)
        if isinstance(member := getattr(type(target), name, None), property):
            return translate(member.fget)(self)
        return translate(getattr(target, name))

    def __setattr__(self, name: str, value: Any) -> None:
        target, translate, written = object.__getattribute__(self, "_proxy_state")
        if isinstance(member := getattr(type(target), name, None), property):
            translate(member.fset)(self, value)
        else:
            written[name] = value


class _ClassProxy(_Proxy):
    def __call__(self, *args: Any, **keywords: Any) -> Any:
        kind, translate, _ = object.__getattribute__(self, "_proxy_state")
        instance = translate.new_instance(kind)
        translate(kind.__init__)(instance, *args, **keywords)
        return instance

    def __instancecheck__(self, value: object) -> bool:
        return isinstance(value, object.__getattribute__(self, "_proxy_state")[0])

    def __subclasscheck__(self, kind: type) -> bool:
        return issubclass(kind, object.__getattribute__(self, "_proxy_state")[0])


class Translator:
    """Gives each value that a function reaches its version for one recording.

    With `lifts_all`, every array of floats becomes a recorded one, so that any can be written to.
    That is slower, and is the last thing to try.
    """

    def __init__(self, recorder: Recorder, lifts_all: bool) -> None:
        self._recorder, self._lifts_all = recorder, lifts_all
        self._known: dict[int, tuple[Any, Any]] = {}  # With the original, so that its id lasts.
        self._globals: dict[int, _Globals] = {}
        self._proxy_types: dict[type, type] = {}

    def __call__(self, value: Any) -> Any:
        if type(value) in _PLAIN or issubclass(type(value), _Proxy):
            return value
        if id(value) not in self._known:
            self._known[id(value)] = value, value  # For a container that holds itself.
            self._known[id(value)] = value, self._version(value)
        return self._known[id(value)][1]

    def new_instance(self, kind: type) -> Any:
        """It is a proxy from the first, so the methods that `__init__` calls are translated."""
        instance: Any = object.__new__(kind)
        proxy = self._proxy_type(kind)(instance, self, getattr(instance, "__dict__", None))
        self._known[id(instance)] = instance, proxy
        return proxy

    def _version(self, value: Any) -> Any:
        kind = type(value)
        if kind is np.ndarray:
            return lifted(self._recorder, value) if self._lifts_all else value
        if kind in (list, tuple, dict):
            return self._container(value)
        if kind is partial:
            return partial(self(value.func), *self(value.args), **self(value.keywords))
        if value is np.vectorize:
            return lambda *args, **keywords: self(value(*args, **keywords))
        if (
            kind is np.vectorize
            and callable(value.pyfunc)
            and not (value.signature or value.excluded)
        ):
            return vectorized(self._recorder, value, self(value.pyfunc))
        if kind is MethodType:
            return self._method(value)
        if isinstance(value, ModuleType):
            return _Proxy(value, self)
        named = kind is FunctionType or isinstance(value, type)
        package = _package(value.__module__ if named else kind.__module__)
        if package == "numpy" and callable(value) and not isinstance(value, type | np.poly1d):
            return NumpyFunction(value, self._recorder, self._lifts_all)
        if id(value) in STAND_INS or package == "builtins":
            return self._compiled(value)
        if package == "scipy":
            return scipy_stand_in(value)
        if kind is FunctionType:
            return self._function(value)
        if _is_users_class(value):
            return _ClassProxy(value, self)
        return self._proxy_type(kind)(value, self) if _is_users_class(kind) else value

    def _compiled(self, value: Any) -> Any:
        function = callable(value) and not isinstance(value, type)
        if function and _package(getattr(value, "__module__", "")) == "numpy":
            return NumpyFunction(value, self._recorder, self._lifts_all)
        return STAND_INS.get(id(value), value)

    def _container(self, value: Any) -> Any:
        """It stays the same object unless something in it changes."""
        old = list(value.values() if type(value) is dict else value)
        new = list(map(self, old))
        if all(a is b for a, b in zip(old, new, strict=True)):
            return value
        return dict(zip(value, new, strict=True)) if type(value) is dict else type(value)(new)

    def _method(self, method: Any) -> Any:
        owner = self(method.__self__)
        if issubclass(type(owner), _Proxy):
            return MethodType(self(method.__func__), owner)
        return method if owner is method.__self__ else getattr(owner, method.__name__)

    def _function(self, function: Any) -> Any:
        """Of our own wrappers, only the closure is translated. It holds the user's function."""
        names, code = function.__globals__, function.__code__
        package = _package(names.get("__name__"))
        if type(names) is _Globals or (package in _LIBRARIES and package != "hookstep"):
            return function
        if package != "hookstep":
            if id(names) not in self._globals:
                self._globals[id(names)] = _Globals(names, self)
            names = self._globals[id(names)]
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        # `super()` needs the real class. Functions that share a cell share its copy.
        new = {n: c for n, c in cells.items() if n != "__class__" and id(c) not in self._known}
        self._known.update({id(cell): (cell, CellType()) for cell in new.values()})
        closure = tuple(self._known.get(id(cell), (cell, cell))[1] for cell in cells.values())
        copy = FunctionType(code, names, function.__name__, None, closure)
        self._known[id(function)] = function, copy  # Its closure may hold it.
        for cell in new.values():
            with suppress(ValueError):  # The cell is empty.
                self._known[id(cell)][1].cell_contents = self(cell.cell_contents)
        copy.__defaults__ = self(function.__defaults__)
        copy.__kwdefaults__ = self(function.__kwdefaults__)
        vars(copy).update(vars(function))
        return copy

    def _proxy_type(self, kind: type) -> type:
        """Python looks for operators on the type, so each class needs its own."""
        if kind not in self._proxy_types:
            operators = {
                name: self(member)
                for base in reversed(kind.__mro__)
                for name, member in vars(base).items()
                if name.startswith("__") and type(member) is FunctionType
                if name not in _OF_THE_PROXY
            }
            self._proxy_types[kind] = type(kind.__name__, (_Proxy,), operators)
        return self._proxy_types[kind]
