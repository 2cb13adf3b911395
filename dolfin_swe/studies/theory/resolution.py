"""Whether a mesh resolves f, g, the medium, boundary data and the noise. All are collective.

Each test compares an integral as the discretisation takes it with the true one. So a jump, whose
error is of the order of the cells, passes once they are small.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.kernels.random import PROBING, Stream
from dolfin_swe.core.parallel import reduced, together
from dolfin_swe.fem import quadrature
from dolfin_swe.fem.facets import Facets
from dolfin_swe.formulas.enclosure import Bounds, enclosure, exactly
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.formulas.variables import COORDINATES
from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.model.noise import Covariance, Kernel, Matern, Modes
from dolfin_swe.model.problem.terms import medium
from dolfin_swe.studies.theory.cell_means import Integrand, examined, true_means
from dolfin_swe.studies.theory.states import Visited, at_centres

# Shares of an integral that may be wrong: in all, and summed without sign over the cells.
_NET_ERROR = 0.03
_LOCAL_ERROR = 0.2
_LUMPED_SLACK = 4  # the vertex rule is of second order, as the method is
_SPEED_ERROR = 0.1
_MODE_ERROR = 0.3
_BOUNDARY_ERROR = 0.6
_FACET_DEGREES = {1: 63, 2: 20}
_SEARCHED_TIMES = 4096
_MOST_MODES = 8
_TIMES = (0.0, 0.0437, 0.2361, 0.4721, 0.7639, 0.9443)  # shares of the run, in step with no period


def unresolved(level: Discretisation, end: float, visited: Visited) -> list[str]:
    """A note for each of these that the mesh does not resolve."""
    problem = level.problem
    causes = {f.name: _load(level, f, 1, end, visited) for f in problem.formulas("f")}
    causes |= {g.name: _load(level, g, 2, end, visited) for g in problem.formulas("g")}
    domain = level.space.domain
    for part in dict.fromkeys(level.parts):
        for speed, mask in medium.Coefficient("speed", part.values["speed"], domain).parts:
            causes[speed.name] = _speed(level, speed, np.flatnonzero(mask))
    if isinstance(problem.damping, Formula):
        causes["damping"] = _load(level, problem.damping, 1, end, visited)
    for mask, data in (*level.boundary.values, *level.boundary.natural):
        causes[data.name] = _on_boundary(level, data, mask, end)
    for name, covariance in problem.covariances().items():
        causes[name] = _noise(level, name, covariance)
    return [
        f"the mesh does not resolve {name}: {cause}; refine it"
        for name, cause in causes.items()
        if cause is not None
    ]


def _load(
    level: Discretisation, formula: Formula, power: int, end: float, visited: Visited
) -> str | None:
    """For ∫f, or for ∫g², which is the variance that white noise gives the momentum."""
    if not formula.varies_in_space:
        return None
    space = level.space
    states = list(_states(level, formula, end, visited))
    sums = np.zeros((len(states), 3))
    with together(space.comm):
        for row, (t, u) in zip(sums, states, strict=True):
            integrand = Integrand(formula, power, space.domain, u, t=t)
            cells, counts = examined(integrand, np.arange(space.cells.count))
            true = true_means(integrand, cells, counts)
            used = integrand.means(space.cells.corners(cells), cells, space.rule)
            volumes = counts * space.cells.volumes[cells]
            errors = used - true
            row[:] = errors[0] @ volumes, np.abs(errors).max(axis=0) @ volumes, true[1] @ volumes
    net, local, whole = np.abs(reduced(space.comm, sums)).sum(axis=0)
    slack = _LUMPED_SLACK if space.lumped else 1
    if net <= slack * power * _NET_ERROR * whole and local <= slack**0.5 * _LOCAL_ERROR * whole:
        return None
    integral = "its integrals" if power == 1 else "the integrals of its square"
    return f"it varies so much within a cell that {integral} are off by {_share(local, whole)}"


def _states(
    level: Discretisation, formula: Formula, end: float, visited: Visited
) -> Iterator[tuple[float, dict[str, Array]]]:
    """Times of the run, each with the cell means of the u that was visited nearest to it."""
    if not formula.may_depend_on("u"):
        visited = [(0.0, np.zeros((level.system.size, 1)))]
    elif not visited:
        visited = [(0.0, level.initial("u", Stream(0, np.arange(1), PROBING)))]
    if formula.may_depend_on("t"):
        times = [share * end for share in _TIMES] + _most_varied(level, formula, end)
    else:
        times = sorted({visited[index][0] for index in (0, len(visited) // 2, -1)})
    for t in times:
        nearest = min(visited, key=lambda state: abs(state[0] - t))
        yield t, at_centres(level, formula, nearest)


def _most_varied(level: Discretisation, formula: Formula, end: float) -> list[float]:
    """The time at which interval arithmetic lets the formula vary most over the domain."""
    if formula.root is None or formula.fields:
        return []
    cells, times = level.space.cells, end * (np.arange(_SEARCHED_TIMES) + 0.5) / _SEARCHED_TIMES
    box = {name: exactly(1.0) for name in formula.reads} | {"t": exactly(times)}
    for axis, name in enumerate(COORDINATES):
        ends = (cells.lower[axis], cells.upper[axis]) if axis < len(cells.lower) else (0.0, 0.0)
        box[name] = Bounds(*map(np.asarray, ends))
    lower, upper = enclosure(formula.root, box)
    return [float(times[np.argmax(np.broadcast_to(upper - lower, times.shape))])]


def _on_boundary(level: Discretisation, data: Formula, mask: Array, end: float) -> str | None:
    """For ∮data², of which the vertices see nothing if a peak or a short wave lies between them."""
    space, dimension = level.space, level.space.cells.dimension - 1
    if not (dimension and data.varies_in_space):
        return None
    corners = Facets(space, mask, quadrature.load_rule(dimension, lumped=True))
    fine = Facets(space, mask, quadrature.rule(dimension, _FACET_DEGREES[dimension]))
    times = [share * end for share in _TIMES] if data.may_depend_on("t") else [0.0]
    sums = np.zeros(2)
    with together(space.comm):
        for part, t in itertools.product(data.parts if len(fine.cells) else (), times):
            seen, true = (at.integrals(part(at.points, t=t) ** 2) for at in (corners, fine))
            sums += np.abs(seen - true).sum(), true.sum()
    error, whole = reduced(space.comm, sums)
    if not error > _BOUNDARY_ERROR * whole:
        return None
    return f"at the vertices, the integrals of its square are off by {_share(error, whole)}"


def _speed(level: Discretisation, speed: Formula, where: Array) -> str | None:
    """A cell's stiffness is its mean of c². A wave that crosses layers feels the mean of 1/c²."""
    if not speed.varies_in_space:
        return None
    space = level.space
    rule = quadrature.rule(space.cells.dimension, medium.SPEED_DEGREE)
    sums = np.zeros((2, 2))
    with together(space.comm):
        for row, power in zip(sums, (2, -2), strict=True):
            integrand = Integrand(speed, power, space.domain)
            cells, counts = examined(integrand, where)
            squares = Integrand(speed, 2, space.domain)
            used = squares.means(space.cells.corners(cells), cells, rule)[0] ** (power / 2)
            true = true_means(integrand, cells, counts)[0]
            volumes = counts * space.cells.volumes[cells]
            row[:] = np.abs(used - true) @ volumes, true @ volumes
    for name, (error, whole) in zip(("c²", "1/c²"), reduced(space.comm, sums), strict=True):
        if error > _SPEED_ERROR * whole:
            share = _share(error, whole)
            return f"it varies so much within a cell that ∫{name} is off by {share}"
    return None


