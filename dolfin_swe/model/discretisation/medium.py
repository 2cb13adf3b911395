"""Reads the wave speed and the damping onto the cells of a domain."""

from mpi4py import MPI

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import reduced, together
from dolfin_swe.fem import quadrature
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.meshes.domain import Domain, group
from dolfin_swe.model.problem.reading import ByTag

SPEED_DEGREE = 6  # of the rule for the mean of speed²


class Coefficient:
    """The "speed" or the "damping", by its `name`, on a domain. A later tag of a table wins.

    `parts` holds each formula with the mask of the cells where it holds.
    """

    def __init__(self, name: str, given: ByTag, domain: Domain) -> None:
        self._domain = domain
        self._may_vanish = name == "damping"
        unclaimed = np.ones(domain.cells.count, dtype=bool)
        self.parts = [(given, unclaimed)] if isinstance(given, Formula) else []
        for tag, part in () if isinstance(given, Formula) else reversed(given.items()):
            mask = group(domain.cell_groups, tag, f"{name} tag") & unclaimed
            unclaimed &= ~mask
            self.parts.append((part, mask))

    def at(self, cells: slice | Array, x: Array) -> Array:
        """The values at points (axes, cells, points) of these cells; 0 where none is given."""
        values = np.zeros(x.shape[1:])
        for part, mask in self.parts:
            own = mask[cells]
            if not own.any():
                continue
            found = values[own] = part(x[:, own], self._domain.ancestors[cells][own, None])
            if not (((found >= 0) if self._may_vanish else (found > 0)) & np.isfinite(found)).all():
                sign = "at least 0" if self._may_vanish else "positive"
                message = f"{part.name} = '{part.text}' must be {sign} and finite everywhere"
                raise InputError(message, part.name)
        return values


def conductivity(speed: ByTag, domain: Domain) -> Array | float:
    """The mean of speed² on each cell, which is all that the P1 stiffness sees. Collective."""
    cells = domain.cells
    if isinstance(speed, Formula) and speed.constant is not None and speed.constant > 0:
        return float(speed.constant**2)
    barycentric, weights = quadrature.rule(cells.dimension, SPEED_DEGREE)
    squares = np.zeros(cells.count)
    with together(cells.comm):
        coefficient = Coefficient("speed", speed, domain)
        for chunk in cells.chunks(len(weights)):
            squares[chunk] = coefficient.at(chunk, cells.points(chunk, barycentric)) ** 2 @ weights
    if not reduced(cells.comm, squares.all(), MPI.MIN):
        tags = ", ".join(map(str, domain.cell_groups))
        message = f"speed is not given on every cell; the mesh has the cell tags {tags}"
        raise InputError(message, "speed")
    return squares
