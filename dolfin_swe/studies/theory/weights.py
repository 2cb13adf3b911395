"""How well a mesh places and resolves the factors of a formula that depend on the position alone.

Such a weight says where a force acts or where a detector listens. Unlike the whole formula, it can
be examined without knowing the solution. All calls that take a level are collective.
"""

import dataclasses
import itertools
from collections.abc import Iterable

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.parallel import reduced, together
from dolfin_swe.fem import quadrature
from dolfin_swe.fem.facets import Facets
from dolfin_swe.fem.space import Space
from dolfin_swe.formulas import tree
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.formulas.variables import COORDINATES
from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.model.discretisation.places import holds_at
from dolfin_swe.model.problem.terms import medium
from dolfin_swe.studies.theory.cell_means import Integrand, examined, true_means

_MISPLACED = 0.12  # of the integral of the absolute value
_INSIDE = 0.02  # a jump along the sides of a cell is met from within
_FACET_DEGREE = 20
_UNSEEN = 0.3  # of the integral of the square


def weights(formula: Formula) -> list[Formula]:
    """A formula's largest parts that vary in space and do not hold the solution."""
    if not formula.varies_in_space or formula.fields:
        return []
    if formula.root is None:
        return [] if formula.may_depend_on("u") else [formula]

    def parts(node: tree.Node, inner: list[list[tree.Node]]) -> list[tree.Node]:
        names = tree.variables(node)
        if names <= {*COORDINATES, "t"}:
            return [node] if names - {"t"} else []
        return [part for listed in inner for part in listed]

    found = dict.fromkeys(tree.fold(formula.root, parts))
    return [dataclasses.replace(formula, root=root, binding=None) for root in found]


def misplaced(level: Discretisation, weight: Formula, times: Iterable[float]) -> float:
    """The share of the weight that the rule of the integrals loses, gains or moves."""
    space = level.space
    sums = np.zeros(2 + space.cells.x.shape[1])
    with together(space.comm):
        for t in times:
            integrand = _at_time(space, weight, 1, t)
            cells, counts = examined(integrand, np.arange(space.cells.count))
            used = integrand.means(space.cells.corners(cells), cells, space.rule)[0]
            sums += _moments(space, cells, counts, used, true_means(integrand, cells, counts))
    return _largest_share(space, sums)


def misplaced_speed(level: Discretisation) -> float:
    """The share of ∫1/c², which a wave that crosses a layer feels, that the mesh misplaces."""
    space = level.space
    rule = quadrature.rule(space.cells.dimension, medium.SPEED_DEGREE)
    sums = np.zeros(2 + space.cells.x.shape[1])
    speeds = [
        medium.Coefficient("speed", each.values["speed"], space.domain) for each in level.parts
    ]
    for speed, mask in (part for each in speeds for part in each.parts):
        if not speed.varies_in_space:
            continue
        with together(space.comm):
            integrand = Integrand(speed, -2, space.domain)
            cells, counts = examined(integrand, np.flatnonzero(mask))
            squares = Integrand(speed, 2, space.domain)
            used = 1 / squares.means(space.cells.corners(cells), cells, rule)[0]
            sums += _moments(space, cells, counts, used, true_means(integrand, cells, counts))
    return _largest_share(space, sums)


def misplaced_on_boundary(level: Discretisation, times: Iterable[float]) -> float:
    """The share of the Dirichlet values and the fluxes that the mesh misplaces."""
    space, boundary = level.space, level.boundary
    dimension = space.cells.dimension - 1
    fine = quadrature.rule(dimension, _FACET_DEGREE)
    data = [(*each, quadrature.load_rule(dimension, lumped=True)) for each in boundary.values]
    data += [(*each, quadrature.load_rule(dimension, space.lumped)) for each in boundary.natural]
    shares = [0.0]
    for mask, formula, rule in data if dimension else ():
        used, true = Facets(space, mask, rule), Facets(space, mask, fine)
        sums = np.zeros(2)
        with together(space.comm):
            for part, t in itertools.product(formula.parts if len(true.cells) else (), times):
                values = part(true.points, t=t)
                errors = used.integrals(part(used.points, t=t)) - true.integrals(values)
                sums += true.integrals(np.abs(values)).sum(), np.abs(errors).sum()
        shares.append(_largest_share(space, sums))
    return max(shares)


