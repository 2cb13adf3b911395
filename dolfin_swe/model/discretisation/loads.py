"""All that acts on the fields beside their linear part: f, g dW, fluxes and point sources."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from mpi4py import MPI

import numpy as np

from dolfin_swe.core.arrays import Array, as_block, zero_block
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import reduced
from dolfin_swe.fem.facets import Facets
from dolfin_swe.fem.integrals import Load, PointValues, Solution
from dolfin_swe.fem.probe import Probes
from dolfin_swe.fem.system import System
from dolfin_swe.linalg.matrix import BlockMatrix
from dolfin_swe.model.discretisation.boundary import Boundary
from dolfin_swe.model.discretisation.lift import Frame
from dolfin_swe.model.noise.samplers import Sampler
from dolfin_swe.model.problem import Problem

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
        u, v = (self._at_sources(block) for block in (solution.u, solution.v))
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

    def add_given(self, t: float, outs: Sequence[Array]) -> None:
        """Only the forces f that read nothing of the solution, to one column of each field."""
        for field, out in enumerate(outs):
            amounts = zero_block(len(self._sources), 1)
            for number, source in enumerate(self._sources):
                force, _ = self._terms[number][field]
                if force and not source.f.parts[field].reads:
                    amounts[number : number + 1] = force(Solution(None, None, t, 1))
            out[self._rows] += self._weights.T @ amounts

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

    def _at_sources(self, extended: Array | None) -> Array | None:
        """As (fields, sources, samples)."""
        if extended is None:
            return None
        values = np.concatenate([self._weights @ own[self._rows] for own in extended])
        values = values if self._comm.size == 1 else reduced(self._comm, values)
        return values.reshape(self._count, len(self._sources), -1)


class Fluxes:
    """The load ∮ flux φ_i, on the `rows` of an extended block that it reaches."""

    def __init__(self, boundary: Boundary, system: System) -> None:
        space = system.space
        self._count = system.count
        unclaimed = np.ones_like(boundary.dirichlet)
        claimed = []
        for mask, flux in reversed(boundary.fluxes):  # a later tag wins
            claimed.append((Facets(space, mask & unclaimed), flux))
            unclaimed &= ~mask
        self.rows = np.flatnonzero(space.rows_on(~unclaimed, with_images=False))
        self._varies = any(flux.may_depend_on("t") for _, flux in boundary.fluxes)
        self._terms: list[tuple[int, PointValues, BlockMatrix]] = []
        for facets, flux in claimed:
            if len(facets.cells):
                points = facets.points.reshape(len(facets.points), -1)
                tests = BlockMatrix(MPI.COMM_SELF, facets.tests()[self.rows], points.shape[1])
                for field, part in enumerate(flux.parts):
                    self._terms.append((field, PointValues(part, points), tests))

    def at(self, t: float) -> list[Array]:
        """A column for each field."""
        return self._computed(t) if self._varies else self._steady

    @cached_property
    def _steady(self) -> list[Array]:
        return self._computed(0.0)

    def _computed(self, t: float) -> list[Array]:
        loads = [zero_block(len(self.rows), 1) for _ in range(self._count)]
        for field, values, tests in self._terms:
            loads[field] += tests @ values(Solution(None, None, t, 1))
        return loads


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
