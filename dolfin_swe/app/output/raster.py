"""Samples P1 functions on a grid of pixels, so that no rank needs a whole field to draw it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mpi4py import MPI

import dolfinx
import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.parallel import reduced
from dolfin_swe.meshes.cells import Cells

_PIXELS = {1: 1025, 2: 320}
_FEWEST_PIXELS = 32
_FLAT = 1e-9  # a cell's projection over its measure, below which it is seen edge-on
_MUCH_EDGE_ON = 0.05  # of a surface; it is then seen at a slant
_AZIMUTH, _TILT = 0.5, 0.9  # of that slant


@dataclass
class Raster:
    """Images with one axis for each of `coordinates`, which are not a number outside the mesh.

    Where a surface or a curve hides a part of itself, `far_images` show its far side.
    """

    coordinates: list[Array]
    labels: list[str]
    caption: str
    images: Array
    far_images: Array | None = None


class _Hits(NamedTuple):
    """Pixels that lie in cells, with the dofs and weights that interpolate there."""

    pixels: Array
    dofs: Array
    weights: Array
    depths: Array


class View:
    """A line, a plane, the middle slice of a volume, or a surface from two sides. Collective."""

    def __init__(self, space: dolfinx.fem.FunctionSpace) -> None:
        self._cells = cells = Cells(space.mesh)
        self._shown = min(cells.dimension, 2)
        self._frame, self._labels, self._caption = _directions(cells)
        positions = cells.x @ self._frame
        self._lower = reduced(cells.comm, positions.min(axis=0, initial=np.inf), MPI.MIN)
        upper = reduced(cells.comm, positions.max(axis=0, initial=-np.inf), MPI.MAX)
        self._spans = upper - self._lower
        spans = self._spans[: self._shown]
        counts = _PIXELS[self._shown] * spans / spans.max()
        self._counts = np.maximum(_FEWEST_PIXELS, counts).astype(int)

        dofs = cells.in_order(space.dofmap.list)
        parts = [self._hits(chunk, dofs[chunk]) for chunk in [slice(0, 0), *cells.chunks()]]
        hits = _Hits(*map(np.concatenate, zip(*parts, strict=True)))
        self._near, nearest = self._outermost(hits, 1)
        far, farthest = self._outermost(hits, -1)
        is_hidden = nearest + farthest > 1e-6 * cells.extent
        self._far = far if is_hidden.any() else None

    def raster(self, functions: Sequence[dolfinx.fem.Function]) -> Raster:
        """The images of these functions, which lie in the view's space. Collective."""
        ends = zip(self._lower, self._lower + self._spans, self._counts, strict=False)
        return Raster(
            coordinates=[np.linspace(*each) for each in ends],
            labels=self._labels,
            caption=self._caption,
            images=self._images(self._near, functions),
            far_images=None if self._far is None else self._images(self._far, functions),
        )

    def _images(self, hits: _Hits, functions: Sequence[dolfinx.fem.Function]) -> Array:
        images = np.full((len(functions), self._counts.prod()), -np.inf)
        for image, function in zip(images, functions, strict=True):
            values = (hits.weights * function.x.array[hits.dofs]).sum(axis=1)
            image[hits.pixels] = np.where(np.isnan(values), -np.inf, values)
        images = reduced(self._cells.comm, images, MPI.MAX)
        images[images == -np.inf] = np.nan
        return images.reshape(-1, *self._counts)

    def _outermost(self, hits: _Hits, side: int) -> tuple[_Hits, Array]:
        """The hits that are seen from one side, and each pixel's height towards it."""
        heights = np.full(self._counts.prod(), -np.inf)
        np.maximum.at(heights, hits.pixels, side * hits.depths)
        heights = reduced(self._cells.comm, heights, MPI.MAX)
        seen = side * hits.depths == heights[hits.pixels]
        return _Hits(*(part[seen] for part in hits)), heights

    def _hits(self, chunk: slice, dofs: Array) -> _Hits:
        cells, shown = self._cells, self._shown
        dimension = cells.dimension
        corners = cells.corners(chunk) @ self._frame - self._lower
        edges = (corners[:, 1:] - corners[:, :1])[:, :, :dimension]
        visible = np.abs(np.linalg.det(edges)) > _FLAT * cells.volumes[chunk]
        if dimension == 3:
            heights = corners[:, :, 2] - self._spans[2] / 2
            visible &= (heights.min(axis=1) <= 0) & (heights.max(axis=1) >= 0)
        corners, inverses = corners[visible], np.linalg.inv(edges[visible])

        pixel_size = self._spans[:shown] / (self._counts - 1)
        cell, pixel = _pixels_in_boxes(corners[:, :, :shown] / pixel_size)
        points = np.tile(self._spans[:dimension] / 2, (len(cell), 1))
        points[:, :shown] = pixel * pixel_size
        rest = np.einsum("pa,paj->pj", points - corners[cell, 0, :dimension], inverses[cell])
        weights = np.column_stack([1 - rest.sum(axis=1), rest])
        inside = weights.min(axis=1) > -1e-6
        cell, weights = cell[inside], weights[inside]

        depths = np.zeros(len(cell))
        if dimension < len(self._spans):
            depths = (weights * corners[cell, :, dimension]).sum(axis=1)
        pixels = np.asarray(np.ravel_multi_index(pixel[inside].T, self._counts))
        return _Hits(pixels, dofs[visible][cell], weights, depths)


