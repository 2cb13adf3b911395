"""Discretisations on nested meshes, driven by the same random numbers."""

from dolfin_swe.arrays import Array
from dolfin_swe.discretisation.discretisation import Discretisation
from dolfin_swe.kernels.random import INITIAL_U, INITIAL_V, Stream
from dolfin_swe.meshes.refinement import refine
from dolfin_swe.noise.samplers import Sampler
from dolfin_swe.planning.plan import Demand
from dolfin_swe.planning.settings import Solver
from dolfin_swe.problem import Problem
from dolfin_swe.space.transfer import Transfer


class Hierarchy:
    """Level 0 is the problem's own mesh, and each further level halves its edges. Collective."""

    def __init__(self, problem: Problem, solver: Solver) -> None:
        self.problem = problem
        self.solver = solver
        self.levels: list[Discretisation] = []
        self.transfers: list[Transfer] = []  # from level l to level l + 1

    def add_level(self, demand: Demand) -> Discretisation:
        """Build the next level, with its plan but without its costly operators."""
        if self.levels:
            coarse = self.levels[-1].space
            refinement = refine(coarse.domain)
            level = Discretisation(self.problem, refinement.domain, self.solver, demand)
            self.transfers.append(Transfer(coarse, level.space, refinement))
        else:
            level = Discretisation(self.problem, self.problem.domain, self.solver, demand)
        self.levels.append(level)
        return level

    def increments(
        self, levels: range, stream: Stream, tick: int, duration: float
    ) -> dict[int, Array]:
        """The Wiener increment on each of `levels`. Empty if g = 0."""
        if self.problem.g.constant == 0:
            return {}
        samplers = {level: self.levels[level].noise for level in levels}
        return self._coupled(samplers, stream, tick, duration)

    def start(self, levels: range, stream: Stream) -> dict[int, tuple[Array, Array]]:
        """The initial u and v on each of `levels`."""
        u = self._initial(0, levels, stream.for_purpose(INITIAL_U))
        v = self._initial(1, levels, stream.for_purpose(INITIAL_V))
        return {level: (u[level], v[level]) for level in levels}

    def prolonged(self, block: Array, level: int, target: int) -> Array:
        """A block of `level` as the same functions on the finer level `target`."""
        for transfer in self.transfers[level:target]:
            block = transfer.prolong(block)
        return block

    def _initial(self, component: int, levels: range, stream: Stream) -> dict[int, Array]:
        blocks, samplers = {}, {}
        for level in levels:
            blocks[level] = self.levels[level].initial_fields[component].block(stream)
            if sampler := self.levels[level].initial_noises[component]:
                samplers[level] = sampler
        if samplers:
            for level, field in self._coupled(samplers, stream, 0, 1.0).items():
                blocks[level] += self.levels[level].pencil.solve_mass(samplers[level].load(field))
        return blocks

    def _coupled(
        self, samplers: dict[int, Sampler], stream: Stream, tick: int, duration: float
    ) -> dict[int, Array]:
        *coarser, finest = samplers
        if not coarser:
            return {finest: samplers[finest].increment(stream, tick, duration)}
        source = samplers[finest].source(stream, tick, duration)
        result = {finest: samplers[finest].from_source(source)}
        for level in reversed(coarser):
            source = samplers[level].coarsened(source, self.transfers[level])
            result[level] = samplers[level].from_source(source)
        return result
