"""The levels of an estimate: what is sampled on each."""

import dataclasses
import functools
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dolfin_swe.core import checks
from dolfin_swe.core.arrays import Array
from dolfin_swe.ensemble.ensemble import Ensemble
from dolfin_swe.ensemble.job import Job
from dolfin_swe.ensemble.observables.observables import Observables
from dolfin_swe.ensemble.observables.sensitivity import Sensitivity
from dolfin_swe.ensemble.observers.corrections import Corrections
from dolfin_swe.ensemble.results.estimate_result import Choices
from dolfin_swe.ensemble.statistics.moments import Moments
from dolfin_swe.model.plan import Demand
from dolfin_swe.stepping.design import Design
from dolfin_swe.stepping.draws import example_draws, is_random
from dolfin_swe.stepping.schemes import Scheme, stepper
from dolfin_swe.stepping.time_loop import Path, TimeLoop
from dolfin_swe.studies.multilevel.question import Question

type Grid = tuple[int, int]  # a level, and a number of steps

_FIRST_LEVEL_STREAMS = 100  # from here on; the corrections have those below
LIKELY_REFINEMENT = 16  # of the step, from level 0 to the finest
LEVELS_FOR_A_BIAS = 3
_OVERHEAD_CELLS = 8  # what a step costs on top of its cells
_FIRST_INDEPENDENT = (256, 128, 64, 32)  # samples on a new level; the last holds for all further
_FIRST_WORK = 2**19  # cells × steps for a new level's quasi-random samples
_LIKELY_WORK = 2**24  # and for all its samples, as a guess for the route and the blocks
_FEWEST = 16
_MOST = 512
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

    @property
    def is_random(self) -> bool:
        """Whether the solutions differ by more than rounding."""
        sizes = self.moments["u_size2"]
        return bool(sizes.variance[0] > (1e-12 * sizes.mean[0]) ** 2)

    @property
    def gap(self) -> float:
        """The root mean square distance of the two solutions."""
        return math.sqrt(self.moments["u_gap2"].mean[0])

    def share(self, distance: float, sizes: str = "uv") -> float:
        """A distance of solutions, relative to the larger of the `sizes` at the start and the end.

        A wave's amplitude passes from u to v and back, so one alone may be near 0.
        """
        size2 = max(self.moments[f"{each}_size2"].mean[0] for each in sizes)
        return distance / math.sqrt(size2) if size2 else 0.0


