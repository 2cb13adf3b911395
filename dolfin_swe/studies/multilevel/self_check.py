"""Measures the bias on grids much finer than the levels, before an estimate may claim convergence.

Coarse levels can agree because they all miss the same thing, and a much finer path shows that at
once. So a few coupled paths are run on finer grids, for a share of the work:

- with mesh and step refined together, as far as that work buys;
- likewise with more samples and so less far, to tell a small change of the mean from chance;
- with the step refined alone on a coarse mesh, which reaches further. Its last ratio is odd, so
  that no signal can hide between the halvings.

All calls are collective.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dolfin_swe.studies.multilevel.budget import Budget
from dolfin_swe.studies.multilevel.finer_paths import FinerPaths
from dolfin_swe.studies.multilevel.ladder import Ladder, Rung
from dolfin_swe.studies.multilevel.trials import LEAST_WORK, SHARE, STEP_WORK, Trial, Trials

GROWING = "the corrections grow or barely fall, so the expectation may be infinite"

_MANY = 128  # samples
_FOR_A_FIRST = 8e7  # work that may always go to one finer mesh, which shows the most
_SECONDS_FOR_WORK = 5e-8  # at most; only a time limit needs this
_MOST_STEPS = 8192  # where the step alone is refined
_STALLING, _GROWING = 0.9, 1.5  # of the move before
_FAINTEST, _OUT_OF_PHASE = 1e-3, 0.5  # of the solution
_ROUGHEST = 0.3  # with a lower β, the moves fall no faster than that anyway
_SENSITIVITY = 2  # an observable is often a square


class Evidence(NamedTuple):
    """The `bias` of an observable that finer paths show, and the `reason` in words."""

    bias: float
    reason: str | None = None


class Claim(NamedTuple):
    """What the levels say of the observable in `row`.

    They add `weight` times the last correction, and their bias falls at least at the `rate`. The
    observable has the root mean square `size`.
    """

    row: int
    weight: float
    rate: float
    size: float
    tolerance: float


class SelfCheck:
    """The finer paths of a ladder.

    For each top level that is checked, `reach` has the finest levels of few and of many samples.
    """

    def __init__(self, ladder: Ladder) -> None:
        self.reach: dict[str, list[int]] = {}
        self._ladder = ladder
        self._job = ladder.job
        self._budget = Budget(ladder)
        self._trials = Trials(ladder)
        self._samples = self._trials.fewest_samples
        self._checked: int | None = None

    def is_done(self, top: int) -> bool:
        """Whether the ladder up to that level has been checked."""
        return self._checked == top

    def is_planned(self, top: int) -> bool:
        """Whether that check has been begun, and this job has not finished it."""
        return str(top) in self.reach and not self.is_done(top)

    def plan(self, rungs: Sequence[Rung]) -> None:
        """Choose how far the check of these levels reaches, and build its meshes."""
        top = len(rungs) - 1
        if str(top) not in self.reach:
            sampled = sum(rung.cost * rung.samples for rung in rungs)
            trials = self._trials
            work = self._in_time(max(LEAST_WORK, SHARE * (sampled + trials.work(0, top, 0))))
            of_few = trials.finest(top, self._samples, work, self._in_time(_FOR_A_FIRST))
            of_many = trials.finest(top, _MANY, work / 2) if trials.is_mirrored else top
            self.reach[str(top)] = [of_few, of_many]

    def run(self, top: int) -> bool:
        """Run the check that is planned. False if the time ran out."""
        is_cut_short = self._in_time(LEAST_WORK) < LEAST_WORK and self.reach[str(top)][0] == top
        if not is_cut_short and all(map(self._trials.run, self._planned(top))):
            self._checked = top
        return self.is_done(top)

    def evidence(self, claim: Claim, rungs: Sequence[Rung]) -> Evidence:
        """The largest error that the finer paths show of a claim."""
        shown, top, last = [], len(rungs) - 1, rungs[-1]
        moves = [last.gap, rungs[-2].gap]
        for trial in self._planned(top):
            paths, refines_mesh = self._trials.found[trial], trial.grids[0][0] > top
            if paths is None:
                return Evidence(math.inf, f"a path with {trial.grids[0][1]:,} steps blows up")
            shown.append(self._judged(claim, paths, last, top, refines_mesh))
            if trial.grids[0][0] == self.reach[str(top)][0] > top:
                moves = np.sqrt(paths.to_finer[1:3]).tolist()
        shown.append(self._of_moves(claim, *map(last.share, moves)))
        return max(shown, key=lambda evidence: evidence.bias)

    def fewest_regular_steps(self) -> int:
        """The number of steps from which on their error falls regularly, or does not matter."""
        trial = self._all_halvings()
        paths = self._trials.found[trial] if trial.grids and self._trials.run(trial) else None
        if paths is None:
            return 0
        tolerances = self._ladder.question.tolerances(np.abs(paths.values[0]).mean(axis=(1, 2)))
        for base in range(1, len(paths.steps) - 1):
            for row, tolerance in enumerate(tolerances):
                irregular, whole = paths.irregular(row, base), paths.unpredicted(row, base, 0)
                is_sudden = whole.most > tolerance and paths.scatters_more(row, base, 0, 0)
                is_sudden &= not self._ladder.is_condition[row]  # one sample flips by chance
                if is_sudden or irregular.least > max(tolerance / 2, abs(whole.mean) / 3):
                    return 2 * paths.steps[base]
        return 0

    def _judged(
        self, claim: Claim, paths: FinerPaths, last: Rung, top: int, refines_mesh: bool
    ) -> Evidence:
        row, base = claim.row, paths.steps.index(self._ladder.steps(top))
        known = last.moments["correction"]
        draws = known.count / (2 if self._trials.is_mirrored else 1)
        scatter = float(known.stderr[row]) * math.sqrt(draws)
        if refines_mesh:
            change = paths.unpredicted(row, base, claim.weight, scatter)
        else:  # a regular error of the step is seen in the corrections, and may cancel the mesh's
            change = paths.irregular(row, base, scatter)
        ratio = paths.steps[0] // paths.steps[base]
        grid = f"{'a mesh and step' if refines_mesh else 'a step'} {ratio} times finer"
        if not math.isfinite(change.mean):
            return Evidence(math.inf, f"it is not finite with {grid}")
        if refines_mesh and paths.diverges(row, claim.tolerance / 100):
            return Evidence(math.inf, f"up to {grid}, {GROWING}")
        # The finest path has an error of its own.
        seen = change.least / (1 - ratio ** -min(1.0, claim.rate))
        # Few samples cannot tell a small change of the mean, but they do see the solution change.
        moved = last.share(paths.surprise(base))
        suspected = _SENSITIVITY * moved * claim.size
        if not self._ladder.is_condition[row]:
            suspected = min(suspected, change.most)
            usual = (
                math.hypot(known.mean[row], own) for own in (known.variance[row] ** 0.5, scatter)
            )
            if change.most > seen and paths.scatters_more(row, base, *usual):
                return Evidence(
                    change.most, f"{grid} changes single samples far more than the levels did"
                )
        if suspected > seen:
            return Evidence(suspected, f"the solution changes by {moved:.1%} with {grid}")
        return Evidence(seen, f"{grid} changes it by {abs(change.mean):.2g}")

    def _of_moves(self, claim: Claim, last: float, before: float) -> Evidence:
        """From the shares by which the two finest refinements have moved the solution.

        A wave that no grid carries yet, or a resonance that all of them miss, may be faint in an
        observable. It shows in that these do not fall.
        """
        stalls = last > max(_STALLING * before, _FAINTEST)
        stalls |= last > max(_OUT_OF_PHASE, before / _GROWING)
        if self._job.problem.beta < _ROUGHEST or not stalls:
            return Evidence(0.0)
        is_open = last > min(_GROWING * before, _OUT_OF_PHASE)
        reason = f"the last refinement still moves the solution by {last:.1%}, after {before:.1%}"
        return Evidence(math.inf if is_open else _SENSITIVITY * last * claim.size, reason)

    def _planned(self, top: int) -> list[Trial]:
        steps = self._ladder.steps(top)
        trials = [self._all_halvings()]
        if (self._coarse_level(), steps) not in trials[0].grids[1:-1]:
            grids = tuple((self._coarse_level(), count) for count in (5 * steps, steps, steps // 2))
            trials = [Trial(grids, self._samples)]
        for finest, samples in zip(self.reach[str(top)], (self._samples, _MANY), strict=True):
            trials += [self._trials.on_levels(top - 1, finest, samples)] if finest > top else []
        return trials

    def _coarse_level(self) -> int:
        """Level 1, where its steps cost no more than those of level 0."""
        return int(self._samples * self._ladder.cells(1) <= STEP_WORK)

    def _all_halvings(self) -> Trial:
        ladder, level = self._ladder, self._coarse_level()
        # Only data that change in time can hide between the steps.
        is_driven = any(each.may_depend_on("t") for each in self._job.problem.formulas())
        allowed = max(LEAST_WORK * (4 if is_driven else 1 / 4), ladder.first_work())
        most = allowed / (self._samples * ladder.cells(level) + STEP_WORK) / (1 + 2 / 3)
        halvings = math.floor(math.log2(min(most, _MOST_STEPS) / (3 * ladder.users_steps)))
        counts = [ladder.users_steps * 2**each for each in range(halvings, -1, -1)]
        counts = [3 * counts[0], *counts] if halvings >= 2 else []
        grids = tuple((level, count) for count in counts if self._trials.can_step(level, count))
        return Trial(grids if len(grids) > 2 else (), self._samples)

    def _in_time(self, work: float) -> float:
        if not self._budget.is_limited:
            return work
        return min(work, self._budget.seconds_left() / _SECONDS_FOR_WORK)
