"""The levels of an estimate: what is sampled on each."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from dolfin_swe import checks
from dolfin_swe.arrays import Array
from dolfin_swe.discretisation.wave import Wave
from dolfin_swe.multilevel.question import Question
from dolfin_swe.observables.observables import Observables
from dolfin_swe.observables.state import Reading
from dolfin_swe.observers.corrections import Corrections
from dolfin_swe.planning.plan import Demand
from dolfin_swe.results.estimate import Choices
from dolfin_swe.sampling.design import Design
from dolfin_swe.sampling.draws import example_draws, is_random
from dolfin_swe.sampling.ensemble import Ensemble
from dolfin_swe.sampling.job import Job
from dolfin_swe.sampling.time_loop import Path, TimeLoop
from dolfin_swe.schemes import Scheme
from dolfin_swe.statistics.moments import Moments

_OVERHEAD_CELLS = 8  # what a step costs on top of its cells
_FIRST_INDEPENDENT = (256, 128, 64, 32)  # samples on a new level; the last holds for all further
_FIRST_WORK = 2**20  # cells × steps for a new level's quasi-random samples
_FEWEST, _MOST = 16, 2048  # of those samples
_FEWEST_FOR_CONDITIONS = 32


@dataclass(frozen=True)
class Rung:
    """The samples of one level and the one below it, on the same paths, as far as they go.

    `cost` counts cells times steps for one sample of both. `moments` are those of `Corrections`.
    """

    dofs: int
    step: float
    cost: float
    seconds: float
    moments: dict[str, Moments]

    @property
    def samples(self) -> int:
        """How many are finished."""
        return self.moments["correction"].count

    def gap(self, field: str) -> float | None:
        """The distance of the two solutions' "u" or "v", relative to their size, if measured."""
        gap2, size2 = self.moments[f"{field}_gap2"], self.moments[f"{field}_size2"]
        if not gap2.count:
            return None
        return math.sqrt(gap2.mean[0] / size2.mean[0]) if size2.mean[0] else 0.0


class Ladder:
    """Level l has the user's mesh refined l times, and a stream of its own. Collective."""

    def __init__(
        self, job: Job, question: Question, scheme: type[Scheme], end: float, steps: int
    ) -> None:
        self.job = job
        self.question = question
        self.scheme = scheme
        self.end = end
        self.users_steps = steps
        self.observables: list[Observables] = []
        self.ensembles: list[Ensemble] = []
        solver = job.hierarchy.solver
        self.choices = Choices(scheme.name, solver.mass, solver.tolerance)
        self._corrections: list[Corrections] = []
        self._steppers: dict[tuple[int, int], Scheme] = {}

        self.discretise(0)
        u, v = example_draws(job.hierarchy).start()[0]
        example = self.observables[0].at(u, v, end)
        self.is_condition: Array = np.array([example[n].dtype == bool for n in question.names])

    @property
    def reading(self) -> Reading:
        """What the observables read of the state."""
        return self.observables[0].instruments.reading

    def choose(self, **choices: str | float) -> None:
        """Change some of the `choices`, for the levels that are yet to be built."""
        self.choices = dataclasses.replace(self.choices, **choices)  # type: ignore[arg-type]
        hierarchy = self.job.hierarchy
        tolerance = self.choices.solver_tolerance
        hierarchy.solver = dataclasses.replace(hierarchy.solver, tolerance=tolerance)

    def steps(self, level: int) -> int:
        """Up to the end, on that level."""
        return round(self.users_steps * 2.0 ** (level + self.choices.extra_halvings))

    def cost(self, level: int) -> float:
        """Cells times steps for one sample of that level and the one below."""
        cells = self.job.problem.domain.cells
        return sum(
            (cells.total * 2 ** (cells.dimension * each) + _OVERHEAD_CELLS)
            * float(self.steps(each))
            for each in range(max(0, level - 1), level + 1)
        )

    def first_samples(self, level: int) -> int:
        """What a new level starts with."""
        if self.choices.variance_reduction == "none":
            if not is_random(self.job.problem):
                return 2
            return _FIRST_INDEPENDENT[min(level, len(_FIRST_INDEPENDENT) - 1)]
        fewest = _FEWEST_FOR_CONDITIONS if self.is_condition.any() else _FEWEST
        affordable = 2 ** math.floor(math.log2(_FIRST_WORK / self.cost(level)))
        return int(min(_MOST, max(fewest, affordable)))

    def discretise(self, level: int) -> None:
        """Build the meshes and matrices up to that level."""
        while len(self.observables) <= level:
            new = len(self.observables)
            steps = self.steps(new)
            checks.step_count(self.end, self.end / steps)
            samples = max(32, 4096 / 4**new)  # a guess, for the choice of route
            rotations = self.scheme.rotations_per_step
            demand = Demand(self.end / steps, steps, samples, rotations, paths=3)
            discretisation = self.job.hierarchy.add_level(demand)
            self.observables.append(Observables(discretisation, self.question.wanted))

    def add_level(self) -> None:
        """Set up the next level's ensemble, with what a checkpoint holds of it."""
        level = len(self.ensembles)
        grids = [(each, self.steps(each)) for each in (level, level - 1) if each >= 0]
        replicates = min(32, max(8, self.first_samples(level) // 8))
        design = Design.named(self.choices.variance_reduction)
        loop = self.loop(grids, level, dataclasses.replace(design, replicate_count=replicates))
        corrections = Corrections(loop, self.observables, self.question.names, 1 if level else None)
        ensemble = Ensemble(loop, [corrections], self.job.layout)
        self.job.add(f"level{level}", ensemble)
        self.ensembles.append(ensemble)
        self._corrections.append(corrections)

    def loop(self, grids: list[tuple[int, int]], stream: int, design: Design) -> TimeLoop:
        """Coupled paths, each with its level and its number of steps; the first is the finest."""
        self.discretise(grids[0][0])
        ticks = grids[0][1] * self.scheme.increments
        paths = [Path(level, self._stepper(level, n), ticks // n) for level, n in grids]
        return TimeLoop(self.job.hierarchy, paths, self.end, ticks, self.job.seed, stream, design)

    def rungs(self) -> list[Rung]:
        """The levels up to the first that lacks its first samples."""
        rungs = []
        for level, ensemble in enumerate(self.ensembles):
            rung = Rung(
                dofs=ensemble.loop.finest.space.dofs,
                step=self.end / self.steps(level),
                cost=self.cost(level),
                seconds=ensemble.all_seconds(),
                moments=self._corrections[level].totals(self.job.layout),
            )
            if rung.samples < self.first_samples(level):
                break
            rungs.append(rung)
        return rungs

    def _stepper(self, level: int, steps: int) -> Scheme:
        """Two neighbouring pairs share it, and so its factors."""
        if (level, steps) not in self._steppers:
            wave = Wave(self.job.hierarchy.levels[level])
            self._steppers[level, steps] = self.scheme(wave, self.end / steps)
        return self._steppers[level, steps]
