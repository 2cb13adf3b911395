"""Draws a `Film` of fields: at one time, over time, or as an animation. Not collective."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dolfin_swe.app.output.films import STILLS, Film, Layer, evenly_spaced
from dolfin_swe.core import files
from dolfin_swe.ensemble.views.panels import band, curve, legend, panels, title

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage

_PANEL = (4.8, 3.8)
_FRAME_MILLISECONDS = 80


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
    """A figure of the film: in 1D over x and t, otherwise a few frames one below the other."""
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
    frames = evenly_spaced(len(film.times), STILLS)
    figure, places = _laid_out(film.rows * len(frames))
    for number, (axes, layer) in enumerate(places):
        frame = frames[number * len(frames) // len(places)]
        title(axes, f"{layer.name}, t = {film.times[frame]:g}{film.raster.caption}")
        _draw_image(axes, film, layer, frame)
    return figure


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
        for frame, t in enumerate(film.times):
            canvas.restore_region(background)
            for (axes, layer), image in zip(places, images, strict=True):
                image.set_data(layer.images[frame].T)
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


def _draw_image(axes: "Axes", film: Film, layer: Layer, frame: int) -> "AxesImage":
    across, up = film.raster.coordinates
    is_slender = not 1 / 6 < np.ptp(across) / np.ptp(up) < 6
    drawn = axes.imshow(
        layer.images[frame].T,
        origin="lower",
        extent=(across[0], across[-1], up[0], up[-1]),
        interpolation="nearest",
        aspect="auto" if is_slender else "equal",
        **_colours(film, layer),
    )
    axes.set(xlabel=film.raster.labels[0], ylabel=film.raster.labels[1], facecolor="0.85")
    axes.figure.colorbar(drawn, ax=axes, fraction=0.17)
    return drawn
