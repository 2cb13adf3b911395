"""Errors from where a jump or a probe lies in its cell, which the corrections cannot predict.

A jump just beside a mesh line is put on that line by several levels in a row: in 2D and 3D, by
more than a check on finer meshes can reach. A probe just beside a vertex seems to converge to the
value there. All calls are collective.
"""

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.parallel import reduced
from dolfin_swe.ensemble.observables.sensitivity import may_jump
from dolfin_swe.fem.probe import Probes
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.studies.multilevel.ladder import Ladder
from dolfin_swe.studies.theory import weights

_TIMES = (0.1459, 0.4721, 0.8541)  # shares of the run, in step with no period
_SENSITIVITY = 2  # an observable is often a square
_SMOOTH_FALL = 3  # from one level to the next


class Placement:
    """Errors from where jumps and points lie in their cells. `top` is the finest level so far."""

    def __init__(self, ladder: Ladder) -> None:
        self._ladder = ladder
        self._levels = ladder.job.hierarchy.levels
        problem, end = ladder.job.problem, ladder.end
        self._during = during = [share * end for share in _TIMES]
        self._weights: list[tuple[Formula, list[float]]] = [
            (weight, during if weight.may_depend_on("t") else [0.0])
            for formula in problem.formulas("f", "g", "damping")
            for weight in weights.weights(formula)
        ]
        for integrand in ladder.sensitivity.integrands:
            self._weights += [(weight, [end]) for weight in weights.weights(integrand)]
        jumps = [may_jump(weight) for weight, _ in self._weights]
        jumps.append(any(map(may_jump, problem.formulas("speed"))))
        jumps.append(any(map(may_jump, problem.formulas("boundary_value", "flux"))))
        jumps.append(True)  # the edges of the boundary's parts
        self._jumps = np.array(jumps)
        self._shares: dict[int, Array] = {}
        self._spreads: dict[int, Array] = {}

    def misplaced_share(self, top: int) -> float:
        """The share of an observable that jumps misplace. Smooth weights are left out."""
        shares = self._misplaced(top)
        if not self._jumps[shares > 0].all():
            is_regular = ~self._jumps & (_SMOOTH_FALL * shares <= self._misplaced(top - 1))
            shares = np.where(is_regular, 0, shares)
        return _SENSITIVITY * float(shares.max())

    def remainders(self, top: int) -> Array:
        """For each probe or source, its error of interpolation over the last change of that.

        It is ⅓ where the error falls as h², and nearly 1 beside a vertex.
        """
        before, last = self._spread(top - 1), self._spread(top)
        is_off = last > 1e-9 * self._levels[top].space.cells.diameter ** 2
        return last[is_off] / np.maximum(before - last, last / 4)[is_off]

    def _misplaced(self, number: int) -> Array:
        if number not in self._shares:
            level = self._levels[number]
            shares = [weights.misplaced(level, weight, times) for weight, times in self._weights]
            shares.append(weights.misplaced_speed(level))
            shares.append(weights.misplaced_on_boundary(level, self._during))
            shares.append(weights.misplaced_edges(level))
            self._shares[number] = np.array(shares)
        return self._shares[number]

    def _spread(self, number: int) -> Array:
        """At each point p, the interpolant of |x − p|², which is its error there."""
        space = self._levels[number].space
        axes = space.cells.x.shape[1]
        sources = [source.at for source in self._ladder.job.problem.sources]
        points = np.array([*self._ladder.sensitivity.points, *sources])
        if not len(points):
            return np.zeros(0)
        if number not in self._spreads:
            entries = Probes(space, points).weights.tocoo()
            distances2 = ((space.points[entries.col, :axes] - points[entries.row]) ** 2).sum(axis=1)
            own = np.bincount(entries.row, entries.data * distances2, minlength=len(points))
            self._spreads[number] = reduced(space.comm, own)
        return self._spreads[number]
