"""All that acts on the fields beside their linear part: f, g dW, and the loads of other terms."""

import contextlib
import copy
from collections.abc import Iterator, Mapping

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.fem.integrals import Load, Solution
from dolfin_swe.fem.system import System
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.meshes.cells import Cells
from dolfin_swe.model.discretisation.lift import Frame
from dolfin_swe.model.noise.samplers import Sampler
from dolfin_swe.model.problem import Problem
from dolfin_swe.model.problem.sides import Boundary
from dolfin_swe.model.problem.sources import PointSources

SOURCES = 100  # the number of their part of the noise; a field's part has the field's number
_FEW_CELLS, _MANY_CELLS = 16, 256  # at which an f with a tree, and any other, is followed in time

type TimeRule = list[tuple[float, float]]  # times, with weights that sum to 1


def some_centres(cells: Cells, formula: Formula) -> Array:
    """This rank's points at which a formula is followed in time: the same cells on any ranks."""
    stride = 1 + cells.total // (_FEW_CELLS if formula.root else _MANY_CELLS)
    return cells.corners(np.flatnonzero(cells.keys % np.uint64(stride) == 0)).mean(axis=1).T


class Loads:
    """Assembles the load of each field. All calls are collective."""

    def __init__(self, problem: Problem, system: System, boundary: Boundary) -> None:
        self._system = system
        self._terms = list(zip(problem.f.parts, problem.g.parts, strict=True))
        self._cells: dict[tuple[int, bool, bool], Load] = {}
        loads = (term.load(getattr(problem, term.name), system, boundary) for term in problem.terms)
        self._others = [load for load in loads if load]
        self.sources = next((each for each in self._others if isinstance(each, PointSources)), None)
        self._problem = problem
        self._rule: TimeRule = []  # changed in place, since a view of the bulk shares it
        self._note_what_is_read(is_bulk=False)

    def in_the_bulk(self) -> "Loads":
        """These loads without the forces on points and sides. The sources' noise stays."""
        bulk = copy.copy(self)
        bulk._note_what_is_read(is_bulk=True)
        return bulk

    @contextlib.contextmanager
    def averaged(self, rule: TimeRule) -> Iterator[None]:
        """Within it, a force at any time is its mean by the `rule`, unless that is empty."""
        self._rule[:] = rule
        try:
            yield
        finally:
            self._rule.clear()

    def rule_at(self, t: float) -> TimeRule:
        """The times and weights by which a force at t is read. Not collective."""
        return self._rule or [(t, 1.0)]

    def timed_forces(self) -> list[tuple[Formula, Array]]:
        """Each force that reads t, with this rank's points as (axes, points). Not collective."""
        cells = self._system.space.cells
        placed = [(f, some_centres(cells, f)) for f in self._problem.formulas("f")]
        placed += [each for other in self._others for each in other.placed_forces()]
        return [(f, points) for f, points in placed if f.may_depend_on("t") and not f.unbound]

    def _note_what_is_read(self, is_bulk: bool) -> None:
        problem, self._is_bulk = self._problem, is_bulk
        concentrated = [] if is_bulk else [force for load in self._others for force in load.forces]
        forces = [problem.f, *concentrated]
        factors = [problem.g, *(factor for load in self._others for factor in load.factors)]
        self.has_force = any(force.constant != 0 for force in forces)
        self._reads_u = any(each.may_depend_on("u") for each in forces + factors)
        self.force_reads_v = any(force.may_depend_on("v") for force in forces)
        self.is_concentrated = any(
            part.constant != 0 and not part.reads for force in concentrated for part in force.parts
        )
        self.source_reads_v = any(force.may_depend_on("v") for force in concentrated)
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
        rule = self._rule if duration else []
        self._add(solution, 0.0 if rule else duration, noises, outs)
        for time, weight in rule:
            self._add(solution._replace(t=time), weight * duration, {}, outs)
        loads = [space.owned_sum(out) for out in outs]
        if frame and frame.drag is not None and duration:
            for load, drag in zip(loads, self._system.split(frame.drag), strict=True):
                load -= duration * drag
        return loads

    def concentrated(self, t: float) -> Array:
        """The load of the fluxes, and of the sources' f that are given, as one stacked column."""
        space = self._system.space
        outs = [space.zero_extended(1) for _ in self._terms]
        for time, weight in self.rule_at(t):
            for other in self._others:
                other.add_given(time, weight, outs)
        return self._system.joined([space.owned_sum(out) for out in outs])

    def _add(
        self,
        solution: Solution,
        duration: float,
        noises: Mapping[int, tuple[Sampler, Array]],
        outs: list[Array],
    ) -> None:
        space = self._system.space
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
        motions = noises[SOURCES][1] if SOURCES in noises else None
        if self._is_bulk and motions is None:
            return
        for other in self._others:
            other.add(solution, 0.0 if self._is_bulk else duration, motions, outs)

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
