"""Decides, by their names, which input each argument of a user's function gets."""

import functools
import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from inspect import Parameter
from numbers import Real
from typing import Any

import numpy as np

from dolfin_swe.errors import InputError
from dolfin_swe.formulas.variables import COORDINATES, MEANINGS, not_an_input

_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
# A lone argument is the formula's main input under any name, but these names make one doubt it.
_SUGGESTIVE = ("u", "v", "t", "time", "vel", "velocity", "pos", "position", "coords", "points")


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
        args = [values[s] if isinstance(s, str) else s.default for s in self.positional]
        return self.function(*args, **{name: values[source] for name, source in self.keywords})


def required_names(function: Callable[..., object]) -> list[str]:
    """The names of the arguments without a default, as far as `function` tells them."""
    return [argument.name for argument in _arguments(function) or () if _is_required(argument)]


def bind(function: Callable[..., object], inputs: Collection[str]) -> Binding:
    """Match the arguments of `function` with the position and `inputs`."""
    main = "u" if "u" in inputs else "x"
    valid = [*inputs, *COORDINATES]
    arguments = _arguments(function)
    if arguments is None:
        return Binding(function, (main,))
    sources = {argument.name: argument.name for argument in arguments if argument.name in valid}
    doubts = [_doubt(function, argument, valid) for argument in arguments]
    required = [argument.name for argument in arguments if _is_required(argument)]
    if main == "u" and list(sources) == ["x"] == required:
        raise InputError("a lone argument x could mean u or the position; take (u) or (u, x)")
    for name in required:
        if name in valid:
            continue
        is_lone = len(required) == 1 and main not in sources
        if name in MEANINGS and not (is_lone and name in _SUGGESTIVE):
            raise InputError(f"its argument {not_an_input(name, valid)}")
        if not is_lone:
            raise InputError(f"its argument '{name}' must be named one of {', '.join(valid)}")
        sources[name] = main
        if name.lower() in _SUGGESTIVE:
            doubts.append(
                f"its lone argument '{name}' is read as {MEANINGS[main]}; arguments get their "
                f"values by name, and the names here are {', '.join(valid)}"
            )
    by_position = [a for a in arguments if a.kind == Parameter.POSITIONAL_ONLY or _leads(a)]
    by_keyword = [a.name for a in arguments if a.name in sources and not _is_among(a, by_position)]
    return Binding(
        function,
        tuple(sources.get(argument.name, argument) for argument in by_position),
        tuple((name, sources[name]) for name in by_keyword),
        tuple(filter(None, doubts)),
    )


def _arguments(function: Callable[..., object]) -> list[Parameter] | None:
    """The named arguments that are still free; None if the function does not name any."""
    if isinstance(function, np.ufunc):
        return None
    try:
        every = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    taken = function.keywords if isinstance(function, functools.partial) else {}
    named = [a for a in every if a.kind not in _VARIADIC and a.name not in taken]
    takes_any = any(argument.kind == Parameter.VAR_POSITIONAL for argument in every)
    return None if takes_any and not named else named


def _is_required(argument: Parameter) -> bool:
    return argument.default is Parameter.empty


def _leads(argument: Parameter) -> bool:
    """Whether it goes by position, which also suits a decorator that passes on only *args."""
    return argument.kind == Parameter.POSITIONAL_OR_KEYWORD and _is_required(argument)


def _is_among(argument: Parameter, others: list[Parameter]) -> bool:
    return any(argument is other for other in others)  # == would compare arrays among defaults


def _doubt(function: Callable[..., object], argument: Parameter, valid: list[str]) -> str | None:
    """What is unclear about a default, which may be a placeholder or a value bound on purpose."""
    name, default = argument.name, argument.default
    if _is_required(argument) or name not in MEANINGS:
        return None
    is_placeholder = default is None or (isinstance(default, Real) and default == 0)
    if name not in valid:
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
