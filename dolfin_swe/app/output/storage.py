"""Saves a result to a folder, and loads it back as the same object."""

import contextlib
import functools
import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from mpi4py import MPI

from dolfin_swe.app.output import (
    documents,
    field_figures,
    field_files,
    figures,
    path_files,
    tables,
    views,
)
from dolfin_swe.app.output.documents import ARRAYS, Saved
from dolfin_swe.core import files
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError, SolverError
from dolfin_swe.core.files import Json
from dolfin_swe.core.parallel import Comm, lasting, on_root, reduced, together
from dolfin_swe.ensemble.results.convergence_result import Convergence
from dolfin_swe.ensemble.results.estimate_result import Estimate
from dolfin_swe.ensemble.results.fields import Fields
from dolfin_swe.ensemble.results.result import Result, SamplePath
from dolfin_swe.ensemble.results.stored_paths import Paths
from dolfin_swe.ensemble.results.sweep_result import Sweep

PATHS = "paths.h5"
_ANIMATION = "animation.gif"
_RUNS = "runs"
_ALWAYS_OURS = (
    "observables.",
    "values.",
    "fields.",
    "convergence.",
    "estimate.",
    "levels.",
    "path.",
)

# The first of each is moved into place last, so that a folder which has it is complete.
FILES = {
    Result: (
        "summary.json",
        "observables.csv",
        "values.csv",
        "time_averages.csv",
        "correlations.csv",
        "spectra.csv",
        "survival.csv",
        "histograms.csv",
        "quantiles.csv",
        ARRAYS,
        "fields.xdmf",
        "fields.h5",
        "field_series.xdmf",
        "field_series.h5",
        "observables.png",
        "fields.png",
        "field_series.png",
        "correlations.png",
        "first_times.png",
        "histograms.png",
        _ANIMATION,
    ),
    Convergence: ("convergence.json", "convergence.csv", "convergence.png"),
    Estimate: ("estimate.json", "levels.csv", "estimate.png"),
    SamplePath: ("path.json", "path.xdmf", "path.h5", "path.png", _ANIMATION),
    Sweep: ("sweep.json", "sweep.csv", "sweep.png", _RUNS),
}


def existing(folder: Path) -> list[Path]:
    """The files of any earlier result in `folder`.

    A name that a user may well have taken counts only beside the JSON file of its result.
    """
    found = {}
    for names in FILES.values():
        is_there = (folder / names[0]).exists()
        for name in names:
            if (folder / name).exists() and (is_there or name.startswith(_ALWAYS_OURS)):
                found[name] = folder / name
    return list(found.values())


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
    `animation` adds a GIF of a result's `field_series`, or of a sample path, in 2D or 3D.
    """
    comm = lasting(comm)
    if isinstance(result, Paths):
        on_root(comm, lambda: _copy_paths(result, Path(folder), overwrite))
        return
    with saving(result, Path(folder), overwrite, pictures, animation, comm):
        pass


@contextlib.contextmanager
def saving(
    result: Saved, folder: Path, overwrite: bool, pictures: bool, animation: bool, comm: Comm
) -> Iterator[None]:
    """As `save`. The block runs when all is written, just before it is moved into place."""
    if type(result) not in FILES:
        raise InputError(
            f"only a result or a sample path can be saved, not {type(result).__name__}"
        )
    if animation and not isinstance(result, SamplePath | Sweep) and _series(result) is None:
        message = "animation needs a sample path, or a result with a field_series"
        raise InputError(message, "animation")
    names = FILES[type(result)]
    with _drafted(folder, names, overwrite, comm) as draft:
        if isinstance(result, Sweep):
            for number, each in enumerate(result.results):
                own = draft / _RUNS / str(number)
                save(each, own, pictures=pictures, animation=animation, comm=comm)
        if isinstance(result, Result | SamplePath) and _is_in_first_group(result.fields, comm):
            _write_fields(draft, result, pictures, animation, is_root=comm.rank == 0)
        if comm.rank == 0:
            tables.write(draft, result)
            aside: dict[str, Array] = {}
            files.write_json(draft / names[0], documents.of(result, aside))
            _write_arrays(draft / ARRAYS, aside)
            for name, draw in views.drawings_without_fields(result).items() if pictures else ():
                figures.write_png(draft / f"{name}.png", draw())
        yield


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
            field_figures.write_animation(draft / _ANIMATION, film)
    for name, draw in stills.items() if is_root else ():
        figures.write_png(draft / f"{name}.png", draw())


def _write_arrays(path: Path, arrays: Mapping[str, Array]) -> None:
    if not arrays:
        return
    import h5py

    try:
        with h5py.File(path, "w", locking=False) as file:
            file.update(arrays)
    except OSError as error:
        raise SolverError(f"cannot write {path}: {error}") from None


def _copy_paths(paths: Paths, folder: Path, overwrite: bool) -> None:
    target = folder / PATHS
    if target.exists() and target.samefile(paths.file):
        return
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists; pass overwrite=True, or take another folder")
    files.require_writable(folder, os.path.getsize(paths.file))
    with open(paths.file, "rb") as source, files.replaced(target) as copy:
        shutil.copyfileobj(source, copy)


@contextlib.contextmanager
def _drafted(folder: Path, names: tuple[str, ...], overwrite: bool, comm: Comm) -> Iterator[Path]:
    draft = folder / ".draft"

    def prepare() -> None:
        earlier = existing(folder)
        if earlier and not overwrite:
            raise InputError(f"{earlier[0]} exists; pass overwrite=True, or take another folder")
        shutil.rmtree(draft, ignore_errors=True)
        files.require_writable(folder)
        files.require_writable(draft)

    def publish() -> None:
        try:
            taken = [name for name in names if (draft / name).exists() and (folder / name).exists()]
            if taken and not overwrite:
                raise InputError(f"{folder / taken[0]} exists; pass overwrite=True, or remove it")
            for path in existing(folder):
                _remove(path)
            for name in reversed(names):
                if (draft / name).exists():
                    _remove(folder / name)
                    (draft / name).replace(folder / name)
        except OSError as error:
            raise SolverError(f"cannot write to {folder}: {error.strerror}") from None

    on_root(comm, prepare)
    try:
        with together(comm):
            yield draft
        on_root(comm, publish)
    finally:
        if comm.rank == 0:
            shutil.rmtree(draft, ignore_errors=True)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def load(folder: str | os.PathLike[str], comm: Comm = MPI.COMM_SELF) -> Any:
    """The result in `folder`, or the paths in an HDF5 file. Fields lie on `comm`. Collective."""
    place = Path(folder)
    kind = next((kind for kind, names in FILES.items() if (place / names[0]).is_file()), None)
    paths = place if place.is_file() and place.suffix != ".json" else place / PATHS
    if kind is None and not paths.is_file():
        raise InputError(f"{place} holds no result")
    with together(comm):
        try:
            if kind is None:
                return path_files.opened(paths)
            return _restored(kind, place, files.read_json(place / FILES[kind][0]), comm)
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
        runs = [
            load(folder / _RUNS / str(number), comm) for number in range(len(content["values"]))
        ]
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
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        return file[name][()]
