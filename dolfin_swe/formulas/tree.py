"""The expression tree, and the one table that says what each operation means."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dolfin_swe.core.errors import InputError

MAX_EXPONENT = 1000


@dataclass(frozen=True, eq=False)
class Node:
    """An operation on `args`, or a leaf: a `number` or a `variable`, held in `value`."""

    op: str
    args: tuple["Node", ...] = ()
    value: Any = None

    def bottom_up(self) -> tuple["Node", ...]:
        """All nodes of the tree, each once and after its arguments."""
        return (*self._below, self)

    @cached_property
    def _below(self) -> list["Node"]:
        done: dict[Node, None] = {}
        waiting = list(reversed(self.args))  # no recursion, since derivatives are deep
        while waiting:
            if missing := [arg for arg in waiting[-1].args if arg not in done]:
                waiting += reversed(missing)
            else:
                done.setdefault(waiting.pop())
        return list(done)


class Operation(NamedTuple):
    """How NumPy and C compute an operation. Truth values are the numbers 0 and 1."""

    numpy: Callable[..., Any]
    c: str
    arity: int = 1


def _special(name: str) -> Operation:
    def evaluate(values: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(values)

    return Operation(evaluate, name + "({0})")


def _truth(test: Callable[..., Any], c: str, arity: int = 2) -> Operation:
    return Operation(lambda *args: 1.0 * test(*args), f"({c} ? 1.0 : 0.0)", arity)


FUNCTIONS: dict[str, Operation] = {
    name: Operation(getattr(np, name), name + "({0})")
    for name in (
        *("tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
        *("exp", "expm1", "log", "log1p", "log10", "sqrt", "cbrt", "floor", "ceil"),
    )
} | {
    "sin": Operation(np.sin, "inline_sin({0})"),
    "cos": Operation(np.cos, "inline_cos({0})"),
    "erf": _special("erf"),
    "erfc": _special("erfc"),
    "sech": Operation(lambda values: 1 / np.cosh(values), "(1.0 / cosh({0}))"),
    "abs": Operation(np.abs, "fabs({0})"),
    "sign": Operation(np.sign, "({0} > 0 ? 1.0 : {0} < 0 ? -1.0 : {0})"),
    "atan2": Operation(np.arctan2, "atan2({0}, {1})", 2),
    "min": Operation(np.minimum, "({0} < {1} || {0} != {0} ? {0} : {1})", 2),
    "max": Operation(np.maximum, "({0} > {1} || {0} != {0} ? {0} : {1})", 2),
    "pow": Operation(np.power, "pow({0}, {1})", 2),
    "where": Operation(np.where, "({0} != 0 ? {1} : {2})", 3),
}
TRUTHS: dict[str, Operation] = {
    "<": _truth(np.less, "{0} < {1}"),
    "<=": _truth(np.less_equal, "{0} <= {1}"),
    ">": _truth(np.greater, "{0} > {1}"),
    ">=": _truth(np.greater_equal, "{0} >= {1}"),
    "==": _truth(np.equal, "{0} == {1}"),
    "!=": _truth(np.not_equal, "{0} != {1}"),
    "and": _truth(np.logical_and, "({0} != 0) & ({1} != 0)"),
    "or": _truth(np.logical_or, "({0} != 0) | ({1} != 0)"),
    "not": _truth(np.logical_not, "{0} == 0", 1),
}
JUMPS = {*TRUTHS, "sign", "floor", "ceil"}  # the operations that are piecewise constant
OPERATIONS: dict[str, Operation] = {
    **FUNCTIONS,
    **TRUTHS,
    "+": Operation(np.add, "({0} + {1})", 2),
    "-": Operation(np.subtract, "({0} - {1})", 2),
    "*": Operation(np.multiply, "({0} * {1})", 2),
    "/": Operation(np.divide, "({0} / {1})", 2),
    "negative": Operation(np.negative, "(-{0})"),
}


def number(value: Any) -> Node:
    """The leaf that holds a finite constant."""
    if not abs(value) <= sys.float_info.max:  # a huge whole number cannot be converted
        raise InputError("a constant part of it is infinite or undefined")
    return Node("number", value=float(value))


def variable(name: str) -> Node:
    """The leaf that stands for the input of that name."""
    return Node("variable", value=name)


def apply(op: str, *args: Node) -> Node:
    """The node `op(*args)`, with constants folded and zeros and ones dropped."""
    values = [arg.value if arg.op == "number" else None for arg in args]
    if op == "pow" and values[1] is not None and abs(values[1]) > MAX_EXPONENT:
        raise InputError(f"the exponent {values[1]:g} is past the limit of {MAX_EXPONENT}")
    if None not in values:
        with np.errstate(all="ignore"):
            return number(float(OPERATIONS[op].numpy(*values)))
    match op, values:
        case "/", [_, 0]:
            raise InputError("it divides by zero")
        case ("*", [0, _] | [_, 0]) | ("/", [0, _]):
            return number(0)
        case ("+" | "-", [_, 0]) | ("*" | "/" | "pow", [_, 1]):
            return args[0]
        case ("+", [0, _]) | ("*", [1, _]):
            return args[1]
    return Node(op, args)


def fold[T](root: Node, combine: Callable[[Node, list[T]], T]) -> T:
    """Combine the tree from its leaves up, visiting a shared node once."""
    done: dict[Node, T] = {}
    for node in root.bottom_up():
        done[node] = combine(node, [done[arg] for arg in node.args])
    return done[root]


def variables(root: Node) -> frozenset[str]:
    """The names that the tree depends on."""

    def combine(node: Node, inner: list[frozenset[str]]) -> frozenset[str]:
        return frozenset([node.value] if node.op == "variable" else []).union(*inner)

    return fold(root, combine)


def replaced(root: Node, values: Mapping[str, Node | float]) -> Node:
    """The tree with trees or numbers in the places of some variables, simplified as they allow."""

    def combine(node: Node, inner: list[Node]) -> Node:
        if node.op == "variable":
            value = values.get(node.value, node)
            return value if isinstance(value, Node) else number(value)
        return apply(node.op, *inner) if inner else node

    return fold(root, combine)


def same(first: Node, second: Node) -> bool:
    """Whether two trees are written alike."""
    labels: dict[tuple[object, ...], int] = {}

    def label(node: Node, inner: list[int]) -> int:
        return labels.setdefault((node.op, node.value, *inner), len(labels))

    return fold(first, label) == fold(second, label)


def is_condition(root: Node) -> bool:
    """Whether the tree only joins comparisons, so that it means yes or no."""

    def combine(node: Node, inner: list[bool]) -> bool:
        if node.op == "number":
            return node.value in (0, 1)
        if node.op == "where":
            return all(inner[1:])
        return node.op in TRUTHS or (node.op in ("+", "-", "*", "min", "max") and all(inner))

    return fold(root, combine)


def evaluate(root: Node, inputs: Mapping[str, Any]) -> Any:
    """The value of the tree by NumPy, broadcast over `inputs`."""

    def combine(node: Node, args: list[Any]) -> Any:
        if node.args:
            return OPERATIONS[node.op].numpy(*args)
        return node.value if node.op == "number" else inputs[node.value]

    with np.errstate(all="ignore"):
        return fold(root, combine)
