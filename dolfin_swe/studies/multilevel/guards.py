"""Looks for errors that all levels miss alike, where the check on finer meshes does not reach.

In 2D and 3D that check affords a mesh only a few times finer. These guards compare the data with
the mesh in its place.
"""

from collections.abc import Sequence

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.studies.multilevel.ladder import LEVELS_FOR_A_BIAS, Ladder, Rung
from dolfin_swe.studies.multilevel.placement import Placement
from dolfin_swe.studies.multilevel.roughness import Roughness
from dolfin_swe.studies.theory import cautions
from dolfin_swe.studies.theory.short_pulses import missed_in_time
from dolfin_swe.studies.theory.weights import unresolved_integrands


class Guards:
    """The checks on a ladder. `top` is always its finest level so far. All are collective."""

    def __init__(self, ladder: Ladder) -> None:
        self._ladder = ladder
        self._hierarchy = ladder.job.hierarchy
        self._problem = ladder.job.problem
        self.placement = Placement(ladder)
        self.roughness = Roughness(ladder)
        self._data_shares: dict[int, Array] = {}
        self._unresolved: dict[int, list[str]] = {}

    def blind_spot(self, rungs: Sequence[Rung]) -> str | None:
        """Why the corrections say nothing of the bias yet, if that is so."""
        top = len(rungs) - 1
        if len(rungs) < LEVELS_FOR_A_BIAS:
            return "there are fewer than three levels"
        if self._ladder.steps(top - 1) < steps_for_damping(self._ladder):
            return "the step is longer than 1/damping"
        if top not in self._unresolved:
            end, integrands = self._ladder.end, self._ladder.sensitivity.integrands
            steps = self._ladder.steps(top - 1)
            self._unresolved[top] = [
                *filter(None, [missed_in_time(self._hierarchy.levels[top], end, steps)]),
                *cautions.unresolved(self._hierarchy.levels[top], end, []),
                # On two levels, so that the last correction compares two that see the weight.
                *unresolved_integrands(self._hierarchy.levels[top - 1], integrands, end),
            ]
        return next(iter(self._unresolved[top]), None)

    def hidden_share(self, top: int) -> float:
        """The share of the initial data, f, g and the weights that refining has not touched."""
        levels = range(top - 2, top + 1)
        data = np.array([self._missed_data(level) for level in levels])
        untouched = max(_limit(*shares) for shares in data.T)
        return max(untouched, self.placement.misplaced_share(top))

    def _missed_data(self, level: int) -> Array:
        if level not in self._data_shares:
            fields = self._hierarchy.levels[level].initial_fields
            self._data_shares[level] = np.array([field.unresolved_share() for field in fields])
        return self._data_shares[level]


def steps_for_damping(ladder: Ladder) -> float:
    """With fewer, what a kick adds to v is gone before it is seen, on all levels alike."""
    return ladder.sensitivity.velocity * ladder.job.problem.uniform_damping * ladder.end


def _limit(first: float, second: float, third: float) -> float:
    """What a share tends to if it goes on falling as it has (Aitken), unless it barely falls."""
    earlier, later = first - second, second - third
    if not 0 < later < 0.85 * earlier:
        return third
    return max(0.0, third - later**2 / (earlier - later))
