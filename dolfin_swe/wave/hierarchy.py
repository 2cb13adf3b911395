"""Waves on nested meshes, driven by the same random numbers."""

from dolfin_swe.arrays import Array
from dolfin_swe.kernels.random import INITIAL_U, INITIAL_V, Stream
from dolfin_swe.meshes.refinement import refine
from dolfin_swe.noise.samplers import Sampler
from dolfin_swe.problem import Problem
from dolfin_swe.space.transfer import Transfer
from dolfin_swe.wave.plan import Demand
from dolfin_swe.wave.settings import Solver
from dolfin_swe.wave.wave import Wave


class Hierarchy:
    """Level 0 is the problem's own mesh, and each further level halves its edges. Collective."""

    def __init__(self, problem: Problem, solver: Solver) -> None:
        self.problem, self.solver = problem, solver
        self.waves: list[Wave] = []
        self.transfers: list[Transfer] = []  # from level l to level l + 1
        self._initial_noise: list[dict[int, Sampler]] = []

    def add_level(self, demand: Demand) -> Wave:
        """Build the next level, with its plan but without its costly operators."""
        problem = self.problem
        if not self.waves:
            self.waves.append(Wave(problem, problem.domain, self.solver, demand))
            return self.waves[0]
        coarse = self.waves[-1]._space
        refinement = refine(coarse.domain)
        wave = Wave(problem, refinement.domain, self.solver, demand)
        self.transfers.append(Transfer(coarse, wave._space, refinement))
        self.waves.append(wave)
        return wave

    def increments(
        self, levels: range, stream: Stream, tick: int, duration: float
    ) -> dict[int, Array]:
        """The Wiener increment on each of `levels`. Empty if g = 0."""
        if self.problem.g.constant == 0:
            return {}
        return self._coupled(
            {level: self.waves[level]._noise for level in levels}, stream, tick, duration
        )

    def start(self, levels: range, stream: Stream) -> dict[int, tuple[Array, Array]]:
        """The initial u and v on each of `levels`."""
        covariances = {INITIAL_U: self.problem.u0_noise, INITIAL_V: self.problem.v0_noise}
        for wave in self.waves[len(self._initial_noise) :]:
            self._initial_noise.append({p: wave._sampler(c) for p, c in covariances.items() if c})
        fields = []
        for index, (purpose, covariance) in enumerate(covariances.items()):
            own = stream.for_purpose(purpose)
            blocks = {level: self.waves[level]._start[index].block(own) for level in levels}
            if covariance is not None:
                samplers = {level: self._initial_noise[level][purpose] for level in levels}
                for level, field in self._coupled(samplers, own, 0, 1.0).items():
                    blocks[level] += self.waves[level]._pencil.solve_mass(
                        samplers[level].load(field)
                    )
            fields.append(blocks)
        return {level: (fields[0][level], fields[1][level]) for level in levels}

    def prolonged(self, block: Array, level: int, target: int) -> Array:
        """A block of `level` as the same functions on the finer level `target`."""
        for transfer in self.transfers[level:target]:
            block = transfer.prolong(block)
        return block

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
