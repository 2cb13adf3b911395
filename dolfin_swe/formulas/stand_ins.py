"""Stand-ins for arrays, which record arithmetic and NumPy calls as a tree.

A symbol does exactly what an array would do, or refuses. It has no truth value, hash, length or
float, and knows no reduction, so a function that needs one of those is left to run on arrays.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.formulas import from_ufl, tree
from dolfin_swe.formulas.parser import substituted
from dolfin_swe.formulas.tree import Node
from dolfin_swe.formulas.variables import COORDINATES, GRADIENT

# Larger trees take longer to compile than they save.
_MOST_OPERATIONS = 400

# NumPy's functions that are no single operation, in their arguments a and b.
_COMPOSED = {
    "positive": "a",
    "conjugate": "a",
    "square": "a^2",
    "reciprocal": "1/a",
    "fabs": "abs(a)",
    "float_power": "a^b",
    "exp2": "2^a",
    "log2": "log(a)/log(2)",
    "hypot": "sqrt(a^2 + b^2)",
    "heaviside": "where(a == 0, b, a > 0)",
    "logaddexp": "where(a > b, a + log1p(exp(b - a)), b + log1p(exp(a - b)))",
}
_UFUNCS: dict[object, str] = {
    np.less: "<",
    np.less_equal: "<=",
    np.greater: ">",
    np.greater_equal: ">=",
    np.equal: "==",
    np.not_equal: "!=",
    np.logical_and: "and",
    np.logical_or: "or",
    np.logical_not: "not",
    **{op.numpy: name for name, op in tree.OPERATIONS.items() if isinstance(op.numpy, np.ufunc)},
    **{getattr(np, name): name for name in _COMPOSED},
}
_BITWISE: dict[object, str] = {np.bitwise_and: "and", np.bitwise_or: "or", np.invert: "not"}


class Untraceable(TypeError):
    """The function does something that no tree can hold."""


class Trace:
    """One run of a function on symbols. With `tables`, they may meet arrays, which it collects."""

    def __init__(self, dimension: int, tables: dict[str, Array] | None = None) -> None:
        self.dimension = dimension
        self.tables = tables
        self.held = from_ufl.Held()
        self.refusal: str | None = None  # kept, since the function may catch the exception
        self._operations = 0

    def symbol(self, name: str) -> "StandIn":
        """The stand-in for an input."""
        if name == "x":
            return Vector(self, "")
        if name.startswith(GRADIENT):
            return Vector(self, f"{name.removeprefix(GRADIENT)}_")
        return StandIn(self, tree.variable(name))

    def refuse(self, what: str) -> NoReturn:
        """End the trace, because the function does `what`."""
        self.refusal = self.refusal or what
        raise Untraceable(what)

    def node(self, value: object) -> Node:
        """The tree of an operand, or of the function's result."""
        if isinstance(value, StandIn):
            return value.node
        if from_ufl.is_expression(value):
            return from_ufl.converted(value, self.held)
        if isinstance(value, int | float | np.generic | np.ndarray):
            array = np.asarray(value)
            if array.dtype.kind in "biuf" and array.ndim == 0:
                return tree.number(float(array))
            if array.dtype.kind in "biuf" and self.tables is not None:
                name = f"table{len(self.tables)}"
                self.tables[name] = array.astype(float)
                table = tree.variable(name)
                return tree.apply("!=", table, tree.number(0)) if array.dtype == bool else table
        self.refuse("combines its arguments with something other than a number")

    def apply(self, op: str, *operands: object) -> "StandIn":
        """The symbol of `op(*operands)`."""
        self._operations += 1
        if self._operations > _MOST_OPERATIONS:
            self.refuse("is very long")
        nodes = [self.node(operand) for operand in operands]
        is_logical = op in tree.TRUTHS or op in ("where", "*")
        if not is_logical and all(map(_is_boolean, operands)):
            self.refuse("does arithmetic on truth values alone")  # on arrays, True + True is True
        node = substituted(_COMPOSED[op], nodes) if op in _COMPOSED else tree.apply(op, *nodes)
        values = operands[1:] if op == "where" else operands
        return StandIn(self, node, op in tree.TRUTHS or all(map(_is_boolean, values)))


