"""Looks for errors that the corrections cannot show, because all levels so far miss them alike."""

import math
from collections.abc import Sequence

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.model.noise import Sine, sines
from dolfin_swe.model.noise.expansions import fixed_sides
from dolfin_swe.studies.multilevel.ladder import LEVELS_FOR_A_BIAS, Ladder, Rung
from dolfin_swe.studies.multilevel.placement import Placement
from dolfin_swe.studies.multilevel.roughness import Roughness
from dolfin_swe.studies.multilevel.time_scales import TimeScales
from dolfin_swe.studies.theory import cautions
from dolfin_swe.studies.theory.weights import unresolved_integrands

_UNRESOLVED_GAP = 0.5
_UNRESOLVED_DATA = 0.2
_CLOSED_GAP = 1e-4


class Guards:
    """The checks on a ladder. `top` is always its finest level so far. All are collective."""

    def __init__(self, ladder: Ladder) -> None:
        self._ladder = ladder
        self._hierarchy = ladder.job.hierarchy
        self._problem = ladder.job.problem
        self._time_scales = TimeScales(ladder)
        self.placement = Placement(ladder)
        self.roughness = Roughness(ladder)
        self._data_shares: dict[int, Array] = {}
        self._unresolved: dict[int, list[str]] = {}

    def blind_spot(self, rungs: Sequence[Rung]) -> str | None:
        """Why the corrections say nothing of the bias yet, if that is so."""
        top = len(rungs) - 1
        if len(rungs) < LEVELS_FOR_A_BIAS:
            return "there are fewer than three levels"
        # Before the waves of two levels are in phase, their means may agree by accident.
        for field in "uv" if self._ladder.reading.velocity else "u":
            before, last = (rung.gap(field) for rung in rungs[-2:])
            if last > _UNRESOLVED_GAP or last > max(before, _CLOSED_GAP):
                return f"{field} still differs by {last:.0%} between the finest two levels"
        if too_fast := self._time_scales.unresolved(self._ladder.steps(top - 1), top - 1):
            return too_fast
        if self._missed_data(top - 1).max() > _UNRESOLVED_DATA:
            return "the meshes do not resolve the initial data"
        if top not in self._unresolved:
            end, integrands = self._ladder.end, self._ladder.reading.integrands
            self._unresolved[top] = [
                *cautions.unresolved(self._hierarchy.levels[top], end, []),
                # On two levels, so that the last correction compares two that see the weight.
                *unresolved_integrands(self._hierarchy.levels[top - 1], integrands, end),
            ]
        return next(iter(self._unresolved[top]), None)

    def hidden_share(self, top: int) -> float:
        """The share of the initial data, f, g and the weights that refining has not touched."""
        levels = range(top - 2, top + 1)
        data = np.array([self._missed_data(level) for level in levels])
        in_time = [self._time_scales.missed(self._ladder.steps(level)) for level in levels]
        untouched = max(_limit(*shares) for shares in (*data.T, in_time))
        return max(untouched, self.placement.misplaced_share(top))

    def truncated_share(self, top: int, is_rough: bool) -> float:
        """The variance that truncated expansions of the noise leave out, over what they keep."""
        level, problem = self._hierarchy.levels[top], self._problem
        wiener = None if problem.g.constant == 0 else level.noise
        covariances = (problem.u0_noise, problem.v0_noise, problem.noise)
        # In u, the noise that enters through v is smoothed by one power of Λ.
        smoothing = (0, 0, 0) if is_rough else (0, 1, 1)
        total = 0.0
        for covariance, sampler, power in zip(
            covariances, (*level.initial_noises, wiener), smoothing, strict=True
        ):
            kept = None if sampler is None else sampler.kept_trace
            if (
                kept is not None
                and power
                and isinstance(covariance, Sine)
                and not level.space.has_zero_mode
            ):
                lengths = level.space.cells.upper - level.space.cells.lower
                fixed = fixed_sides(level.space)
                eigenvalues = sines.lowest_modes(lengths, covariance.modes, fixed)[1]
                s = covariance.s + power
                kept = float((eigenvalues**-s).sum()) / sines.full_trace(lengths, s, fixed)
            if kept is not None:
                total += abs(1 / kept - 1) if kept else math.inf
        return total

    def _missed_data(self, level: int) -> Array:
        if level not in self._data_shares:
            fields = self._hierarchy.levels[level].initial_fields
            self._data_shares[level] = np.array([field.unresolved_share() for field in fields])
        return self._data_shares[level]


def _limit(first: float, second: float, third: float) -> float:
    """What a share tends to if it goes on falling as it has (Aitken), unless it barely falls."""
    earlier, later = first - second, second - third
    if not 0 < later < 0.85 * earlier:
        return third
    return max(0.0, third - later**2 / (earlier - later))
