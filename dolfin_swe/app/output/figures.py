"""Saves figures."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from dolfin_swe.core import files

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_png(path: Path, figure: "Figure") -> None:
    """Save a figure as PNG, and replace any file at `path` only once it is complete."""
    with files.replaced(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
        figure.savefig(file, format="png", dpi=100, pil_kwargs={"compress_level": 3})
