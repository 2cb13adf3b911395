"""Checks of plain arguments, and the limits past which input is refused at once."""

import math
import sys
from collections.abc import Iterable
from numbers import Real
from typing import Any

from dolfin_swe.core.errors import InputError, unknown

MAX_CELLS = 2 * 10**9  # DOLFINx and PETSc index with 32 bits
MAX_STEPS = 10**9
MAX_SAMPLES = 2 * 10**9  # the generator gives the step and the sample 32 bits each
MAX_SCALE = 1e100
MAX_SEED = 2**64 - 1
_LARGEST: Any = sys.float_info.max  # compared, since a huge whole number cannot be converted


def number(name: str, value: Any, least: float = -math.inf) -> float:
    """`value` as a finite float that is at least `least`."""
    if isinstance(value, int) and abs(value) > _LARGEST:  # too long even to be printed
        raise InputError(f"{name} must be a finite number, not one beyond 1e308", name)
    if isinstance(value, bool) or not isinstance(value, Real) or not -_LARGEST <= value <= _LARGEST:
        raise InputError(f"{name} must be a finite number, not {value!r:.60}", name)
    if float(value) < least:
        raise InputError(f"{name} must be at least {least:g}, not {value!r}", name)
    return float(value)


def positive(name: str, value: object) -> float:
    """`value` as a finite float above zero."""
    checked = number(name, value)
    if checked <= 0:
        raise InputError(f"{name} must be positive, not {value!r}", name)
    return checked


def scale(name: str, value: object, least: float = 1 / MAX_SCALE) -> float:
    """`value` as a physical size, in [least, `MAX_SCALE`], whose square is then still finite."""
    checked = positive(name, value) if least else number(name, value, 0)
    if not least <= checked <= MAX_SCALE:
        limits = f"between {least:g} and {MAX_SCALE:g}"
        raise InputError(f"{name} must lie {limits}, not {checked:g}; take other units", name)
    return checked


def count(name: str, value: Any, least: int = 1, most: int = MAX_SAMPLES) -> int:
    """`value` as a whole number in [least, most]; 1e3 counts as one."""
    if not number(name, value).is_integer():
        raise InputError(f"{name} must be a whole number, not {value!r}", name)
    if not least <= value <= most:
        raise InputError(f"{name} must lie between {least} and {most:,}, not {value!r}", name)
    return int(value)


def choice(name: str, value: object, valid: Iterable[str]) -> str:
    """`value` as one of `valid`, whatever its letter case."""
    spelled = str(value).strip().lower().replace("_", "-")
    choices = list(valid)
    if spelled not in choices:
        raise InputError(unknown(name, value, choices), name)
    return spelled


def step_count(end: float, step: float, names: tuple[str, str] = ("end", "step")) -> int:
    """How many steps reach `end`. Neither of the two is ever adjusted."""
    end = positive(names[0], end)
    step = positive(names[1], step)
    ratio = end / step
    if ratio > MAX_STEPS:
        raise InputError(
            f"{names[0]} / {names[1]} is {ratio:.3g} steps; the limit is 1e9", names[0]
        )
    scale(names[1], step)
    steps = round(ratio)
    if steps < 1 or abs(ratio - steps) > 1e-12 * steps:
        nearest = max(1, steps)
        raise InputError(
            f"{names[0]} = {end:.15g} is no multiple of {names[1]} = {step:.15g}; "
            f"take {names[1]} = {end:.15g}/{nearest} or {names[0]} = {nearest * step:.15g}",
            names[0],
        )
    return steps
