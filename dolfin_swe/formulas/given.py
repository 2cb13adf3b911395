"""Turns what the user gives into a `Formula`."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from numbers import Real

import dolfinx

from dolfin_swe.core.errors import InputError
from dolfin_swe.formulas import captured, from_ufl, tree
from dolfin_swe.formulas.arguments import Binding, bind, bind_by_name, require_said
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.formulas.opaque import ArrayFunction
from dolfin_swe.formulas.parser import Parameters, is_hidden, normalised, parse
from dolfin_swe.formulas.tracing import traced
from dolfin_swe.formulas.unknowns import SINGLE, Unknowns
from dolfin_swe.formulas.variables import COORDINATES, GRADIENT


def formula(
    name: str,
    given: object,
    inputs: Collection[str],
    dimension: int,
    parameters: Parameters | None = None,
    fields: bool = False,
    unknowns: Unknowns = SINGLE,
) -> Formula:
    """Read `given`, as it is now, as a function of the position and of `inputs`.

    The inputs are among "t", "rng", and "u", "v" and "gradient" of the `unknowns`; "ut" stands for
    u and t. With "u_t" in place of "v", a function's lone argument v still stands for u. With
    "signal", a function of t is as likely as one of u. With `fields`, the formula may hold DOLFINx
    functions. Any of the `parameters` that has no number stays an input, which a function takes by
    its name.
    """
    if isinstance(given, Formula):
        read = formula(name, given.given, inputs, dimension, parameters, fields, unknowns)
        return read.force() if given.derived else read
    try:
        parameters = parameters or {}
        late = [normalised(key) for key, value in parameters.items() if value is None]
        offer = _Offer.of(list(inputs), unknowns, late)
        read = _read(name, given, offer, dimension, parameters)
        read = replace(read, unknowns=unknowns, unbound=tuple(sorted(read.inputs & set(late))))
        if strange := read.inputs - {*offer.names, *COORDINATES, *read.fields}:
            raise InputError(f"the derivative {min(strange)} is not supported here")
        if read.fields and not fields:
            raise InputError(
                "a DOLFINx function is not supported here, but only in u0, v0 and speed, and in "
                "damping; give a function of x, such as a SciPy interpolant"
            )
    except InputError as error:
        raise InputError(f"{_shown(name, given)}: {error}", name) from None
    except RecursionError:
        raise InputError(f"{name}: it is nested too deeply for UFL", name) from None
    return read


@dataclass(frozen=True)
class _Offer:
    """The inputs of a formula by name. For the `further` ones, see `bind`.

    The `rival` is the input that a function of one argument could mean just as well as the time.
    """

    names: list[str]
    further: list[str]
    is_system: bool
    rival: str | None

    @classmethod
    def of(cls, inputs: list[str], unknowns: Unknowns, late: list[str]) -> "_Offer":
        parts = {"u": "u", "v": "v", "u_t": "v", "gradient": "xyz"}
        names = unknowns.of_parts("".join(parts.get(each, "") for each in inputs))
        is_system = bool(unknowns.fields and names)
        names += [each for each in inputs if each not in (*parts, "signal")]
        if "gradient" in inputs:
            names += [GRADIENT + name for name in unknowns.names]
        further = [name for name in names if name not in inputs or name == "u_t"]
        rival = "u" if "signal" in inputs else "x" if inputs == ["t"] else None
        further = [] if is_system else [name for name in further if name not in late]
        return cls([*names, *late], further, is_system, rival)

    def in_text(self, parameters: Collection[str]) -> list[str]:
        """A parameter wins over any name that it is allowed to have."""
        names = [name for name in self.names if name != "rng" and not name.startswith(GRADIENT)]
        return [*(name for name in names if not is_hidden(name, parameters)), *COORDINATES]

    def bound(self, function: Callable[..., object]) -> Binding:
        if self.is_system:
            return bind_by_name(function, self.names)
        plain = [name for name in self.names if name not in self.further]
        doubts = require_said(function, self.rival, self.names) if self.rival else ()
        binding = bind(function, plain, self.further)
        return replace(binding, doubts=binding.doubts or doubts)


def _shown(name: str, given: object) -> str:
    if not isinstance(given, str):
        return name
    return f"{name} = '{given}'" if len(given) <= 60 else f"{name} = '{given[:60]}…'"


def _read(
    name: str, given: object, offer: _Offer, dimension: int, parameters: Parameters
) -> Formula:
    if isinstance(given, str):
        return Formula(name, given, parse(given, offer.in_text(parameters), parameters), given)
    if isinstance(given, Real):
        return Formula(name, root=tree.number(given), text=str(given), given=given)
    if from_ufl.is_expression(given):
        held = from_ufl.Held()
        root = from_ufl.converted(given, held)
        text = "<Function>" if isinstance(given, dolfinx.fem.Function) else "<UFL>"
        return Formula(
            name, text, root, given, constants=tuple(held.values().values()), fields=held.fields
        )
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
    return replace(read, constants=tuple(held.values().values()), fields=held.fields)


def _require_repeatable(binding: Binding, dimension: int, root: tree.Node) -> None:
    states = captured.generator_states(binding.function)
    again = traced(binding, dimension).root
    is_same = again is not None and tree.same(root, again)
    if not is_same or states != captured.generator_states(binding.function):
        raise captured.hidden_state()
