"""Decides whether a scheme's step may be recorded, from its code and without running it.

A recording runs the step a few times and then never again, so the step must be a function of its
arguments alone. Stand-ins see to it that it does not branch on them. That it keeps no state and
has no side effect is shown here, by following every name in its bytecode to all that it may stand
for. Whatever is not known to be harmless counts against it; such a scheme is only slower.
"""

import builtins
import dis
import functools
import inspect
import itertools
from collections.abc import Iterator
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from dolfin_swe.model.discretisation.wave import Wave
from dolfin_swe.stepping.schemes.scheme import Scheme
from dolfin_swe.stepping.schemes.wrappers import layers

_STEP = ("advance", "advance_lagging", "catch_up")
_BEFORE_THE_STEP = ("__init__", "__init_subclass__")
# These change the world, or could tell a stand-in from an array without failing.
_REFUSED = ("STORE_ATTR", "STORE_GLOBAL", "DELETE_", "IMPORT_", "LOAD_BUILD_CLASS")
_REFUSED_TOO = ("PUSH_EXC_INFO", "MATCH_", "FORMAT_")
_TRUSTED = tuple(f"dolfin_swe.{package}." for package in ("core", "linalg", "fem", "model"))
_CONSTANTS = (type(None), bool, int, float, str, range, np.float64, np.int64, np.bool_)
_HARMLESS: tuple[object, ...] = (
    *(abs, all, any, enumerate, float, int, len, max, min, range, reversed, round, sum, super),
    *(tuple, zip, np.hstack, np.split, np.zeros_like),
)
_READING = {"shape", "T", "copy", "get", "items", "keys", "values"}  # of arrays and containers


class _Impure(Exception):
    pass


def is_pure(scheme: Scheme, calls_back: bool = False) -> bool:
    """Whether the step provably reads only constants, and changes nothing but its own blocks.

    If the run `calls_back` code of the user's, that may change what a scheme of the user's reads.
    """
    scheme = layers(scheme)[-1]
    if calls_back and not type(scheme).__module__.startswith("dolfin_swe."):
        return False
    try:
        _Reach().explore(scheme)
    except _Impure:
        return False
    return True


class _Reach:
    """All that a step can get hold of: any attribute that its code names, of any object reached."""

    def __init__(self) -> None:
        self._names = set(_STEP)
        self._seen: dict[int, object] = {}
        self._owners: list[object] = []  # whose attributes count
        self._has_mutable = self._writes_in_place = False

    def explore(self, scheme: Scheme) -> None:
        self._visit(scheme)
        count = 0
        while count != len(self._seen):
            count = len(self._seen)
            for owner in list(self._owners):
                for value in list(_attributes(owner, self._names)):
                    self._visit(value)
        if self._has_mutable and self._writes_in_place:
            raise _Impure

    def _visit(self, value: Any) -> None:
        kind = type(value)
        if id(value) in self._seen or kind in _CONSTANTS or any(value is x for x in _HARMLESS):
            return
        self._seen[id(value)] = value
        for part in self._parts(value):
            self._visit(part)

    def _parts(self, value: Any) -> list[object]:
        """What is reached with that value."""
        kind = type(value)
        if kind is FunctionType and value.__globals__.get("__name__", "").startswith(_TRUSTED):
            return []
        if kind is FunctionType or isinstance(value, Scheme | Wave):
            self._owners.append(value)
            if kind is not FunctionType:
                return [x for x in _hooks(kind) if x.__name__ not in _BEFORE_THE_STEP]
            defaults = [*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()]
            return [*defaults, *self._named(value, value.__code__)]
        if kind in (list, dict) or (kind is np.ndarray and not value.dtype.hasobject):
            self._has_mutable = True
            self._owners.append(value)
            return [] if kind is np.ndarray else list(value.items() if kind is dict else value)
        if kind in (tuple, frozenset):
            return list(value)
        if kind is MethodType:
            return [value.__func__, value.__self__]
        if kind is functools.partial:
            return [value.func, value.args, *value.keywords.values()]
        if kind is functools.cached_property:
            return [value.func]
        if kind in (property, staticmethod):
            return [value.fget if kind is property else value.__func__]
        if kind is np.ufunc or value is np.concatenate:
            self._writes_in_place = True  # through `out`
        elif not kind.__module__.startswith(_TRUSTED) and not _is_of_math(value):
            raise _Impure
        return []

    def _named(self, function: FunctionType, code: CodeType) -> Iterator[object]:
        """The values from outside that `code` names, which is the function's or lies within it."""
        cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
        instructions = list(dis.get_instructions(code))
        for number, each in enumerate(instructions):
            operation, name = each.opname, each.argval
            is_outer = operation.endswith("_DEREF") and name in cells and name != "__class__"
            if operation.startswith((*_REFUSED, *_REFUSED_TOO)):
                raise _Impure
            if operation in ("STORE_SUBSCR", "STORE_SLICE"):
                self._writes_in_place = True
            elif operation == "BINARY_OP":
                self._writes_in_place |= each.argrepr.endswith("=")
            elif operation in ("LOAD_ATTR", "LOAD_SUPER_ATTR"):
                if name.startswith("__"):
                    raise _Impure
                self._names.add(name)
            elif isinstance(name, CodeType):
                yield from self._named(function, name)
            elif is_outer or operation == "LOAD_GLOBAL":
                if operation == "STORE_DEREF":
                    raise _Impure
                try:
                    value = cells[name].cell_contents if is_outer else _global(function, name)
                    later = itertools.takewhile(_is_attribute, instructions[number + 1 :])
                    for attribute in later:  # as in np.sqrt, or in Parent.advance
                        if isinstance(value, ModuleType | type):
                            value = inspect.getattr_static(value, attribute.argval)
                except (AttributeError, ValueError):  # it is not defined yet
                    raise _Impure from None
                yield value


def _attributes(owner: object, names: set[str]) -> Iterator[object]:
    """Every definition of these names, since `super` finds those that are overridden."""
    if type(owner) in (list, dict, np.ndarray):
        names = names - _READING
    for table in (getattr(owner, "__dict__", {}), *map(vars, type(owner).__mro__)):
        yield from (table[name] for name in names & table.keys())


def _hooks(kind: type) -> list[FunctionType]:
    """The special methods, such as `__getattr__`, which run without being named."""
    members = (item for base in kind.__mro__ for item in vars(base).items())
    return [x for name, x in members if name.startswith("__") and isinstance(x, FunctionType)]


def _global(function: FunctionType, name: str) -> object:
    return function.__globals__[name] if name in function.__globals__ else getattr(builtins, name)


def _is_attribute(instruction: dis.Instruction) -> bool:
    return instruction.opname == "LOAD_ATTR"


def _is_of_math(value: object) -> bool:
    return inspect.isbuiltin(value) and value.__module__ == "math"
