"""Describes a Python function, class or object by all that decides what it computes.

A description is a tree of dictionaries with text or numbers at its leaves. For a function it holds
a hash of the code, and the values of the defaults, captured variables and globals that the code
names, each described in turn. Code from an installed library is described by its name alone.
Comments, docstrings, line numbers and memory addresses never enter, so the same script gives the
same description in every process.

The hash is taken of the bytecode, since a function from a notebook or from `exec` may have no
source. Checkpoints hold it, and nothing else in them shows a change to an observable or a scheme.
"""

import dataclasses
import dis
import functools
import hashlib
import os
import site
import sys
import sysconfig
import types
from collections.abc import Iterable, Mapping
from numbers import Number

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.files import Json
from dolfin_swe.core.parallel import reduced

# Marks an object of this package, such as a problem that a function refers to. Releases add and
# drop attributes of these, so two descriptions are compared by those that both have.
OF_THE_PACKAGE = "(of the package)"
_DEEPEST = 40
_LONGEST_TEXT = 60
_MOST_ITEMS = 32  # a larger container is one leaf
_PACKAGE = __name__.partition(".")[0]
# Objects of these libraries are tools, such as logs, figures and communicators, and not data.
_TOOLS = {
    *("_io", "io", "logging", "threading", "_thread", "multiprocessing", "concurrent"),
    *("asyncio", "weakref", "tempfile", "os", "matplotlib", "tqdm", "rich", "IPython"),
    *("ipykernel", "ipywidgets", "_pytest", "mpi4py", "petsc4py", "dolfinx", "basix", "h5py"),
}
_CLASS_BOOKKEEPING = {
    *("__doc__", "__module__", "__dict__", "__weakref__", "__annotations__"),
    *("__firstlineno__", "__abstractmethods__", "__static_attributes__"),
    *("__dataclass_fields__", "__dataclass_params__", "__slotnames__", "__repr__"),
    *("_abc_impl",),
}


def described(value: object) -> Json:
    """The description of `value`. Collective if that holds a DOLFINx function on a shared mesh."""
    return _Describer().describe(value)


def digest(content: bytes | str) -> str:
    """A 64-bit hash of the content, as # and hexadecimal digits."""
    raw = content.encode(errors="replace") if isinstance(content, str) else content
    return "#" + hashlib.blake2b(raw, digest_size=8).hexdigest()


class _Describer:
    def __init__(self) -> None:
        self._open: list[object] = []
        self._done: dict[int, tuple[object, Json]] = {}  # holding the object keeps its id its own

    def describe(self, value: object) -> Json:
        leaf = _leaf(value)
        if leaf is not None:
            return leaf
        if id(value) in self._done:
            return self._done[id(value)][1]
        if len(self._open) > _DEEPEST or any(value is outer for outer in self._open):
            return _name(type(value))
        self._open.append(value)
        description = self._composite(value)
        self._open.pop()
        self._done[id(value)] = value, description
        return description

    def _composite(self, value: object) -> Json:
        match value:
            case types.FunctionType():
                return self._function(value)
            case types.MethodType():
                return self._each({"method": value.__func__, "self": value.__self__})
            case functools.partial():
                return self._each({"function": value.func, "args": value.args, **value.keywords})
            case type():
                return self._class(value)
            case staticmethod() | classmethod():
                return self.describe(value.__func__)
            case property():
                return self.describe(value.fget)
            case ufl.core.expr.Expr():
                return digest(repr([type(value).__name__, *map(self.describe, value.ufl_operands)]))
            case _ if type(value).__module__.partition(".")[0] in _TOOLS:
                return _name(type(value))
            case dict() | types.MappingProxyType():
                keyed = {str(self.describe(key)).strip("'"): item for key, item in value.items()}
                return self._container(dict(sorted(keyed.items(), key=lambda pair: pair[0])))
            case list() | tuple():
                return self._container({str(index): item for index, item in enumerate(value)})
            case set() | frozenset():
                return digest(repr(sorted(repr(self.describe(item)) for item in value)))
            case np.ndarray():  # of objects
                return self.describe(value.tolist())
        return self._object(value)

    def _each(self, values: Mapping[str, object]) -> dict[str, Json]:
        return {name: self.describe(value) for name, value in values.items()}

    def _container(self, items: Mapping[str, object]) -> Json:
        description = self._each(items)
        return description if len(items) <= _MOST_ITEMS else digest(repr(description))

    def _function(self, function: types.FunctionType) -> Json:
        code = function.__code__
        used: dict[str, object] = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            try:
                used[name] = cell.cell_contents
            except ValueError:  # it has not been assigned yet
                continue
        if _is_installed(code.co_filename):
            return {"(code)": _name(function)} | self._each(used)

        arguments = code.co_varnames[: code.co_argcount]
        used |= zip(reversed(arguments), reversed(function.__defaults__ or ()), strict=False)
        used |= function.__kwdefaults__ or {}
        used |= vars(function)
        instructions = list(_instructions(code))
        for instruction in instructions:
            name = instruction.argval
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in function.__globals__:
                used[name] = function.__globals__[name]
            elif instruction.opname == "IMPORT_NAME" and name in sys.modules:
                used[name] = sys.modules[name]
        named = {each.argval for each in instructions if isinstance(each.argval, str)}
        used |= _attributes_of_own_modules(used, named)
        return {"(code)": digest(_listing(code))} | self._each(used)

    def _class(self, given: type) -> Json:
        members: dict[str, object] = {}
        libraries = []
        for base in reversed(given.__mro__):
            if _is_installed_module(base.__module__):
                libraries.append(base.__name__)
                continue
            for name, member in vars(base).items():
                if name not in _CLASS_BOOKKEEPING:
                    members[f"{base.__name__}.{name}"] = member
        if not members:
            return _name(given)
        return {"(bases)": " ".join(libraries)} | self._each(members)

    def _object(self, value: object) -> Json:
        kind = type(value)
        attributes: dict[str, object] = dict(getattr(value, "__dict__", {}))
        if kind.__module__.startswith(_PACKAGE):  # its private parts follow from the public ones
            public = {name: item for name, item in attributes.items() if name[0] != "_"}
            data = {name: item for name, item in public.items() if not isinstance(item, MPI.Comm)}
            return {OF_THE_PACKAGE: True} | self._each(data)
        if dataclasses.is_dataclass(value):
            attributes |= {f.name: getattr(value, f.name, None) for f in dataclasses.fields(value)}
        elif not attributes:
            attributes = {"(state)": _pickled_state(value)}
        return self._each({"(class)": kind, **attributes})


