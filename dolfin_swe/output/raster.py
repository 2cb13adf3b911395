"""Samples P1 functions on a grid of pixels, so that no rank needs a whole field to draw it."""

from dataclasses import dataclass

from mpi4py import MPI

import dolfinx
import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.meshes.cells import Cells
from dolfin_swe.runtime.parallel import reduced

_PIXELS = {1: 1025, 2: 320}


@dataclass
class Raster:
    """`images[i]` has one axis for each of `coordinates`, and is not a number outside the mesh."""

    coordinates: list[Array]
    labels: list[str]
    caption: str
    images: Array


def rasterised(functions: list[dolfinx.fem.Function]) -> Raster:
    """A line, a plane, the middle slice of a volume, or a surface seen from above. Collective."""
    space = functions[0].function_space
    cells = Cells(space.mesh)
    spans, dimension = cells.upper - cells.lower, cells.dimension
    # Of equal axes, the last is the one to look along.
    shown = sorted(np.argsort(-(spans / cells.extent).round(6), kind="stable")[: min(dimension, 2)])
    hidden = [axis for axis in range(len(spans)) if axis not in shown]
    counts = np.maximum(32, _PIXELS[len(shown)] * spans[shown] / cells.extent).astype(int)
    coordinates = [
        np.linspace(cells.lower[a], cells.upper[a], n) for a, n in zip(shown, counts, strict=True)
    ]
    middle = (cells.lower + cells.upper) / 2
    used = shown + hidden if dimension == 3 else shown
    images = np.full((len(functions), counts.prod()), -np.inf)
    depths = np.full(counts.prod(), -np.inf)
    dofs = cells.in_order(space.dofmap.list)

    for chunk in cells.chunks():
        corners = cells.corners(chunk)
        edges = (corners[:, 1:] - corners[:, :1])[:, :, used]
        visible = np.abs(np.linalg.det(edges)) > 1e-9 * cells.volumes[chunk]
        if dimension == 3:
            heights = corners[:, :, hidden[0]] - middle[hidden[0]]
            visible &= (heights.min(axis=1) <= 0) & (heights.max(axis=1) >= 0)
        corners, inverses = corners[visible], np.linalg.inv(edges[visible])
        scaled = (corners[:, :, shown] - cells.lower[shown]) / spans[shown] * (counts - 1)
        cell, pixel = _pixels_in_boxes(scaled)
        points = np.tile(middle, (len(cell), 1))
        points[:, shown] = cells.lower[shown] + pixel / (counts - 1) * spans[shown]
        rest = np.einsum("pa,paj->pj", (points - corners[cell, 0])[:, used], inverses[cell])
        weights = np.column_stack([1 - rest.sum(axis=1), rest])
        inside = weights.min(axis=1) > -1e-9
        cell, weights = cell[inside], weights[inside]
        flat = np.ravel_multi_index(pixel[inside].T, counts)
        depth = np.zeros(len(cell))
        if hidden and dimension < 3:
            depth = (weights * corners[cell, :, hidden[-1]]).sum(axis=1)
        np.maximum.at(depths, flat, depth)
        front = depth == depths[flat]
        for image, function in zip(images, functions, strict=True):
            values = function.x.array[dofs[chunk][visible][cell[front]]]
            image[flat[front]] = np.nan_to_num((weights[front] * values).sum(axis=1), nan=-np.inf)

    images[:, depths < reduced(cells.comm, depths, MPI.MAX)] = -np.inf
    images = reduced(cells.comm, images, MPI.MAX)
    images[images < -1e300] = np.nan
    caption = ""
    if hidden:
        name = "xyz"[hidden[-1]]
        caption = (
            f", slice {name} = {middle[hidden[0]]:.3g}"
            if dimension == 3
            else f", seen along {name}"
        )
    return Raster(coordinates, ["xyz"[a] for a in shown], caption, images.reshape(-1, *counts))


def _pixels_in_boxes(corners: Array) -> tuple[Array, Array]:
    """All pairs of a cell and a pixel within its bounding box, for corners in units of pixels."""
    first = np.ceil(corners.min(axis=1) - 1e-6).astype(int)
    sizes = np.floor(corners.max(axis=1) + 1e-6).astype(int) - first + 1
    totals = sizes.prod(axis=1)
    cell = np.repeat(np.arange(len(corners)), totals)
    within = np.arange(len(cell)) - np.repeat(np.cumsum(totals) - totals, totals)
    offsets = np.column_stack(np.divmod(within, sizes[cell, 0])[::-1])[:, : corners.shape[2]]
    return cell, first[cell] + offsets
