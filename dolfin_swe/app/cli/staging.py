"""The paths that a case file asks for. They wait in the checkpoint until all is complete."""

import contextlib
import os
import shutil
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

from dolfin_swe.app.output import path_files, storage
from dolfin_swe.app.output.file_names import PATHS
from dolfin_swe.core import files
from dolfin_swe.core.layout import Layout
from dolfin_swe.core.parallel import Comm, on_root, reduced, together
from dolfin_swe.ensemble import stopping
from dolfin_swe.ensemble.checkpoints import generations
from dolfin_swe.ensemble.checkpoints.checkpoint import Checkpoint
from dolfin_swe.ensemble.observers.path_writer import file_size
from dolfin_swe.ensemble.results.result import SamplePath
from dolfin_swe.ensemble.results.stored_paths import token_of
from dolfin_swe.ensemble.schedule import Schedule
from dolfin_swe.studies.replay import sample_path
from dolfin_swe.studies.request import OF_A_PATH
from dolfin_swe.studies.sample_paths import sample_paths
from dolfin_swe.studies.simulate import Run

if TYPE_CHECKING:
    from dolfin_swe.app.casefile.schema import Output

_WORLD = MPI.COMM_WORLD
_SIGNS_OF_STAGING = (f".{PATHS}.*", "paths/*/path.xdmf", "paths/*/.dolfin-swe*")


def stage(given: Run, output: "Output", checkpoint: Checkpoint, is_large: bool) -> Path:
    """Write all into one file, and those listed by number for ParaView too. Collective.

    On a shared mesh that `is_large` for a single rank, listed ones are for ParaView only.
    Returns the folder that holds them.
    """
    listed = [] if output.paths == "all" else [int(n) for n in dict.fromkeys(output.paths)]
    numbers = listed or range(given.samples)
    # Other paths may be asked for when a job is resumed, and must not meet this checkpoint.
    choice = zlib.crc32(repr((numbers, output.noise)).encode())
    own = checkpoint.within(f"paths-{choice:08x}")
    staged = Path(own.folder, "files")
    common = given.end, given.step, given.options.seed
    if is_large and listed and not output.noise:

        def replayed(index: int) -> SamplePath:
            return sample_path(given.problem, index, *common, **_arguments(given))

        _for_paraview(listed, replayed, given.problem.mesh.comm, staged, own)
        return staged
    paths = sample_paths(
        given.problem,
        numbers,
        *common,
        file=staged / PATHS,
        noise=output.noise,
        overwrite=True,
        checkpoint=own,
        progress=True,
        **_arguments(given),
    )
    _for_paraview(
        listed, lambda n: path_files.single(paths, listed.index(n)), MPI.COMM_SELF, staged, own
    )
    return staged


def size(given: Run, output: "Output") -> float:
    """About how many bytes the paths take, with the files for ParaView."""
    if not output.paths:
        return 0
    request, problem = given.request, given.problem
    times = Schedule(request.scheme, given.end, given.step, request.every).looks
    if output.paths == "all":
        return file_size(problem, given.samples, times, output.noise)
    listed = len(set(output.paths))
    return sum(file_size(problem, listed, times, noise) for noise in (output.noise, False))


def add_to(draft: Path, staged: Path) -> None:
    """Put the paths among the other files of a result. For one rank."""
    for file in [*staged.glob(PATHS), *staged.glob("paths/*/path.*")]:
        target = draft / file.relative_to(staged)
        files.make_folder(target.parent)
        with files.writing(target):
            try:
                os.link(file, target)  # the checkpoint keeps them until they are in place
            except OSError:
                shutil.copyfile(file, target)


def forget(checkpoint: Checkpoint) -> None:
    """Remove the checkpoints of paths, and what they have staged. For one rank."""
    for own in Path(checkpoint.folder).glob(f"paths-{'[0-9a-f]' * 8}"):
        generations.keep_only(own)
        generations.remove_superseded(own)
        staged = own / "files"  # a user's folder may have such a name, with a date
        if token_of(staged / PATHS) or any(any(staged.glob(sign)) for sign in _SIGNS_OF_STAGING):
            shutil.rmtree(staged, ignore_errors=True)
        with contextlib.suppress(OSError):
            staged.rmdir()
        with contextlib.suppress(OSError):
            own.rmdir()


def _arguments(given: Run) -> dict[str, Any]:
    return {name: getattr(given.request, name) for name in OF_A_PATH} | {
        "solver": given.options.solver
    }


def _for_paraview(
    listed: Sequence[int],
    path_of: Callable[[int], SamplePath],
    comm: Comm,
    staged: Path,
    checkpoint: Checkpoint,
) -> None:
    """Save the listed paths, one at a time on each group `comm`; the job may pause in between."""

    def place(index: int) -> Path:
        return staged / "paths" / str(index)

    missing = on_root(_WORLD, lambda: [n for n in listed if not (place(n) / "path.json").exists()])
    layout = Layout(comm, _WORLD, mesh_hash="")
    groups, group = len(layout.groups), layout.group
    while missing:
        turn, missing = missing[:groups], missing[groups:]
        with together(_WORLD):
            for index in turn[group : group + 1]:
                path = path_of(index)
                storage.save(path, place(index), overwrite=True, pictures=False, comm=comm)
        cause = int(reduced(_WORLD, stopping.cause(checkpoint.stop_at), MPI.MAX))
        if cause and missing:
            raise stopping.interruption(cause, 1 - len(missing) / len(listed))
