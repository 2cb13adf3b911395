"""Pairs of boundary parts that are one and the same, as periodic boundaries make them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.meshes.cells import Cells
from dolfin_swe.meshes.domain import SIDES, Domain, Motion, box_sides

_MISMATCH = 1e-4  # relative to the shortest edge of the cell


@dataclass(frozen=True)
class Seam:
    """`motion` carries the facets of the mask `source` onto those of `target`."""

    name: str
    source: Array
    target: Array
    motion: Motion

    def translation(self, extent: float) -> Array | None:
        """By how much it moves each point, unless it turns or scales them too."""
        turned = np.abs(self.motion.linear - np.eye(len(self.motion.linear))).max()
        is_moved = np.abs(self.motion.shift).max() > 1e-9 * extent
        return self.motion.shift if turned < 1e-6 and is_moved else None


class _Side(NamedTuple):
    """The facets of all ranks: their vertices' labels and positions, and their cells' sizes."""

    labels: Array
    corners: Array
    sizes: Array


def along_axes(domain: Domain, axes: Sequence[str]) -> list[Seam]:
    """From the lower side of the bounding box to the upper, for each axis. Collective."""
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
    """Those that the mesh's file declares. Collective."""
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


def paired(cells: Cells, seam: Seam, labels: Array) -> tuple[Array, Array]:
    """The labels of all ranks' vertices that the seam joins, as (2, pairs), and their positions.

    `labels` has one for each cell and vertex. Sides that do not match are refused. Collective.
    """
    from scipy.spatial import KDTree

    source, target = (_side(cells, mask, labels) for mask in (seam.source, seam.target))
    moved = source._replace(corners=source.corners @ seam.motion.linear + seam.motion.shift)
    if not len(source.labels) or not len(target.labels):
        raise InputError(f"periodic: the pair {seam.name} is not on the boundary", "periodic")
    for what, position in (("vertex", np.asarray), ("facet", _centres)):
        worst = [
            _worst_miss(position(own.corners), own.sizes, position(other.corners), position(shown))
            for own, other, shown in (
                (moved, target, source.corners),
                (target, moved, target.corners),
            )
        ]
        share, distance, point = max(worst)
        if share > 1:
            raise InputError(
                f"periodic: the sides {seam.name} do not match; the worst {what}, at {point}, is "
                f"{distance:.3g} from having a partner. In gmsh, declare the sides Periodic",
                "periodic",
            )
    _, facet = KDTree(target.corners.mean(axis=1)).query(moved.corners.mean(axis=1))
    gaps = moved.corners[:, :, None] - target.corners[facet][:, None]
    partners = facet[:, None], np.linalg.norm(gaps, axis=-1).argmin(axis=2)
    positions = np.stack([source.corners, target.corners[partners]])
    both = np.stack([source.labels, target.labels[partners]])
    return both.reshape(2, -1), positions.reshape(2, -1, cells.x.shape[1])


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
