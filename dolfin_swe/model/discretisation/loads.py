"""All that acts on the fields beside their linear part: f, g dW, and the loads of other terms."""

from collections.abc import Mapping

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.fem.integrals import Load, Solution
from dolfin_swe.fem.system import System
from dolfin_swe.model.discretisation.lift import Frame
from dolfin_swe.model.noise.samplers import Sampler
from dolfin_swe.model.problem import Problem
from dolfin_swe.model.problem.sides import Boundary
from dolfin_swe.model.problem.sources import PointSources

SOURCES = 100  # the number of their part of the noise; a field's part has the field's number


class Loads:
    """Assembles the load of each field. All calls are collective."""

    def __init__(self, problem: Problem, system: System, boundary: Boundary) -> None:
        self._system = system
        self._terms = list(zip(problem.f.parts, problem.g.parts, strict=True))
        self._cells: dict[tuple[int, bool, bool], Load] = {}
        loads = (term.load(getattr(problem, term.name), system, boundary) for term in problem.terms)
        self._others = [load for load in loads if load]
        self.sources = next((each for each in self._others if isinstance(each, PointSources)), None)

        concentrated = [force for load in self._others for force in load.forces]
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
        for other in self._others:
            other.add(solution, duration, motions, outs)
        loads = [space.owned_sum(out) for out in outs]
        if frame and frame.drag is not None and duration:
            for load, drag in zip(loads, self._system.split(frame.drag), strict=True):
                load -= duration * drag
        return loads

    def concentrated(self, t: float) -> Array:
        """The load of the fluxes, and of the sources' f that are given, as one stacked column."""
        space = self._system.space
        outs = [space.zero_extended(1) for _ in self._terms]
        for other in self._others:
            other.add_given(t, outs)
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
