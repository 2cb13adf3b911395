"""One class for every way to give a formula."""

import contextlib
import functools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from ufl.core.expr import Expr

from dolfin_swe.core.arrays import Array
from dolfin_swe.formulas import calculus, from_ufl, limits, tree
from dolfin_swe.formulas.arguments import Binding
from dolfin_swe.formulas.enclosure import enclosure, exactly
from dolfin_swe.formulas.opaque import ArrayFunction, Force, Inputs
from dolfin_swe.formulas.unknowns import SINGLE, Unknowns
from dolfin_swe.formulas.variables import COORDINATES, GRADIENT

type FormulaLike = str | float | Callable[..., Any] | Expr | Formula


@dataclass(frozen=True, eq=False)
class Formula:
    """A function of the position and of further inputs, however the user gave it.

    Its `root` is its expression tree, if it has one; only then can it be compiled.
    """

    name: str
    text: str  # for results to record
    root: tree.Node | None
    given: object = None  # the user's own object; for a derived force, that of the potential
    function: ArrayFunction | Force | None = None  # evaluates it on arrays
    binding: Binding | None = None  # the user's function, if there is one
    needs_ufl: bool = False  # whether that cannot run on arrays
    derived: bool = False  # whether it is the force of a potential
    constants: tuple[float, ...] = ()  # the values that its DOLFINx constants had
    fields: Mapping[str, from_ufl.Field] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # what the user should know of how it was read
    unknowns: Unknowns = SINGLE
    unbound: tuple[str, ...] = ()  # its named inputs that get their values only at each evaluation

    def __call__(self, x: Array, cells: Array | None = None, /, **inputs: Any) -> Array:
        """The values at points `x` of shape (coordinates, ...), broadcast against `inputs`.

        Each `unbound` input is one number, or one for each sample along the last axis. DOLFINx
        functions in the formula need the `cells` of their mesh that hold the points.
        """
        shape = np.broadcast_shapes(x.shape[1:], *(np.shape(value) for value in inputs.values()))
        if self.root is None:
            assert self.function is not None
            return self.function(_flat(x, inputs, shape)).reshape(shape)
        for name, each in self.fields.items():
            assert cells is not None
            inputs[name] = each.at(x, cells)
        # What reads the solution is also compiled, and must mean the same both ways.
        evaluate = tree.evaluate if self.reads or self.fields else limits.evaluate
        return np.broadcast_to(evaluate(self.root, inputs | by_coordinate(x)), shape)

    @property
    def parts(self) -> tuple["Formula", ...]:
        """The formula of each field."""
        return (self,)

    @property
    def constant(self) -> float | None:
        """The value, if the formula is known to be a constant."""
        return self.root.value if self.root is not None and self.root.op == "number" else None

    @property
    def random(self) -> bool:
        """Whether the user's function takes a sample's generator as `rng`."""
        return self.binding is not None and "rng" in self.binding.inputs

    @functools.cached_property
    def inputs(self) -> frozenset[str]:
        """The names of all that it may read; the coordinates and slopes one by one."""
        if self.root is not None:
            return tree.variables(self.root).union(COORDINATES if self.fields else ())
        assert self.binding is not None
        return _spelled_out(self.binding.inputs)

    @functools.cached_property
    def reads(self) -> list[str]:
        """The `inputs` that are quantities of the solution, such as u, v or u_x."""
        read = self.inputs.difference(self.unbound)
        return [name for name in self.unknowns.quantities if name in read]

    def may_depend_on(self, name: str) -> bool:
        """False only if the formula is known to be free of `name`.

        That is t, a coordinate, "v" or "gradient" for those of any field, or "u" for all of the
        solution.
        """
        parts = {"u": "uvxyz", "v": "v", "gradient": "xyz"}.get(name)
        if parts is None:
            return name in self.inputs
        return any(self.unknowns.quantities[each].part in parts for each in self.reads)

    @property
    def varies_in_space(self) -> bool:
        """False only if the formula is known to be free of the position."""
        return any(map(self.may_depend_on, COORDINATES))

    def force(self) -> "Formula":
        """f = −∂V/∂u of this potential; in a system, for each field."""
        forces = [self._force_on(name) for name in self.unknowns.names]
        return PerField.of("f", forces, self.given) if self.unknowns.fields else forces[0]

    def _force_on(self, name: str) -> "Formula":
        force = replace(self, name="f", text=f"-d/d{name}({self.text})", derived=True, notes=())
        if self.root is None and name in self.inputs:
            assert isinstance(self.function, ArrayFunction)
            return replace(force, function=Force(self.function, name))
        root = tree.apply("negative", calculus.derivative(self.root or tree.number(0), name))
        return replace(force, root=root, function=None, binding=None)

    def contradicted(self, x: Array, **inputs: Any) -> bool:
        """Whether the user's function gives other values here than the tree that was traced."""
        if self.root is None or self.binding is None or self.fields:
            return False
        shape = np.broadcast_shapes(x.shape[1:], *(np.shape(value) for value in inputs.values()))
        flat = _flat(x, inputs, shape)
        known = {name: flat[name] for name in inputs} | by_coordinate(flat["x"])
        lower, upper = enclosure(self.root, {k: exactly(a) for k, a in known.items()}, 1e-12)
        values = self._own_values(
            {name: np.copy(a) if np.ndim(a) else a for name, a in flat.items()}
        )
        return bool(((values < lower) | (values > upper)).any())

    def untraced(self) -> "Formula":
        """The same formula, evaluated by the user's function on arrays."""
        return replace(self, root=None)

    def _own_values(self, flat: Inputs) -> Array:
        """What the user's function gives; NaN where it takes nothing but symbols."""
        assert isinstance(self.function, ArrayFunction) and self.binding is not None
        if not self.needs_ufl:
            with contextlib.suppress(Exception):
                return self.function.unchecked(flat)
        dimension, count = flat["x"].shape
        values = np.full(count, np.nan)
        for point in range(0, count, 1 + count // 3):
            numbers = {k: float(a[point]) if np.ndim(a) == 1 else a for k, a in flat.items()}
            position = flat["x"][:, point]
            for x in (position, from_ufl.symbol(dimension, "x")):
                with contextlib.suppress(Exception), np.errstate(all="ignore"):
                    result: Any = self.binding(numbers | {"x": x})
                    if from_ufl.is_expression(result):
                        root = from_ufl.converted(result, from_ufl.Held())
                        result = tree.evaluate(root, by_coordinate(position))
                    values[point] = result
                    break
        return values


@dataclass(frozen=True, eq=False)
class PerField(Formula):
    """One formula for each field of a system. Only its `parts` can be evaluated."""

    each: tuple[Formula, ...] = ()

    @classmethod
    def of(cls, name: str, each: Sequence[Formula], given: object) -> "PerField":
        """The formula with these parts. Its `root` is their sum, and costs as much as they do."""
        roots = [part.root for part in each if part.root is not None]
        root = tree.Node("+", tuple(roots)) if len(roots) == len(each) else None
        text = f"[{', '.join(part.text for part in each)}]"
        first = each[0]
        return cls(
            name,
            text,
            root,
            given,
            derived=first.derived,
            unknowns=first.unknowns,
            unbound=tuple(sorted({name for part in each for name in part.unbound})),
            each=tuple(each),
        )

    @property
    def parts(self) -> tuple[Formula, ...]:
        return self.each

    @property
    def constant(self) -> float | None:
        values = {part.constant for part in self.each}
        return values.pop() if len(values) == 1 else None

    @property
    def random(self) -> bool:
        return any(part.random for part in self.each)

    @functools.cached_property
    def inputs(self) -> frozenset[str]:
        return frozenset().union(*(part.inputs for part in self.each))


def by_coordinate(x: Array) -> dict[str, Any]:
    """The rows of `x` by their names. Coordinates that the mesh lacks are 0."""
    return dict(zip(COORDINATES, [*x, 0.0, 0.0], strict=False))


def _spelled_out(inputs: Collection[str]) -> frozenset[str]:
    vectors = {name.removeprefix(GRADIENT) + "_" for name in inputs if name.startswith(GRADIENT)}
    prefixes = vectors | ({""} if "x" in inputs else set())
    scalars = {name for name in inputs if not name.startswith(GRADIENT)}
    return frozenset(scalars | {prefix + axis for prefix in prefixes for axis in COORDINATES})


def _flat(x: Array, inputs: Mapping[str, Any], shape: tuple[int, ...]) -> Inputs:
    """Users' functions get flat arrays, as they do from DOLFINx's `interpolate`."""
    flat = {k: np.broadcast_to(a, shape).ravel() if np.ndim(a) else a for k, a in inputs.items()}
    flat["x"] = np.stack([np.broadcast_to(axis, shape).ravel() for axis in x])
    return flat
