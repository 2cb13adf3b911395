"""Many samples' paths, at the speed of an ensemble."""

import hashlib
import os
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path

from mpi4py import MPI

import numpy as np

from dolfin_swe.core import checks
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import Comm, on_root
from dolfin_swe.ensemble.checkpoints.checkpoint import Checkpoint
from dolfin_swe.ensemble.ensemble import Ensemble, Observer
from dolfin_swe.ensemble.job import Job, Options, started
from dolfin_swe.ensemble.observables.observables import Observable
from dolfin_swe.ensemble.observables.state import Point
from dolfin_swe.ensemble.observers.path_writer import PathWriter
from dolfin_swe.ensemble.results.stored_paths import Paths
from dolfin_swe.model.problem import Problem
from dolfin_swe.model.settings import Solver
from dolfin_swe.stepping.schemes import Scheme
from dolfin_swe.studies.recording import Prepared
from dolfin_swe.studies.request import Request


def sample_paths(
    problem: Problem,
    paths: Sequence[int] | Array,
    end: float,
    step: float,
    seed: int = 0,
    *,
    file: str | os.PathLike[str] = "paths.h5",
    noise: bool = False,
    overwrite: bool = False,
    scheme: str | type[Scheme] = "trigonometric",
    every: int | None = None,
    probes: Sequence[Point] = (),
    observables: Mapping[str, Observable] | None = None,
    first_time: Mapping[str, Observable] | None = None,
    stop: str | Sequence[str] = (),
    variance_reduction: str = "none",
    solver: Solver | None = None,
    checkpoint: Checkpoint | None = None,
    progress: bool = False,
    comm: Comm = MPI.COMM_WORLD,
) -> Paths:
    """Write u and v of some samples of the ensemble with these arguments. Collective on `comm`.

    Args:
        paths: The numbers of the samples, such as `range(1000)`.
        file: The HDF5 file, which all ranks must be able to reach. An earlier one is replaced only
            with `overwrite`, once the new one is complete.
        noise: Write P_h W(t) too, whose differences are the increments that drove each sample.
        stop: As in `simulate`, with `first_time`, whose conditions may use `probes` and
            `observables`.
    """
    request = Request(
        scheme=scheme,
        variance_reduction=variance_reduction,
        every=every,
        probes=probes,
        observables=observables,
        first_time=first_time,
        stop=stop,
    )
    with started(problem, end, Options(seed, solver, comm, checkpoint, progress)) as job:
        samples, target = _sample_numbers(paths), Path(file).absolute()
        prepared = Prepared(job, step, len(samples), request)
        readings = prepared.readings()
        readings.loop.chosen = samples
        draft = target.with_name(f".{target.name}.draft")
        writer = PathWriter(readings.loop, prepared.schedule, draft, bool(noise))
        observers: list[Observer] = [prepared.conditions(readings)] if request.stops() else []

        case = prepared.case()
        case.fixed["output.paths (digest)"] = hashlib.sha256(samples.tobytes()).hexdigest()[:16]
        case.fixed["output.noise"] = bool(noise)
        job.begin(case)
        _open(job, writer, target, overwrite)
        ensemble = Ensemble(readings.loop, [*observers, writer], job.layout)
        job.add("paths", ensemble)
        try:
            job.run(ensemble, len(samples), "writing paths")
        except BaseException:
            if checkpoint is None and job.world.rank == 0:  # nothing could continue it
                draft.unlink(missing_ok=True)
            raise
        origin = job.finish(case)

        def publish() -> None:
            writer.describe(origin)
            draft.replace(target)

        on_root(job.world, publish)
        return Paths(
            file=str(target),
            samples=samples,
            times=prepared.schedule.times(),
            names=writer.names,
            noise_names=writer.noise_names,
            **origin,
        )


def _sample_numbers(paths: Sequence[int] | Array) -> Array:
    numbers = np.asarray(paths)
    if numbers.ndim != 1 or not numbers.size or numbers.dtype.kind not in "iu":
        raise InputError("paths must list the numbers of samples, as range(100) does", "paths")
    for extreme in (numbers.min(), numbers.max()):
        checks.count("paths", int(extreme), 0)
    return numbers.astype(np.int64)


def _open(job: Job, writer: PathWriter, target: Path, overwrite: bool) -> None:
    """Begin the draft, or find the one that the checkpoint belongs to."""
    is_resumed = job.plan is not None
    if not is_resumed:
        job.plan = job.world.bcast(uuid.uuid4().hex)

    def offsets() -> dict[str, int]:
        if is_resumed and not writer.file.exists() and writer.is_marked(target, job.plan):
            target.replace(writer.file)  # the job was complete
        if target.is_dir() or (target.exists() and not overwrite):
            raise InputError(f"{target} exists; pass overwrite=True, or name another file")
        if not is_resumed:
            writer.create(job.plan)
        if not writer.is_marked(writer.file, job.plan):
            raise InputError(
                f"{writer.file}, which held the paths of the checkpoint, is gone or has been "
                "replaced; overwrite the checkpoint to start again"
            )
        return writer.find_offsets()

    writer.offsets = on_root(job.world, offsets)
