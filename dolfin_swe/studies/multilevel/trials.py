"""Runs a few coupled paths on the grids of a ladder, and knows what that costs.

Work is counted as cells × steps × samples, and never by a clock, so one seed gives one answer.
All calls are collective.
"""

from typing import NamedTuple

from dolfin_swe.core.errors import BlowUp, InputError, NotConverged
from dolfin_swe.ensemble.ensemble import Ensemble
from dolfin_swe.stepping.design import INDEPENDENT, Design
from dolfin_swe.stepping.draws import is_random
from dolfin_swe.studies.multilevel.finer_paths import AllPaths, FinerPaths
from dolfin_swe.studies.multilevel.ladder import Grid, Ladder

LEAST_WORK = 1e7  # about 0.2 s
SHARE = 0.5  # of the work so far
STEP_WORK = 4000  # for a step, beside its cells
_SETUP_WORK = 1000  # for a cell
_STREAM = 2000
_FEWEST = 8  # samples, in mirrored pairs, which cancel all that is linear in the noise


class Trial(NamedTuple):
    """So many coupled `samples` on these `grids`, the finest first."""

    grids: tuple[Grid, ...]
    samples: int


class Trials:
    """`found` has the paths of each trial that has been run, or None if its finest blew up."""

    def __init__(self, ladder: Ladder) -> None:
        self.ladder = ladder
        self.is_mirrored = is_random(ladder.job.problem)
        self.fewest_samples = _FEWEST if self.is_mirrored else 2  # an observable may draw its own
        self.found: dict[Trial, FinerPaths | None] = {}

    def on_levels(self, first: int, last: int, samples: int) -> Trial:
        """The trial on these levels of the ladder, each with its own step."""
        levels = range(last, first - 1, -1)
        return Trial(tuple((level, self.ladder.steps(level)) for level in levels), samples)

    def work(self, first: int, last: int, samples: int) -> float:
        """That of a trial on these levels, with the set-up of the finest two."""
        ladder = self.ladder
        stepping = sum(samples * ladder.cost(level) for level in range(first, last + 1))
        setup = _SETUP_WORK * (ladder.cells(last) + ladder.cells(last - 1))
        return stepping + STEP_WORK * ladder.steps(last) + setup

    def finest(self, top: int, samples: int, work: float, for_first: float = 0.0) -> int:
        """The level up to which that `work` refines `top`. One refinement may take `for_first`."""
        level, allowed = top + 1, max(work, for_first)
        while self.work(max(0, top - 1), level, samples) <= allowed:
            if not self.can_step(level, self.ladder.steps(level)):
                break
            level, allowed = level + 1, work
        return level - 1

    def can_step(self, level: int, steps: int) -> bool:
        """False if that mesh does not fit, or that step is not stable."""
        try:
            self.ladder.stepper(level, steps)
        except InputError:
            return False
        return True

    def run(self, trial: Trial) -> bool:
        """False if the time ran out. Checkpoints hold the samples."""
        if trial in self.found:
            return True
        ladder, job, (level, steps) = self.ladder, self.ladder.job, trial.grids[0]
        design = Design("mirror") if self.is_mirrored else INDEPENDENT
        loop = ladder.loop(trial.grids, _STREAM + level, design, vital=1)
        observer = AllPaths(loop, ladder.observables, ladder.question.names)
        ensemble = Ensemble(loop, [observer], job.layout)
        name = f"check{level}-{steps}-{len(trial.grids)}-{trial.samples}"
        job.add(name, ensemble)
        try:
            if not job.run(ensemble, trial.samples, "checking"):
                return False
            self.found[trial] = observer.found(job.layout)
        except (BlowUp, NotConverged):
            job.forget(name)
            self.found[trial] = None
        return True
