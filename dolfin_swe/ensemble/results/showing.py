"""How results show themselves: as text, as HTML, as a figure and as an xarray Dataset.

Results are plain data and know nothing of drawing or of files. `app.output` registers a `BaseView`
for each kind of result, which does.
"""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from dolfin_swe.core.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset


@functools.singledispatch
def view_of(result: object) -> Any:
    """The `BaseView` of a result."""
    raise InputError(f"only a result or a sample path can be saved, not {type(result).__name__}")


class Shown:
    """What every result offers in a notebook. Nothing here is collective."""

    def plot(self, what: str | None = None) -> "Figure":
        """A Matplotlib figure. `what` names one of several, as `save` names their files."""
        return view_of(self).figure(what)

    def to_xarray(self) -> "Dataset":
        """The numbers with their coordinates. It needs the package xarray."""
        return view_of(self).dataset()

    def __repr__(self) -> str:
        return view_of(self).text()

    def _repr_html_(self) -> str:
        return view_of(self).html()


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
