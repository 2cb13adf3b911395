"""What a function reads besides its arguments: constants, generators, and plain numbers."""

import contextlib
import functools
import inspect
import random
import weakref
from collections.abc import Callable
from numbers import Real
from types import CodeType

import numpy as np

from dolfin_swe.core.errors import InputError

_last_made: weakref.WeakKeyDictionary[CodeType, "Snapshot"] = weakref.WeakKeyDictionary()


def names(function: object) -> dict[str, object]:
    """The closure of a plain function, and the globals that it names."""
    if not inspect.isfunction(function):
        return {}
    code, known = function.__code__, function.__globals__
    found = {name: known[name] for name in code.co_names if name in known}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not assigned yet
            found[name] = cell.cell_contents
    return found


def objects(function: object, depth: int = 3) -> list[object]:
    """The values in a function's reach: its `names`, defaults, bound arguments and attributes."""
    if isinstance(function, functools.partial):
        found = [function.func, *function.args, *function.keywords.values()]
    elif inspect.ismethod(function):
        found = [function.__func__, function.__self__]
        found += getattr(function.__self__, "__dict__", {}).values()
    elif inspect.isfunction(function):
        found = [*names(function).values(), *(function.__defaults__ or ())]
        found += (function.__kwdefaults__ or {}).values()
    elif inspect.isbuiltin(function):
        found = [function.__self__]
    elif callable(function) and not inspect.isclass(function):
        found = list(getattr(function, "__dict__", {}).values())
    else:
        found = []
    inner = [each for value in found if depth > 1 for each in objects(value, depth - 1)]
    return found + inner


def generator_states(function: Callable[..., object]) -> list[object]:
    """The state of every random generator in the function's reach."""
    states: list[object] = [random.getstate(), _flat(np.random.get_bit_generator().state)]
    for each in objects(function):
        if isinstance(each, np.random.Generator):
            states.append(_flat(each.bit_generator.state))
        elif isinstance(each, np.random.RandomState):
            states.append(_flat(each.get_state(legacy=False)))
        elif type(each) is random.Random:
            states.append(each.getstate())
    return states


def hidden_state() -> InputError:
    """The error for a function whose value does not follow from its arguments."""
    return InputError(
        "it draws random numbers of its own or has a hidden state, so no seed fixes its value; "
        "for random initial data let u0 or v0 take the argument `rng` and draw from that, and "
        "otherwise draw the numbers once, outside the function"
    )


def _flat(state: object) -> object:
    if isinstance(state, dict):
        return [_flat(value) for value in state.values()]
    return state.tobytes() if isinstance(state, np.ndarray) else state


class Snapshot:
    """The plain numbers that a function read when a problem was made of it."""

    def __init__(self, function: Callable[..., object]) -> None:
        self.numbers = _numbers(function)
        if inspect.isfunction(function):
            _last_made[function.__code__] = self

    def shared_variable(self, function: Callable[..., object]) -> str | None:
        """If problems were made in a loop, says how its variable has moved on since this one."""
        now = _numbers(function)
        changed = [name for name in now if now[name] != self.numbers.get(name, now[name])]
        if not (changed and inspect.isfunction(function)):
            return None
        if _last_made.get(function.__code__, self).numbers != now:
            return None
        name = changed[0]
        return (
            f"its variable {name} was {self.numbers[name]} when this problem was made, but has "
            f"since become {now[name]} for another one (to keep each problem's own, bind it as "
            f"in `lambda u, {name}={name}: …`)"
        )


def _numbers(function: object) -> dict[str, Real]:
    return {name: value for name, value in names(function).items() if isinstance(value, Real)}
