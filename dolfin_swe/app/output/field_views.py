"""Shows and stores the results that have fields: ensembles, and the paths of single samples."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from dolfin_swe.app.output import (
    documents,
    field_figures,
    field_files,
    figures,
    films,
    path_files,
    tables,
)
from dolfin_swe.app.output.documents import Document
from dolfin_swe.app.output.file_names import ANIMATION
from dolfin_swe.app.output.views import BaseView
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.parallel import Comm, reduced
from dolfin_swe.ensemble.records import series_figures
from dolfin_swe.ensemble.records.record import Drawings
from dolfin_swe.ensemble.results.fields import Fields
from dolfin_swe.ensemble.results.result import RECORDS, Result, SamplePath
from dolfin_swe.ensemble.results.stored_paths import Paths
from dolfin_swe.ensemble.views.labelled import Axis, Labelled
from dolfin_swe.ensemble.views.wording import Part, regularity

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ResultView(BaseView[Result]):
    """An ensemble. Its statistics show themselves, through their records."""

    def headline(self) -> str:
        return f"Result of {self.result.samples:,} samples on {self.result.dofs:,} dofs"

    def parts(self, is_brief: bool = False) -> Iterator[Part]:
        result, seconds = self.result, self.result.seconds
        if not is_brief:
            yield (
                f"{result.samples:,} samples on {result.dofs:,} dofs, {result.propagator} "
                f"propagator: {seconds['setup']:.1f} s to set up, "
                f"{seconds['stepping']:.1f} s to step"
            )
            yield regularity(result.beta, **result.expected_rates)
        for record in RECORDS:
            yield from (table for table in record.tables(result, is_brief) if table.rows)

    def arrays(self) -> Iterator[Labelled]:
        for record in RECORDS:
            yield from record.arrays(self.result)

    def field_arrays(self) -> Iterator[Labelled]:
        series = self.result.field_series
        fields = series.fields if series else self.result.fields
        if fields.whole is not None:
            axes = [Axis("time", self.result.times)] * bool(series) + [_vertices(fields.points())]
            prefix = "u_" if "mean" in fields.names else ""
            for name in dict.fromkeys(fields.names):
                columns = fields.columns(name)
                yield Labelled(prefix + name, axes, {"": columns if series else columns[0]})

    def drawings(self) -> Drawings:
        every = (record.figures(self.result) for record in RECORDS)
        return {name: draw for own in every for name, draw in own.items()}

    def field_drawings(self) -> Drawings:
        result, film = self.result, films.film_of_moments
        drawings = {
            "fields": lambda: field_figures.at_the_end(
                film(result.fields.alone(), result.times[-1:])
            )
        }
        if series := result.field_series:
            drawings["field_series"] = lambda: field_figures.over_time(
                film(series.fields.alone(), series.times)
            )
        return drawings

    def single_drawings(self) -> Drawings:
        draw = partial(series_figures.observables, self.result)
        return {name: partial(draw, [name]) for name in self.result.observables}

    def write_fields(self, folder: Path, pictures: bool, animation: bool, comm: Comm) -> None:
        result, series = self.result, self.result.field_series
        super().write_fields(folder, pictures, animation and not series, comm)
        if not _is_in_first_group(result.fields, comm):
            return
        field_files.write(folder / "fields.xdmf", result.fields, result.times[-1:])
        last = films.film_of_moments(result.fields, result.times[-1:]) if pictures else None
        if series:
            field_files.write(folder / "field_series.xdmf", series.fields, result.times)
            film = partial(films.film_of_moments, series.fields, result.times)
            _draw_film(folder / "field_series.png", film, pictures, animation, comm)
        if last and comm.rank == 0:
            figures.write_png(folder / "fields.png", field_figures.at_the_end(last))

    @staticmethod
    def restored(folder: Path, document: Document, comm: Comm) -> Result:
        content = documents.with_arrays(folder, document)
        content["fields"] = field_files.read(folder / "fields.xdmf", comm)
        if series := content.get("field_series"):
            series["fields"] = field_files.read(folder / "field_series.xdmf", comm)
        result = documents.restored(Result, content)
        if document["format"] == 1 and (folder / "values.csv").exists():
            kept = tables.read_values(folder / "values.csv", result.samples)
            for statistic, values in zip(result.observables.values(), kept, strict=True):
                statistic.values = values
        return result


class SamplePathView(BaseView[SamplePath]):
    """One sample's path."""

    def headline(self) -> str:
        path = self.result
        return f"SamplePath of sample {path.index}: {_contents(path.fields.names, path.times)}"

    def arrays(self) -> Iterable[Labelled]:
        return ()

    def field_arrays(self) -> Iterator[Labelled]:
        fields = self.result.fields
        axes = [Axis("time", self.result.times), _vertices(fields.points())]
        for name in dict.fromkeys(fields.names):
            yield Labelled(name, axes, {"": fields.columns(name)}, is_users=True)

    def field_drawings(self) -> Drawings:
        return {"path": partial(_path_figure, self.result)}

    def write_fields(self, folder: Path, pictures: bool, animation: bool, comm: Comm) -> None:
        if _is_in_first_group(self.result.fields, comm):
            field_files.write(folder / "path.xdmf", self.result.fields, self.result.times)
            film = partial(films.film_of_path, self.result)
            _draw_film(folder / "path.png", film, pictures, animation, comm)

    @staticmethod
    def restored(folder: Path, document: Document, comm: Comm) -> SamplePath:
        fields = field_files.read(folder / "path.xdmf", comm)
        return documents.restored(SamplePath, document | {"fields": fields})


class PathsView(BaseView[Paths]):
    """Many paths. They lie in a file of their own, which is saved by copying it."""

    def headline(self) -> str:
        paths = self.result
        contents = _contents(paths.names, paths.times)
        return f"Paths of {len(paths.samples):,} samples: {contents}, in {paths.file}"

    def arrays(self) -> Iterator[Labelled]:
        paths = self.result
        axes = [Axis("sample", paths.samples), Axis("time", paths.times)]
        for names, last in (
            (paths.names, _vertices(paths.points)),
            (paths.source_names, Axis("source")),
        ):
            for name in names:
                yield Labelled(name, [*axes, last], {"": paths[name]}, is_users=True)

    def field_drawings(self) -> Drawings:
        return {"path": lambda: _path_figure(path_files.single(self.result, 0))}


def _contents(names: Iterable[str], times: Array) -> str:
    return f"{', '.join(dict.fromkeys(names))} at {len(times):,} times up to t = {times[-1]:g}"


def _vertices(points: Array) -> Axis:
    return Axis("vertex", coordinates=dict(zip("xyz", points.T, strict=False)))


def _path_figure(path: SamplePath) -> "Figure":
    alone = SamplePath(path.index, path.times, path.fields.alone())
    return field_figures.over_time(films.film_of_path(alone))


def _is_in_first_group(own: Fields, comm: Comm) -> bool:
    """Whether rank 0 of `comm` shares the mesh of these fields; that group writes them."""
    return bool(reduced(own.function(0).function_space.mesh.comm, comm.rank == 0))


def _draw_film(
    path: Path, film: Callable[..., films.Film], pictures: bool, animation: bool, comm: Comm
) -> None:
    """Collective on the mesh's communicator, which must hold rank 0 of `comm`."""
    stills = film() if pictures else None
    frames = films.animated(film) if animation else None
    if frames and comm.rank == 0:
        field_figures.write_animation(path.with_name(ANIMATION), frames)
    if stills and comm.rank == 0:
        figures.write_png(path, field_figures.over_time(stills))
