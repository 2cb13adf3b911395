"""Saves a result to a folder, and loads it back as the same object."""

import os
from pathlib import Path
from typing import Any

from mpi4py import MPI

from dolfin_swe.app.output import field_views, file_names, path_files, provenance, study_views
from dolfin_swe.app.output.file_names import DOCUMENTS, PATHS
from dolfin_swe.app.output.ledger import Ledger, drafted
from dolfin_swe.app.output.views import BaseView
from dolfin_swe.core import files
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import Comm, lasting, on_root, together, warn
from dolfin_swe.ensemble.results.convergence_result import Convergence
from dolfin_swe.ensemble.results.estimate_result import Estimate
from dolfin_swe.ensemble.results.result import Result, SamplePath
from dolfin_swe.ensemble.results.showing import view_of
from dolfin_swe.ensemble.results.stored_paths import Paths
from dolfin_swe.ensemble.results.sweep_result import Sweep

_VIEWS: dict[type, type[BaseView[Any]]] = {
    Result: field_views.ResultView,
    SamplePath: field_views.SamplePathView,
    Paths: field_views.PathsView,
    Convergence: study_views.ConvergenceView,
    Estimate: study_views.EstimateView,
    Sweep: study_views.SweepView,
}
for _kind, _view in _VIEWS.items():
    view_of.register(_kind, _view)


def save(
    result: Result | Convergence | Estimate | SamplePath | Sweep | Paths,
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
    view_of(result)  # refuses what is no result

    def keep(name: str) -> bool:  # paths and a result may lie side by side
        return name != PATHS if is_paths else file_names.is_of_paths(name)

    def judge(ledger: Ledger) -> None:
        if is_paths:
            ledger.adopt_paths()
        for name in () if overwrite else ledger.written:
            if not keep(name):
                raise InputError(
                    f"{place / name} exists; pass overwrite=True, or take another folder"
                )

    if isinstance(result, Paths) and on_root(comm, lambda: result.lies_at(place / PATHS)):
        return
    with drafted(place, comm, keep, judge, is_saved=True) as draft:
        if isinstance(result, Paths):
            on_root(comm, lambda: result.copy_to(draft / PATHS))
        else:
            write(result, draft, pictures, animation, comm)


def write(result: object, draft: Path, pictures: bool, animation: bool, comm: Comm) -> None:
    """Put the result's files into the empty folder `draft`. Collective on `comm`."""
    view_of(result).write(draft, pictures, animation, comm)
    on_root(comm, lambda: provenance.mark(draft))


def load(folder: str | os.PathLike[str], comm: Comm = MPI.COMM_SELF) -> Any:
    """The result in `folder`, or the paths in an HDF5 file. Fields lie on `comm`. Collective.

    A result whose files come from different runs is refused.
    """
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
            result = _VIEWS[kind].restored(place, files.read_json(document), comm)
            provenance.require_one_run(document)
            if isinstance(result, Sweep):
                warn(provenance.judge_runs(result, place))
            if document.read_bytes() != before:
                raise InputError(f"another job replaced the result in {place} while it was read")
            return result
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, SyntaxError) as error:
            raise InputError(f"the result in {place} is damaged: {error}") from None
