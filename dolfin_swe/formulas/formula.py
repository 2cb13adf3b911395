"""One class for every way to give a formula."""

import contextlib
import functools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import dolfinx
import numpy as np
from ufl.core.expr import Expr

from dolfin_swe.arrays import Array
from dolfin_swe.errors import InputError
from dolfin_swe.formulas import calculus, captured, from_ufl, tree
from dolfin_swe.formulas.arguments import Binding, bind, bind_by_name
from dolfin_swe.formulas.enclosure import enclosure, exactly
from dolfin_swe.formulas.opaque import ArrayFunction, Force, Inputs
from dolfin_swe.formulas.parser import is_hidden, parse
from dolfin_swe.formulas.tracing import traced
from dolfin_swe.formulas.unknowns import SINGLE, Unknowns
from dolfin_swe.formulas.variables import COORDINATES, GRADIENT

type FormulaLike = str | float | Callable[..., Any] | Expr | Formula


@dataclass(frozen=True, eq=False)
class Formula:
    """A function of the position and of further inputs. With a `root` it can be compiled."""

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

    def __call__(self, x: Array, cells: Array | None = None, /, **inputs: Any) -> Array:
        """The values at points `x` of shape (coordinates, ...), broadcast against `inputs`.

        DOLFINx functions in the formula need the `cells` of their mesh that hold the points.
        """
        shape = np.broadcast_shapes(x.shape[1:], *(np.shape(value) for value in inputs.values()))
        if self.root is None:
            assert self.function is not None
            return self.function(_flat(x, inputs, shape)).reshape(shape)
        for name, each in self.fields.items():
            assert cells is not None
            inputs[name] = each.at(x, cells)
        return np.broadcast_to(tree.evaluate(self.root, inputs | by_coordinate(x)), shape)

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
        """Whether it takes a sample's generator as `rng`."""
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
        """Those among them that are quantities of the solution."""
        return [name for name in self.unknowns.quantities if name in self.inputs]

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
        """From its parts. Its `root` is their sum, which is as costly as they are together."""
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


def formula(
    name: str,
    given: object,
    inputs: Collection[str],
    dimension: int,
    parameters: Mapping[str, float] | None = None,
    fields: bool = False,
    unknowns: Unknowns = SINGLE,
) -> Formula:
    """Read `given`, as it is now, as a function of the position and of `inputs`.

    The inputs are among "t", "rng", and "u", "v" and "gradient" of the `unknowns`; "ut" stands for
    u and t. With "u_t" in place of "v", a function's lone argument v still stands for u. With
    `fields`, the formula may hold DOLFINx functions.
    """
    if isinstance(given, Formula):
        read = formula(name, given.given, inputs, dimension, parameters, fields, unknowns)
        return read.force() if given.derived else read
    try:
        offer = _Offer.of(list(inputs), unknowns)
        read = replace(_read(name, given, offer, dimension, parameters or {}), unknowns=unknowns)
        if strange := read.inputs - {*offer.names, *COORDINATES, *read.fields}:
            raise InputError(f"the derivative {min(strange)} is not supported here")
        if read.fields and not fields:
            raise InputError(
                "a DOLFINx function is not supported here, but only in u0, v0 and speed; give a "
                "function of x, such as a SciPy interpolant"
            )
    except InputError as error:
        raise InputError(f"{_shown(name, given)}: {error}", name) from None
    return read


