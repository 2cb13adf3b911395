"""Drives campaigns on all ranks, with progress, signals and checkpoints."""

import contextlib
import functools
import math
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any

from mpi4py import MPI

import numpy as np

from dolfin_swe import checks
from dolfin_swe.discretisation.hierarchy import Hierarchy
from dolfin_swe.ensemble import description
from dolfin_swe.ensemble.campaign import Campaign
from dolfin_swe.ensemble.checkpoint import Checkpoint, Store
from dolfin_swe.ensemble.experiment import Experiment
from dolfin_swe.ensemble.layout import Layout
from dolfin_swe.ensemble.progress import Progress
from dolfin_swe.errors import InputError, Interrupted
from dolfin_swe.planning.settings import Solver
from dolfin_swe.problem import Problem
from dolfin_swe.runtime import files, resources, stack
from dolfin_swe.runtime.parallel import Comm, reduced, together, warn
from dolfin_swe.theory import cautions

# The groups meet after slices of time. Each waits up to one period there, so a slice holds many.
_SHORTEST_SLICE, _PERIODS_IN_A_SLICE = 0.3, 40


class Job:
    """One call of `simulate`, `converge` or `estimate`. All calls are collective on all ranks."""

    def __init__(self, hierarchy: Hierarchy, world: Comm, seed: int, progress: Progress) -> None:
        self.began = time.perf_counter()
        self.hierarchy, self.world, self.progress = hierarchy, world, progress
        self.seed = checks.count("seed", seed, 0, checks.MAX_SEED)
        self.layout = Layout(hierarchy.problem.domain.cells, world)
        self.notes: list[str] = []
        self.case: dict[str, Any] = {}
        self.plan: Any = None  # whatever else must survive in a checkpoint
        self.deadline = math.inf
        self.stop_signal = 0
        self._campaigns: dict[str, Campaign] = {}
        self._store: Store | None = None
        self._interval, self._saved, self._stepping = math.inf, time.perf_counter(), 0.0

    def note(self, *notes: str) -> None:
        """Warn now, and keep the warnings for the result."""
        warn(notes)
        self.notes += notes

    def begin(self, tables: dict[str, Any], checkpoint: Checkpoint | None) -> None:
        """Once level 0 exists: warn, and open the checkpoint, to which `tables` must match."""
        hierarchy, solver = self.hierarchy, self.hierarchy.solver
        self.note(
            *cautions.about_problem(hierarchy.problem), *cautions.about_data(hierarchy.levels[0])
        )
        self.case = description.settings(hierarchy.problem) | tables
        self.case |= {"sampling": {"seed": self.seed}, "solver": {"mass": solver.mass}}
        if checkpoint is not None:
            if not isinstance(checkpoint, Checkpoint):
                raise InputError("checkpoint must be a Checkpoint(folder), or None")
            finest = hierarchy.levels[-1]
            size = 2 * 8 * finest.space.dofs * (4 + 2 * finest.plan.width) * len(self.layout.groups)
            identity = self.case | description.fingerprints(hierarchy)
            self._store = Store(checkpoint, self.layout, identity, size + 2**20)
            self._interval = checkpoint.seconds
            self.plan = (self._store.manifest or {}).get("plan")
            self.note(*self._store.notes)
        self.case["solver"] |= {"propagator": solver.propagator, "tolerance": solver.tolerance}

    def campaign(self, name: str, experiment: Experiment, keep_values: bool = False) -> Campaign:
        """A new campaign, with what the checkpoint holds of it."""
        campaign = self._campaigns[name] = Campaign(experiment, self.layout, keep_values)
        if self._store is not None:
            with together(self.world), self._store.stored(name) as groups:
                for group in groups:
                    campaign.absorb(group)
        return campaign

    def run(self, campaign: Campaign, samples: int, label: str, patient: bool = False) -> bool:
        """Bring the campaign to `samples`. False if the deadline came first, unless `patient`."""
        campaign.aim_at(samples)
        deadline = math.inf if patient else self.deadline
        began, length = time.perf_counter(), _SHORTEST_SLICE
        try:
            while True:
                until = min(time.perf_counter() + length, self._saved + self._interval, deadline)
                with together(self.world):
                    campaign.work(functools.partial(self._should_pause, until))
                own = [campaign.progress(), campaign.records.count]
                progress, done = reduced(self.world, np.multiply(own, self.layout.comm.rank == 0))
                now = time.perf_counter()
                flags = [self.stop_signal, now > self._saved + self._interval, now > deadline]
                stop, due, late, period = reduced(
                    self.world, [*flags, campaign.period_seconds], MPI.MAX
                )
                # It grows slowly, since the first period may have compiled a kernel.
                length = max(_SHORTEST_SLICE, min(2 * length, _PERIODS_IN_A_SLICE * period))
                self.progress.update(label, progress, samples)
                if stop or (due and done < samples):
                    self.save()
                if stop:
                    raise Interrupted(
                        f"stopped by {signal.Signals(int(stop)).name} at {progress / samples:.0%} "
                        "of the samples; the checkpoint is written, so the job can be resumed"
                    )
                if done == samples or late:
                    return bool(done == samples)
        finally:
            self._stepping += time.perf_counter() - began

    def _should_pause(self, until: float) -> bool:
        return bool(self.stop_signal) or time.perf_counter() > until

    def save(self, last: bool = False) -> None:
        """Write a checkpoint, if the job has a folder for them."""
        if self._store is not None:
            snapshots = {name: campaign.snapshot() for name, campaign in self._campaigns.items()}
            self._store.write(snapshots, self.plan, last)
        self._saved = time.perf_counter()

    def finish(self) -> dict[str, Any]:
        """Write the last checkpoint, and give the fields that every result has."""
        self.save(last=True)
        stepping = sum(campaign.all_seconds() for campaign in self._campaigns.values())
        setup = self.world.bcast(time.perf_counter() - self.began - self._stepping)
        return {
            "case": files.plain(self.case),
            "seed": self.seed,
            "versions": stack.versions(),
            "warnings": list(dict.fromkeys(self.notes)),
            "seconds": {"setup": setup, "stepping": stepping},
        }


@contextlib.contextmanager
def started(
    problem: Problem, solver: Solver | None, world: Comm, seed: int,
    progress: bool = False, checkpoint: Checkpoint | None = None,
) -> Iterator[Job]:  # fmt: skip
    """A job, within which an error on one rank ends all."""
    if not isinstance(problem, Problem) or not isinstance(solver, Solver | None):
        raise InputError("problem must be a Problem, and solver a Solver or None")
    with contextlib.ExitStack() as scope:
        scope.enter_context(resources.single_thread())
        scope.enter_context(np.errstate(over="ignore", invalid="ignore"))  # blow-ups are reported
        display = scope.enter_context(contextlib.closing(Progress(progress and world.rank == 0)))
        scope.enter_context(together(world))
        resources.keep_freed_memory()
        job = Job(Hierarchy(problem, solver or Solver()), world, seed, display)
        if checkpoint is not None and threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                before = signal.signal(number, lambda given, _: setattr(job, "stop_signal", given))
                scope.callback(signal.signal, number, signal.SIG_DFL if before is None else before)
        yield job
