"""Draws results. Nothing here is collective."""

import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dolfin_swe.output.raster import Raster
from dolfin_swe.results.convergence import Convergence, Series
from dolfin_swe.results.ensemble import Result
from dolfin_swe.results.estimate import Estimate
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


def legend(axes: "Axes", place: str = "best") -> None:
    """A legend whose labels are taken as plain text."""
    for text in axes.legend(fontsize=8, loc=place).get_texts():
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
        extent = [limit for axis in raster.coordinates for limit in axis[[0, -1]]]
        slender = not 1 / 6 < (extent[1] - extent[0]) / (extent[3] - extent[2]) < 6
        drawn = axes.imshow(
            image.T, origin="lower", extent=extent, vmax=top, interpolation="nearest",
            aspect="auto" if slender else "equal", **colours,
        )
        axes.set(ylabel=raster.labels[1], facecolor="0.85")
        figure.colorbar(drawn, ax=axes, fraction=0.17)
    return figure


def draw_series(axes: "Axes", series: Series, label: str, velocity: bool, levels: slice) -> None:
    """Errors with 95 % bars, their rate over `levels`, and a line of the expected slope."""
    prefix = "v_" if velocity else ""
    errors, stderr = (
        getattr(series, f"{prefix or 'u_'}{part}") for part in ("error", "error_stderr")
    )
    rate, spread = series.shown_fit(levels, velocity)
    expected = getattr(series, f"{prefix}expected_rate")
    shown = errors > 0
    label += (
        "" if rate is None else f": {rate:.3f}" + ("" if spread is None else f" ± {spread:.3f}")
    )
    label += "" if expected is None else f" (dotted: {expected:.3g})"
    label += f", {series.diverged.sum()} diverged" if series.diverged.any() else ""
    sizes, errors = series.sizes[shown], errors[shown]
    line = axes.errorbar(
        sizes, errors, 1.96 * stderr[shown], marker="o", ms=4, capsize=2, label=label
    )
    if shown.any():
        if expected is not None:
            middle = len(sizes) // 2
            guide = 0.8 * errors[middle] * (sizes / sizes[middle]) ** expected
            axes.plot(sizes, guide, ":", color=line[0].get_color())
        axes.set_xscale("log", base=2)
        axes.set_yscale("log")


def convergence(study: Convergence) -> "Figure":
    """The errors of u and of v over the step or the mesh size."""
    figure, all_axes = panels(2, size=(5.6, 4.4))
    for axes, name in zip(all_axes, "uv", strict=True):
        for series in study.series:
            draw_series(axes, series, series.scheme, name == "v", slice(None))
        title(axes, f"root mean square error of {name}, with fitted rates")
        axes.set_xlabel("step k" if study.variable == "time" else "mesh size h")
        legend(axes)
    return figure


def estimate(result: Estimate) -> "Figure":
    """The usual diagnostics of multilevel Monte Carlo, level by level."""
    shown = {
        "variance": {"of P(l)": "fine_variance", "of P(l) − P(l−1)": "variance"},
        "|mean|": {"of P(l)": "fine_mean", "of P(l) − P(l−1)": "mean"},
        "samples": {"": "samples"},
        "cost of a sample (cells × steps)": {"": "cost"},
        "consistency (should be below 1)": {"": "consistency"},
        "kurtosis": {"": "kurtosis"},
    }
    figure, all_axes = panels(len(shown))
    for index, (axes, (name, lines)) in enumerate(zip(all_axes, shown.items(), strict=True)):
        for label, column in lines.items():
            values = np.abs(
                np.array([getattr(level, column) for level in result.levels], dtype=float)
            )
            axes.plot(values, "o-", label=label)
            if index < 4 and (values > 0).any():
                axes.set_yscale("log")
        if index >= 4:
            axes.set_ylim(0, max(1.1, 1.05 * axes.get_ylim()[1]))
        if len(lines) > 1:
            legend(axes)
        title(axes, name)
        axes.set(xlabel="level", xticks=range(len(result.levels)))
    return figure
