"""Pairs of boundary parts that are one and the same, as periodic boundaries make them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.meshes.cells import Cells
from dolfin_swe.meshes.domain import SIDES, Domain, Motion, box_sides
from dolfin_swe.meshes.joints import identities

_MISMATCH = 1e-4  # relative to the shortest edge of the cell


@dataclass(frozen=True)
class Seam:
    """Two sides that count as one: `motion` carries the facets of `source` onto `target`."""

    name: str
    source: Array
    target: Array
    motion: Motion

    def moved(self, points: Array) -> Array:
        """The images of these points under the `motion`."""
        return points @ self.motion.linear + self.motion.shift

    def translation(self, extent: float) -> Array | None:
        """The vector by which the seam moves each point; None if it turns or scales them too."""
        turned = np.abs(self.motion.linear - np.eye(len(self.motion.linear))).max()
        is_moved = np.abs(self.motion.shift).max() > 1e-9 * extent
        return self.motion.shift if turned < 1e-6 and is_moved else None


class _Side(NamedTuple):
    """The facets of all ranks: their vertices' labels and positions, and their cells' sizes."""

    labels: Array
    corners: Array
    sizes: Array


def along_axes(domain: Domain, axes: Sequence[str]) -> list[Seam]:
    """For each axis, the seam from the lower side of the bounding box to the upper. Collective."""
    cells = domain.cells
    sides, identity = box_sides(cells), np.eye(cells.x.shape[1])
    seams = []
    for name in axes:
        axis = "xyz".index(name)
        if not all(side in sides for side in SIDES[axis]):
            raise InputError(
                f"periodic: the mesh has no flat sides at both ends of the {name} axis", "periodic"
            )
        lower, upper = (sides[side] for side in SIDES[axis])
        shift = identity[axis] * (cells.upper - cells.lower)
        seams.append(Seam(f"along {name}", lower, upper, Motion(identity, shift)))
    return seams


def declared(domain: Domain) -> list[Seam]:
    """The seams that the mesh's file declares as periodic pairs. Collective."""
    if not domain.pairs:
        raise InputError(
            'periodic = "mesh" needs a gmsh file that declares periodic pairs, and this mesh has '
            'none; name the axes, as in ["x"]',
            "periodic",
        )
    boundary, groups = domain.cells.boundary, domain.facet_groups
    return [
        Seam(f"'{source}'", groups[source] & boundary, groups[target] & boundary, motion)
        for source, target, motion in domain.pairs
    ]


def of(domain: Domain, periodic: str | Sequence[str]) -> list[Seam]:
    """The seams for a problem's `periodic`: "mesh", or names of axes. Collective."""
    if periodic == "mesh":
        return declared(domain)
    return along_axes(domain, periodic) if periodic else []


def closable(domain: Domain, periodic: str | Sequence[str]) -> Domain:
    """The domain, with its file's solids split anew if only their diagonals differ across a seam.

    The new domain has the same points, where they are now, and the same tags. Collective.
    """
    from scipy.spatial import KDTree

    if domain.split_alike is None or not periodic:
        return domain
    cells = domain.cells
    numbers = np.asarray(cells.mesh.geometry.input_global_indices)
    pairs, are_alike = [], []
    for seam in of(domain, periodic):
        source, target = _sides(cells, seam, numbers[cells.nodes])
        _require_partners(seam, source, target, "vertex")
        moved = seam.moved(source.corners).reshape(-1, 3)
        partners = target.labels.ravel()[KDTree(target.corners.reshape(-1, 3)).query(moved)[1]]
        pairs.append(np.stack([source.labels.ravel(), partners]))
        are_alike.append(np.isin(identities(partners.reshape(-1, 3)), identities(target.labels)))
    if np.concatenate(are_alike).all():
        return domain
    anew = domain.split_alike(np.concatenate(pairs, axis=1))
    points = np.empty((cells.mesh.geometry.index_map().size_global, 3))
    for rows, x in cells.comm.allgather((numbers, cells.x)):
        points[rows] = x
    anew.mesh.geometry.x[:] = points[anew.mesh.geometry.input_global_indices]
    named = Domain(anew.mesh, names=domain.names)
    named.notes = list(domain.notes)
    return named


def paired(cells: Cells, seam: Seam, labels: Array) -> tuple[Array, Array]:
    """The labels of all ranks' vertices that the seam joins, as (2, pairs), and their positions.

    `labels` has one for each cell and vertex. Sides that do not match are refused. Collective.
    """
    from scipy.spatial import KDTree

    source, target = _sides(cells, seam, labels)
    for what in ("vertex", "facet"):
        _require_partners(seam, source, target, what)
    moved = seam.moved(source.corners)
    _, facet = KDTree(target.corners.mean(axis=1)).query(moved.mean(axis=1))
    gaps = moved[:, :, None] - target.corners[facet][:, None]
    partners = facet[:, None], np.linalg.norm(gaps, axis=-1).argmin(axis=2)
    positions = np.stack([source.corners, target.corners[partners]])
    both = np.stack([source.labels, target.labels[partners]])
    return both.reshape(2, -1), positions.reshape(2, -1, cells.x.shape[1])


def _sides(cells: Cells, seam: Seam, labels: Array) -> tuple[_Side, _Side]:
    source, target = (_side(cells, mask, labels) for mask in (seam.source, seam.target))
    if not len(source.labels) or not len(target.labels):
        raise InputError(f"periodic: the pair {seam.name} is not on the boundary", "periodic")
    return source, target


def _require_partners(seam: Seam, source: _Side, target: _Side, what: str) -> None:
    """Refuse the seam unless each "vertex", or each "facet", has one to meet on the other side."""
    here, there = (s.corners if what == "vertex" else _centres(s.corners) for s in (source, target))
    moved = seam.moved(here)
    share, distance, point = max(
        _worst_miss(moved, source.sizes, there, here),
        _worst_miss(there, target.sizes, moved, there),
    )
    if share > 1:
        raise InputError(
            f"periodic: the sides {seam.name} do not match; the worst {what}, at {point}, is "
            f"{distance:.3g} from having a partner. In gmsh, declare the sides Periodic",
            "periodic",
        )


def _side(cells: Cells, mask: Array, labels: Array) -> _Side:
    cell, vertices = cells.facet_vertices(mask)
    corners = cells.corners(cell)
    first, second = np.triu_indices(cells.dimension + 1, 1)
    sizes = np.linalg.norm(corners[:, first] - corners[:, second], axis=-1).min(axis=1)
    own = labels[cell[:, None], vertices], cells.x[cells.nodes[cell[:, None], vertices]], sizes
    return _Side(*map(np.concatenate, zip(*cells.comm.allgather(own), strict=True)))


def _centres(corners: Array) -> Array:
    return corners.mean(axis=1, keepdims=True)


def _worst_miss(
    points: Array, sizes: Array, others: Array, shown: Array
) -> tuple[float, float, list[float]]:
    """How far one of `points` is from all `others`: over what is allowed, and in itself; and where.

    All have the shape (facets, points, axes).
    """
    from scipy.spatial import KDTree

    distances, _ = KDTree(others.reshape(-1, others.shape[-1])).query(points)
    allowed = _MISMATCH * sizes[:, None] + 16 * np.spacing(np.abs(others).max())
    worst = np.unravel_index((distances / allowed).argmax(), distances.shape)
    point = [float(f"{coordinate:.6g}") for coordinate in shown[worst]]
    return float((distances / allowed)[worst]), float(distances[worst]), point
