"""A given flux through a part of the boundary."""

from collections.abc import Sequence
from functools import cached_property

from mpi4py import MPI

import numpy as np

from dolfin_swe.core.arrays import Array, zero_block
from dolfin_swe.fem.integrals import PointValues, Solution
from dolfin_swe.fem.system import System
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.linalg.matrix import BlockMatrix
from dolfin_swe.model.problem.sides import Boundary
from dolfin_swe.model.problem.terms.term import SideTerm, TermLoad


class Flux(SideTerm):
    """speed² ∂u/∂n = flux(x, t), which adds the load ∮ flux φ_i."""

    name = "flux"
    inputs = ("t",)

    def load(self, value: object, system: System, boundary: Boundary) -> TermLoad | None:
        return _FluxLoad(system, boundary) if boundary.sides[self.name] else None


class _FluxLoad:
    def __init__(self, system: System, boundary: Boundary) -> None:
        masks, formulas = zip(*boundary.sides[Flux.name], strict=True)
        self.forces: list[Formula] = list(formulas)
        self.factors: list[Formula] = []
        self._count = system.count
        self._rows = np.flatnonzero(system.space.rows_on(np.any(masks, axis=0), with_images=False))
        self._varies = any(flux.may_depend_on("t") for flux in formulas)
        self._terms: list[tuple[int, PointValues, BlockMatrix]] = []
        self._placed: list[tuple[Formula, Array]] = []
        for facets, flux in boundary.facets(Flux.name, system.space):
            points = facets.points.reshape(len(facets.points), -1)
            self._placed += [(part, points) for part in flux.parts]
            if points.size:
                tests = BlockMatrix(MPI.COMM_SELF, facets.tests()[self._rows], points.shape[1])
                for field, part in enumerate(flux.parts):
                    self._terms.append((field, PointValues(part, points), tests))

    def add(
        self, solution: Solution, duration: float, motions: Array | None, outs: Sequence[Array]
    ) -> None:
        if duration:
            columns = self._columns(solution.t) if self._varies else self._steady
            for out, column in zip(outs, columns, strict=True):
                out[self._rows] += duration * column

    def add_given(self, t: float, duration: float, outs: Sequence[Array]) -> None:
        self.add(Solution(None, None, t, 1), duration, None, outs)

    def placed_forces(self) -> list[tuple[Formula, Array]]:
        return self._placed

    @cached_property
    def _steady(self) -> list[Array]:
        return self._columns(0.0)

    def _columns(self, t: float) -> list[Array]:
        loads = [zero_block(len(self._rows), 1) for _ in range(self._count)]
        for field, values, tests in self._terms:
            loads[field] += tests @ values(Solution(None, None, t, 1))
        return loads
