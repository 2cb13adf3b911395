"""A few trial samples, from which `estimate` makes the choices that the user has left open.

They have a random stream of their own and enter no result, so choosing by them adds no bias.
"""

import math
from dataclasses import dataclass

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import SolverError, UnstableStep
from dolfin_swe.ensemble.ensemble import Ensemble
from dolfin_swe.ensemble.observables.sensitivity import may_jump
from dolfin_swe.ensemble.observers.corrections import Corrections
from dolfin_swe.ensemble.statistics.moments import Moments
from dolfin_swe.model.problem import Problem
from dolfin_swe.stepping.design import INDEPENDENT, Design
from dolfin_swe.stepping.draws import is_random
from dolfin_swe.studies.multilevel.budget import Budget
from dolfin_swe.studies.multilevel.guards import steps_for_damping
from dolfin_swe.studies.multilevel.ladder import LEVELS_FOR_A_BIAS, LIKELY_REFINEMENT, Ladder
from dolfin_swe.studies.multilevel.self_check import SelfCheck

_STREAM = 1000
_DESIGN = Design("sobol-mirror", replicate_count=16)
_WORK = 2**17  # cells × steps
_FEWEST_SAMPLES = 64
_MOST_SAMPLES = 256
_MOST_HALVINGS = 12
_MOST_HALVINGS_FOR_STABILITY = 4
_SOLVERS_SHARE = 1 / 300  # of the tolerance, if the errors of all steps added up


@dataclass(frozen=True)
class Open:
    """Which choices are left to `estimate`."""

    solver_tolerance: bool
    variance_reduction: bool
    levels: bool


@dataclass(frozen=True)
class _Trial:
    """Level 1 against the mesh of level 0 alone, and against the step of level 0 alone."""

    mesh: dict[str, Moments]
    step: dict[str, Moments]
    tolerances: Array

    def effect(self, moments: dict[str, Moments]) -> float:
        """The largest change of an observable, in tolerances. The mean matters most."""
        change = moments["correction"]
        return float((np.sqrt(change.mean**2 + change.variance / 16) / self.tolerances).max())

    def gains_of_mirror(self) -> tuple[float, float]:
        """Of a mirrored pair over two samples that are not: on a level, and on a correction.

        It gains much where the noise is a small disturbance of a large wave. Elsewhere the rest of
        the noise is better mirrored alone, since it enters a correction mostly linearly.
        """

        def variance(stderr: Array) -> float:
            return float(((stderr / self.tolerances) ** 2).max()) + 1e-300

        on_level = variance(self.mesh["unmirrored"].stderr[0]) / variance(self.mesh["fine"].stderr)
        without = sum(variance(part["unmirrored"].stderr[1]) for part in (self.mesh, self.step))
        mirrored = sum(variance(part["correction"].stderr) for part in (self.mesh, self.step))
        return on_level / 2, without / mirrored / 2

    def step_is_too_long(self) -> bool:
        return self.effect(self.step) > max(4 * self.effect(self.mesh), 0.25)

    def halving_pays(self, growth: float) -> bool:
        """Whether that saves more on the corrections than it adds to level 0, which it doubles.

        The work is (Σ √(variance · cost))², and a level costs `growth` times the one below. Where
        the step's bias would take further levels, their first samples count too.
        """

        def needed(moments: Moments) -> float:
            return moments.count * float(((moments.stderr / self.tolerances) ** 2).max())

        change = self.step["correction"]
        bias = float(((np.abs(change.mean) - 2 * change.stderr) / self.tolerances).max())
        levels = 1 + math.log(4 * bias, 4) if bias > 1 else 0
        saved = math.sqrt(needed(change) * (growth + 1)) + 4 * growth ** (levels / 2)
        return saved > (math.sqrt(2) - 1) * math.sqrt(needed(self.step["fine"]))

    def step_is_needlessly_short(self) -> bool:
        return 6 * self.effect(self.step) < self.effect(self.mesh) and not self.step_is_too_long()


def likely_mass(problem: Problem) -> str:
    """The lumped mass where its steps are cheaper, unless the vertex rule would meet a jump.

    Its error is of the same order as that of the consistent mass. In 1D it saves next to nothing.
    """
    in_the_load = problem.formulas("f", "g", "damping", "flux")
    if problem.domain.cells.dimension == 1 or any(map(may_jump, in_the_load)):
        return "consistent"
    return "lumped"


