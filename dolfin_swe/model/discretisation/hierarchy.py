"""Discretisations on nested meshes."""

from dolfin_swe.core.arrays import Array
from dolfin_swe.fem.transfer import Transfer
from dolfin_swe.meshes.refinement import refine
from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.model.plan import Demand
from dolfin_swe.model.problem import Problem
from dolfin_swe.model.settings import Solver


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

    def prolonged(
        self, block: Array, level: int, target: int, t: float | None = None, of: str = "u"
    ) -> Array:
        """A block of `level` as the same functions on the finer level `target`.

        If it is "u" or "v" at the time `t`, it has the boundary values and jumps of that time.
        """
        for number in range(level, target):
            coarse, fine = self.levels[number : number + 2]
            extended = coarse.system.extended(block, None if t is None else coarse.offsets(t, of))
            block = fine.system.joined(list(map(self.transfers[number].prolong_extended, extended)))
        return block
