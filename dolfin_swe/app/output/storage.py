"""Saves a result to a folder, and loads it back as the same object."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mpi4py import MPI

from dolfin_swe.app.output import (
    documents,
    field_figures,
    field_files,
    figures,
    file_names,
    path_files,
    tables,
    views,
)
from dolfin_swe.app.output.documents import ARRAYS, Saved
from dolfin_swe.app.output.file_names import ANIMATION, DOCUMENTS, PATHS, RUNS
from dolfin_swe.app.output.ledger import Ledger, drafted
from dolfin_swe.core import files, hdf5
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.files import Json
from dolfin_swe.core.parallel import Comm, lasting, on_root, reduced, together
from dolfin_swe.ensemble.results.convergence_result import Convergence
from dolfin_swe.ensemble.results.estimate_result import Estimate
from dolfin_swe.ensemble.results.fields import Fields
from dolfin_swe.ensemble.results.result import Result, SamplePath
from dolfin_swe.ensemble.results.stored_paths import Paths, token_of
from dolfin_swe.ensemble.results.sweep_result import Sweep


def save(
    result: Saved | Paths,
    folder: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    pictures: bool = True,
    animation: bool = False,
    comm: Comm = MPI.COMM_WORLD,
) -> None:
    """Write JSON, CSV, fields for ParaView and, with `pictures`, PNG figures. Collective on `comm`.

    An earlier result in `folder` is replaced only with `overwrite`, once the new one is written.
    No other file is ever replaced, and one of the result that has been edited is kept aside.
    `animation` adds a GIF of a result's `field_series`, or of a sample path, in 2D or 3D.
    """
    comm = lasting(comm)
    place, is_paths = Path(folder), isinstance(result, Paths)
    if not is_paths and type(result) not in DOCUMENTS:
        raise InputError(
            f"only a result or a sample path can be saved, not {type(result).__name__}"
        )

    def keep(name: str) -> bool:  # paths and a result may lie side by side
        return name != PATHS if is_paths else file_names.is_of_paths(name)

    def judge(ledger: Ledger) -> None:
        ledger.adopt([PATHS] if is_paths and token_of(place / PATHS) else [])
        for name in () if overwrite else ledger.written:
            if not keep(name):
                raise InputError(
                    f"{place / name} exists; pass overwrite=True, or take another folder"
                )

    if not isinstance(result, Paths):
        with drafted(place, comm, keep, judge) as draft:
            write(result, draft, pictures, animation, comm)
    elif not on_root(comm, lambda: result.lies_at(place / PATHS)):
        with drafted(place, comm, keep, judge) as draft:
            on_root(comm, lambda: result.copy_to(draft / PATHS))


def write(result: Saved, draft: Path, pictures: bool, animation: bool, comm: Comm) -> None:
    """Put the result's files into the empty folder `draft`. Collective on `comm`."""
    if animation and not isinstance(result, SamplePath | Sweep) and _series(result) is None:
        message = "animation needs a sample path, or a result with a field_series"
        raise InputError(message, "animation")
    on_root(comm, lambda: files.make_folder(draft))
    if isinstance(result, Sweep):
        for number, each in enumerate(result.results):
            write(each, draft / RUNS / str(number), pictures, animation, comm)
    with together(comm):
        if isinstance(result, Result | SamplePath) and _is_in_first_group(result.fields, comm):
            _write_fields(draft, result, pictures, animation, is_root=comm.rank == 0)
        if comm.rank == 0:
            tables.write(draft, result)
            aside: dict[str, Array] = {}
            document = documents.of(result, aside)
            if aside:
                with hdf5.writing(draft / ARRAYS) as file:
                    file.update(aside)
            for name, draw in views.drawings_without_fields(result).items() if pictures else ():
                figures.write_png(draft / f"{name}.png", draw())
            files.write_json(draft / DOCUMENTS[type(result)], document)


