"""Turns UFL expressions into trees, so that they are compiled like text."""

import functools
from collections.abc import Mapping
from typing import Any

import basix.ufl
import ufl
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives

from dolfin_swe.errors import InputError
from dolfin_swe.formulas import tree
from dolfin_swe.formulas.tree import Node

_OPERATIONS = {
    "Sum": "+", "Product": "*", "Division": "/", "Power": "pow", "Ln": "log",
    "MinValue": "min", "MaxValue": "max", "Conditional": "where",
    "LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "EQ": "==", "NE": "!=",
    "AndCondition": "and", "OrCondition": "or", "NotCondition": "not",
} | {name.capitalize(): name for name in tree.FUNCTIONS}  # fmt: skip


class _Symbol(ufl.Constant):
    def evaluate(self, *_: Any, **__: Any) -> float:
        # NumPy code may ask for float(u), which UFL's own constant answers by endless recursion.
        raise LookupError("a symbol has no value")


@functools.cache
def symbols(dimension: int) -> dict[str, Any]:
    """UFL stand-ins for u, v, t and the position x in `dimension` coordinates."""
    cell = ("interval", "triangle", "tetrahedron")[dimension - 1]
    domain = ufl.Mesh(basix.ufl.element("Lagrange", cell, 1, shape=(dimension,)))
    return {name: _Symbol(domain) for name in "uvt"} | {"x": ufl.SpatialCoordinate(domain)}


def is_expression(value: object) -> bool:
    """Whether `value` belongs to UFL."""
    return isinstance(value, ufl.core.expr.Expr)


def converted(expression: Any, dimension: int) -> Node:
    """The tree of a scalar expression in the stand-ins, coordinates and DOLFINx constants."""
    if expression.ufl_shape not in ((), (1,)):
        raise InputError(f"it has shape {expression.ufl_shape}, and must be a scalar")
    names = {id(symbol): name for name, symbol in symbols(dimension).items()}

    def read(node: Any, component: tuple[int, ...], indices: Mapping[Any, int]) -> Node:
        kind, operands = type(node).__name__, node.ufl_operands
        if kind == "SpatialCoordinate":
            return tree.variable("xyz"[component[0]])
        if id(node) in names:
            return tree.variable(names[id(node)])
        match kind:
            case "Zero" | "IntValue" | "FloatValue":
                return tree.number(float(node) if kind != "Zero" else 0)
            case "Constant" if hasattr(node, "value"):
                return tree.number(float(node.value[component]))
            case "Identity":
                return tree.number(component[0] == component[1])
            case "Variable" | "Conj" | "Real":
                return read(operands[0], component, indices)
            case "ListTensor":
                return read(operands[component[0]], component[1:], indices)
            case "Indexed":
                picked = [indices[i] if i in indices else int(i) for i in operands[1]]
                return read(operands[0], tuple(picked), indices)
            case "ComponentTensor":
                bound = dict(zip(operands[1], component, strict=True))
                return read(operands[0], (), {**indices, **bound})
            case "IndexSum":
                terms = (
                    read(operands[0], component, {**indices, node.index(): value})
                    for value in range(node.dimension())
                )
                return functools.reduce(functools.partial(tree.apply, "+"), terms)
        if kind not in _OPERATIONS:
            raise InputError(f"UFL's {kind} cannot be part of a formula; use a NumPy function")
        args = [read(each, component if each.ufl_shape else (), indices) for each in operands]
        return tree.apply(_OPERATIONS[kind], *args)

    lowered = apply_derivatives(apply_algebra_lowering(expression))
    return read(lowered, (0,) * len(expression.ufl_shape), {})
