"""Many steps of all paths in one compiled call."""

from collections.abc import Callable, Sequence

from dolfin_swe.core.arrays import Blocks
from dolfin_swe.core.kernels.compiler import Packed
from dolfin_swe.core.kernels.tape import Step, Stretch, Tape
from dolfin_swe.stepping.batch import Batch, Path, named, u_and_v
from dolfin_swe.stepping.draws import Draws
from dolfin_swe.stepping.increments import Due, Intervals


class CompiledSteps:
    """The ticks of a time loop on a `tape`, with the `draws` of one tile. Not collective.

    Each kind of tick is recorded when it is first needed, and any call may raise `NotRecordable`.
    This keeps no reference to the loop, so that a dropped mesh is released at once.
    """

    def __init__(
        self, paths: Sequence[Path], intervals: Intervals, draws: Draws, tape: Tape
    ) -> None:
        self._paths, self._intervals, self._draws, self._tape = paths, intervals, draws, tape
        self._programs: dict[object, Packed] = {}

    def play(self, batch: Batch, stretch: Stretch, trails: Blocks) -> tuple[Blocks, set[int]]:
        """The state at the end of the stretch, and the paths that then lag.

        At the marks all paths catch up, and the `trails` get their blocks.
        """
        alive = tuple(filter(batch.has, range(len(self._paths))))
        staggered = tuple(number for number in alive if self._paths[number].staggered)
        periods = (stretch.last - stretch.first) // len(self._intervals.due)
        inner_marks = len(stretch.marks) - stretch.ends_at_a_mark()
        opening = self._period(batch, alive, tuple(n for n in alive if n in batch.lagging))
        onward = self._period(batch, alive, staggered) if inner_marks < periods - 1 else None
        fresh = self._period(batch, alive, ()) if inner_marks else None

        def catch_up(state: Blocks, *_: object) -> None:
            for number in staggered:
                self._paths[number].catch_up(state, number)

        at_marks = None
        if staggered and len(stretch.marks):
            at_marks = self._program(staggered, catch_up, batch, batch.tick)
        ticks = stretch.first, stretch.last
        inputs = zip(batch.draws.inputs(*ticks), self._draws.inputs(*ticks), strict=True)
        after = self._tape.play(
            (opening, onward, fresh), at_marks, stretch, batch.state, list(inputs), trails
        )
        return after, set(() if stretch.ends_at_a_mark() else staggered)

    def _period(self, batch: Batch, alive: tuple[int, ...], lagging: tuple[int, ...]) -> Packed:
        """The programs of its ticks, if it begins with these paths `lagging`."""
        if (alive, lagging) not in self._programs:
            programs, lags = [], {number: number in lagging for number in alive}
            for tick, due in enumerate(self._intervals.due, batch.tick):
                own = {number: lags[number] for number, _ in due.parts if number in lags}
                step = self._tick(due, own)
                programs.append(self._program((due, *own.items()), step, batch, tick))
                for number, part in due.parts:
                    if number in lags and part + 1 == self._paths[number].scheme.increments:
                        lags[number] = bool(self._paths[number].staggered)
            self._programs[alive, lagging] = Packed(*programs)
        return self._programs[alive, lagging]

    def _program(self, key: object, step: Step, batch: Batch, tick: int) -> Packed:
        if key not in self._programs:
            self._programs[key] = self._tape.record(step, batch.state, tick)
        return self._programs[key]

    def _tick(self, due: Due, lags: dict[int, bool]) -> Step:
        def step(state: Blocks, tick: int, time: Callable[[int], float]) -> None:
            for number, dW in self._intervals.advance(due, tick, self._draws, state)[1]:
                if number in lags:
                    path = self._paths[number]
                    t = time(tick + (1 - path.stride))
                    blocks = path.advance(*u_and_v(state, number), t, dW, lags[number])
                    state |= named(blocks, number)

        return step
