"""Drives ensembles on all ranks, with progress, signals and checkpoints."""

import contextlib
import functools
import math
import signal
import time
from collections.abc import Iterator
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from dolfin_swe.core import checks, files, resources, stack
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.files import Json
from dolfin_swe.core.layout import Layout
from dolfin_swe.core.parallel import Comm, lasting, reduced, together, warn
from dolfin_swe.ensemble import stopping
from dolfin_swe.ensemble.case import Case
from dolfin_swe.ensemble.checkpoints.checkpoint import Checkpoint, Store, in_use
from dolfin_swe.ensemble.checkpoints.identity import Identity
from dolfin_swe.ensemble.ensemble import Ensemble
from dolfin_swe.ensemble.progress import Progress
from dolfin_swe.ensemble.results.report import Origin
from dolfin_swe.model.discretisation.hierarchy import Hierarchy
from dolfin_swe.model.problem import Problem
from dolfin_swe.model.settings import Solver
from dolfin_swe.stepping.schemes import corrections

# The groups meet after slices of time. Each waits up to one period there, so a slice holds many.
_SHORTEST_SLICE = 0.3
_PERIODS_IN_A_SLICE = 40
_SMALL_FILES = 2**16  # bytes
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)


@dataclass(frozen=True)
class Options:
    """The arguments that all studies take alike.

    If the result will be saved beside the checkpoint, `saved_with` is the bytes of further files.
    """

    seed: int
    solver: Solver | None
    comm: Comm
    checkpoint: Checkpoint | None = None
    progress: bool = False
    warning_prefix: str = ""  # tells the runs of a sweep apart
    saved_with: float | None = None


