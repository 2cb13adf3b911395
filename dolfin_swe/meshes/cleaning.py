"""Turns what a file holds into one valid simplex mesh, or says why it cannot."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.errors import InputError
from dolfin_swe.meshes import simplices
from dolfin_swe.meshes.cells import degenerate
from dolfin_swe.meshes.domain import Tag

_FLAT = 1e-9  # the spread of a coordinate that counts as constant, relative to the extent


@dataclass
class CleanMesh:
    """Points, cells and groups. A facet mask marks, for each cell, the facet opposite a vertex."""

    points: Array
    cells: Array
    cell_groups: dict[Tag, Array]
    facet_groups: dict[Tag, Array]
    notes: list[str]


def clean(raw: dict[str, Any]) -> CleanMesh:
    """The mesh of the highest-dimensional elements in the output of the read worker."""
    blocks = [(simplices.family_of(t), np.asarray(v), g) for t, v, g in raw["blocks"] if len(v)]
    dimension = max((simplices.FAMILIES[family][0] for family, _, _ in blocks), default=0)
    if dimension == 0:
        raise InputError("it holds no lines, triangles or tetrahedra, nor cells to split into them")
    points = np.asarray(raw["points"], dtype=float)
    points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    notes = ["its periodicity is ignored: those sides are ordinary boundary"] * raw["periodic"]

    parts: list[Array] = []
    cell_members, facet_members = defaultdict(list), defaultdict(list)
    surface_vertices = [np.empty(0, dtype=np.int64)]
    for family, nodes, groups in blocks:
        own_dimension, corners = simplices.FAMILIES[family]
        if nodes.min() < 0 or nodes.max() >= len(points):
            raise InputError("a cell refers to a point that the file does not define")
        elements = nodes[:, :corners].astype(np.int64)
        if own_dimension == dimension:
            cells, parents = simplices.split(family, elements, points)
            start = sum(map(len, parts))
            parts.append(cells)
            for tag, members in groups.items():
                cell_members[tag].append(start + np.flatnonzero(np.isin(parents, members)))
            if nodes.shape[1] > corners:
                notes.append("its higher-order cells are reduced to their vertices")
            if corners > dimension + 1:
                notes.append(f"its {family} cells are split into simplices")
        elif own_dimension == dimension - 1:
            surface_vertices += [elements.ravel()] * (dimension == 3)
            for tag, members in groups.items():
                facet_members[tag].append(simplices.possible_facets(elements[members], dimension))

    # MSH 2 lists a cell once for each group that it is in.
    listed = np.concatenate(parts)
    _, first, cell_of = np.unique(_identities(listed), return_index=True, return_inverse=True)
    cells = listed[first]
    if not np.isin(np.concatenate(surface_vertices), cells).all():
        raise InputError("it mixes volume cells with surface cells that bound no volume")
    cell_groups = {
        tag: np.isin(np.arange(len(cells)), cell_of[np.concatenate(members)])
        for tag, members in cell_members.items()
    }
    used, renumbered = np.unique(cells, return_inverse=True)
    flat = _in_fewest_axes(points[used], dimension, notes)
    if (bad := degenerate(points[cells])).any():
        where = points[cells[bad][0]].mean(axis=0)[: flat.shape[1]].tolist()
        raise InputError(f"it has {bad.sum()} degenerate cell(s), the first at {where}")
    facet_groups = _facet_groups(cells, facet_members, raw["node_sets"])
    if twins := len(flat) - len(np.unique(flat, axis=0)):
        notes.append(f"{twins} of its points coincide with others; it is cut open there")
    notes = list(dict.fromkeys(notes))
    return CleanMesh(flat, renumbered.reshape(cells.shape), cell_groups, facet_groups, notes)


def _identities(rows: Array) -> Array:
    """One comparable value for each set of vertices."""
    ordered = np.ascontiguousarray(np.sort(rows, axis=1).astype(">i8"))
    return ordered.view(f"V{8 * rows.shape[1]}").ravel()


def _facet_groups(
    cells: Array, members: dict[Tag, list[Array]], node_sets: dict[str, Array]
) -> dict[Tag, Array]:
    vertices = cells.shape[1]
    facets = np.stack([np.delete(cells, j, axis=1) for j in range(vertices)], axis=1)
    distinct, index, sharing = np.unique(
        _identities(facets.reshape(-1, vertices - 1)), return_inverse=True, return_counts=True
    )
    if sharing.max() > 2:
        raise InputError("more than two of its cells meet in one facet: they overlap or branch")
    groups: dict[Tag, Array] = {
        name: np.isin(facets, nodes).all(axis=2) for name, nodes in node_sets.items()
    }
    for tag, parts in members.items():
        tagged = np.isin(distinct, _identities(np.concatenate(parts)))
        groups[tag] = tagged[index].reshape(cells.shape)
    return groups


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
