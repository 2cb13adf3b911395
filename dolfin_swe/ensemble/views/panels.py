"""What all figures are built from. Nothing here is collective."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.ensemble.statistics.intervals import NORMAL_QUANTILE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANEL = (4.3, 3.5)  # inches
_LETTER_POINTS_PER_INCH = 125  # the font size times the letters that fill an inch
_LEFT, _BOTTOM, _RIGHT, _TOP = 0.85, 0.6, 0.25, 0.4


def panels(
    count: int, columns: int = 3, size: tuple[float, float] = _PANEL
) -> tuple["Figure", list["Axes"]]:
    """A figure with `count` axes. The margins are fixed, since fitting them doubles the time."""
    from dolfin_swe.ensemble.views.canvas import Figure

    columns = min(count, columns)
    rows = math.ceil(count / columns)
    width, height = size
    figure = Figure(figsize=(columns * width, rows * height))
    all_axes = []
    for index in range(count):
        row, column = divmod(index, columns)
        left = (column + _LEFT / width) / columns
        bottom = (rows - 1 - row + _BOTTOM / height) / rows
        own_width = (1 - (_LEFT + _RIGHT) / width) / columns
        own_height = (1 - (_BOTTOM + _TOP) / height) / rows
        all_axes.append(figure.add_axes((left, bottom, own_width, own_height)))
    return figure, all_axes


def grid_of(count: int) -> tuple["Figure", list["Axes"]]:
    """Panels in rows of three, or four as a square."""
    return panels(count, 2 if count == 4 else 3)


def title(axes: "Axes", text: str) -> None:
    """A title that is taken as plain text, whatever it holds."""
    inches = axes.get_position(original=True).width * axes.figure.bbox.width / axes.figure.dpi
    size = min(10.0, _LETTER_POINTS_PER_INCH * (inches + _LEFT) / max(1, len(text)))
    axes.set_title(text, parse_math=False, fontsize=size, y=1.04)


def legend(axes: "Axes") -> None:
    """A legend whose labels are taken as plain text."""
    for text in axes.legend(fontsize=8).get_texts():
        text.set_parse_math(False)


def band(mean: Array, stderr: Array) -> Array:
    """The lower and the upper end of a normal 95 % interval."""
    return np.array([mean - NORMAL_QUANTILE * stderr, mean + NORMAL_QUANTILE * stderr])


def curve(axes: "Axes", x: Array, mean: Array, interval: Array, label: str = "") -> None:
    """A line within its band."""
    (line,) = axes.plot(x, mean, label=label)
    axes.fill_between(x, *interval, alpha=0.3, linewidth=0, color=line.get_color())


def ticks_at(axes: "Axes", values: Array) -> None:
    """Mark these values on the horizontal axis, and no others."""
    exponents = np.log2(values) if (values > 0).all() else np.full(len(values), 0.5)
    if np.allclose(exponents, exponents.round(), atol=1e-9) and exponents.min() < -2:
        labels = [f"$2^{{{round(exponent)}}}$" for exponent in exponents]
    else:
        labels = [f"{value:.3g}" for value in values]
    axes.set_xticks(values, labels)
    axes.set_xticks([], minor=True)


def last_axes(coordinates: Mapping[str, Array], count: int) -> list[str]:
    """The names of up to `count` axes to draw, which have more than one entry if any has."""
    labels = [label for label, values in coordinates.items() if len(values) > 1]
    return labels[-count:] or list(coordinates)[-1:]


def cut(coordinates: Mapping[str, Array], kept: list[str]) -> tuple[tuple[int | slice, ...], str]:
    """The index that fixes all axes but those `kept` nearest to 0, and the words for it."""
    index: list[int | slice] = []
    words = ""
    for label, values in coordinates.items():
        nearest = int(np.abs(values).argmin())
        index.append(slice(None) if label in kept else nearest)
        if label not in kept and len(values) > 1:
            words += f", {label} = {values[nearest]:g}"
    return tuple(index), words
