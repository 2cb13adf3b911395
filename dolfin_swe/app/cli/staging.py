"""The paths that a case file asks for. They wait in the checkpoint until all is complete."""

import shutil
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

from dolfin_swe.app.output import path_files, storage
from dolfin_swe.core.parallel import Comm, on_root, reduced, together
from dolfin_swe.ensemble import stopping
from dolfin_swe.ensemble.checkpoints.checkpoint import Checkpoint
from dolfin_swe.ensemble.results.result import SamplePath
from dolfin_swe.studies.replay import sample_path
from dolfin_swe.studies.sample_paths import sample_paths
from dolfin_swe.studies.simulate import Run

if TYPE_CHECKING:
    from dolfin_swe.app.casefile.schema import Output

_WORLD = MPI.COMM_WORLD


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
        file=staged / storage.PATHS,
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


def publish(staged: Path | None, folder: Path) -> None:
    """Replace any earlier paths in `folder` by those that are `staged`. For one rank."""
    for earlier in folder.glob("paths/*/path.json"):
        shutil.rmtree(earlier.parent)
    (folder / storage.PATHS).unlink(missing_ok=True)
    if staged is not None:
        for file in [*staged.glob(storage.PATHS), *staged.glob("paths/*/path.*")]:
            target = folder / file.relative_to(staged)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(file, target)
    forget(folder)


def forget(folder: Path) -> None:
    """Remove the checkpoints of paths. For one rank."""
    for checkpoint in folder.glob("checkpoint/paths-*"):
        shutil.rmtree(checkpoint)


def _arguments(given: Run) -> dict[str, Any]:
    names = ("scheme", "every", "probes", "observables", "first_time", "stop", "variance_reduction")
    return {name: getattr(given.request, name) for name in names} | {"solver": given.options.solver}


def _for_paraview(
    listed: Sequence[int],
    path_of: Callable[[int], SamplePath],
    comm: Comm,
    staged: Path,
    checkpoint: Checkpoint,
) -> None:
    """Each group of ranks `comm` writes one at a time, and the job may pause in between."""

    def place(index: int) -> Path:
        return staged / "paths" / str(index)

    missing = on_root(_WORLD, lambda: [n for n in listed if not (place(n) / "path.json").exists()])
    leaders = _WORLD.allgather(int(reduced(comm, _WORLD.rank, MPI.MIN)))
    groups = sorted(set(leaders))
    group = groups.index(leaders[_WORLD.rank])
    while missing:
        turn, missing = missing[: len(groups)], missing[len(groups) :]
        with together(_WORLD):
            for index in turn[group : group + 1]:
                path = path_of(index)
                storage.save(path, place(index), overwrite=True, pictures=False, comm=comm)
        cause = int(reduced(_WORLD, stopping.cause(checkpoint.stop_at), MPI.MAX))
        if cause and missing:
            raise stopping.interruption(cause, 1 - len(missing) / len(listed))
