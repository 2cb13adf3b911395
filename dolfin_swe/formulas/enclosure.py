"""Interval arithmetic: bounds that hold for all values of a tree on a box of inputs."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.formulas import tree
from dolfin_swe.formulas.tree import Node


class Bounds(NamedTuple):
    """Elementwise lower and upper bounds; infinite where nothing is known."""

    lower: Array
    upper: Array


_DOMAINS = {
    "sqrt": (0, np.inf),
    "log": (0, np.inf),
    "log10": (0, np.inf),
    "log1p": (-1, np.inf),
    "acosh": (1, np.inf),
    "asin": (-1, 1),
    "acos": (-1, 1),
    "atanh": (-1, 1),
}


def exactly(value: Array | float) -> Bounds:
    """The bounds of a known value."""
    return Bounds(np.asarray(value, dtype=float), np.asarray(value, dtype=float))


def enclosure(root: Node, inputs: Mapping[str, Bounds], rounding: float = 0.0) -> Bounds:
    """The bounds of the tree, if each operation may also have the relative error `rounding`."""

    def combine(node: Node, args: list[Bounds]) -> Bounds:
        if not args:
            return exactly(node.value) if node.op == "number" else inputs[node.value]
        lower, upper = _operation(node, args)
        if rounding and node.op not in tree.TRUTHS:
            lower = lower - rounding * np.abs(lower)
            upper = upper + rounding * np.abs(upper)
        return Bounds(np.fmax(lower, -np.inf), np.fmin(upper, np.inf))

    with np.errstate(all="ignore"):
        return tree.fold(root, combine)


def _operation(node: Node, args: list[Bounds]) -> Bounds:
    op, a, b = node.op, args[0], args[-1]
    if op in tree.TRUTHS:
        return _truth(op, a, b)
    match op:
        case "where":
            surely, maybe = _nonzero(a)
            either = _hull(*args[1], *b)
            bounds = zip(args[1], b, either, strict=True)
            return Bounds(*(np.where(surely, p, np.where(maybe, r, q)) for p, q, r in bounds))
        case "abs" | "cosh" | "sech":
            return _at_corners(op, _magnitude(a))
        case "sin" | "cos":
            turns = Bounds(*(bound / (2 * np.pi) - (0.25 if op == "sin" else 0) for bound in a))
            lower, upper = _at_corners(op, a)
            lower = np.where(_holds_whole(turns, 0.5), -1.0, lower)
            return Bounds(lower, np.where(_holds_whole(turns, 0), 1.0, upper))
        case "tan":
            has_pole = _holds_whole(Bounds(a.lower / np.pi, a.upper / np.pi), 0.5)
            return _unless(has_pole, _at_corners(op, a))
        case "/":
            return _unless(~_nonzero(b)[0], _at_corners(op, a, b))
        case "atan2":
            meets_cut = ~_nonzero(a)[0] & (b.lower <= 0)
            return _unless(meets_cut, _at_corners(op, a, b), np.pi)
        case "pow":
            exponent = node.args[1].value if node.args[1].op == "number" else np.nan
            if exponent % 2 == 0:
                return _at_corners(op, _magnitude(a), b)
            if exponent % 2 == 1:
                return _unless(~_nonzero(a)[0] & (exponent < 0), _at_corners(op, a, b))
            return _unless(a.upper < 0, _at_corners(op, Bounds(a.lower.clip(0), a.upper), b))
    if op in _DOMAINS:
        return _at_corners(op, Bounds(*(np.clip(bound, *_DOMAINS[op]) for bound in a)))
    return _at_corners(op, *args)


def _at_corners(op: str, a: Bounds, b: Bounds | None = None) -> Bounds:
    """The bounds of an operation that is monotone in each argument."""
    function = tree.OPERATIONS[op].numpy
    if b is None:
        return _hull(*map(function, a))
    return _hull(*(function(p, q) for p in a for q in b))


def _hull(*values: Array) -> Bounds:
    return Bounds(functools.reduce(np.minimum, values), functools.reduce(np.maximum, values))


def _unless(is_open: Array, bounds: Bounds, limit: float = np.inf) -> Bounds:
    return Bounds(np.where(is_open, -limit, bounds.lower), np.where(is_open, limit, bounds.upper))


def _magnitude(a: Bounds) -> Bounds:
    return Bounds(np.maximum(np.maximum(a.lower, -a.upper), 0), np.maximum(-a.lower, a.upper))


def _holds_whole(a: Bounds, offset: float) -> Array:
    """Whether a whole number plus `offset` lies within the bounds."""
    return np.ceil(a.lower - offset) <= a.upper - offset


def _nonzero(a: Bounds) -> tuple[Array, Array]:
    """Whether a value within the bounds is surely not 0, and whether it may be other than 0."""
    return (a.lower > 0) | (a.upper < 0), (a.lower != 0) | (a.upper != 0)


def _truth(op: str, a: Bounds, b: Bounds) -> Bounds:
    if op in ("==", "!="):
        surely, maybe = _nonzero(Bounds(a.lower - b.upper, a.upper - b.lower))
        differs = Bounds(1.0 * surely, 1.0 * maybe)
        return differs if op == "!=" else Bounds(1 - differs.upper, 1 - differs.lower)
    if op in ("and", "or", "not"):
        a, b = Bounds(*_nonzero(a)), Bounds(*_nonzero(b))
    return _at_corners(op, a, None if op == "not" else b)
