"""Turns what a file holds into one valid simplex mesh, or says why it cannot."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.meshes import simplices
from dolfin_swe.meshes.cells import degenerate
from dolfin_swe.meshes.domain import Groups, Motion, Pair, Tag
from dolfin_swe.meshes.joints import SharedFacets, identities, notes_on_joints
from dolfin_swe.meshes.readers.raw import Block, RawMesh

_FLAT = 1e-9  # the spread of a coordinate that counts as constant, relative to the extent


@dataclass
class CleanMesh:
    """Points, cells and groups. A facet mask marks, for each cell, the facet opposite a vertex."""

    points: Array
    cells: Array
    cell_groups: Groups
    facet_groups: Groups
    notes: list[str]
    pairs: list[Pair]
    has_split_solids: bool

    def without_cells(self) -> "CleanMesh":
        """A copy with no points, cells or tags, for the ranks that did not read the file."""
        return replace(
            self, points=self.points[:0], cells=self.cells[:0], cell_groups={}, facet_groups={}
        )


def clean(raw: RawMesh, joined: Array | None = None) -> CleanMesh:
    """The mesh of the highest-dimensional elements that a reader found.

    `joined` has pairs of the clean mesh's points, as (2, count). Solids are then split so that the
    facets on those points match. The points and their numbers stay the same.
    """
    blocks = [block for block in raw["blocks"] if len(block["nodes"])]
    dimension = max((_family(block).dimension for block in blocks), default=0)
    if dimension == 0:
        raise InputError("it holds no lines, triangles or tetrahedra, nor cells to split into them")
    points = np.asarray(raw["points"], dtype=float)
    for block in blocks:
        if np.shape(block["nodes"])[1] < _family(block).corners:
            raise InputError(f"its {_family(block).name} cells have too few points")
        if np.min(block["nodes"]) < 0 or np.max(block["nodes"]) >= len(points):
            raise InputError("a cell refers to a point that the file does not define")
    points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    bodies = [block for block in blocks if _family(block).dimension == dimension]
    surfaces = [block for block in blocks if _family(block).dimension == dimension - 1]
    notes = raw["notes"] + _notes_on_elements(bodies)

    order = None
    if joined is not None:
        vertices = np.unique(np.concatenate([_corners(block).ravel() for block in bodies]))
        order = simplices.periodic_order(points, vertices[joined])
    cells, cell_groups = _simplices(bodies, points, order)
    if dimension == 3 and not all(np.isin(_corners(block), cells).all() for block in surfaces):
        raise InputError("it mixes volume cells with surface cells that bound no volume")
    used, renumbered = np.unique(cells, return_inverse=True)
    flat = _in_fewest_axes(points[used], dimension, notes)
    points = points[:, : flat.shape[1]]
    bad = degenerate(points[cells])
    if bad.any():
        where = points[cells[bad][0]].mean(axis=0).tolist()
        raise InputError(f"it has {bad.sum()} degenerate cell(s), the first at {where}")

    facets = SharedFacets(cells)
    facet_groups = _facet_groups(facets, surfaces, raw["node_sets"])
    notes += notes_on_joints(points, facets)
    notes = list(dict.fromkeys(notes))
    pairs = _periodic_pairs(raw.get("periodic", []), points, facets, facet_groups)
    cells = renumbered.reshape(cells.shape)
    has_split_solids = dimension == 3 and any(_family(block).corners > 4 for block in bodies)
    return CleanMesh(flat, cells, cell_groups, facet_groups, notes, pairs, has_split_solids)


def _periodic_pairs(
    links: list[Array], points: Array, facets: SharedFacets, groups: Groups
) -> list[Pair]:
    """The pairs for the `links` that join facets. Their sides are added to the `groups`."""
    pairs: list[Pair] = []
    for nodes in links:
        masks = [np.isin(facets.vertices, side).all(axis=2) for side in nodes]
        if all(mask.any() for mask in masks):
            source, target = f"periodic_{len(pairs) + 1}", f"periodic_{len(pairs) + 1}_image"
            groups[source], groups[target] = masks
            pairs.append((source, target, _fitted(*points[nodes])))
    return pairs


def _fitted(source: Array, target: Array) -> Motion:
    """The affine map nearest to a translation that carries these points to those.

    A file need not state the map, and its coordinates may have been scaled since.
    """
    centre = source.mean(axis=0)
    moves = target - source
    turn = np.linalg.lstsq(source - centre, moves - moves.mean(axis=0), rcond=1e-7)[0]
    turn[np.abs(turn) < 1e-9] = 0
    return Motion(np.eye(len(centre)) + turn, moves.mean(axis=0) - centre @ turn)


def _family(block: Block) -> simplices.Family:
    return simplices.family_of(block["type"])


def _corners(block: Block) -> Array:
    return np.asarray(block["nodes"])[:, : _family(block).corners].astype(np.int64)


def _notes_on_elements(bodies: list[Block]) -> list[str]:
    notes = []
    for block in bodies:
        family = _family(block)
        if np.shape(block["nodes"])[1] > family.corners:
            notes.append("its higher-order cells are reduced to their vertices")
        if family.corners > family.dimension + 1:
            notes.append(f"its {family.name} cells are split into simplices")
    return notes


def _simplices(bodies: list[Block], points: Array, order: Array | None) -> tuple[Array, Groups]:
    """The simplices that fill these elements, each once, and the mask of each tag."""
    parts = []
    members: dict[Tag, list[Array]] = defaultdict(list)
    start = 0
    for block in bodies:
        part, parents = simplices.split(_family(block).name, _corners(block), points, order)
        for tag, elements in block["groups"].items():
            members[tag].append(start + np.flatnonzero(np.isin(parents, elements)))
        parts.append(part)
        start += len(part)
    if start == 0:
        raise InputError("all of its cells are degenerate")
    # MSH 2 lists a cell once for each group that it is in.
    listed = np.concatenate(parts)
    _, first, cell_of = np.unique(identities(listed), return_index=True, return_inverse=True)
    groups = {
        tag: np.isin(np.arange(len(first)), cell_of[np.concatenate(rows)])
        for tag, rows in members.items()
    }
    return listed[first], groups


def _facet_groups(
    facets: SharedFacets, surfaces: list[Block], node_sets: dict[str, Array]
) -> Groups:
    members: dict[Tag, list[Array]] = defaultdict(list)
    vertices = facets.vertices.shape[2]
    for block in surfaces:
        corners = _corners(block)
        for tag, elements in block["groups"].items():
            members[tag].append(simplices.possible_facets(corners[elements], vertices))
    groups: Groups = {
        name: np.isin(facets.vertices, nodes).all(axis=2) for name, nodes in node_sets.items()
    }
    return groups | {tag: facets.among(np.concatenate(rows)) for tag, rows in members.items()}


def _in_fewest_axes(points: Array, dimension: int, notes: list[str]) -> Array:
    """Drop trailing coordinates that are constant. Nothing is ever flattened."""
    if not np.isfinite(points).all():
        raise InputError("some of its coordinates are not finite")
    spread = np.ptp(points, axis=0)
    if (spread[dimension:] <= _FLAT * spread.max()).all():
        if (np.abs(points[0, dimension:]) > _FLAT * spread.max()).any():
            notes.append("its constant last coordinates are dropped, and are 0 in formulas")
        return points[:, :dimension]
    if dimension == 1:
        raise InputError(
            "it holds only lines, and they do not lie along the x axis; if gmsh saved just the "
            "boundary, add a Physical Surface"
        )
    return points