def _series(result: Saved) -> Fields | None:
    return (
        result.field_series.fields if isinstance(result, Result) and result.field_series else None
    )


def _is_in_first_group(own: Fields, comm: Comm) -> bool:
    """Whether rank 0 of `comm` shares the mesh of these fields; that group writes them."""
    return bool(reduced(own.function(0).function_space.mesh.comm, comm.rank == 0))


def _write_fields(
    draft: Path, result: Result | SamplePath, pictures: bool, animation: bool, is_root: bool
) -> None:
    """Collective on the mesh's communicator."""
    stills = {}
    film_over_time: Callable[..., field_figures.Film] | None = None
    name = "path" if isinstance(result, SamplePath) else "field_series"
    if isinstance(result, SamplePath):
        field_files.write(draft / "path.xdmf", result.fields, result.times)
        film_over_time = functools.partial(field_figures.film_of_path, result)
    else:
        field_files.write(draft / "fields.xdmf", result.fields, result.times[-1:])
        if pictures:
            film = field_figures.film_of_moments(result.fields, result.times[-1:])
            stills["fields"] = functools.partial(field_figures.at_the_end, film)
        if (series := _series(result)) is not None:
            field_files.write(draft / "field_series.xdmf", series, result.times)
            film_over_time = functools.partial(field_figures.film_of_moments, series, result.times)
    if film_over_time and pictures:
        stills[name] = functools.partial(field_figures.over_time, film_over_time())
    if film_over_time and animation:
        film = field_figures.animated(film_over_time)
        if is_root:
            field_figures.write_animation(draft / ANIMATION, film)
    for name, draw in stills.items() if is_root else ():
        figures.write_png(draft / f"{name}.png", draw())


def load(folder: str | os.PathLike[str], comm: Comm = MPI.COMM_SELF) -> Any:
    """The result in `folder`, or the paths in an HDF5 file. Fields lie on `comm`. Collective."""
    place = Path(folder)
    found = [kind for kind, name in DOCUMENTS.items() if (place / name).is_file()]
    if len(found) > 1:  # a user's own file may have such a name
        found.sort(key=lambda kind: not file_names.of_stored(place, DOCUMENTS[kind]))
    kind = found[0] if found else None
    paths = place if place.is_file() and place.suffix != ".json" else place / PATHS
    if kind is None and not paths.is_file():
        raise InputError(f"{place} holds no result")
    with together(comm):
        try:
            if kind is None:
                return path_files.opened(paths)
            document = place / DOCUMENTS[kind]
            before = document.read_bytes()
            result = _restored(kind, place, files.read_json(document), comm)
            if document.read_bytes() != before:
                raise InputError(f"another job replaced the result in {place} while it was read")
            return result
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, SyntaxError) as error:
            raise InputError(f"the result in {place} is damaged: {error}") from None


def _restored(kind: type, folder: Path, content: dict[str, Json], comm: Comm) -> Saved:
    if kind is Estimate:
        return documents.estimate(content)
    if kind is Convergence:
        return documents.convergence(content)
    if kind is SamplePath:
        return documents.sample_path(content, field_files.read(folder / "path.xdmf", comm))
    if kind is Sweep:
        runs = [load(folder / RUNS / str(number), comm) for number in range(len(content["values"]))]
        return documents.sweep(content, runs)
    content = documents.with_arrays_from(functools.partial(_read_array, folder / ARRAYS), content)
    series = (
        field_files.read(folder / "field_series.xdmf", comm)
        if content.get("field_series")
        else None
    )
    result = documents.result(content, field_files.read(folder / "fields.xdmf", comm), series)
    if content["format"] == 1 and (folder / "values.csv").exists():
        kept = tables.read_values(folder / "values.csv", result.samples)
        for statistic, values in zip(result.observables.values(), kept, strict=True):
            statistic.values = values
    return result


def _read_array(path: Path, name: str) -> Array:
    with hdf5.reading(path) as file:
        return file[name][()]