def misplaced_edges(level: Discretisation) -> float:
    """The share of a part of the boundary that is lost where its condition ends within a facet."""
    space, problem, boundary = level.space, level.problem, level.boundary
    dimension = space.cells.dimension - 1
    shares = [0.0]
    for place, mask in (
        (problem.dirichlet, boundary.dirichlet),
        (problem.absorbing, boundary.absorbing),
    ):
        if not dimension or not isinstance(place, Formula) or place.constant is not None:
            continue
        rule = quadrature.rule(dimension, _FACET_DEGREE)
        chosen, rest = (Facets(space, each, rule, 0.0) for each in (mask, boundary.rim & ~mask))
        with together(space.comm):
            whole = chosen.integrals(np.ones(chosen.points.shape[1:])).sum()
            lost = rest.integrals(holds_at(place, space.cells, rest.points)).sum()
        shares.append(_largest_share(space, np.array([whole, lost])))
    return max(shares)


def unresolved_integrands(
    level: Discretisation, integrands: Iterable[Formula], t: float
) -> list[str]:
    """A note for each integrand of an observable whose weight the mesh misses."""
    notes = []
    for integrand in integrands:
        for weight in weights(integrand):
            if misplaced(level, weight, [t]) > _MISPLACED or _unseen(level, weight, t) > _UNSEEN:
                notes.append(
                    f"the mesh does not resolve the integrand {integrand.text}: a factor of it "
                    "varies too much within a cell; refine it"
                )
                break
    return notes


def _unseen(level: Discretisation, weight: Formula, t: float) -> float:
    """The share of ∫weight² that is lost to its means on the cells, as with a short wave."""
    space = level.space
    with together(space.comm):
        squares = _at_time(space, weight, 2, t)
        cells, counts = examined(squares, np.arange(space.cells.count))
        volumes = counts * space.cells.volumes[cells]
        integrand = _at_time(space, weight, 1, t)
        seen = true_means(integrand, cells, counts)[0] ** 2 @ volumes
        whole = true_means(squares, cells, counts)[0] @ volumes
        # A wave with a vertex at each of its zeros has large means, yet P1 functions miss it.
        vertices = space.cells.dimension + 1
        corners = (1 - _INSIDE) * np.eye(vertices) + _INSIDE / vertices
        nodal = integrand.values(space.cells.corners(cells), cells, corners)
        at_vertices = (nodal**2).mean(axis=1) @ volumes
    seen, at_vertices, whole = reduced(space.comm, [seen, at_vertices, whole])
    return float(1 - min(seen, at_vertices) / whole) if whole else 0.0


def _at_time(space: Space, weight: Formula, power: int, t: float) -> Integrand:
    return Integrand(weight, power, space.domain, {}, t)


def _moments(space: Space, cells: Array, counts: Array, used: Array, true: Array) -> Array:
    """The integral of the absolute value, then those of the error times 1, x, y and z.

    The coordinates run from −1 to 1. Errors that cancel in these sums barely move a smooth wave.
    """
    table = space.cells
    volumes = counts * table.volumes[cells]
    extent = np.maximum(table.upper - table.lower, 1e-300)
    positions = (2 * table.corners(cells).mean(axis=1) - table.lower - table.upper) / extent
    errors = (used - true[0]) * volumes
    return np.array([true[1] @ volumes, errors.sum(), *(errors @ positions)])


def _largest_share(space: Space, sums: Array) -> float:
    whole, *errors = reduced(space.comm, sums)
    return float(np.abs(errors).max() / whole) if whole else 0.0
