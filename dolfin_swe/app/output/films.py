"""Fields as images at a few times. Making them is collective on the mesh's communicator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dolfin_swe.app.output.raster import Raster, View
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.ensemble.results.field_names import FIELD_NAMES, prefixes
from dolfin_swe.ensemble.results.fields import Fields
from dolfin_swe.ensemble.results.result import SamplePath

STILLS = 4  # of a series in 2D or 3D
_MOST_ROWS = 400  # of an x–t picture
_MOST_FRAMES = 101  # of an animation
_SIDES = ("", ", far side")


class Layer(NamedTuple):
    """The `images` (times, pixels…) of one quantity. Those with one `scale` share their colours.

    A mean has its `stderr`.
    """

    name: str
    images: Array
    scale: str
    is_signed: bool = True
    stderr: Array | None = None


@dataclass
class Film:
    """Rows of layers at some `times`, on the pixels of a `raster`."""

    times: Array
    rows: list[list[Layer]]
    raster: Raster

    @property
    def is_line(self) -> bool:
        """Whether the pixels lie along one axis."""
        return len(self.raster.coordinates) == 1

    def limit(self, scale: str) -> float:
        """The largest size on that scale."""
        own = [layer.images for row in self.rows for layer in row if layer.scale == scale]
        return max(float(np.nanmax(np.abs(images), initial=0)) for images in own) or 1.0


def film_of_moments(fields: Fields, times: Array, frames: int | None = None) -> Film:
    """The mean, the standard deviation and sample 0, for at most that many `frames`."""
    reader = _Reader(fields, times, frames)
    rows = []
    for field, prefix in prefixes(fields).items():
        sides = zip(*(reader.sides(prefix + name) for name in FIELD_NAMES), strict=True)
        for side, (mean, variance, stderr, sample) in zip(_SIDES, sides, strict=False):
            of = "" if field == "u" else f" of {field}"
            mean_layer = Layer(f"mean of {field}{side}", mean, field, stderr=stderr)
            sample_layer = Layer(f"sample 0{of}{side}", sample, field)
            std = np.sqrt(variance.clip(0))
            std_layer = Layer(f"std of {field}{side}", std, f"{field} std", is_signed=False)
            rows.append([mean_layer, sample_layer, std_layer])
    return Film(reader.times, rows, reader.pixels)


def film_of_path(path: SamplePath, frames: int | None = None) -> Film:
    """The pictures of u and v along one path."""
    reader = _Reader(path.fields, path.times, frames)
    rows = []
    for field, velocity in path.field_names.items():
        for side, u, v in zip(_SIDES, reader.sides(field), reader.sides(velocity), strict=False):
            rows.append([Layer(field + side, u, field), Layer(velocity + side, v, velocity)])
    return Film(reader.times, rows, reader.pixels)


def animated(make: Callable[[int], Film]) -> Film:
    """The film that `make` gives with enough frames for an animation. Collective."""
    film = make(_MOST_FRAMES)
    if film.is_line:
        raise InputError("an animation needs a mesh in 2D or 3D; in 1D the x–t picture shows all")
    return film


def evenly_spaced(count: int, most: int) -> Array:
    """At most so many of the indices below `count`, with the first and the last among them."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


class _Reader:
    def __init__(self, fields: Fields, times: Array, frames: int | None) -> None:
        self._fields = fields
        self._view = View(fields.function(0).function_space)
        self.pixels = self._view.raster([fields.function(0)])
        is_line = len(self.pixels.coordinates) == 1
        frames = _MOST_ROWS if is_line else frames or STILLS
        self._frames = evenly_spaced(len(times), frames)
        self.times = times[self._frames]

    def sides(self, name: str) -> list[Array]:
        columns = [column for column, own in enumerate(self._fields.names) if own == name]
        near, far = [], []
        for frame in self._frames:
            raster = self._view.raster([self._fields.function(columns[frame])])
            near.append(raster.images[0])
            far += [] if raster.far_images is None else [raster.far_images[0]]
        return [np.array(side) for side in (near, far) if side]
