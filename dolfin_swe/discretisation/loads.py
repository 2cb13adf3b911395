"""All that acts on the fields beside their linear part: f, g dW, fluxes and point sources."""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property

import numpy as np

from dolfin_swe.arrays import Array, zero_block
from dolfin_swe.discretisation.boundary import Boundary
from dolfin_swe.discretisation.lift import Frame
from dolfin_swe.errors import InputError
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.noise.samplers import Sampler
from dolfin_swe.problem import Problem
from dolfin_swe.runtime.parallel import reduced
from dolfin_swe.space.facets import Facets
from dolfin_swe.space.integrals import Load, Solution
from dolfin_swe.space.probe import Probes
from dolfin_swe.space.system import System

SOURCES = 100  # the number of their part of the noise; a field's part has the field's number


class PointSources:
    """The problem's, as loads φ_i(x₀) on the cells that hold them. All calls are collective."""

    def __init__(self, problem: Problem, system: System) -> None:
        self._sources = problem.sources
        self._points = np.array([source.at for source in problem.sources])
        self._space = system.space
        self._comm = system.space.comm
        self._probes = Probes(system.space, self._points, "source")
        weights = self._probes.weights
        self._rows = np.unique(weights.indices)
        self._weights = weights[:, self._rows].toarray()
        self._count = system.count
        free = reduced(self._comm, self._weights @ (system.space.row_numbers[self._rows] >= 0))
        self.idle = self._points[free < 1e-9].tolist()  # those that only fixed vertices feel

    def cells_of(self, number: int) -> Array:
        """The cell of that source, if this rank holds it. Not collective."""
        return self._probes.cells[self._probes.held == number]

    def unit_loads(self) -> Array:
        """A block with the column φ_i(x₀) for each source."""
        out = self._space.zero_extended(len(self._points))
        out[self._rows] = self._weights.T
        return self._space.owned_sum(out)

    def add(
        self, solution: Solution, duration: float, motions: Array | None, outs: Sequence[Array]
    ) -> None:
        """To each field's extended block. `motions` has a row for each source and field."""

        @cache
        def at_sources(part: str) -> Array:
            block = solution.u if part == "u" else solution.v
            assert block is not None
            return reduced(self._comm, self._weights @ block[:, self._rows])

        def value(formula: Formula, number: int) -> Array | float:
            if formula.constant is not None:
                return formula.constant
            inputs = {}
            for name in formula.reads:
                field, part = formula.unknowns.quantities[name]
                inputs[name] = at_sources(part)[field, number]
            return formula(self._points[number, :, None], t=solution.t, **inputs)

        for field, out in enumerate(outs):
            amounts = zero_block(len(self._sources), solution.width)
            for number, source in enumerate(self._sources):
                if duration:
                    amounts[number] += duration * value(source.f.parts[field], number)
                if motions is not None:
                    motion = motions[number * self._count + field]
                    amounts[number] += value(source.g.parts[field], number) * motion
            out[self._rows] += self._weights.T @ amounts

    def add_given(self, t: float, outs: Sequence[Array]) -> None:
        """Only the forces f that read nothing of the solution, to one column of each field."""
        for field, out in enumerate(outs):
            amounts = np.zeros((len(self._sources), 1))
            for number, source in enumerate(self._sources):
                force = source.f.parts[field]
                if not force.reads:
                    amounts[number] = force(self._points[number, :, None], t=t)
            out[self._rows] += self._weights.T @ amounts


class Fluxes:
    """The load ∮ flux φ_i, on the `rows` of an extended block that it reaches."""

    def __init__(self, boundary: Boundary, system: System) -> None:
        space = system.space
        self._system = system
        self._fluxes = []
        unclaimed = np.ones_like(boundary.dirichlet)
        for mask, flux in reversed(boundary.fluxes):  # a later tag wins
            self._fluxes.append((Facets(space, mask & unclaimed), flux))
            unclaimed &= ~mask
        self.rows = np.flatnonzero(space.rows_on(~unclaimed, with_images=False))
        self._varies = any(flux.may_depend_on("t") for _, flux in boundary.fluxes)

    def at(self, t: float) -> Array:
        """As (fields, rows, 1)."""
        return self._computed(t) if self._varies else self._steady

    @cached_property
    def _steady(self) -> Array:
        return self._computed(0.0)

    def _computed(self, t: float) -> Array:
        load = np.zeros((self._system.count, len(self.rows), 1))
        for facets, flux in self._fluxes:
            for field, part in enumerate(flux.parts if len(facets.cells) else ()):
                load[field, :, 0] += facets.load(part(facets.points, t=t))[self.rows]
        return load


