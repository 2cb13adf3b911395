"""How smooth a formula in the position is, as the supremum of the s with which it lies in Ḣ^s.

If a function behaves like |distance|^α across a surface, then s = α + ½: a jump has ½, a kink 3/2.
Its fourth differences over a spacing h then fall like h^α. So α is measured by zooming in on the
largest such difference along short segments: through each cell, and across each facet. Beyond the
boundary the function is continued as the eigenfunctions are, oddly at a Dirichlet facet and evenly
at a natural one, which turns a mismatch with the boundary condition into a jump or a kink. Across
a periodic side it goes on from the other.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.parallel import reduced, together
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.meshes.domain import Domain
from dolfin_swe.meshes.seams import along_axes

_MOST_FACETS = 1500  # inside, and as many on the boundary
_INTERVALS = 24
_ZOOMS = 8  # each by a factor of 4
_ROUNDING = 1e-11  # of the largest value
_SLIGHT = 1e-3  # a singularity below this share of the function shows on no practical mesh


class _Segments(NamedTuple):
    """The points origin + s · normal for s from `start` to `stop`, where s > 0 lies in `cell`."""

    cell: Array
    origin: Array
    normal: Array
    start: Array
    stop: Array
    parity: Array  # the sign of the continuation to s < 0; 0 if the mesh goes on there


class Sides(NamedTuple):
    """The mask of the `dirichlet` facets, and the jump along each periodic axis, by its name."""

    dirichlet: Array | None  # without one, the boundary is ignored
    jumps: dict[str, float]


def smoothness(formula: Formula, domain: Domain, sides: Sides, **inputs: float) -> float:
    """Infinite if it is 3 or more.

    Singularities at single points of a 2D or 3D mesh are not seen. Collective.
    """
    segments = _segments(domain, sides)
    least = math.inf
    with together(domain.mesh.comm):
        if len(segments.cell):
            least = _least_exponent(
                functools.partial(_values, formula, domain, sides, inputs), domain, segments
            )
    return float(reduced(domain.mesh.comm, least, MPI.MIN)) + 0.5


def _segments(domain: Domain, sides: Sides) -> _Segments:
    cells, boundary = domain.cells, domain.cells.boundary
    kinds = [np.flatnonzero(boundary), np.flatnonzero(~boundary)]
    chosen = np.concatenate([_some(facets) for facets in kinds])
    cell, opposite = np.divmod(chosen, cells.dimension + 1)
    each = np.arange(len(cell))
    foot = np.tile(np.sqrt(np.arange(2.0, cells.dimension + 3)), (len(cell), 1))
    foot[each, opposite] = 0
    foot /= foot.sum(axis=1, keepdims=True)
    origin = np.einsum("cj,cja->ca", foot, cells.corners(cell))
    gradients = cells.gradients(cell)
    normal = gradients[each, opposite] / np.linalg.norm(gradients[each, opposite], axis=1)[:, None]
    falls = -np.einsum("cja,ca->cj", gradients, normal)
    depth = np.divide(foot, falls, out=np.full_like(foot, np.inf), where=falls > 0).min(axis=1)

    # A segment must end within the cell beyond its facet, which may be much thinner.
    smallest = np.full(len(cells.x), np.inf)
    np.minimum.at(smallest, cells.nodes, cells.volumes[:, None])
    reach = 0.2 * depth * smallest[cells.nodes[cell]].min(axis=1) / cells.volumes[cell]
    on_boundary = boundary[cell, opposite]
    parity = 1.0 * on_boundary
    crosses = ~on_boundary & (cells.dimension == cells.x.shape[1])
    if sides.dirichlet is not None:
        parity[sides.dirichlet[cell, opposite]] = -1
        crosses |= on_boundary
    for seam in along_axes(domain, list(sides.jumps)) if sides.jumps else ():
        on_seam = (seam.source | seam.target)[cell, opposite]
        parity[on_seam] = 0
        crosses |= on_seam
    through = _Segments(cell, origin, normal, 1e-3 * depth, 0.999 * depth, parity)
    across = _Segments(cell, origin, normal, -0.93 * reach, reach, parity)
    pairs = zip(through, across, strict=True)
    return _Segments(*(np.concatenate([first, second[crosses]]) for first, second in pairs))


def _some(facets: Array) -> Array:
    if len(facets) <= _MOST_FACETS:
        return facets
    return facets[(np.arange(_MOST_FACETS) * 0.6180339887 % 1 * len(facets)).astype(int)]


def _least_exponent(
    values_on: Callable[[_Segments, Array], Array], domain: Domain, segments: _Segments
) -> float:
    cells = domain.cells
    start, spacing = segments.start.copy(), (segments.stop - segments.start) / _INTERVALS
    first_spacing = spacing.copy()
    signals = np.zeros((len(start), _ZOOMS))
    rounds = np.zeros(len(start), dtype=int)
    active = np.arange(len(start))
    for zoom in range(_ZOOMS):
        s = start[active, None] + spacing[active, None] * np.arange(_INTERVALS + 1)
        values = values_on(_Segments(*(a[active] for a in segments)), s)
        if zoom == 0:
            size = np.abs(values).max()
            offset = max(1.0, np.abs(cells.x).max() / cells.extent)
        differences = np.abs(np.diff(values, 4, axis=1))
        signals[active, zoom] = differences.max(axis=1)
        start[active] += spacing[active] * (differences.argmax(axis=1) - 1).clip(0, _INTERVALS - 6)
        spacing[active] /= 4
        active = active[signals[active, zoom] > _ROUNDING * offset * size]
        rounds[active] += 1
        if not len(active):
            break
    # At a segment's end the differences are one-sided, and another segment has the better view.
    margins = np.minimum(start - segments.start, segments.stop - start)
    usable = np.flatnonzero((rounds >= 2) & (margins > first_spacing / 8))
    last = rounds[usable] - 1
    span = np.minimum(last, 3)
    measured = np.log(signals[usable, last - span] / signals[usable, last]) / (span * np.log(4))
    nearest = np.rint(measured)
    is_whole = np.abs(measured - nearest) < np.where(span < 3, 0.5, 0.25)
    exponents = np.where(is_whole, nearest, np.rint(2 * measured) / 2)
    relative_spacing = first_spacing[usable] / 4.0**last / cells.extent
    counts = signals[usable, last] > _SLIGHT * size * relative_spacing**exponents
    return float(exponents[counts & (exponents < 2.5)].min(initial=np.inf))


def _values(
    formula: Formula,
    domain: Domain,
    sides: Sides,
    inputs: dict[str, float],
    segments: _Segments,
    s: Array,
) -> Array:
    is_mirrored = (s < 0) & (segments.parity[:, None] != 0)
    x = segments.origin.T[..., None] + np.where(is_mirrored, -s, s) * segments.normal.T[..., None]
    added = np.zeros(s.shape)
    for name, jump in sides.jumps.items():
        axis = "xyz".index(name)
        lower, upper = domain.cells.lower[axis], domain.cells.upper[axis]
        turns = 1.0 * (x[axis] > upper) - (x[axis] < lower)
        x[axis] -= turns * (upper - lower)
        added += turns * jump
    x = x.clip(domain.cells.lower[:, None, None], domain.cells.upper[:, None, None])
    generator = {"rng": np.random.default_rng(0)} if formula.random else {}
    values = formula(x, domain.ancestors[segments.cell, None], **inputs, **generator)
    values = np.where(np.isfinite(values), values, 0) + added
    return np.where(is_mirrored, segments.parity[:, None] * values, values)
