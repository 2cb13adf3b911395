"""The difference of observables between a fine path and a coarse one."""

from collections.abc import Sequence

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.layout import Layout
from dolfin_swe.ensemble.ensemble import Observer
from dolfin_swe.ensemble.observables.norms import one_for_each_sample
from dolfin_swe.ensemble.observables.observables import Observables, require_finite
from dolfin_swe.ensemble.statistics.moments import Moments
from dolfin_swe.model.discretisation.modes import smoothing_solver
from dolfin_swe.stepping.time_loop import Batch, TimeLoop

_PER_OBSERVABLE = ("correction", "fine", "coarse", "cube", "fourth")
_GAPS = ("u_gap2", "u_size2", "v_size2")


class Corrections(Observer):
    """At the end: the observables `names` on path 0, less those on the path `coarse`, if any.

    `observables` has those of each level of the hierarchy. The statistics are of the "correction",
    its "cube" and "fourth" power, and its "fine" and "coarse" terms. The gap is the squared
    distance of the two solutions, with the squared sizes to judge it by. Rough noise leaves v
    without a limit in L2, so it is measured as Λ_h^-½ v, which is in the units of u.
    """

    ticks = range(0)

    def __init__(
        self,
        loop: TimeLoop,
        observables: Sequence[Observables],
        names: Sequence[str],
        coarse: int | None,
    ) -> None:
        self._loop = loop
        self._observables = observables
        self._names = names
        self._coarse = coarse
        replicates = loop.design.replicates
        self._moments = {name: Moments((len(names),), replicates) for name in _PER_OBSERVABLE}
        self._moments |= {name: Moments((1,)) for name in _GAPS}
        # The first sample of each mirrored pair alone shows what the mirror gains, on the fine term
        # and on the correction.
        self._moments["unmirrored"] = Moments((2, len(names)), replicates)
        self.statistics = dict(self._moments)

    def observe(self, batch: Batch) -> None:
        loop = self._loop
        if batch.tick == 0 and self._coarse is not None:
            self._note_sizes(batch, *loop.state(batch))
        if batch.tick < loop.ticks:
            return
        fine = self._values(batch, 0)
        coarse = np.zeros_like(fine) if self._coarse is None else self._values(batch, self._coarse)
        correction = fine - coarse
        self.feed("correction", batch, correction)
        self.feed("fine", batch, fine)
        self.feed("coarse", batch, coarse)
        self.feed("cube", batch, correction**2 * correction)
        self.feed("fourth", batch, (correction**2) ** 2)
        if loop.design.mirror:
            first = np.flatnonzero(batch.samples[: batch.count] % 2 == 0)
            both = np.stack([fine, correction])
            self._moments["unmirrored"].add(batch.samples[first], both[..., first])
        if self._coarse is not None:
            self._measure_gaps(batch, self._coarse)

    def totals(self, layout: Layout) -> dict[str, Moments]:
        """The statistics of all groups. Collective on all ranks."""
        return {name: moments.total(layout) for name, moments in self._moments.items()}

    def _values(self, batch: Batch, path: int) -> Array:
        loop = self._loop
        measured = self._observables[loop.paths[path].level].at(*loop.state(batch, path), loop.end)
        values = np.array([one_for_each_sample(name, measured[name]) for name in self._names])
        for name, row in zip(self._names, values, strict=True):
            require_finite(name, row, batch.samples, loop.end)
        return values

    def _measure_gaps(self, batch: Batch, coarse: int) -> None:
        loop = self._loop
        u, v = loop.state(batch)
        self._note_sizes(batch, u, v)
        levels = loop.paths[coarse].level, loop.levels[-1]
        coarse_u, _ = loop.state(batch, coarse)
        u_gap = u - loop.hierarchy.prolonged(coarse_u, *levels, loop.end)
        self.feed("u_gap2", batch, loop.finest.system.norm2(u_gap)[None])
        self.feed("u_size2", batch, batch.history["u_size2"])
        self.feed("v_size2", batch, batch.history["v_size2"])

    def _note_sizes(self, batch: Batch, u: Array, v: Array) -> None:
        """The larger of those at the start and at the end, since a wave passes through 0."""
        sizes = {"u_size2": self._loop.finest.system.norm2(u), "v_size2": self._weak_norm2(v)}
        for name, size in sizes.items():
            batch.history[name] = np.maximum(batch.history.get(name, 0), size[None])

    def _weak_norm2(self, v: Array) -> Array:
        level = self._loop.finest
        total = np.zeros(v.shape[1])
        for part, own in zip(level.parts, level.system.split(v), strict=True):
            load = part.pencil.mass @ own
            total += level.space.dots(load, smoothing_solver(part.pencil)(load, 1e-6))
        return total
