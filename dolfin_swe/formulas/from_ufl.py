"""Turns UFL expressions into trees, so that they are compiled like text."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field

import basix.ufl
import dolfinx
import numpy as np
import ufl
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives
from ufl.core.expr import Expr

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.fenicsx import SIMPLICES, simplex_domain
from dolfin_swe.formulas import tree
from dolfin_swe.formulas.tree import Node
from dolfin_swe.formulas.variables import GRADIENT

_OPERATIONS = {
    "Sum": "+",
    "Product": "*",
    "Division": "/",
    "Power": "pow",
    "Ln": "log",
    "MinValue": "min",
    "MaxValue": "max",
    "Conditional": "where",
    "LT": "<",
    "LE": "<=",
    "GT": ">",
    "GE": ">=",
    "EQ": "==",
    "NE": "!=",
    "AndCondition": "and",
    "OrCondition": "or",
    "NotCondition": "not",
} | {name.capitalize(): name for name in tree.FUNCTIONS}


@dataclass(eq=False)
class Field:
    """A component of a DOLFINx function."""

    function: dolfinx.fem.Function
    component: int

    def at(self, x: Array, cells: Array) -> Array:
        """The values at points of shape (axes, ...), which lie in these cells of its mesh."""
        points = np.pad(x.reshape(len(x), -1).T, ((0, 0), (0, 3 - len(x))))
        holders = np.broadcast_to(cells, x.shape[1:]).astype(np.int32).ravel()
        if not len(points):
            return np.empty(x.shape[1:])
        values = self.function.eval(points, holders).reshape(len(points), -1)
        return values[:, self.component].reshape(x.shape[1:]).astype(float)


@dataclass
class Held:
    """The DOLFINx objects that an expression refers to."""

    constants: list[dolfinx.fem.Constant] = field(default_factory=list)
    fields: dict[str, Field] = field(default_factory=dict)  # by their variables in the tree

    def constant(self, constant: dolfinx.fem.Constant, component: tuple[int, ...] = ()) -> Node:
        """Note a constant, once, and give the variable that stands for a component of it."""
        if not any(constant is known for known in self.constants):
            self.constants.append(constant)
        index = next(index for index, known in enumerate(self.constants) if known is constant)
        return tree.variable(f"constant {index} {component}")

    def values(self) -> dict[str, float]:
        """The present value of each component of the constants, by its variable."""
        return {
            f"constant {index} {component}": float(value)
            for index, constant in enumerate(self.constants)
            for component, value in np.ndenumerate(constant.value)
        }

    def variable(self, function: dolfinx.fem.Function, component: tuple[int, ...]) -> Node:
        """The variable that stands for a component of `function`."""
        index = int(np.ravel_multi_index(component, function.ufl_shape)) if component else 0
        for name, known in self.fields.items():
            if known.function is function and known.component == index:
                return tree.variable(name)
        name = f"field{len(self.fields)}"
        self.fields[name] = Field(function, index)
        return tree.variable(name)


class _Valueless:
    def evaluate(self, *_: object, **__: object) -> float:
        # NumPy code may ask for float(u), which UFL's own terminals answer by endless recursion.
        raise LookupError("a symbol has no value")


class _Uniform(_Valueless, ufl.Constant):
    """A stand-in that is the same at every point, as t is."""

    variable = "t"


class _Varying(_Valueless, ufl.Coefficient):
    """A stand-in that varies in space, of so high a degree that UFL drops no derivative of it."""

    variable: str


@functools.cache
def _space(dimension: int) -> ufl.FunctionSpace:
    element = basix.ufl.element("Lagrange", SIMPLICES[dimension - 1], 2)
    return ufl.FunctionSpace(simplex_domain(dimension, dimension), element)


@functools.cache
def symbol(dimension: int, name: str) -> Expr:
    """UFL's stand-in for the input of that name, in `dimension` coordinates."""
    space = _space(dimension)
    if name == "x":
        return ufl.SpatialCoordinate(space.ufl_domain())
    if name == "t":
        return _Uniform(space.ufl_domain())
    if name.startswith(GRADIENT):
        return ufl.grad(symbol(dimension, name.removeprefix(GRADIENT)))
    varying = _Varying(space)
    varying.variable = name
    return varying


def is_symbol(terminal: Expr, dimension: int) -> bool:
    """Whether a terminal of UFL is a stand-in that `symbol` made."""
    return isinstance(terminal, _Valueless) or terminal is symbol(dimension, "x")


def is_expression(value: object) -> bool:
    """Whether `value` belongs to UFL."""
    return isinstance(value, Expr)


def converted(expression: Expr, held: Held) -> Node:
    """The tree of a scalar expression in the stand-ins, coordinates and DOLFINx objects.

    The constants are bound to the values that they have now.
    """
    if expression.ufl_shape not in ((), (1,)):
        raise InputError(f"it has shape {expression.ufl_shape}, and must be a scalar")

    def read(node: Expr, component: tuple[int, ...], indices: Mapping[ufl.Index, int]) -> Node:
        kind, operands = type(node).__name__, node.ufl_operands
        if kind == "SpatialCoordinate":
            return tree.variable("xyz"[component[0]])
        if isinstance(node, _Uniform | _Varying):
            return tree.variable(node.variable)
        if isinstance(node, dolfinx.fem.Constant):
            return held.constant(node, tuple(map(int, component)))
        if isinstance(node, dolfinx.fem.Function):
            return held.variable(node, component)
        match kind:
            case "Zero" | "IntValue" | "FloatValue":
                return tree.number(float(node) if kind != "Zero" else 0)
            case "Grad" if isinstance(operands[0], _Varying):
                return tree.variable(f"{operands[0].variable}_{'xyz'[component[0]]}")
            case "Grad":
                raise InputError(
                    "second derivatives, and those of a DOLFINx function, are not supported"
                )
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

    lowered = expression
    if expression.ufl_operands:
        lowered = apply_derivatives(apply_algebra_lowering(expression))
    root = read(lowered, (0,) * len(expression.ufl_shape), {})
    return tree.replaced(root, held.values())