class Job:
    """One call of `simulate`, `converge` or `estimate`. All calls are collective on all ranks.

    `plan` is whatever else the study needs to find in a checkpoint again.
    """

    def __init__(self, problem: Problem, end: float, options: Options, progress: Progress) -> None:
        self.began = time.perf_counter()
        self.problem = problem.frozen(checks.positive("end", end))
        self.seed = checks.count("seed", options.seed, 0, checks.MAX_SEED)
        self.world = lasting(options.comm)
        cells = self.problem.domain.cells
        self.layout = Layout(cells.comm, self.world, cells.fingerprint())
        self.hierarchy = Hierarchy(self.problem, options.solver or Solver())
        self.notes: list[str] = []
        self.deadline = math.inf
        self._progress = progress
        self._warning_prefix = options.warning_prefix
        self._saved_with = options.saved_with
        self._ensembles: dict[str, Ensemble] = {}
        self._identity: Identity | None = None
        self._saved_at = time.perf_counter()
        self._stepping_seconds = 0.0

        checkpoint = options.checkpoint
        self.store = None if checkpoint is None else Store(checkpoint, self.layout)
        self.plan: Json = self.store.plan if self.store else None
        self._interval = math.inf if checkpoint is None else checkpoint.seconds
        self._stop_at = math.inf if checkpoint is None else checkpoint.stop_at

    def note(self, *notes: str) -> None:
        """Warn now, and keep the warnings for the result."""
        new = [note for note in dict.fromkeys(notes) if note not in self.notes]
        warn(self._warning_prefix + note for note in new)
        self.notes += new

    def disk_room(self, statistics: float = 0, result: float = 0) -> float:
        """The bytes of a checkpoint and of the saved result, given those of their statistics."""
        level = self.hierarchy.levels[-1]
        values = 2 * level.plan.width * level.system.count * level.space.dofs
        if self.problem.noise.correlation_time and level.wiener:
            values += level.plan.width * level.wiener.rows * self.layout.comm.size
        # Two checkpoints are on the disk for a while.
        checkpoints = 2 * (8 * values * len(self.layout.groups) + statistics) + _SMALL_FILES
        return checkpoints + (0 if self._saved_with is None else self._saved_with + result)

    def begin(self, case: Case, statistics: float = 0, result: float = 0) -> None:
        """Once level 0 exists: make sure of the `disk_room`, and of the checkpoint's case."""
        if self.store is not None:
            self.store.require_room(self.disk_room(statistics, result))
            self._identity = Identity(self.hierarchy, case, self.world)
            self.note(*self.store.notes, *self.store.require_same(self._identity))

    def add(self, name: str, ensemble: Ensemble) -> None:
        """Keep the ensemble in checkpoints under that name, and give it what is there already."""
        self._ensembles[name] = ensemble
        if self._identity is not None and self._identity.revision == 0:
            self.note(
                *(
                    f"an earlier release began this job, and its samples are wrong for {cause}; "
                    "start again with overwrite"
                    for path in ensemble.loop.paths
                    for cause in corrections(path.scheme)
                )
            )
        if self.store is not None:
            with together(self.world), self.store.groups(name) as groups:
                for group in groups:
                    ensemble.absorb(group)

    def forget(self, name: str) -> None:
        """Keep the ensemble of that name in no further checkpoint."""
        del self._ensembles[name]

    def run(self, ensemble: Ensemble, samples: int, label: str, patient: bool = False) -> bool:
        """Bring the ensemble to `samples`. False if the deadline came first, unless `patient`."""
        ensemble.aim_at(samples)
        ensemble.pace.seconds = min(ensemble.pace.seconds, self._interval)
        deadline = math.inf if patient else self.deadline
        began, length = time.perf_counter(), _SHORTEST_SLICE
        try:
            while True:
                until = min(time.perf_counter() + length, self._saved_at + self._interval, deadline)
                with together(self.world):
                    ensemble.work(functools.partial(self._should_pause, until))
                finished = self._meet(ensemble, samples, label)
                late, period = self._latest(time.perf_counter() > deadline, ensemble.period_seconds)
                if finished or late:
                    return finished
                # It grows slowly, since the first period may have compiled a kernel.
                length = max(_SHORTEST_SLICE, min(2 * length, _PERIODS_IN_A_SLICE * period))
        finally:
            if ensemble in self._ensembles.values():  # any other is a trial, and so set-up
                self._stepping_seconds += time.perf_counter() - began

    def save(self, last: bool = False) -> None:
        """Write a checkpoint, if the job has a folder for them."""
        if self.store is not None and self._identity is not None:
            states = {name: ensemble.state() for name, ensemble in self._ensembles.items()}
            self.store.write(states, self._identity, self.plan, last)
        self._saved_at = time.perf_counter()

    def finish(self, case: Case) -> Origin:
        """Write the last checkpoint, and give the fields that every result has."""
        self.save(last=True)
        stepping = sum(ensemble.all_seconds() for ensemble in self._ensembles.values())
        setup = self.world.bcast(time.perf_counter() - self.began - self._stepping_seconds)
        return Origin(
            case=files.plain(case.tables()),
            seed=self.seed,
            versions=stack.versions(),
            warnings=list(self.notes),
            seconds={"setup": setup, "stepping": stepping},
        )

    def _cause_to_stop(self) -> int:
        """Without a checkpoint nothing could be kept, so the job goes on. Not collective."""
        return 0 if self.store is None else stopping.cause(self._stop_at)

    def _should_pause(self, until: float) -> bool:
        return bool(self._cause_to_stop()) or time.perf_counter() > until

    def _latest(self, *values: float) -> list[float]:
        return reduced(self.world, values, MPI.MAX).tolist()

    def _meet(self, ensemble: Ensemble, samples: int, label: str) -> bool:
        """Report progress, write a checkpoint if one is due, and say whether all is done."""
        own = [ensemble.progress(), ensemble.count] if self.layout.comm.rank == 0 else [0, 0]
        progress, done = reduced(self.world, own)
        self._progress.update(label, progress, samples)
        is_due = time.perf_counter() > self._saved_at + self._interval
        stop, due = map(int, self._latest(self._cause_to_stop(), is_due))
        if done == samples and stopping.is_planned(stop):
            return True  # if the study wants more, its next ensemble stops it
        if stop or (due and done < samples):
            self.save()
        if stop:
            raise stopping.interruption(stop, progress / samples)
        return bool(done == samples)


@contextlib.contextmanager
def started(problem: Problem, end: float, options: Options) -> Iterator[Job]:
    """A job on [0, `end`], within which an error on one rank ends all."""
    if not isinstance(problem, Problem) or not isinstance(options.solver, Solver | None):
        raise InputError("problem must be a Problem, and solver a Solver or None")
    with contextlib.ExitStack() as scope:
        scope.enter_context(resources.single_thread())
        scope.enter_context(np.errstate(over="ignore", invalid="ignore"))  # blow-ups are reported
        progress = Progress(shown=options.progress and options.comm.rank == 0)
        scope.callback(progress.close)
        scope.enter_context(together(options.comm))
        scope.enter_context(in_use(options.checkpoint, options.comm))
        scope.enter_context(resources.agreed_memory(options.comm))
        resources.keep_freed_memory()
        job = Job(problem, end, options, progress)
        if job.store is not None:
            scope.enter_context(stopping.listening(*_STOP_SIGNALS))
        yield job
