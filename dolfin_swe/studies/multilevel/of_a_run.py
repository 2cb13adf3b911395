"""How far the mesh and the step of a plain ensemble are off, by the check of an estimate."""

import math
from collections.abc import Sequence

import numpy as np

from dolfin_swe.ensemble.job import Job
from dolfin_swe.ensemble.observables.observables import Wanted
from dolfin_swe.ensemble.records.grid_error import GridError
from dolfin_swe.ensemble.schedule import Schedule
from dolfin_swe.model.discretisation.hierarchy import Hierarchy
from dolfin_swe.studies.multilevel.bias import SLOWEST_RATE
from dolfin_swe.studies.multilevel.finer_paths import Change, FinerPaths
from dolfin_swe.studies.multilevel.ladder import Ladder
from dolfin_swe.studies.multilevel.question import Question
from dolfin_swe.studies.multilevel.trials import LEAST_WORK, SHARE, STEP_WORK, Trial, Trials

_MOST_SAMPLES = 4096
_STEP_RATIOS = (27, 9, 5)  # odd, which defeats aliasing
_UNSEEN = 1.5  # jumps; two such errors make the rule of three
_ROUNDING = 1e-7


def grid_errors(
    job: Job, schedule: Schedule, samples: int, wanted: Wanted, names: Sequence[str]
) -> dict[str, GridError]:
    """Those of the observables with these `names`, after a run of so many samples. Collective.

    Each refinement's correction gets the same work, and their means add up to the whole change.
    """
    job.hierarchy = Hierarchy(job.problem, job.hierarchy.solver)
    question = Question.read(names, wanted, 1.0, None)
    ladder = Ladder(job, question, schedule.scheme, schedule.end, schedule.steps)
    trials = Trials(ladder)
    work = max(LEAST_WORK, SHARE * samples * ladder.cost(0))
    finest = trials.finest(0, trials.fewest_samples, work, for_first=math.inf)
    if finest == 0:
        job.note("the bias is unknown: a mesh twice as fine does not fit, or its step is unstable")
        return {}

    def count(work_of_one: float, share: float) -> int:
        most = _MOST_SAMPLES if trials.is_mirrored else 0
        pairs = int(min(most, share * work / work_of_one)) // 2
        return max(trials.fewest_samples, 2 * pairs)

    of_a_step = trials.fewest_samples * ladder.cells(0) + STEP_WORK
    ratio = next((r for r in _STEP_RATIOS if r * schedule.steps * of_a_step <= work), 3)
    grids = (0, ratio * schedule.steps), (0, schedule.steps)
    planned = [Trial(grids, count(ratio * ladder.cost(0), 1 / 2))]
    for level in range(1, finest + 1):
        planned.append(trials.on_levels(level - 1, level, count(ladder.cost(level), 1 / finest)))
    found = []
    for trial in planned:
        trials.run(trial)
        paths = trials.found[trial]
        if paths is None:
            job.note(f"the bias is unknown, since a path with {trial.grids[0][1]:,} steps blows up")
            return {}
        found.append(paths)
    errors = {name: _error(found, row, trials.is_mirrored) for row, name in enumerate(names)}
    if unsettled := [name for name, error in errors.items() if not error.settles]:
        job.note(
            f"the mean of {', '.join(unsettled)} still changes as much on a mesh {2**finest} times "
            "finer as on the one before, so its bias may be far larger, or infinite"
        )
    return errors


def _change(paths: FinerPaths, row: int, is_random: bool) -> Change:
    """That of one refinement. An observable that jumps may do so in samples that were not drawn."""
    fine, coarse = paths.values[:2, row]
    change = Change.of(coarse - fine)
    if not is_random or np.mean(fine == coarse) < 1 / 2:
        return change
    jump = max(np.ptp([fine, coarse]), float(np.isin(fine, (0, 1)).all()))
    return Change(change.mean, math.hypot(change.stderr, _UNSEEN * jump / fine.size))


def _error(found: Sequence[FinerPaths], row: int, is_random: bool) -> GridError:
    in_step, *changes = (_change(paths, row, is_random) for paths in found)
    negligible = _ROUNDING * np.abs(found[-1].values[0, row]).mean()
    whole = sum(change.mean for change in changes)
    is_clear = len(changes) > 1 and changes[-1].least > max(negligible, abs(whole) / 20)
    return GridError(
        bias=whole,
        stderr=math.hypot(*(change.stderr for change in changes)),
        of_step=in_step.mean,
        of_step_stderr=in_step.stderr,
        refinement=2 ** len(changes),
        settles=not (is_clear and abs(changes[-1].mean) > 2**-SLOWEST_RATE * abs(changes[-2].mean)),
    )
