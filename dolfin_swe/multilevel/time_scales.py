"""Whether a step resolves the damping, and the course of f and g in time."""

import math
from functools import cached_property

import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.multilevel.ladder import Ladder
from dolfin_swe.runtime.parallel import reduced, together
from dolfin_swe.sampling.draws import example_draws

_UNRESOLVED = 0.2
_FEWEST_TIMES = 4096  # at which f and g are looked at
_MOST_TIMES = 2**15
_CELLS = 128  # about so many, likewise


class TimeScales:
    """Those of the problem on a ladder. All calls are collective."""

    def __init__(self, ladder: Ladder) -> None:
        self._ladder = ladder
        self._hierarchy = ladder.job.hierarchy
        self._problem = ladder.job.problem
        self._comm = ladder.job.layout.comm

    def unresolved(self, steps: int) -> str | None:
        """What so many steps miss, if anything."""
        # Over a longer step, what a kick adds to v is gone before it is seen, on all levels alike.
        if self._ladder.reading.velocity and self._problem.damping * self._ladder.end > steps:
            return "the step is longer than 1/damping"
        if self.missed(steps) > _UNRESOLVED:
            return "the step does not resolve the course of f or g in time"
        return None

    def missed(self, steps: int) -> float:
        """The share of ∫f² dt or ∫g² dt by which the steps' middles are off, step by step."""
        return max((self._missed(signal, steps) for signal in self._signals), default=0.0)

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
        formulas = (self._problem.f, self._problem.g)
        return [self._signal(formula) for formula in formulas if formula.may_depend_on("t")]

    def _signal(self, formula: Formula) -> Array:
        """Its square at the initial state, as an array (times, some cells of level 0)."""
        space, ladder = self._hierarchy.levels[0].space, self._ladder
        some = space.cells.keys % np.uint64(max(1, space.cells.total // _CELLS)) == 0
        corners = space.cell_rows[some]
        u0, _ = example_draws(self._hierarchy).start()[0]
        u = space.extended(u0)[corners, 0].mean(axis=1)
        x = space.points[corners].mean(axis=1).T[: space.cells.x.shape[1]]
        halvings = max(6, math.ceil(math.log2(_FEWEST_TIMES / ladder.users_steps)))
        count = min(ladder.users_steps * 2**halvings, _MOST_TIMES)
        times = ladder.end * (np.arange(count) + 0.5) / count
        with together(space.comm):
            if formula.root is not None:
                values = formula(x[:, None], u=u, t=times[:, None])
            else:  # a user's function gets one time at once
                values = np.array([formula(x, u=u, t=t) for t in times.tolist()])
        return np.where(np.isfinite(values), values, 0) ** 2
