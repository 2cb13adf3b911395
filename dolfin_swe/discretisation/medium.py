"""Reads a problem's boundary conditions and wave speed onto the cells of a domain."""

from mpi4py import MPI

import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.errors import InputError
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.meshes import seams
from dolfin_swe.meshes.domain import Domain, group
from dolfin_swe.problem import Problem, no_condition
from dolfin_swe.runtime.parallel import reduced, together
from dolfin_swe.space import quadrature

SPEED_DEGREE = 6  # of the rule for the mean of speed²


def seams_of(problem: Problem, domain: Domain) -> list[seams.Seam]:
    """The periodic pairs of sides. Collective."""
    if problem.periodic == "mesh":
        return seams.declared(domain)
    return seams.along_axes(domain, problem.periodic) if problem.periodic else []


def dirichlet_facets(problem: Problem, domain: Domain) -> Array:
    """The facet mask of the Dirichlet boundary. Collective."""
    cells, given = domain.cells, problem.dirichlet
    boundary = cells.boundary.copy()
    for seam in seams_of(problem, domain):
        boundary &= ~(seam.source | seam.target)
    if isinstance(given, Formula):
        with together(cells.comm):
            holds = _holds(given, domain)[cells.nodes]
        mask = boundary & (holds.sum(axis=1, keepdims=True) - holds == cells.dimension)
        chosen = {} if given.constant is not None else {f"'{given.text}'": mask}
    else:
        groups = domain.facet_groups
        chosen = {f"tag '{t}'": boundary & group(groups, t, "dirichlet tag") for t in given}
        mask = np.any([np.zeros_like(boundary), *chosen.values()], axis=0)
    for name, part in chosen.items():
        if not reduced(cells.comm, part.sum()):
            raise InputError(f"dirichlet: {name} selects no facet on the boundary", "dirichlet")
    return mask


def conductivity(problem: Problem, domain: Domain) -> Array | float:
    """The mean of speed² on each cell, which is all that the P1 stiffness sees. Collective."""
    cells, speed = domain.cells, problem.speed
    if isinstance(speed, Formula) and speed.constant is not None and speed.constant > 0:
        return float(speed.constant**2)
    squares = np.zeros(cells.count)
    with together(cells.comm):
        for part, mask in speeds(problem, domain):
            squares[mask] = _mean_square(part, domain, mask)
    if not reduced(cells.comm, squares.all(), MPI.MIN):
        tags = ", ".join(map(str, domain.cell_groups))
        message = f"speed is not given on every cell; the mesh has the cell tags {tags}"
        raise InputError(message, "speed")
    return squares


def speeds(problem: Problem, domain: Domain) -> list[tuple[Formula, Array]]:
    """Each formula for the speed, with the mask of the cells where it holds. A later tag wins."""
    unclaimed = np.ones(domain.cells.count, dtype=bool)
    if isinstance(problem.speed, Formula):
        return [(problem.speed, unclaimed)]
    parts = []
    for tag, part in reversed(problem.speed.items()):
        mask = group(domain.cell_groups, tag, "speed tag") & unclaimed
        unclaimed &= ~mask
        parts.append((part, mask))
    return parts


def _holds(condition: Formula, domain: Domain) -> Array:
    """Whether it holds at each vertex."""
    cells = domain.cells
    # `x == 0.3` must hold at a vertex that a mesher put at 0.30000000000000004.
    rounded = cells.x.round(11 - int(np.floor(np.log10(cells.extent))))
    if condition.root is None:
        rounded = rounded.clip(cells.lower, cells.upper)
    values = np.stack([condition(cells.x.T), condition(rounded.T)])
    if condition.root is None and not np.isin(values, (0, 1)).all():
        raise no_condition(condition)
    return (values != 0).any(axis=0)


def _mean_square(speed: Formula, domain: Domain, mask: Array) -> Array:
    cells = domain.cells
    barycentric, weights = quadrature.rule(cells.dimension, SPEED_DEGREE)
    means = [np.empty(0)]
    for chunk in cells.chunks(len(weights)):
        chosen = chunk.start + np.flatnonzero(mask[chunk])
        if not len(chosen):
            continue
        values = speed(cells.points(chosen, barycentric), domain.ancestors[chosen, None])
        if not ((values > 0) & np.isfinite(values)).all():
            message = f"{speed.name} = '{speed.text}' must be positive and finite everywhere"
            raise InputError(message, speed.name)
        means.append(values**2 @ weights)
    return np.concatenate(means)
