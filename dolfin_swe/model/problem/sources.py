"""Forces that act at a single point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dolfin_swe.core.arrays import Array, as_block, zero_block
from dolfin_swe.core.errors import InputError, unknown
from dolfin_swe.core.files import Json
from dolfin_swe.core.parallel import reduced
from dolfin_swe.fem.integrals import PointValues, Solution
from dolfin_swe.fem.probe import Probes, coordinates
from dolfin_swe.fem.system import System
from dolfin_swe.formulas.calculus import derivative
from dolfin_swe.formulas.formula import Formula, FormulaLike
from dolfin_swe.model.problem.reading import Reader
from dolfin_swe.model.problem.sides import Boundary
from dolfin_swe.model.problem.terms.term import Term, TermLoad, as_text
from dolfin_swe.model.problem.traces import Inputs, TraceCheck

_INPUTS = ("u", "u_t", "t", "signal")


@dataclass
class Source:
    """The force δ(x − `at`) (f dt + g dβ), with a Brownian motion β of its own.

    f and g are formulas in t, and in u and the velocity at that point. In a system they may be
    lists, and each field has its own β.
    """

    at: float | Sequence[float]
    f: FormulaLike | Sequence[FormulaLike] = 0
    g: FormulaLike | Sequence[FormulaLike] = 0


class ReadSource(NamedTuple):
    """A source as a problem holds it."""

    at: list[float]
    f: Formula
    g: Formula


class Sources(Term):
    """The term of all point sources, each given as a `Source` or as a mapping with its keys."""

    name = "sources"
    inputs = _INPUTS
    syntax = None  # a case file has a table [[sources]] for each

    def read(self, reader: Reader, given: object) -> list[ReadSource]:
        listed = [given] if isinstance(given, Source | Mapping) else given or []
        if not isinstance(listed, list | tuple):
            raise InputError("sources must be a list such as [Source(0.3, g=1)]", self.name)
        return [_read(reader, f"sources.{number}", each) for number, each in enumerate(listed)]

    def with_checked_traces(
        self, value: list[ReadSource], check: TraceCheck, states: Sequence[Inputs]
    ) -> list[ReadSource]:
        return [
            ReadSource(at, check.formula(f, states), check.formula(g, states)) for at, f, g in value
        ]

    def stored(self, value: list[ReadSource]) -> Json:
        return [{"at": at, "f": as_text(f), "g": as_text(g)} for at, f, g in value]

    def load(self, value: list[ReadSource], system: System, boundary: Boundary) -> TermLoad | None:
        return PointSources(value, system) if value else None


def _read(reader: Reader, name: str, given: object) -> ReadSource:
    if isinstance(given, Mapping):
        valid = [each.name for each in fields(Source)]
        for key in given.keys() - set(valid):
            raise InputError(f"{name}: {unknown('key', key, valid)}", name)
        if "at" not in given:
            raise InputError(f"{name}.at is missing", name)
        given = Source(**given)
    if not isinstance(given, Source | ReadSource):
        raise InputError(f"{name} must be a Source(at, f, g), not {given!r:.60}", name)
    try:
        at = coordinates(given.at, reader.axes, "source").tolist()
    except InputError as error:
        raise InputError(f"{name}.at: {error}", name) from None
    f, g = (reader.per_field(f"{name}.{key}", getattr(given, key), _INPUTS) for key in "fg")
    return ReadSource(at, f, g)


def _derived(force: Formula, name: str) -> Formula:
    assert force.root is not None
    return replace(force, root=derivative(force.root, name))


class PointSources:
    """The sources as loads φ_i(x₀) on the cells that hold them. All calls are collective."""

    def __init__(self, sources: list[ReadSource], system: System) -> None:
        self._sources = sources
        self.forces = [source.f for source in sources]
        self.factors = [source.g for source in sources]
        self._points = np.array([source.at for source in sources])
        self._space = system.space
        self._comm = system.space.comm
        weights = Probes(system.space, self._points, "source").weights
        self._rows = np.unique(weights.indices)
        self._weights = weights[:, self._rows].toarray()
        self._count = system.count
        # The numbers of the source and the field, for each force that reads the solution.
        self.coupled = [
            (number, field)
            for number, field in np.ndindex(len(sources), system.count)
            if sources[number].f.parts[field].reads
        ]
        free = reduced(self._comm, self._weights @ (system.space.row_numbers[self._rows] >= 0))
        self.idle = self._points[free < 1e-9].tolist()  # those that only fixed vertices feel

    def unit_loads(self) -> Array:
        """A block with the column φ_i(x₀) for each source."""
        out = self._space.zero_extended(len(self._points))
        out[self._rows] = self._weights.T
        return self._space.owned_sum(out)

    def add(
        self, solution: Solution, duration: float, motions: Array | None, outs: Sequence[Array]
    ) -> None:
        """Add the load to each field's extended block. `motions` holds β by source and field."""
        u, v = (None if x is None else self.at_sources(x) for x in (solution.u, solution.v))
        amounts = [zero_block(len(self._sources), solution.width) for _ in outs]
        for number, field in np.ndindex(len(self._sources), len(outs)):
            own = slice(number, number + 1)
            there = [None if block is None else as_block(block[:, own]) for block in (u, v)]
            state = solution._replace(u=there[0], v=there[1])
            f, g = self._terms[number][field]
            if duration and f:
                amounts[field][own] += duration * f(state)
            if motions is not None and g:
                amounts[field][own] += g(state) * motions[number * self._count + field]
        for out, amount in zip(outs, amounts, strict=True):
            out[self._rows] += self._weights.T @ amount

    def add_given(self, t: float, duration: float, outs: Sequence[Array]) -> None:
        """Add the forces f that read nothing of the solution, to one column for each field."""
        for field, out in enumerate(outs):
            amounts = zero_block(len(self._sources), 1)
            for number, source in enumerate(self._sources):
                force, _ = self._terms[number][field]
                if force and not source.f.parts[field].reads:
                    amounts[number : number + 1] = duration * force(Solution(None, None, t, 1))
            out[self._rows] += self._weights.T @ amounts

    def placed_forces(self) -> list[tuple[Formula, Array]]:
        """The f of each source and field, with its point as (axes, 1). Not collective."""
        return [(f, np.array(at)[:, None]) for at, each, _ in self._sources for f in each.parts]

    def feedback(self, u: Array, v: Array, t: float) -> Array:
        """A row for each `coupled` force, from u and v as (fields, sources, samples)."""
        rows = []
        for number, field in self.coupled:
            force, _ = self._terms[number][field]
            assert force is not None
            own = slice(number, number + 1)
            rows.append(force(Solution(as_block(u[:, own]), as_block(v[:, own]), t, u.shape[-1])))
        return np.concatenate(rows)

    def is_linear_in_v(self) -> bool:
        """Whether every force is known to be linear in the velocity. Not collective."""
        for force in (self._sources[number].f.parts[field] for number, field in self.coupled):
            for name in set(force.reads).intersection(force.unknowns.of_parts("v")):
                if force.root is None or _derived(force, name).may_depend_on("v"):
                    return False
        return True

    def slopes(self, u: Array, part: str) -> Array:
        """For each source, the largest |∂f/∂u| or |∂f/∂v| at t = 0 and at rest, where it is known.

        `part` is "u" or "v", and u is given as (fields, sources, 1). Not collective.
        """
        largest = np.zeros(len(self._sources))
        for number, field in self.coupled:
            force = self._sources[number].f.parts[field]
            state = force.unknowns.values(list(u[:, number]), list(0 * u[:, number]))
            for name in force.reads:
                if force.root is not None and force.unknowns.quantities[name].part == part:
                    slope = _derived(force, name)
                    (value,) = np.abs(slope(self._points[number, :, None], t=0.0, **state))
                    largest[number] = max(largest[number], value if np.isfinite(value) else 0)
        return largest

    @cached_property
    def _terms(self) -> list[list[list[PointValues | None]]]:
        """f and g for each source and field, unless they are 0."""
        return [
            [
                [None if term.constant == 0 else PointValues(term, at[:, None]) for term in pair]
                for pair in zip(source.f.parts, source.g.parts, strict=True)
            ]
            for source, at in zip(self._sources, self._points, strict=True)
        ]

    def at_sources(self, extended: Array) -> Array:
        """The values of an extended block at the sources, as (fields, sources, samples)."""
        values = np.concatenate([self._weights @ own[self._rows] for own in extended])
        values = values if self._comm.size == 1 else reduced(self._comm, values)
        return values.reshape(self._count, len(self._sources), -1)