def _noise(level: Discretisation, name: str, covariance: Covariance) -> str | None:
    if isinstance(covariance, Modes):
        return _modes(level, name, covariance)
    if not isinstance(covariance, Kernel | Matern):
        return None
    table = level.space.cells
    cells = np.arange(0, table.count, 1 + table.count // 2000)
    corners = np.moveaxis(table.corners(cells), -1, 0)
    starts, stops = (corners[..., ends] for ends in np.triu_indices(table.dimension + 1, 1))
    sums = np.ones((4, *starts.shape[1:]))
    sums[0] = np.linalg.norm(stops - starts, axis=0)
    with together(table.comm):
        if isinstance(covariance, Kernel):
            sums[1] = covariance.between(starts, stops)
            sums[2] = (covariance.between(starts, starts) + covariance.between(stops, stops)) / 2
    length, shared, variance, volume = reduced(table.comm, sums.mean(axis=2) @ table.volumes[cells])
    edge = length / volume
    is_short = covariance.length < edge * (1 - 1e-9)
    if is_short and (isinstance(covariance, Matern) or shared < 0.65 * variance):
        return f"its length {covariance.length:.3g} is below the size of the cells, {edge:.3g}"
    if shared < 0.35 * variance:
        return f"its correlation falls to {shared / variance:.2f} within a cell"
    return None


def _modes(level: Discretisation, name: str, covariance: Modes) -> str | None:
    """For the variance Σ e_j², of which the space gets that of the interpolants."""
    space, table = level.space, level.space.cells
    vertices = table.dimension + 1
    count = len(covariance.functions)
    sums = np.zeros(2)
    with together(space.comm):
        for index in range(count - 1, -1, -1 - (count - 1) // _MOST_MODES):
            mode = covariance.mode(index, name, table.x.shape[1])
            integrand = Integrand(mode, 2, space.domain)
            cells, counts = examined(integrand, np.arange(table.count))
            nodal = mode(np.moveaxis(table.corners(cells), -1, 0))
            used = ((nodal**2).sum(axis=1) + nodal.sum(axis=1) ** 2) / (vertices * (vertices + 1))
            true = true_means(integrand, cells, counts)[0]
            volumes = counts * table.volumes[cells]
            sums += np.abs(used - true) @ volumes, true @ volumes
    error, whole = reduced(space.comm, sums)
    if error <= _MODE_ERROR * whole:
        return None
    return f"interpolating its modes changes their variance by {_share(error, whole)}"


def _share(part: float, whole: float) -> str:
    return f"{part / whole:.0%}" if part < 10 * whole else "more than tenfold"