def _is_boolean(value: object) -> bool:
    if isinstance(value, StandIn):
        return value.is_boolean
    return isinstance(value, bool) or getattr(value, "dtype", None) == np.dtype(bool)


def _in_place(ufunc: np.ufunc) -> Callable[["StandIn", object], "StandIn"]:
    def update(self: "StandIn", other: object) -> "StandIn":
        result = ufunc(self, other)
        if not self.is_array:
            return result
        self.node = result.node  # every name of an array sees the change
        return self

    return update


class StandIn(np.lib.mixins.NDArrayOperatorsMixin):
    """Stands for an array with one value for each point, and holds the tree of that value."""

    def __init__(self, trace: Trace, node: Node, is_boolean: bool = False) -> None:
        self.trace = trace
        self.node = node
        self.is_boolean = is_boolean

    @property
    def is_array(self) -> bool:
        """False for what follows from t alone, which is a plain number."""
        return tree.variables(self.node) != {"t"}

    __iadd__ = _in_place(np.add)
    __isub__ = _in_place(np.subtract)
    __imul__ = _in_place(np.multiply)
    __itruediv__ = _in_place(np.divide)
    __ipow__ = _in_place(np.power)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: object, **options: Any) -> Any:
        op = ufunc.__name__ if ufunc.__name__ in ("erf", "erfc") else _UFUNCS.get(ufunc)
        if ufunc in _BITWISE and all(map(_is_boolean, args)):
            is_plain_inversion = ufunc is np.invert and not self.is_array  # ~True is -2
            op = None if is_plain_inversion else _BITWISE[ufunc]
        if op is None or method != "__call__" or options:
            self._refuse(f"calls NumPy's {ufunc.__name__}")
        return self.trace.apply(op, *args)

    def __array_function__(
        self, function: Callable[..., Any], types: object, args: tuple[Any, ...], options: object
    ) -> "StandIn":
        apply = self.trace.apply
        match function.__name__, args, bool(options):
            case "where", (condition, first, second), False:
                return apply("where", condition, first, second)
            case "clip", (value, lower, upper), False:
                raised = value if lower is None else apply("max", value, lower)
                return raised if upper is None else apply("min", raised, upper)
            case "zeros_like" | "ones_like", (_,), False if not self.is_boolean:
                return StandIn(self.trace, tree.number(function is np.ones_like))
            case "polyval", (coefficients, value), False if value is self:
                return functools.reduce(lambda total, c: total * self + c, coefficients, 0 * self)
        self._refuse(f"calls NumPy's {function.__name__}")

    def _refuse(self, what: str) -> NoReturn:
        self.trace.refuse(what)

    def __bool__(self) -> NoReturn:
        self._refuse("branches on its arguments (if, and, or, min, max)")

    def __hash__(self) -> NoReturn:  # type: ignore[override]
        self._refuse("looks its arguments up in a table or cache")

    def __float__(self) -> NoReturn:
        self._refuse("takes its arguments for single numbers, as the module math does")

    def __array__(self, *_: object, **__: object) -> NoReturn:
        self._refuse("needs arrays")


class Vector(StandIn):
    """x or a gradient, with a row for each axis. Only a single row can enter arithmetic whole."""

    def __init__(self, trace: Trace, prefix: str) -> None:
        super().__init__(trace, tree.variable(f"{prefix}x"))
        axes = COORDINATES[: trace.dimension]
        self._rows = [StandIn(trace, tree.variable(prefix + axis)) for axis in axes]

    @property
    def node(self) -> Node:
        if len(self._rows) > 1:
            self._refuse("uses x as a vector")
        return self._rows[0].node

    @node.setter
    def node(self, node: Node) -> None:
        if hasattr(self, "_rows"):
            self._rows[0].node = node

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[StandIn]:
        return iter(self._rows)

    def __getitem__(self, index: object) -> StandIn:
        match index:
            case int(row) | (int(row), slice(start=None, stop=None, step=None)):
                return self._rows[row]
        self._refuse("slices x")

    def _refuse(self, what: str) -> NoReturn:
        raise Untraceable(what)  # off the record, since UFL's x may be able to do it
