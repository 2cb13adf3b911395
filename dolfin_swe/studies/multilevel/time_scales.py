"""Whether a step resolves the damping, and the course of f and g in time."""

import math
from functools import cached_property

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.parallel import reduced, together
from dolfin_swe.fem.facets import Facets
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.stepping.draws import example_draws
from dolfin_swe.studies.multilevel.ladder import Ladder
from dolfin_swe.studies.theory import friction, stiff_sources
from dolfin_swe.studies.theory.states import at_centres

_UNRESOLVED = 0.2
_FEWEST_TIMES = 4096  # at which f and g are looked at
_MOST_TIMES = 2**15
_CELLS = 128  # about so many, likewise


class TimeScales:
    """The time scales of the problem, which the steps must resolve. All calls are collective."""

    def __init__(self, ladder: Ladder) -> None:
        self._ladder = ladder
        self._hierarchy = ladder.job.hierarchy
        self._problem = ladder.job.problem
        self._comm = ladder.job.layout.comm

    def unresolved(self, steps: int, level: int) -> str | None:
        """What so many steps on that level miss, if anything."""
        # Over a longer step, what a kick adds to v is gone before it is seen, on all levels alike.
        ladder = self._ladder
        if ladder.reading.velocity and self._problem.uniform_damping * ladder.end > steps:
            return "the step is longer than 1/damping"
        if friction.splits(ladder.scheme) and self._defeats_friction(level, steps):
            return "the step is too long for the absorbing boundary or the varying damping"
        if ladder.end / steps > self._longest_for_sources / 2**level:
            return "the step is too long for a point source that reads u or the velocity"
        if self.missed(steps) > _UNRESOLVED:
            return "the step does not resolve the course of f or g, or of other data, in time"
        return None

    def missed(self, steps: int) -> float:
        """The share of ∫f² dt or ∫g² dt by which the steps' middles are off, step by step."""
        return max((self._missed(signal, steps) for signal in self._signals), default=0.0)

    @cached_property
    def _longest_for_sources(self) -> float:
        """The longest step for the sources on level 0. It halves with each level."""
        splits = friction.splits(self._ladder.scheme)
        return stiff_sources.longest_step(self._hierarchy.levels[0], splits)

    def _defeats_friction(self, level: int, steps: int) -> bool:
        """The rate of an absorbing boundary doubles with each level, so refining does not help."""
        rates = [part.friction_rates for part in self._hierarchy.levels[0].parts]
        return any(
            each.get(name, 0.0) * growth**level * self._ladder.end / steps > friction.limit(name)
            for each in rates
            for name, growth in (("absorbing", 2), ("damping", 1))
        )

    def _missed(self, signal: Array, steps: int) -> float:
        steps = min(steps, len(signal))
        edges = np.arange(steps + 1) * len(signal) // steps
        means = np.add.reduceat(signal, edges[:-1]) / np.diff(edges)[:, None]
        twice = edges[:-1] + edges[1:]
        middles = (signal[twice // 2] + signal[(twice - 1) // 2]) / 2
        missed, whole = reduced(self._comm, [np.abs(middles - means).sum(), means.sum()])
        return float(missed / whole) if whole else 0.0

    @cached_property
    def _signals(self) -> list[Array]:
        level = self._hierarchy.levels[0]
        space, problem = level.space, self._problem
        start = 0.0, example_draws(self._hierarchy).start()[0][0]
        some = np.flatnonzero(
            space.cells.keys % np.uint64(max(1, space.cells.total // _CELLS)) == 0
        )
        centres = space.cells.corners(some).mean(axis=1).T
        places = [(each, centres, some) for each in problem.formulas("f", "g")]
        for mask, data in (*level.boundary.values, *level.boundary.natural):
            x = Facets(space, mask).points[..., 0]
            places += [(part, x[:, :: 1 + x.shape[1] // _CELLS], some) for part in data.parts]
        for number, source in enumerate(problem.sources if level.loads.sources else ()):
            assert level.loads.sources is not None
            cells = level.loads.sources.cells_of(number)
            x = np.repeat(np.array(source.at)[:, None], len(cells), axis=1)
            places += [(part, x, cells) for part in (*source.f.parts, *source.g.parts)]
        return [
            self._signal(
                formula, x, {n: a[cells] for n, a in at_centres(level, formula, start).items()}
            )
            for formula, x, cells in places
            if formula.may_depend_on("t")
        ]

    def _signal(self, formula: Formula, x: Array, state: dict[str, Array]) -> Array:
        """The square of a formula at the initial state, as an array (times, points)."""
        ladder = self._ladder
        halvings = max(6, math.ceil(math.log2(_FEWEST_TIMES / ladder.users_steps)))
        count = min(ladder.users_steps * 2**halvings, _MOST_TIMES)
        times = ladder.end * (np.arange(count) + 0.5) / count
        values = np.zeros((count, 0))
        with together(self._comm):
            if formula.root is not None:
                values = formula(x[:, None], t=times[:, None], **state)
            elif x.size:  # a user's function gets one time at once
                values = np.array([formula(x, t=t, **state) for t in times.tolist()])
        return np.where(np.isfinite(values), values, 0) ** 2