@dataclass(frozen=True)
class _Offer:
    """The inputs of a formula by name. For the `further` ones, see `bind`."""

    names: list[str]
    further: list[str]
    is_system: bool

    @classmethod
    def of(cls, inputs: list[str], unknowns: Unknowns) -> "_Offer":
        parts = {"u": "u", "v": "v", "u_t": "v", "gradient": "xyz"}
        names = unknowns.of_parts("".join(parts.get(each, "") for each in inputs))
        is_system = bool(unknowns.fields and names)
        names += [each for each in inputs if each not in parts]
        if "gradient" in inputs:
            names += [GRADIENT + name for name in unknowns.names]
        further = [name for name in names if name not in inputs or name == "u_t"]
        return cls(names, [] if is_system else further, is_system)

    def in_text(self, parameters: Collection[str]) -> list[str]:
        """A parameter wins over any name that it is allowed to have."""
        names = [name for name in self.names if name != "rng" and not name.startswith(GRADIENT)]
        return [*(name for name in names if not is_hidden(name, parameters)), *COORDINATES]

    def bound(self, function: Callable[..., object]) -> Binding:
        if self.is_system:
            return bind_by_name(function, self.names)
        plain = [name for name in self.names if name not in self.further]
        return bind(function, plain, self.further)


def _spelled_out(inputs: Collection[str]) -> frozenset[str]:
    vectors = {name.removeprefix(GRADIENT) + "_" for name in inputs if name.startswith(GRADIENT)}
    prefixes = vectors | ({""} if "x" in inputs else set())
    scalars = {name for name in inputs if not name.startswith(GRADIENT)}
    return frozenset(scalars | {prefix + axis for prefix in prefixes for axis in COORDINATES})


def _shown(name: str, given: object) -> str:
    if not isinstance(given, str):
        return name
    return f"{name} = '{given}'" if len(given) <= 60 else f"{name} = '{given[:60]}…'"


def _read(
    name: str,
    given: object,
    offer: _Offer,
    dimension: int,
    parameters: Mapping[str, float],
) -> Formula:
    if isinstance(given, str):
        return Formula(name, given, parse(given, offer.in_text(parameters), parameters), given)
    if isinstance(given, Real):
        return Formula(name, str(given), tree.number(float(given)), given)
    if from_ufl.is_expression(given):
        held = from_ufl.Held()
        root = from_ufl.converted(given, held)
        text = "<Function>" if isinstance(given, dolfinx.fem.Function) else "<UFL>"
        return Formula(name, text, root, given, constants=_values(held), fields=held.fields)
    if callable(given):
        return _read_function(name, given, offer, dimension)
    raise InputError(f"it must be text, a number or a function, not {given!r:.60}")


def _read_function(
    name: str, given: Callable[..., object], offer: _Offer, dimension: int
) -> Formula:
    binding = offer.bound(given)
    text = f"<{getattr(given, '__name__', type(given).__name__)}>"
    notes = tuple(f"{name}: {doubt}" for doubt in binding.doubts)
    read = Formula(name, text, None, given, ArrayFunction(name, binding), binding, notes=notes)
    held = from_ufl.Held()
    if not read.random:
        trace = traced(binding, dimension)
        if trace.root is not None:
            _require_repeatable(binding, dimension, trace.root)
        held = trace.held
        function = ArrayFunction(name, binding, trace.obstacle)
        read = replace(read, root=trace.root, function=function, needs_ufl=trace.needs_ufl)
    if not held.constants:  # it may read them as `sigma.value`
        for each in captured.objects(given):
            if isinstance(each, dolfinx.fem.Constant):
                held.constant(each)
    return replace(read, constants=_values(held), fields=held.fields)


def _require_repeatable(binding: Binding, dimension: int, root: tree.Node) -> None:
    states = captured.generator_states(binding.function)
    again = traced(binding, dimension).root
    is_same = again is not None and tree.same(root, again)
    if not is_same or states != captured.generator_states(binding.function):
        raise captured.hidden_state()


def _values(held: from_ufl.Held) -> tuple[float, ...]:
    return tuple(float(value) for each in held.constants for value in np.ravel(each.value))


def _flat(x: Array, inputs: Mapping[str, Any], shape: tuple[int, ...]) -> Inputs:
    """Users' functions get flat arrays, as they do from DOLFINx's `interpolate`."""
    flat = {k: np.broadcast_to(a, shape).ravel() if np.ndim(a) else a for k, a in inputs.items()}
    flat["x"] = np.stack([np.broadcast_to(axis, shape).ravel() for axis in x])
    return flat
