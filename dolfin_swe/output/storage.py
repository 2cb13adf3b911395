"""Saves a result to a folder, and loads it back as the same object."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

import dolfinx

from dolfin_swe.errors import InputError, SolverError
from dolfin_swe.output import documents, fields, figures, study_figures, tables
from dolfin_swe.output.documents import Saved
from dolfin_swe.output.raster import Raster, rasterised
from dolfin_swe.results.convergence import Convergence
from dolfin_swe.results.ensemble import Result, SamplePath
from dolfin_swe.results.estimate import Estimate
from dolfin_swe.runtime import files
from dolfin_swe.runtime.files import Json
from dolfin_swe.runtime.parallel import Comm, lasting, on_root, reduced, together

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The first of each is moved into place last, so that a folder which has it is complete.
FILES = {
    Result: (
        "summary.json",
        "observables.csv",
        "values.csv",
        "fields.xdmf",
        "fields.h5",
        "observables.png",
        "fields.png",
    ),
    Convergence: ("convergence.json", "convergence.csv", "convergence.png"),
    Estimate: ("estimate.json", "levels.csv", "estimate.png"),
    SamplePath: ("path.json", "path.xdmf", "path.h5"),
}


def existing(folder: Path) -> list[Path]:
    """The files of any earlier result in `folder`."""
    return [folder / name for names in FILES.values() for name in names if (folder / name).exists()]


def save(
    result: Saved,
    folder: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    pictures: bool = True,
    comm: Comm = MPI.COMM_WORLD,
) -> None:
    """Write JSON, CSV, fields for ParaView and, with `pictures`, PNG figures. Collective on `comm`.

    An earlier result in `folder` is replaced only with `overwrite`, once the new one is written.
    """
    if type(result) not in FILES:
        raise InputError(
            f"only a result or a sample path can be saved, not {type(result).__name__}"
        )
    comm = lasting(comm)
    names = FILES[type(result)]
    with _drafted(Path(folder), names, overwrite, comm) as draft:
        raster = None
        if isinstance(result, Result) and _is_in_first_group(result.mean, comm):
            functions = [result.mean, result.variance, result.stderr, result.sample]
            fields.write(draft / "fields.xdmf", [(result.times[-1], functions)])
            if pictures:
                raster = rasterised([result.mean, result.variance, result.sample])
        if isinstance(result, SamplePath) and _is_in_first_group(result.u[0], comm):
            frames = zip(result.times, result.u, result.v, strict=True)
            fields.write(draft / "path.xdmf", [(t, [u, v]) for t, u, v in frames])
        if comm.rank == 0:
            tables.write(draft, result)
            files.write_json(draft / names[0], documents.of(result))
            for name, figure in _figures(result, raster).items() if pictures else ():
                figures.write_png(draft / name, figure)


def _is_in_first_group(function: dolfinx.fem.Function, comm: Comm) -> bool:
    """Whether rank 0 of `comm` shares this function's mesh; that group writes the fields."""
    return bool(reduced(function.function_space.mesh.comm, comm.rank == 0))


def _figures(result: Saved, raster: Raster | None) -> dict[str, "Figure"]:
    if isinstance(result, Result) and raster is not None:
        return {
            "observables.png": figures.observables(result),
            "fields.png": figures.fields(raster, result.times[-1]),
        }
    if isinstance(result, Convergence):
        return {"convergence.png": study_figures.convergence(result)}
    return {"estimate.png": study_figures.estimate(result)} if isinstance(result, Estimate) else {}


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
            for path in existing(folder):
                path.unlink()
            for name in reversed(names):
                if (draft / name).exists():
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


def load(folder: str | os.PathLike[str], comm: Comm = MPI.COMM_SELF) -> Any:
    """The result or sample path in `folder`. Its fields are on a mesh on `comm`. Collective."""
    place = Path(folder)
    kind = next((kind for kind, names in FILES.items() if (place / names[0]).is_file()), None)
    if kind is None:
        raise InputError(f"{place} holds no result")
    with together(comm):
        try:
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
        return documents.sample_path(content, fields.read(folder / "path.xdmf", comm))
    result = documents.result(content, fields.read(folder / "fields.xdmf", comm))
    if (folder / "values.csv").exists():
        kept = tables.read_values(folder / "values.csv", result.samples)
        for statistic, values in zip(result.observables.values(), kept, strict=True):
            statistic.values = values
    return result