def needs_consistent_mass(ladder: Ladder) -> bool:
    """Whether an integrand may jump, or an observable sums the short waves of rough noise.

    Lumping makes those waves too strong, which hides the ones that the mesh misses.
    """
    problem, felt = ladder.job.problem, ladder.sensitivity
    return felt.jumps or (felt.rough and problem.beta < 2)


def choose(ladder: Ladder, check: SelfCheck, free: Open, max_levels: int) -> None:
    """Set the ladder's choices. Collective."""
    random = is_random(ladder.job.problem)
    if free.variance_reduction and random:
        ladder.choose(variance_reduction="sobol", variance_reduction_above="sobol-mirror-rest")
    is_open = free.solver_tolerance or free.variance_reduction or free.levels
    if max_levels < LEVELS_FOR_A_BIAS or not is_open:
        return
    with Budget(ladder).for_trials():
        trial = _balance(ladder, check, max_levels) if free.levels else _trial(ladder)
    if trial is None:
        return
    fine = trial.mesh["fine"]
    if free.variance_reduction and random:
        first, above = trial.gains_of_mirror()
        ladder.choose(
            variance_reduction="sobol-mirror" if first > 1.5 else "sobol",
            variance_reduction_above="sobol-mirror" if above > 8 else "sobol-mirror-rest",
        )
    if free.solver_tolerance:
        sizes = np.sqrt(fine.mean**2 + fine.variance)
        relative = (trial.tolerances / np.maximum(sizes, trial.tolerances)).min()
        allowed = _SOLVERS_SHARE * relative / (LIKELY_REFINEMENT * ladder.steps(0))
        exponent = np.clip(np.floor(np.log10(allowed) + 0.5), -10, -5)
        ladder.choose(solver_tolerance=float(f"1e{exponent:.0f}"))


def _balance(ladder: Ladder, check: SelfCheck, max_levels: int) -> _Trial | None:
    """Halve or double the step until its error is like that of the mesh."""
    if not Budget(ladder).fits_trial(_FEWEST_SAMPLES):
        return None
    fewest = max(check.fewest_regular_steps(), steps_for_damping(ladder))  # on level 1
    least = max(0, math.ceil(math.log2(max(fewest, 1) / (2 * ladder.users_steps))))
    least = min(least, _MOST_HALVINGS)
    for halvings in range(least, _MOST_HALVINGS + 1):
        ladder.choose(extra_halvings=halvings)
        try:
            trial = _trial(ladder)
        except (SolverError, UnstableStep):  # a long step may blow up where the equation does not
            if halvings >= min(least + _MOST_HALVINGS_FOR_STABILITY, _MOST_HALVINGS):
                raise
            continue
        if trial is None or not trial.step_is_too_long():
            break
        if not trial.halving_pays(ladder.cost(1) / ladder.cost(0)):
            break
    if halvings or trial is None or ladder.users_steps % 2 or max_levels < 5:
        return trial
    if trial.step_is_needlessly_short() and fewest <= ladder.users_steps:
        _try_longer_steps(ladder)
    return trial


def _try_longer_steps(ladder: Ladder) -> None:
    """Level 0 then has a step longer than the user's, and only serves to judge the bias."""
    ladder.choose(extra_halvings=-1, first_refinement=1)
    try:
        trial = _trial(ladder)
    except (SolverError, UnstableStep):
        trial = None
    if (
        trial is None
        or trial.step_is_too_long()
        or trial.effect(trial.step) > trial.effect(trial.mesh)
    ):
        ladder.choose(extra_halvings=0, first_refinement=0)


def _trial(ladder: Ladder) -> _Trial | None:
    """None if the time runs out."""
    job, question = ladder.job, ladder.question
    coarse, fine = ladder.steps(0), ladder.steps(1)
    design, samples = INDEPENDENT, 2
    if is_random(job.problem):
        is_cheap = _MOST_SAMPLES * ladder.cost(1) <= _WORK
        design, samples = _DESIGN, _MOST_SAMPLES if is_cheap else _FEWEST_SAMPLES
    if not Budget(ladder).fits_trial(samples):
        return None
    loop = ladder.loop([(1, fine), (0, fine), (1, coarse)], _STREAM, design)
    observers = [Corrections(loop, ladder.observables, question.names, path) for path in (1, 2)]
    if not job.run(Ensemble(loop, observers, job.layout), samples, "trying"):
        return None
    mesh, step = (observer.totals(job.layout) for observer in observers)
    # A value that is 0 so far gives a relative tolerance nothing to go by.
    tolerances = question.tolerances(np.abs(mesh["fine"].mean) + mesh["fine"].stderr)
    return _Trial(mesh, step, np.where(tolerances > 0, tolerances, 1e-100))