class Ladder:
    """Level l has the user's mesh refined l times, and a stream of its own. Collective.

    `ensembles[0]` samples the first level of the sum alone, and `ensembles[l]` the correction from
    level l − 1 to l. The corrections up to the first level only serve to judge the bias.
    """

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
        self.setup_seconds: list[float] = []  # of each level, on this rank
        solver = job.hierarchy.solver
        self.choices = Choices(scheme.name, solver.mass, solver.tolerance)
        self._corrections: list[Corrections] = []
        self._steppers: dict[tuple[int, int], Scheme] = {}

        self.discretise(0)
        u, v = example_draws(job.hierarchy).start()[0]
        observables, conditions, own = self.observables[0], [], []
        instruments = observables.instruments
        for name in question.names:
            instruments.sensitivity = Sensitivity()
            conditions.append(observables.at(u, v, end)[name].dtype == bool)
            own.append(instruments.sensitivity)
        self.is_condition: Array = np.array(conditions)
        instruments.sensitivity = functools.reduce(Sensitivity.joined, own, Sensitivity())
        # A function of the user's may read more of another state.
        self.sensitivities = [
            each if observables.is_built_from_text(name) else self.sensitivity
            for name, each in zip(question.names, own, strict=True)
        ]

    @property
    def sensitivity(self) -> Sensitivity:
        """That of all observables together. `sensitivities` has that of each."""
        return self.observables[0].instruments.sensitivity

    def choose(self, **choices: str | float) -> None:
        """Change some of the `choices`, for the levels that are yet to be built."""
        self.choices = dataclasses.replace(self.choices, **choices)  # type: ignore[arg-type]

    def solver_tolerance(self, level: int) -> float:
        """The errors of the steps may add up, so very fine levels get a tighter one."""
        chosen = self.choices.solver_tolerance
        return max(chosen * min(1, LIKELY_REFINEMENT / 2**level), min(chosen, 1e-10))

    def steps(self, level: int) -> int:
        """Up to the end, on that level."""
        return round(self.users_steps * 2.0 ** (level + self.choices.extra_halvings))

    def cells(self, level: int) -> float:
        """How many that level has."""
        coarsest = self.job.problem.domain.cells
        return coarsest.total * 2.0 ** (coarsest.dimension * level)

    def cost(self, level: int) -> float:
        """Cells times steps for one path on that level."""
        return (self.cells(level) + _OVERHEAD_CELLS) * self.steps(level)

    def levels_of(self, rung: int) -> list[int]:
        """Those of the paths of an ensemble, the finest first."""
        return [rung, rung - 1] if rung else [self.choices.first_refinement]

    def in_the_sum(self, top: int) -> list[int]:
        """The ensembles up to `top` whose means add up to the value."""
        return [0, *range(self.choices.first_refinement + 1, top + 1)]

    def rung_cost(self, rung: int) -> float:
        """Of one sample of an ensemble."""
        return sum(map(self.cost, self.levels_of(rung)))

    def first_samples(self, rung: int) -> int:
        """What a new ensemble starts with."""
        if self.choices.variance_reduction == "none":
            if not is_random(self.job.problem):
                return 2
            return _FIRST_INDEPENDENT[min(rung, len(_FIRST_INDEPENDENT) - 1)]
        fewest = _FEWEST_FOR_CONDITIONS if self.is_condition.any() else _FEWEST
        affordable = 2 ** math.floor(math.log2(_FIRST_WORK / self.rung_cost(rung)))
        return int(min(_MOST, max(fewest, affordable)))

    def first_work(self) -> float:
        """Cells × steps × samples of the fewest levels that can converge, at the user's step."""
        top = LEVELS_FOR_A_BIAS - 1
        samples = _FEWEST if is_random(self.job.problem) else 2
        return samples * self.cells(top) * self.users_steps * 2**top

    def discretise(self, level: int) -> None:
        """Build the meshes and matrices up to that level."""
        while len(self.observables) <= level:
            began, new = time.perf_counter(), len(self.observables)
            steps = self.steps(new)
            checks.step_count(self.end, self.end / steps)
            samples = min(8192, max(32, _LIKELY_WORK / self.cost(new)))
            rotations, functions = self.scheme.rotations_per_step, self.scheme.functions_per_step
            demand = Demand(self.end / steps, steps, samples, rotations, 3, functions=functions)
            hierarchy = self.job.hierarchy
            tolerance = self.solver_tolerance(new)
            hierarchy.solver = dataclasses.replace(hierarchy.solver, tolerance=tolerance)
            discretisation = hierarchy.add_level(demand)
            self.observables.append(Observables(discretisation, self.question.wanted))
            self.setup_seconds.append(time.perf_counter() - began)

    def set_up(self, rung: int) -> None:
        """Build the next ensemble, or the first anew, with what a checkpoint holds of it."""
        choices, levels = self.choices, self.levels_of(rung)
        reduction = choices.variance_reduction_above if rung else choices.variance_reduction
        replicates = min(16, max(8, self.first_samples(rung) // 4))
        stream = rung if rung or not levels[0] else _FIRST_LEVEL_STREAMS + levels[0]
        grids = [(level, self.steps(level)) for level in levels]
        loop = self.loop(grids, stream, Design(reduction, replicates))
        corrections = Corrections(loop, self.observables, self.question.names, 1 if rung else None)
        ensemble = Ensemble(loop, [corrections], self.job.layout)
        self.job.add(f"level{stream}", ensemble)
        self.ensembles[rung : rung + 1] = [ensemble]
        self._corrections[rung : rung + 1] = [corrections]

    def loop(
        self, grids: Sequence[Grid], stream: int, design: Design, vital: int | None = None
    ) -> TimeLoop:
        """Coupled paths, the finest first. Beyond so many `vital` ones, a blow-up ends nothing."""
        finest = grids[0][0]
        ticks = grids[0][1] * self.scheme.increments
        paths = [
            Path(level, self.stepper(level, steps), ticks // steps, vital is None or number < vital)
            for number, (level, steps) in enumerate(grids)
        ]
        began = time.perf_counter()
        loop = TimeLoop(self.job.hierarchy, paths, self.end, ticks, self.job.seed, stream, design)
        self.setup_seconds[finest] += time.perf_counter() - began
        return loop

    def rungs(self) -> list[Rung]:
        """The ensembles up to the first that lacks its first samples."""
        rungs = []
        for number, ensemble in enumerate(self.ensembles):
            rung = Rung(
                dofs=ensemble.loop.finest.space.dofs,
                step=self.end / self.steps(self.levels_of(number)[0]),
                cost=self.rung_cost(number),
                seconds=ensemble.all_seconds(),
                moments=self._corrections[number].totals(self.job.layout),
            )
            if rung.samples < self.first_samples(number):
                break
            rungs.append(rung)
        return rungs

    def stepper(self, level: int, steps: int) -> Scheme:
        """The scheme on that grid. Neighbouring pairs share it, and so its factors."""
        if (level, steps) not in self._steppers:
            self.discretise(level)
            began, own = time.perf_counter(), self.job.hierarchy.levels[level]
            self._steppers[level, steps] = stepper(self.scheme, own, self.end / steps)
            self.setup_seconds[level] += time.perf_counter() - began
        return self._steppers[level, steps]