def _leaf(value: object) -> Json:
    """The description of a value that holds no others; None for any other."""
    match value:
        case np.generic():
            return repr(value.item())
        case None | Number() | str() | bytes() | range() | slice() | os.PathLike():
            text = repr(value)
            return text if len(text) <= _LONGEST_TEXT else digest(text)
        case np.ndarray() if not value.dtype.hasobject:
            return f"array{list(value.shape)} {digest(value.dtype.str.encode() + value.tobytes())}"
        case np.random.RandomState() if value is np.random.random.__self__:  # type: ignore[attr-defined]
            return "np.random"  # SciPy's laws hold it; a function that draws from it is refused
        case types.ModuleType():
            return value.__name__
        case types.BuiltinFunctionType() | np.ufunc():
            return value.__name__
        case dolfinx.fem.Constant():
            return repr(value.value.tolist())
        case dolfinx.fem.Function():
            return _sums(value)
        case ufl.classes.ScalarValue() | ufl.classes.FixedIndex():
            return str(value)
        case ufl.classes.MultiIndex():
            return repr([str(i) for i in value if isinstance(i, ufl.classes.FixedIndex)])
    return None


def _sums(function: dolfinx.fem.Function) -> Json:
    """A signed sum of the values and their size, which do not depend on the partition."""
    space = function.function_space
    owned = space.dofmap.index_map.size_local
    values = function.x.array.reshape(-1, space.dofmap.index_map_bs)[:owned]
    weights: Array = np.ones(owned)
    if space.element.basix_element.interpolation_is_identity:
        points = space.tabulate_dof_coordinates()[:owned]
        scale = reduced(space.mesh.comm, np.abs(points).sum()) / space.dofmap.index_map.size_global
        weights = np.cos(points @ [137.0, 211.0, 359.0] / scale)
    signed = weights @ values @ np.sqrt(2 + np.arange(values.shape[1]))
    signed, squares = reduced(space.mesh.comm, [signed, (values**2).sum()])
    return [float(signed), float(np.sqrt(squares))]


def _pickled_state(value: object) -> object:
    """What an object without attributes says of itself, such as one from a compiled library."""
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:  # such objects refuse with every kind of error
        return None
    if isinstance(recipe, str):
        return recipe
    return [*recipe[1:3], *(list(items) for items in recipe[3:5] if items is not None)]


def _instructions(code: types.CodeType) -> Iterable[dis.Instruction]:
    for instruction in dis.get_instructions(code):
        yield instruction
        if isinstance(instruction.argval, types.CodeType):
            yield from _instructions(instruction.argval)


def _listing(code: types.CodeType) -> str:
    lines = [repr(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount])]
    for instruction in _instructions(code):
        argument = instruction.argval
        if isinstance(argument, frozenset):
            argument = sorted(map(repr, argument))
        if not isinstance(argument, types.CodeType):
            lines.append(f"{instruction.opname} {argument!r}")
    return "\n".join(lines)


def _attributes_of_own_modules(used: Mapping[str, object], named: set[str]) -> dict[str, object]:
    """`settings.frequency`, for a module `settings` that the user wrote."""
    found: dict[str, object] = {}
    modules = [each for each in used.values() if isinstance(each, types.ModuleType)]
    for module in modules:  # it grows by the submodules that are named
        if _is_installed_module(module.__name__):
            continue
        for name in sorted(named & set(vars(module))):
            value = found[f"{module.__name__}.{name}"] = getattr(module, name)
            if isinstance(value, types.ModuleType) and value not in modules:
                modules.append(value)
    return found


def _name(value: type | types.FunctionType) -> str:
    # Not the module: libraries move their classes between private ones.
    return value.__qualname__


def _is_installed_module(name: str) -> bool:
    if name.partition(".")[0] in sys.stdlib_module_names:
        return True
    return _is_installed(getattr(sys.modules.get(name), "__file__", None) or "")


@functools.cache
def _is_installed(file: str) -> bool:
    if {"site-packages", "dist-packages"} & set(file.split(os.sep)):  # of any environment in use
        return True
    folders = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    folders.append(os.path.dirname(sys.modules[_PACKAGE].__file__ or ""))
    return file.startswith(("<frozen", *(folder + os.sep for folder in folders)))
