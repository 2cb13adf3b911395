"""Reads a problem's boundary conditions and wave speed onto the cells of a domain."""

from mpi4py import MPI

import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.errors import InputError
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.meshes.cells import Cells
from dolfin_swe.meshes.domain import Domain, group
from dolfin_swe.problem import Problem
from dolfin_swe.runtime.parallel import reduced, together
from dolfin_swe.space import quadrature


def dirichlet_facets(problem: Problem, domain: Domain) -> Array:
    """The facet mask of the Dirichlet boundary. Collective."""
    cells, given = domain.cells, problem.dirichlet
    boundary = cells.boundary
    if isinstance(given, Formula):
        with together(cells.comm):
            # `x == 0.3` must hold at a vertex that a mesher put at 0.30000000000000004.
            rounded = cells.x.round(11 - int(np.floor(np.log10(cells.extent))))
            holds = ((given(cells.x.T) != 0) | (given(rounded.T) != 0))[cells.nodes]
        mask = boundary & (holds.sum(axis=1, keepdims=True) - holds == cells.dimension)
        chosen = {} if given.constant is not None else {f"'{given.text}'": mask}
    else:
        groups = domain.facet_groups
        chosen = {f"tag '{t}'": boundary & group(groups, t, "dirichlet tag") for t in given}
        mask = np.any([np.zeros_like(boundary), *chosen.values()], axis=0)
    for name, part in chosen.items():
        if not reduced(cells.comm, part.sum()):
            raise InputError(f"dirichlet: {name} selects no facet on the boundary")
    return mask


def conductivity(problem: Problem, domain: Domain) -> Array | float:
    """The mean of speed² on each cell, which is all that the P1 stiffness sees. Collective."""
    cells, speed = domain.cells, problem.speed
    if isinstance(speed, Formula) and speed.constant is not None and speed.constant > 0:
        return float(speed.constant**2)
    squares = np.zeros(cells.count)
    with together(cells.comm):
        if isinstance(speed, Formula):
            squares = _mean_square(speed, cells, np.ones(cells.count, dtype=bool))
        else:
            for tag, part in speed.items():
                mask = group(domain.cell_groups, tag, "speed tag")
                squares[mask] = _mean_square(part, cells, mask)
    if not reduced(cells.comm, squares.all(), MPI.MIN):
        tags = ", ".join(map(str, domain.cell_groups))
        raise InputError(f"speed is not given on every cell; the mesh has the cell tags {tags}")
    return squares


def _mean_square(speed: Formula, cells: Cells, mask: Array) -> Array:
    barycentric, weights = quadrature.rule(cells.dimension, 6)
    means = [np.empty(0)]
    for chunk in cells.chunks(len(weights)):
        values = speed(cells.points(chunk.start + np.flatnonzero(mask[chunk]), barycentric))
        if not ((values > 0) & np.isfinite(values)).all():
            raise InputError(
                f"{speed.name} = '{speed.text}' must be positive and finite everywhere"
            )
        means.append(values**2 @ weights)
    return np.concatenate(means)
