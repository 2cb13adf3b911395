"""What every kind of result defines, and how its text, HTML, figures and files follow."""

import html
import json
from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dolfin_swe.app.output import datasets, documents, figures, tables
from dolfin_swe.app.output.documents import Document
from dolfin_swe.app.output.file_names import DOCUMENTS
from dolfin_swe.core import files
from dolfin_swe.core.errors import InputError, unknown
from dolfin_swe.core.parallel import Comm, on_root, together
from dolfin_swe.ensemble.records.record import Drawings
from dolfin_swe.ensemble.results.report import Report
from dolfin_swe.ensemble.views.labelled import Labelled
from dolfin_swe.ensemble.views.wording import Part, TextTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset

_MOST_LINES = 16  # of a repr


class BaseView[Kind](ABC):
    """Shows and stores one kind of `result`. Only the methods with a `comm` are collective."""

    def __init__(self, result: Kind) -> None:
        self.result = result

    @abstractmethod
    def headline(self) -> str:
        """What the result is, in one line."""

    def parts(self, is_brief: bool = False) -> Iterable[Part]:
        """The lines and tables that the command prints; or, if it `is_brief`, that `repr` does."""
        return ()

    @abstractmethod
    def arrays(self) -> Iterable[Labelled]:
        """The numbers that need no mesh, for CSV and xarray."""

    def field_arrays(self) -> Iterable[Labelled]:
        """The numbers at the vertices, for xarray."""
        return ()

    def drawings(self) -> Drawings:
        """What draws the figures that need no mesh, by the names of their files."""
        return {}

    def field_drawings(self) -> Drawings:
        """What draws the figures of fields, on this rank alone."""
        return {}

    def single_drawings(self) -> Drawings:
        """What draws a single quantity, by its name. These figures are not saved."""
        return {}

    def write_fields(self, folder: Path, pictures: bool, animation: bool, comm: Comm) -> None:
        """Write the files that need the mesh."""
        if animation:
            message = "animation needs a sample path, or a result with a field_series"
            raise InputError(message, "animation")

    @staticmethod
    def restored(folder: Path, document: Document, comm: Comm) -> Any:
        """The result whose JSON `document` lies in `folder`, in any format."""
        raise NotImplementedError

    def write(self, folder: Path, pictures: bool, animation: bool, comm: Comm) -> None:
        """Put all files into an empty `folder`, the JSON file last."""
        on_root(comm, lambda: files.make_folder(folder))
        with together(comm):
            self.write_fields(folder, pictures, animation, comm)
            if comm.rank == 0:
                tables.write(folder, self.arrays())
                for name, draw in self.drawings().items() if pictures else ():
                    figures.write_png(folder / f"{name}.png", draw())
                documents.write(folder / DOCUMENTS[type(self.result)], self.result)

    def text(self) -> str:
        """A few lines, for `repr`."""
        lines = [self.headline()]
        for part in self.parts(is_brief=True):
            lines += part.lines() if isinstance(part, TextTable) else [f"  {part}"]
        if len(lines) > _MOST_LINES:
            lines[_MOST_LINES - 1 :] = [f"  … and {len(lines) - _MOST_LINES + 1} more lines"]
        if warnings := getattr(self.result, "warnings", ()):
            lines.append(f"  with {len(warnings)} warning(s); see .warnings")
        return "\n".join(lines)

    def html(self) -> str:
        """All tables and warnings, for a notebook."""
        parts = [f"<p><b>{html.escape(self.headline())}</b></p>"]
        for part in self.parts():
            if isinstance(part, TextTable):
                rows = "".join(_html_row("td", row) for row in part.rows)
                head = _html_row("th", part.header)
                parts.append(f"<table><thead>{head}</thead><tbody>{rows}</tbody></table>")
            else:
                parts.append(f"<p>{html.escape(part)}</p>")
        for warning in getattr(self.result, "warnings", ()):
            parts.append(f"<p><b>Warning:</b> {html.escape(warning)}</p>")
        names = [*self.drawings(), *self.field_drawings()]
        calls = ", ".join(f'<code>.plot("{name}")</code>' for name in names)
        parts.append(f"<p>See {calls} and <code>.to_xarray()</code>.</p>")
        return f"<div>{''.join(parts)}</div>"

    def figure(self, what: str | None) -> "Figure":
        """The first figure, or the one with that name. A single quantity's name comes first."""
        drawings = {**self.drawings(), **self.field_drawings()}
        if what is None:
            return next(iter(drawings.values()))()
        drawings |= self.single_drawings()
        if what not in drawings:
            raise InputError(unknown("figure", what, drawings), "what")
        return drawings[what]()

    def dataset(self) -> "Dataset":
        """All arrays as a Dataset. The case and the warnings are text, which netCDF can store."""
        attributes = {}
        if isinstance(self.result, Report):
            attributes["case"] = json.dumps(files.plain(self.result.case))
            attributes["seed"] = str(self.result.seed)
            attributes["warnings"] = "\n".join(self.result.warnings)
        return datasets.of([*self.arrays(), *self.field_arrays()], attributes)


def _html_row(tag: str, cells: Iterable[str]) -> str:
    shown = (f'<{tag} style="text-align: left">{html.escape(cell)}</{tag}>' for cell in cells)
    return f"<tr>{''.join(shown)}</tr>"
