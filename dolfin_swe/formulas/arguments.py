"""Decides, by their names, which input each argument of a user's function gets."""

import functools
import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from inspect import Parameter
from numbers import Real
from typing import Any

import numpy as np

from dolfin_swe.core.errors import InputError
from dolfin_swe.formulas.variables import COORDINATES, GRADIENT, MEANINGS, not_an_input

_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
# A lone argument is the formula's main input under any name, but these names make one doubt it.
_SUGGESTIVE = ("u", "v", "t", "time", "vel", "velocity", "pos", "position", "coords", "points")
_POSITIONS = ("x", "pos", "position", "coords", "points")
# Their functions call an argument x whatever it stands for.
_LIBRARIES = ("numpy", "scipy", "math", "builtins", "ufl", "pandas", "xarray")


@dataclass(frozen=True)
class Binding:
    """A function, with the input that goes to each of its positions and keywords."""

    function: Callable[..., object]
    positional: tuple[str | Parameter, ...] = ()  # a Parameter keeps its default
    keywords: tuple[tuple[str, str], ...] = ()
    doubts: tuple[str, ...] = ()

    @functools.cached_property
    def inputs(self) -> frozenset[str]:
        """The inputs that reach the function."""
        by_position = [source for source in self.positional if isinstance(source, str)]
        return frozenset([*by_position, *(source for _, source in self.keywords)])

    def __call__(self, values: Mapping[str, Any]) -> object:
        if self.inputs & {"y", "z"}:
            rows = list(values["x"])
            rows += [0 * rows[0] for _ in COORDINATES]
            values = {**values, **dict(zip(COORDINATES, rows, strict=False))}
        for name in self.inputs - values.keys():
            axes = COORDINATES[: len(values["x"])]
            field = name.removeprefix(GRADIENT)
            values = {**values, name: np.stack([values[f"{field}_{axis}"] for axis in axes])}
        args = [values[s] if isinstance(s, str) else s.default for s in self.positional]
        return self.function(*args, **{name: values[source] for name, source in self.keywords})


def required_names(function: Callable[..., object]) -> list[str]:
    """The names of the arguments without a default, as far as `function` tells them."""
    return [argument.name for argument in _arguments(function) or () if _is_required(argument)]


def bind(
    function: Callable[..., object], inputs: Collection[str], further: Collection[str] = ()
) -> Binding:
    """Match the arguments of `function` with the position and `inputs`.

    The `further` inputs go only to an argument that has no default, and is not the only such one.
    """
    main = "u" if "u" in inputs else "x"
    arguments = _arguments(function)
    names = [argument.name for argument in arguments or ()]
    if arguments is None or (isinstance(function, np.vectorize) and names == ["x"]):
        return Binding(function, (main,), doubts=_nameless(function, main))
    required = [argument.name for argument in arguments if _is_required(argument)]
    asked = [name for name in required if name in further] if len(required) > 1 else []
    valid = [*inputs, *COORDINATES, *asked]
    offered = ", ".join([*inputs, *COORDINATES, *further])
    sources = {argument.name: argument.name for argument in arguments if argument.name in valid}
    doubts = [_doubt(function, argument, valid, further) for argument in arguments]
    if main == "u" and list(sources) == ["x"] == required:
        raise InputError(
            "a lone argument x could mean u, the time or the position; say which, as in "
            "`lambda u: given(u)`, `lambda t: given(t)` or `lambda u, x: given(x[0])`"
        )
    for name in required:
        if name in valid:
            continue
        is_lone = len(required) == 1 and main not in sources
        may_be_main = is_lone and name in _SUGGESTIVE
        if name in further and not may_be_main:
            raise InputError(f"a lone argument {name} could mean u; take (u) or (u, {name})")
        if name in MEANINGS and not may_be_main:
            raise InputError(f"its argument {not_an_input(name, [offered])}")
        if not is_lone:
            raise InputError(f"its argument '{name}' must be named one of {offered}")
        sources[name] = main
        if name in further:
            doubts.append(
                f"its lone argument '{name}' is read as {MEANINGS[main]}; for {MEANINGS[name]}, "
                f"take (u, {name})"
            )
        elif name.lower() in _SUGGESTIVE:
            doubts.append(
                f"its lone argument '{name}' is read as {MEANINGS[main]}; arguments get their "
                f"values by name, and the names here are {offered}"
            )
    by_position = [a for a in arguments if a.kind == Parameter.POSITIONAL_ONLY or _leads(a)]
    by_keyword = [a.name for a in arguments if a.name in sources and not _is_among(a, by_position)]
    return Binding(
        function,
        tuple(sources.get(argument.name, argument) for argument in by_position),
        tuple((name, sources[name]) for name in by_keyword),
        tuple(filter(None, doubts)),
    )


