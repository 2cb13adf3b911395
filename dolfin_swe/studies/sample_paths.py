"""Many samples' paths, at the speed of an ensemble."""

import contextlib
import hashlib
import os
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from dolfin_swe.core import checks, files, locks
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import Comm, on_root, warn
from dolfin_swe.ensemble.checkpoints.checkpoint import Checkpoint
from dolfin_swe.ensemble.ensemble import Ensemble, Observer
from dolfin_swe.ensemble.job import Job, Options, started
from dolfin_swe.ensemble.observers.path_writer import PathWriter
from dolfin_swe.ensemble.results.report import Origin
from dolfin_swe.ensemble.results.stored_paths import Paths, is_as_written, seal, token_of
from dolfin_swe.model.problem import Problem
from dolfin_swe.model.settings import Solver
from dolfin_swe.studies.recording import Prepared
from dolfin_swe.studies.request import OF_A_PATH, Request, taking_options
from dolfin_swe.studies.theory import cautions


@taking_options(*OF_A_PATH)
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
    solver: Solver | None = None,
    checkpoint: Checkpoint | None = None,
    progress: bool = False,
    comm: Comm = MPI.COMM_WORLD,
    **options: Any,
) -> Paths:
    """Write u and v of some samples of the ensemble with these arguments. Collective on `comm`.

    Args:
        paths: The numbers of the samples, such as `range(1000)`.
        file: The HDF5 file, which all ranks must be able to reach. An earlier file of paths is
            replaced only with `overwrite`, once the new one is complete; any other file, never.
            One that has been edited is kept as NAME.edited.h5.
        noise: Write P_h W(t) too, whose differences are the increments that drove each sample;
            and as `beta` the Brownian motions of the point sources.
        stop: As in `simulate`, with `first_time`, whose conditions may use `probes` and
            `observables`.
    """
    request = Request(**options)
    with contextlib.ExitStack() as scope:
        common = Options(seed, solver, comm, checkpoint, progress)
        job = scope.enter_context(started(problem, end, common))
        samples, target = _sample_numbers(paths), Path(file).absolute()
        scope.enter_context(locks.claimed(job.world, target.parent, target.name))
        prepared = Prepared(job, step, len(samples), request)
        readings = prepared.readings()
        readings.loop.chosen = samples
        draft = target.with_name(f".{target.name}.draft")
        writer = PathWriter(readings.loop, prepared.schedule, draft, bool(noise))
        observers: list[Observer] = [prepared.conditions(readings)] if request.stops() else []

        case = prepared.case()
        case.fixed["output.paths (digest)"] = hashlib.sha256(samples.tobytes()).hexdigest()[:16]
        case.fixed["output.noise"] = bool(noise)
        job.note(*cautions.at_the_start(job.problem, job.hierarchy.levels[0]))
        job.begin(case)
        job.note(*_about_noise(job.problem, writer))
        ensemble = Ensemble(readings.loop, [*observers, writer], job.layout)
        try:
            _open(job, writer, target, overwrite)
            job.add("paths", ensemble)
            job.run(ensemble, len(samples), "writing paths")
            origin = job.finish(case)
            notes = on_root(job.world, lambda: _publish(writer, origin, target))
        except BaseException:
            if checkpoint is None and job.world.rank == 0:  # nothing could continue it
                draft.unlink(missing_ok=True)
            raise
        warn(notes)
        return Paths(
            file=str(target),
            samples=samples,
            times=prepared.schedule.times(),
            names=writer.names,
            noise_names=writer.noise_names,
            source_names=writer.source_names or (),
            token=job.plan,
            **origin,
        )


def _sample_numbers(paths: Sequence[int] | Array) -> Array:
    numbers = np.asarray(paths)
    if numbers.ndim != 1 or not numbers.size or numbers.dtype.kind not in "iu":
        raise InputError("paths must list the numbers of samples, as range(100) does", "paths")
    for extreme in (numbers.min(), numbers.max()):
        checks.count("paths", int(extreme), 0)
    return numbers.astype(np.int64)


def _about_noise(problem: Problem, writer: PathWriter) -> list[str]:
    return [
        f"g = 0, so no Wiener process drives that field, and {name} holds zeros"
        for name, g in zip(writer.noise_names, problem.g.parts, strict=False)
        if g.constant == 0
    ]


def _open(job: Job, writer: PathWriter, target: Path, overwrite: bool) -> None:
    """Begin the draft, or find the one that the checkpoint belongs to."""
    is_resumed = job.plan is not None
    if not is_resumed:
        job.plan = job.world.bcast(uuid.uuid4().hex)

    def prepare() -> tuple[Path, dict[str, int]]:
        earlier = token_of(target)
        if is_resumed and earlier == job.plan:
            writer.file = target  # the job was complete
        elif earlier and not overwrite:
            raise InputError(f"{target} exists; pass overwrite=True, or name another file")
        elif target.exists() and not earlier and (target.is_dir() or target.stat().st_size):
            raise InputError(
                f"{target} exists and is no file of paths, so not even overwrite=True replaces "
                "it; name another file"
            )
        if not is_resumed:
            writer.create(job.plan)
        if token_of(writer.file) != job.plan:
            raise InputError(
                f"{writer.file}, which held the paths of the checkpoint, is gone or has been "
                "replaced; overwrite the checkpoint to start again"
            )
        return writer.file, writer.find_offsets()

    writer.file, writer.offsets = on_root(job.world, prepare)
    if not set(writer.source_names) <= set(writer.offsets):
        writer.source_names = []
        job.note("an earlier release began these paths, so they lack the sources' Brownian motions")


def _publish(writer: PathWriter, origin: Origin, target: Path) -> list[str]:
    """Put the draft in its place. Returns a note if an earlier file had to be kept aside."""
    if writer.file == target:
        return []
    locks.require_held()
    writer.describe(origin)
    seal(writer.file)
    with files.writing(target):
        is_edited = target.is_file() and target.stat().st_size and not is_as_written(target)
        notes = [files.set_aside(target)] if is_edited else []
        writer.file.replace(target)
    return notes
