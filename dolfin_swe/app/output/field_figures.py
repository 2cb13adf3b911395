"""Draws fields: at one time, over time, and as an animation.

The functions that take `Fields` rasterise them, which is collective on their mesh's communicator.
Drawing what they return is not.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dolfin_swe.app.output.raster import Raster, View
from dolfin_swe.core import files
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.ensemble.results.field_names import FIELD_NAMES, prefixes
from dolfin_swe.ensemble.results.fields import Fields
from dolfin_swe.ensemble.results.result import SamplePath
from dolfin_swe.ensemble.views.panels import band, curve, legend, panels, title

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage

_PANEL = (4.8, 3.8)
_STILLS = 3  # of a series in 2D or 3D
_MOST_ROWS = 400  # of an x–t picture
_MOST_FRAMES = 101  # of an animation
_FRAME_MILLISECONDS = 80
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
            rows.append(
                [
                    Layer(f"mean of {field}{side}", mean, field, stderr=stderr),
                    Layer(f"sample 0{of}{side}", sample, field),
                    Layer(
                        f"std of {field}{side}", np.sqrt(variance.clip(0)), f"{field} std", False
                    ),
                ]
            )
    return Film(reader.times, rows, reader.pixels)


def film_of_path(path: SamplePath, frames: int | None = None) -> Film:
    """The pictures of u and v along one path."""
    reader = _Reader(path.fields, path.times, frames)
    rows = []
    for field, velocity in path.field_names.items():
        for side, u, v in zip(_SIDES, reader.sides(field), reader.sides(velocity), strict=False):
            rows.append([Layer(field + side, u, field), Layer(velocity + side, v, velocity)])
    return Film(reader.times, rows, reader.pixels)


class _Reader:
    def __init__(self, fields: Fields, times: Array, frames: int | None) -> None:
        self._fields = fields
        self._view = View(fields.function(0).function_space)
        self.pixels = self._view.raster([fields.function(0)])
        is_line = len(self.pixels.coordinates) == 1
        frames = _MOST_ROWS if is_line else frames or _STILLS + 1
        self._looks = np.unique(np.linspace(0, len(times) - 1, frames).round().astype(int))
        self.times = times[self._looks]

    def sides(self, name: str) -> list[Array]:
        columns = [column for column, own in enumerate(self._fields.names) if own == name]
        near, far = [], []
        for look in self._looks:
            raster = self._view.raster([self._fields.function(columns[look])])
            near.append(raster.images[0])
            far += [] if raster.far_images is None else [raster.far_images[0]]
        return [np.array(side) for side in (near, far) if side]


def at_the_end(film: Film) -> "Figure":
    """A figure of the last frame of the `film`."""
    figure, places = _laid_out(film.rows)
    for axes, layer in places:
        title(axes, f"{layer.name}, t = {film.times[-1]:g}{film.raster.caption}")
        if film.is_line:
            _draw_line(axes, film, layer)
        else:
            _draw_image(axes, film, layer, -1)
    return figure


def over_time(film: Film) -> "Figure":
    """On a line, pictures in x and t. Otherwise a few frames, one below the other."""
    if film.is_line:
        figure, places = _laid_out(film.rows)
        for axes, layer in places:
            colours = _colours(film, layer)
            drawn = axes.pcolormesh(
                film.raster.coordinates[0], film.times, layer.images, shading="nearest", **colours
            )
            figure.colorbar(drawn, ax=axes, fraction=0.17)
            axes.set(xlabel=film.raster.labels[0], ylabel="t", ylim=film.times[[0, -1]])
            title(axes, layer.name + film.raster.caption)
        return figure
    looks = np.unique(np.linspace(0, len(film.times) - 1, _STILLS + 1).round().astype(int))
    figure, places = _laid_out(film.rows * len(looks))
    for number, (axes, layer) in enumerate(places):
        look = looks[number * len(looks) // len(places)]
        title(axes, f"{layer.name}, t = {film.times[look]:g}{film.raster.caption}")
        _draw_image(axes, film, layer, look)
    return figure


def animated(make: Callable[[int], Film]) -> Film:
    """The film that `make` gives with enough frames for an animation. Collective."""
    film = make(_MOST_FRAMES)
    if film.is_line:
        raise InputError("an animation needs a mesh in 2D or 3D; in 1D the x–t picture shows all")
    return film


def write_animation(path: Path, film: Film) -> None:
    """All frames as a GIF, with fixed colour scales."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    figure, places = _laid_out(film.rows)
    figure.set_dpi(70)
    canvas = FigureCanvasAgg(figure)
    images = [_draw_image(axes, film, layer, 0) for axes, layer in places]
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)  # the axes take longest, and never change

    def frames() -> Iterator[Image.Image]:
        for look, t in enumerate(film.times):
            canvas.restore_region(background)
            for (axes, layer), image in zip(places, images, strict=True):
                image.set_data(layer.images[look].T)
                title(axes, f"{layer.name}, t = {t:g}{film.raster.caption}")
                axes.draw_artist(image)
                axes.draw_artist(axes.title)
            yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    # The colour bars of the first frame hold all colours, and one palette does not flicker.
    palette = next(frames()).quantize(method=Image.Quantize.MAXCOVERAGE)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in frames())
    with files.replaced(path) as file:
        first.save(
            file, "GIF", save_all=True, append_images=rest, duration=_FRAME_MILLISECONDS, loop=0
        )


def _laid_out(rows: list[list[Layer]]) -> tuple["Figure", list[tuple["Axes", Layer]]]:
    layers = [layer for row in rows for layer in row]
    figure, all_axes = panels(len(layers), len(rows[0]), _PANEL)
    return figure, list(zip(all_axes, layers, strict=True))


def _colours(film: Film, layer: Layer) -> dict[str, Any]:
    limit = film.limit(layer.scale)
    if layer.is_signed:
        return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    return {"cmap": "viridis", "vmin": 0, "vmax": limit}


def _draw_line(axes: "Axes", film: Film, layer: Layer) -> None:
    x, values = film.raster.coordinates[0], layer.images[-1]
    if layer.stderr is None:
        axes.plot(x, values)
    else:
        curve(axes, x, values, band(values, layer.stderr[-1]), "with its 95 % band")
        legend(axes)
    alike = [own for row in film.rows for own in row if own.scale == layer.scale]
    shared = [own.images[-1] for own in alike]
    shared += [
        band(own.images[-1], own.stderr[-1]).ravel() for own in alike if own.stderr is not None
    ]
    known = np.concatenate(shared)[np.isfinite(np.concatenate(shared))]
    if len(known):  # the lines of one scale get the same axis
        axes.update_datalim([(x[0], known.min()), (x[0], known.max())])
        axes.autoscale_view()
    axes.set_xlabel(film.raster.labels[0])


def _draw_image(axes: "Axes", film: Film, layer: Layer, look: int) -> "AxesImage":
    across, up = film.raster.coordinates
    is_slender = not 1 / 6 < np.ptp(across) / np.ptp(up) < 6
    drawn = axes.imshow(
        layer.images[look].T,
        origin="lower",
        extent=(across[0], across[-1], up[0], up[-1]),
        interpolation="nearest",
        aspect="auto" if is_slender else "equal",
        **_colours(film, layer),
    )
    axes.set(xlabel=film.raster.labels[0], ylabel=film.raster.labels[1], facecolor="0.85")
    axes.figure.colorbar(drawn, ax=axes, fraction=0.17)
    return drawn
