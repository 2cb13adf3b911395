"""How results show themselves: as text, as HTML, as a figure and as an xarray Dataset.

Results are plain data and know nothing of drawing. `app.output.views` registers, for each
kind of result, the functions that are declared here.
"""

import functools
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset


@functools.singledispatch
def as_text(result: object) -> str:
    """A few lines."""
    raise TypeError(f"{type(result).__name__} has no text view")


@functools.singledispatch
def as_html(result: object) -> str:
    """Tables for a notebook."""
    raise TypeError(f"{type(result).__name__} has no HTML view")


@functools.singledispatch
def as_figure(result: object, what: str | None) -> "Figure":
    """One of the result's figures, by default the first."""
    raise TypeError(f"{type(result).__name__} has no figure")


@functools.singledispatch
def as_dataset(result: object) -> "Dataset":
    """Labelled arrays."""
    raise TypeError(f"{type(result).__name__} has no dataset")


class Shown:
    """What every result offers in a notebook. Nothing here is collective."""

    def plot(self, what: str | None = None) -> "Figure":
        """A Matplotlib figure. `what` names one of several, as `save` names their files."""
        return as_figure(self, what)

    def to_xarray(self) -> "Dataset":
        """The numbers with their coordinates. It needs the package xarray."""
        return as_dataset(self)

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)


class Brief:
    """A part of a result, whose `repr` gives the shape of a large array in place of its numbers."""

    def __repr__(self) -> str:
        parts = (f"{name}={_brief(part)}" for name, part in vars(self).items() if part is not None)
        return f"{type(self).__name__}({', '.join(parts)})"


def _brief(part: object) -> str:
    if isinstance(part, np.ndarray) and part.size > 4:
        return f"<array {'×'.join(map(str, part.shape))}>"
    if isinstance(part, np.ndarray):
        return "[" + ", ".join(f"{number:.6g}" for number in part.ravel()) + "]"
    if isinstance(part, list) and part and not isinstance(part[0], str):
        return f"<list of {len(part)}>"
    if isinstance(part, dict):
        return "{" + ", ".join(f"{name!r}: {_brief(each)}" for name, each in part.items()) + "}"
    return f"{part:.6g}" if isinstance(part, float) else repr(part)