class Loads:
    """Assembles them for each field. All calls are collective."""

    def __init__(self, problem: Problem, system: System, boundary: Boundary) -> None:
        self._system = system
        self._terms = list(zip(problem.f.parts, problem.g.parts, strict=True))
        self.sources = PointSources(problem, system) if problem.sources else None
        self.fluxes = Fluxes(boundary, system) if boundary.fluxes else None
        self._cells: dict[tuple[int, bool, bool], Load] = {}

        forces = [problem.f, *(source.f for source in problem.sources)]
        factors = [problem.g, *(source.g for source in problem.sources)]
        self.has_force = bool(self.fluxes) or any(force.constant != 0 for force in forces)
        self._reads_u = any(each.may_depend_on("u") for each in forces + factors)
        self.force_reads_v = any(force.may_depend_on("v") for force in forces)
        self.is_concentrated = bool(self.fluxes) or any(
            part.constant != 0 and not part.reads for force in forces[1:] for part in force.parts
        )
        self.source_reads_v = any(source.f.may_depend_on("v") for source in problem.sources)
        self.noise_reads_v = any(factor.may_depend_on("v") for factor in factors)

    def __call__(
        self,
        state: tuple[Array, Array | None],
        t: float,
        duration: float,
        noises: Mapping[int, tuple[Sampler, Array]],
        frame: Frame | None,
    ) -> list[Array]:
        """Each field's ∫ (duration · f + g dW) φ_i, with the fluxes and the sources.

        `noises` holds the parts of dW by their numbers, each with its sampler.
        """
        space = self._system.space
        solution = self._solution(*state, t, bool(duration), bool(noises), frame)
        outs = [space.zero_extended(solution.width) for _ in self._terms]
        for field, out in enumerate(outs):
            f, g = self._terms[field]
            forced = bool(duration) and f.constant != 0
            sampler, dW = noises.get(field, (None, None))
            if not (forced or sampler):
                continue
            key = field, forced, sampler is not None
            if key not in self._cells:
                slots = sampler.slots if sampler else 0
                self._cells[key] = Load(space, f if forced else None, g if sampler else None, slots)
            noise = None if sampler is None or dW is None else sampler.for_load(dW)
            self._cells[key].add(solution, duration, noise, out)
        if self.sources:
            motions = noises[SOURCES][1] if SOURCES in noises else None
            self.sources.add(solution, duration, motions, outs)
        if self.fluxes and duration:
            for out, flux in zip(outs, self.fluxes.at(t), strict=True):
                out[self.fluxes.rows] += duration * flux
        loads = [space.owned_sum(out) for out in outs]
        if frame and frame.drag is not None and duration:
            for load, drag in zip(loads, self._system.split(frame.drag), strict=True):
                load -= duration * drag
        return loads

    def concentrated(self, t: float) -> Array:
        """The load of the fluxes, and of the sources' f that are given, as one stacked column."""
        space = self._system.space
        outs = [space.zero_extended(1) for _ in self._terms]
        if self.sources:
            self.sources.add_given(t, outs)
        if self.fluxes:
            for out, flux in zip(outs, self.fluxes.at(t), strict=True):
                out[self.fluxes.rows] += flux
        return self._system.joined([space.owned_sum(out) for out in outs])

    def _solution(
        self, u: Array, v: Array | None, t: float, forced: bool, noisy: bool, frame: Frame | None
    ) -> Solution:
        position = velocity = None
        if self._reads_u:
            position = self._system.extended(u, frame.at(t) if frame else None)
        if (forced and self.force_reads_v) or (noisy and self.noise_reads_v):
            if v is None:
                raise InputError("f or g reads the velocity, so `kick` and `load` must be given v")
            velocity = self._system.extended(v, frame.velocity if frame else None)
        return Solution(position, velocity, t, u.shape[1])