def _directions(cells: Cells) -> tuple[Array, list[str], str]:
    """The picture's axes and then the line of sight, as columns; the axes' names; a caption."""
    spans = cells.upper - cells.lower
    # Of equal axes, the last is the one to look along.
    longest_first = np.argsort(-(spans / cells.extent).round(6), kind="stable").tolist()
    shown = sorted(longest_first[: min(cells.dimension, 2)])
    hidden = longest_first[len(shown) :]
    frame, labels = np.eye(len(spans))[:, shown + hidden], ["xyz"[axis] for axis in shown]
    if not hidden:
        return frame, labels, ""
    sight = hidden[0]
    if cells.dimension == 3:
        middle = (cells.lower[sight] + cells.upper[sight]) / 2
        return frame, labels, f", slice {'xyz'[sight]} = {middle:.3g}"
    if cells.dimension == 2 and _share_edge_on(cells, frame) > _MUCH_EDGE_ON:
        across = np.array([np.cos(_AZIMUTH), np.sin(_AZIMUTH), 0])
        up = np.array([-across[1] * np.cos(_TILT), across[0] * np.cos(_TILT), np.sin(_TILT)])
        slant = np.column_stack([across, up, np.cross(across, up)])
        return slant, ["", ""], ", at a slant"
    return frame, labels, f", seen along {'xyz'[sight]}"


def _share_edge_on(cells: Cells, frame: Array) -> float:
    area = 0.0
    for chunk in cells.chunks():
        corners = cells.corners(chunk) @ frame[:, :2]
        projected = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2
        area += cells.volumes[chunk][projected < 0.01 * cells.volumes[chunk]].sum()
    return float(reduced(cells.comm, area)) / cells.measure


def _pixels_in_boxes(corners: Array) -> tuple[Array, Array]:
    """All pairs of a cell and a pixel within its bounding box, for corners in units of pixels."""
    first = np.ceil(corners.min(axis=1) - 1e-6).astype(int)
    sizes = np.floor(corners.max(axis=1) + 1e-6).astype(int) - first + 1
    totals = sizes.prod(axis=1)
    cell = np.repeat(np.arange(len(corners)), totals)
    within = np.arange(len(cell)) - np.repeat(np.cumsum(totals) - totals, totals)
    rows, columns = np.divmod(within, sizes[cell, 0])
    offsets = np.column_stack([columns, rows])[:, : corners.shape[2]]
    return cell, first[cell] + offsets
