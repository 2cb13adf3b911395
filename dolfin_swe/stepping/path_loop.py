"""The time loop of one path, which takes many steps between two returns to its observers."""

import math

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import BlowUp
from dolfin_swe.model.discretisation.hierarchy import Hierarchy
from dolfin_swe.stepping.compiled import CompiledSteps, Stretch
from dolfin_swe.stepping.design import INDEPENDENT, Design
from dolfin_swe.stepping.schemes.lifted import Lifted
from dolfin_swe.stepping.schemes.scheme import Scheme, StaggeredScheme
from dolfin_swe.stepping.time_loop import Batch, Path, TimeLoop
from dolfin_swe.stepping.trail import Blocks, Trail, trail_depth

_TILE = 32  # columns that take all steps of a stretch together
_LARGEST_TILE = 2**18  # values; a larger one gains neither from the cache nor from less Python
_FEWEST_STEPS = 200  # of all batches, for which a recording pays


class PathLoop(TimeLoop):
    """The `steps` of a `scheme` on level 0.

    A scheme that `is_pure` keeps nothing from step to step, so that its step may be recorded.
    """

    def __init__(
        self,
        hierarchy: Hierarchy,
        scheme: Scheme,
        is_pure: bool,
        end: float,
        steps: int,
        seed: int,
        design: Design = INDEPENDENT,
    ) -> None:
        parts = scheme.increments
        super().__init__(hierarchy, [Path(0, scheme, parts)], end, steps * parts, seed, 0, design)
        self._scheme = scheme
        level = self.finest
        self._rows = level.system.count * level.space.dofs / level.space.comm.size
        is_long = steps * math.ceil(level.demand.samples / self.width) >= _FEWEST_STEPS
        is_simple = parts == 1 and design == INDEPENDENT and level.space.comm.size == 1
        self._may_record = is_pure and is_long and is_simple
        self._compiled: dict[int, CompiledSteps] = {}

    def depth(self, batch: Batch) -> int:
        return trail_depth(self._rows, len(batch.samples), self.reading_size)

    def travel(self, batch: Batch, until: int, marks: Array) -> None:
        stretch = Stretch(batch.tick, until, marks)
        batch.trail = None
        if not self.travel_compiled(batch, stretch):
            self._travel_in_python(batch, stretch)

    def force(self, batch: Batch) -> dict[int, Array]:
        """η by level, as the batch stands now. It is empty unless the noise is correlated."""
        if not self.randomness.is_correlated:
            return {}
        return batch.draws.force(batch.tick, self.end / self.ticks)

    def travel_compiled(self, batch: Batch, stretch: Stretch) -> bool:
        """Take the stretch, or a first part of it. False if no step was taken."""
        compiled, state = self._compiled_for(batch), list(batch.states[0] or ())
        if compiled:
            state += self.force(batch).values()
        if compiled and isinstance(self._scheme, Lifted):
            stretch = stretch.until(int(min(stretch.last, self._scheme.prepare(stretch.first))))
        while compiled and stretch.last > stretch.first:
            trail = None
            if len(stretch.marks) and self.depth(batch):
                trail = Trail.empty(stretch.marks, *state[0].shape)
            new = compiled.play(batch.samples, state, bool(batch.lagging), stretch, trail)
            if new is None:
                break
            u, v, *force = new
            # What is not a number stays so. Python takes the step at which it arises.
            if self.out_of_range(u, v) is None:
                lags = isinstance(self._scheme, StaggeredScheme) and not stretch.ends_at_a_mark()
                batch.states[0], batch.lagging = (u, v), {0} if lags else set()
                batch.tick, batch.trail = stretch.last, trail
                if force:
                    batch.draws.remember({0: force[0]}, batch.tick)
                return True
            stretch = stretch.until((stretch.first + stretch.last) // 2)
        return False

    def _travel_in_python(self, batch: Batch, stretch: Stretch) -> None:
        marks = set(stretch.marks.tolist())
        states: list[Blocks] = []
        while batch.tick < stretch.last:
            before = batch.states[0], set(batch.lagging)
            try:
                self.advance(batch)
            except BlowUp:
                if batch.tick == stretch.first:
                    raise
                batch.states[0], batch.lagging = before  # the observers first see what led to it
                break
            if batch.tick in marks:
                states.append(self.state(batch))
        if states and self.depth(batch):
            batch.trail = Trail.of(stretch.marks[: len(states)], states, len(batch.samples))

    def _compiled_for(self, batch: Batch) -> CompiledSteps | None:
        width = len(batch.samples)
        tile = width if width % _TILE else _TILE
        is_watched = self.watchers or self.noise_watchers
        if not self._may_record or is_watched or self._rows * tile > _LARGEST_TILE:
            return None
        if tile not in self._compiled:
            self._compiled[tile] = CompiledSteps(self, tile)
        return None if self._compiled[tile].has_failed else self._compiled[tile]