def require_said(
    function: Callable[..., object], rival: str, inputs: Collection[str]
) -> tuple[str, ...]:
    """Refuse a function of one argument that could be t as well as the `rival`, "x" or "u".

    A lone argument of the user's own function has always stood for u, so it only raises a doubt.
    """
    arguments = None if _is_from_library(function) else _arguments(function)
    required = required_names(function)
    if len(required) > 1 or (arguments is not None and not required):
        return ()
    name = None if arguments is None else required[0]
    if name in (*inputs, *COORDINATES, *(_POSITIONS if rival == "x" else MEANINGS)):
        return ()
    advice = f"write `lambda t: given(t)` or `lambda {rival}: given({rival.replace('x', 'x[0]')})`"
    if name and rival == "u":
        return (f"its lone argument '{name}' is read as u, and not as the time; call it u or t",)
    raise InputError(
        f"it could be a function of t or of {rival}; "
        + (f"call its argument t or {rival}, and not '{name}'" if name else advice)
    )


def _is_from_library(function: object) -> bool:
    if isinstance(function, np.vectorize | functools.partial):
        inner = function.pyfunc if isinstance(function, np.vectorize) else function.func
        return _is_from_library(inner)
    return str(getattr(function, "__module__", "")).partition(".")[0] in _LIBRARIES


def bind_by_name(function: Callable[..., object], inputs: Collection[str]) -> Binding:
    """Match each argument with the input of its name, as the formulas of a system require."""
    valid = [*inputs, *COORDINATES]
    if _arguments(function) is None or set(required_names(function)) - set(valid):
        raise InputError(f"in a system, its arguments must be named {', '.join(valid)}")
    return bind(function, inputs)


def _arguments(function: Callable[..., object]) -> list[Parameter] | None:
    """The named arguments that are still free; None if the function does not name any."""
    if isinstance(function, np.ufunc):
        return None
    if isinstance(function, np.vectorize):
        return _arguments(function.pyfunc)
    try:
        every = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    taken = function.keywords if isinstance(function, functools.partial) else {}
    named = [a for a in every if a.kind not in _VARIADIC and a.name not in taken]
    takes_any = any(argument.kind == Parameter.VAR_POSITIONAL for argument in every)
    return None if takes_any and not named else named


def _nameless(function: Callable[..., object], main: str) -> tuple[str, ...]:
    """The doubt about a function that takes only *args, and so may be hiding another."""
    if not inspect.isfunction(function):
        return ()
    return (
        f"it names no argument, so it gets {MEANINGS[main]} alone; if it is a decorator's wrapper, "
        "let functools.wraps pass on the names",
    )


def _is_required(argument: Parameter) -> bool:
    return argument.default is Parameter.empty


def _leads(argument: Parameter) -> bool:
    """Whether an argument goes by position, which also suits a decorator with only *args."""
    return argument.kind == Parameter.POSITIONAL_OR_KEYWORD and _is_required(argument)


def _is_among(argument: Parameter, others: list[Parameter]) -> bool:
    return any(argument is other for other in others)  # == would compare arrays among defaults


def _doubt(
    function: Callable[..., object], argument: Parameter, valid: list[str], further: Collection[str]
) -> str | None:
    """What is unclear about a default, which may be a placeholder or a value bound on purpose."""
    name, default = argument.name, argument.default
    if _is_required(argument) or name not in MEANINGS:
        return None
    is_placeholder = default is None or (isinstance(default, Real) and default == 0)
    if name not in valid:
        if is_placeholder and name in further:
            return f"its argument '{name}' keeps its default; without one it gets {MEANINGS[name]}"
        if is_placeholder and "u" in valid and name != "rng":
            return f"its argument {not_an_input(name, valid)}, so it keeps its default"
        return None
    is_lambda = getattr(function, "__name__", "") == "<lambda>"
    if is_lambda and not is_placeholder and name != "rng":
        raise InputError(
            f"its argument {name}={default!r:.30} could be {MEANINGS[name]} or a value that you "
            f"bound; drop the default, or give the value another name, such as {name}0"
        )
    if is_placeholder and not (is_lambda and name in COORDINATES and default is not None):
        return None
    return (
        f"its argument '{name}' gets {MEANINGS[name]}, and not its default {default!r:.30}; to "
        "bind a value, give the argument another name"
    )
