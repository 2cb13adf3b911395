"""A few samples on many grids at once, and what they show that the coarser grids did not predict.

Nothing here knows of formulas, elements or noise: it compares observables and solutions.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.layout import Layout
from dolfin_swe.ensemble.ensemble import Observer
from dolfin_swe.ensemble.observables.norms import one_for_each_sample
from dolfin_swe.ensemble.observables.observables import Observables
from dolfin_swe.ensemble.statistics.kept import KeptValues
from dolfin_swe.stepping.time_loop import Batch, TimeLoop
from dolfin_swe.studies.multilevel.bias import SLOWEST_RATE

_SIGNIFICANT = 3.0  # standard errors
_SURPRISE = 3.0  # the factor by which the solution may move further than it did in the last halving


@dataclass(frozen=True)
class Change:
    """The `mean` of a combination of the paths' observables, and its standard error."""

    mean: float
    stderr: float

    @classmethod
    def of(cls, samples: Array, scatter: float = 0.0) -> "Change":
        """From a row of samples for each independent draw.

        A draw is taken to vary by `scatter` at least, since so few may agree by chance.
        """
        draws = samples.mean(axis=1)
        spread = max(float(np.std(draws, ddof=1)), scatter)
        return cls(float(draws.mean()), spread / np.sqrt(len(draws)))

    @property
    def least(self) -> float:
        """The size that chance does not explain."""
        return max(0.0, abs(self.mean) - _SIGNIFICANT * self.stderr)

    @property
    def most(self) -> float:
        """The size that chance may hide."""
        return abs(self.mean) + _SIGNIFICANT * self.stderr


@dataclass(frozen=True)
class FinerPaths:
    """Coupled paths with these numbers of `steps`, the finest first. NaN marks one that blew up.

    `values` has the shape (paths, observables, samples, 1), or (…, pairs, 2) for mirrored ones.
    `to_finest` and `to_finer` are the mean squared distances of each path's u from the first and
    from the one before it.
    """

    steps: list[int]
    values: Array
    to_finest: Array
    to_finer: Array

    def unpredicted(self, row: int, base: int, weight: float, scatter: float = 0.0) -> Change:
        """P_finest − P_base, less what extrapolation from `base` and the next path predicts of it.

        Extrapolation adds `weight` = 1/(2^p − 1) times the last correction for the limit, and so
        the share 1 − r^-p of that for a grid r times finer.
        """
        finest, own, below = self.values[[0, base, base + 1], row]
        order = np.log2(1 + 1 / weight) if weight else np.inf
        share = 1 - (self.steps[0] / self.steps[base]) ** -order
        predicted = share * weight * (own - below) if weight else 0.0
        return Change.of(finest - own - predicted, scatter)

    def irregular(self, row: int, base: int, scatter: float = 0.0) -> Change:
        """The part of the error of `base` that falls neither at first nor at second order."""
        changes = [self.unpredicted(row, base, weight, scatter) for weight in (0, 1, 1 / 3)]
        return min(changes, key=lambda change: np.nan_to_num(change.least, nan=np.inf))

    def diverges(self, row: int, negligible: float) -> bool:
        """Whether the finest three corrections have one sign, and grow or barely fall."""
        values = self.values[:4, row]
        changes = [Change.of(each) for each in values[:-1] - values[1:]]
        if len(changes) < 3 or len({each.mean > 0 for each in changes}) > 1:
            return False
        last, before, first = (abs(each.mean) for each in changes)
        is_clear = all(each.least > negligible for each in changes)
        return is_clear and min(last / before, before / first) > 2**-SLOWEST_RATE

    def scatters_more(self, row: int, base: int, of_sample: float, of_draw: float) -> bool:
        """Whether single samples change far more beyond `base` than they did up to there.

        That was by `of_sample` for a sample and `of_draw` for a mirrored pair, on many of them.
        """
        finest, own, below = self.values[[0, base, base + 1], row]
        beyond, before = finest - own, own - below
        pairs = [(beyond, before, of_sample), (beyond.mean(axis=1), before.mean(axis=1), of_draw)]
        return any(
            np.mean(later**2) > _SURPRISE**2 * max(np.mean(earlier**2), usual**2)
            for later, earlier, usual in pairs
        )

    def surprise(self, base: int) -> float:
        """How far u moves beyond `base`, if that is far more than it did up to there; else 0."""
        beyond, before = np.sqrt([self.to_finest[base], self.to_finer[base + 1]])
        return float(beyond) if beyond > _SURPRISE * before else 0.0


class AllPaths(Observer):
    """Keeps the observables `names` of every path at the end. `observables` is by level."""

    ticks = range(0)

    def __init__(
        self, loop: TimeLoop, observables: Sequence[Observables], names: Sequence[str]
    ) -> None:
        self._loop = loop
        self._observables = observables
        self._names = names
        self._kept = KeptValues((len(loop.paths), len(names) + 2))
        self.statistics = {"kept": self._kept}

    def observe(self, batch: Batch) -> None:
        loop, count = self._loop, len(self._names)
        if batch.tick < loop.ticks:
            return
        table = np.full((len(loop.paths), count + 2, len(batch.samples)), np.nan)
        solutions = []
        for number in filter(batch.has, range(len(loop.paths))):
            level, (u, v) = loop.paths[number].level, loop.state(batch, number)
            measured = self._observables[level].at(u, v, loop.end)
            table[number, :count] = [one_for_each_sample(n, measured[n]) for n in self._names]
            solutions.append(loop.hierarchy.prolonged(u, level, loop.levels[-1], loop.end))
            own, finer = solutions[-1], solutions[-2:][0]
            blocks = own - solutions[0], own - finer
            table[number, count:] = [loop.finest.system.norm2(block) for block in blocks]
        self.feed("kept", batch, table)

    def found(self, layout: Layout) -> FinerPaths:
        """Those of all groups, with each mirrored pair as one draw. Collective on all ranks."""
        table = np.moveaxis(self._kept.total(layout).values, 0, -1)
        to_finest, to_finer = table[:, -2:].mean(axis=-1).T
        values = table[:, :-2].reshape(
            len(table), len(self._names), -1, 1 + self._loop.design.mirror
        )
        steps = [self._loop.ticks // path.stride for path in self._loop.paths]
        return FinerPaths(steps, values, to_finest, to_finer)
