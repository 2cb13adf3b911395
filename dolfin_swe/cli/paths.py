"""Writes the paths that a case file asks for, after its ensemble. Collective on all ranks."""

import shutil
import zlib
from pathlib import Path
from typing import TYPE_CHECKING

from mpi4py import MPI

from dolfin_swe.output import path_files, storage
from dolfin_swe.runtime.parallel import on_root, reduced, together
from dolfin_swe.sampling.checkpoint import Checkpoint
from dolfin_swe.studies.paths import sample_paths
from dolfin_swe.studies.replay import sample_path
from dolfin_swe.studies.simulate import Run

if TYPE_CHECKING:
    from dolfin_swe.casefile.schema import Output

_WORLD = MPI.COMM_WORLD


def write(given: Run, output: "Output", folder: Path, checkpoint: Checkpoint) -> None:
    """All into one file, and those that are listed by number for ParaView too."""
    request = given.request
    listed = [] if output.paths == "all" else list(dict.fromkeys(output.paths))
    numbers = listed or range(given.samples)
    # Other paths may be asked for when a job is resumed, and must not meet this checkpoint.
    choice = zlib.crc32(repr((numbers, output.noise)).encode())
    own = checkpoint.within(f"paths-{choice:08x}")
    paths = sample_paths(
        given.problem,
        numbers,
        given.end,
        given.step,
        given.options.seed,
        file=folder / storage.PATHS,
        noise=output.noise,
        overwrite=True,
        scheme=request.scheme,
        every=request.every,
        probes=request.probes,
        observables=request.observables,
        first_time=request.first_time,
        stop=request.stop,
        variance_reduction=request.variance_reduction,
        solver=given.options.solver,
        checkpoint=own,
        progress=True,
    )
    on_root(_WORLD, lambda: forget(folder))
    with together(_WORLD):
        for position in range(_WORLD.rank, len(listed), _WORLD.size):
            path = path_files.single(paths, position)
            place = folder / "paths" / str(path.index)
            storage.save(path, place, overwrite=True, pictures=False, comm=MPI.COMM_SELF)


def forget(folder: Path) -> None:
    """Remove the checkpoints of paths. For one rank."""
    for checkpoint in folder.glob("checkpoint/paths-*"):
        shutil.rmtree(checkpoint)


def replay(given: Run, numbers: list[int], folder: Path) -> None:
    """One by one and for ParaView only, on a shared mesh that is too large for a single rank."""
    comm, request = given.problem.mesh.comm, given.request
    is_in_first_group = bool(reduced(comm, _WORLD.rank == 0))
    for index in numbers if is_in_first_group else ():
        path = sample_path(
            given.problem,
            index,
            given.end,
            given.step,
            given.options.seed,
            scheme=request.scheme,
            every=request.every,
            variance_reduction=request.variance_reduction,
            solver=given.options.solver,
        )
        storage.save(path, folder / "paths" / str(index), overwrite=True, pictures=False, comm=comm)
