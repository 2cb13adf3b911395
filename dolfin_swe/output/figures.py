"""Draws results. Nothing here is collective."""

import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dolfin_swe.output.raster import Raster
from dolfin_swe.results.ensemble import Result
from dolfin_swe.runtime import files

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANEL = (4.3, 3.5)  # inches
_MARGINS = (0.85, 0.6, 0.25, 0.4)  # left, bottom, right, top


def panels(
    count: int, columns: int = 3, size: tuple[float, float] = _PANEL
) -> tuple["Figure", list["Axes"]]:
    """A figure with `count` axes. The margins are fixed, since fitting them doubles the time."""
    from matplotlib.figure import Figure

    columns = min(count, columns)
    rows, (width, height), (left, bottom, right, top) = math.ceil(count / columns), size, _MARGINS
    figure = Figure(figsize=(columns * width, rows * height))
    boxes = (
        (
            (index % columns + left / width) / columns,
            (rows - 1 - index // columns + bottom / height) / rows,
            (1 - (left + right) / width) / columns,
            (1 - (bottom + top) / height) / rows,
        )
        for index in range(count)
    )
    return figure, [figure.add_axes(box) for box in boxes]


def write_png(path: Path, figure: "Figure") -> None:
    """Save a figure."""
    with files.replaced(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
        figure.savefig(file, format="png", dpi=100, pil_kwargs={"compress_level": 3})


def title(axes: "Axes", text: str) -> None:
    """A title that is taken as plain text, whatever it holds."""
    axes.set_title(text, parse_math=False, fontsize=11, y=1.04)


def legend(axes: "Axes") -> None:
    """A legend whose labels are taken as plain text."""
    for text in axes.legend(fontsize=8).get_texts():
        text.set_parse_math(False)


def observables(result: Result) -> "Figure":
    """Each observable's mean over time, with its 95 % band."""
    count = len(result.observables)
    figure, all_axes = panels(count, 2 if count == 4 else 3)
    for axes, (name, each) in zip(all_axes, result.observables.items(), strict=True):
        band = each.mean + 1.96 * np.outer([-1, 1], each.stderr)
        band = band if each.interval is None else each.interval
        axes.plot(result.times, each.mean, label="mean")
        axes.fill_between(result.times, *band, alpha=0.3, linewidth=0, label="95 % interval")
        if name == "energy":
            if (drift := result.energy_drift["expected"]) is not None:
                axes.plot(
                    result.times,
                    each.mean[0] + drift * result.times,
                    "k--",
                    lw=1,
                    label="trace formula",
                )
            legend(axes)
            name += "" if result.energy_includes_potential else " (quadratic part)"
        title(axes, name if each.interval is None else f"probability of {name}")
        axes.set_xlabel("t")
    return figure


def fields(raster: Raster, end: float) -> "Figure":
    """The mean, the standard deviation and one sample, from images of mean, variance and sample."""
    mean, variance, sample = raster.images
    shown = {"mean of u": mean, "std of u": np.sqrt(variance.clip(0)), "sample 0": sample}
    figure, all_axes = panels(3, size=(4.8, 3.8))
    for axes, (name, image) in zip(all_axes, shown.items(), strict=True):
        title(axes, f"{name}, t = {end:g}{raster.caption}")
        axes.set_xlabel(raster.labels[0])
        if image.ndim == 1:
            axes.plot(raster.coordinates[0], image)
            continue
        top = np.nanmax(np.abs(image), initial=0) or 1.0
        colours = (
            {"cmap": "viridis", "vmin": 0} if "std" in name else {"cmap": "RdBu_r", "vmin": -top}
        )
        across, up = raster.coordinates
        extent = (across[0], across[-1], up[0], up[-1])
        slender = not 1 / 6 < (extent[1] - extent[0]) / (extent[3] - extent[2]) < 6
        drawn = axes.imshow(
            image.T,
            origin="lower",
            extent=extent,
            vmax=top,
            interpolation="nearest",
            aspect="auto" if slender else "equal",
            **colours,
        )
        axes.set(ylabel=raster.labels[1], facecolor="0.85")
        figure.colorbar(drawn, ax=axes, fraction=0.17)
    return figure
