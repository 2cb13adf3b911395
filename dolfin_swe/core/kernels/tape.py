"""Records the calls of kernels that one step makes, so that C can repeat them for many steps.

The step's own Python code runs once on stand-ins for the state, the tick and the time. So there is
no second implementation, and the recording computes the same numbers.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dolfin_swe.core.arrays import Array, Blocks, Pending, as_block, empty_block, recorder
from dolfin_swe.core.kernels.compiler import NULL, CFunction, Packed, address, library, pointer
from dolfin_swe.core.kernels.pending import Number, PendingBlock, tape_kernels

# Puts new blocks into a state. It also gets the tick, and a function from ticks to times.
type Step = Callable[[Blocks, int, Callable[[int], float]], object]

_ARENA, _TICK, _TIME, _BLOCKS = range(4)  # as in tape.c
_MOST_CALLS = 4000
_LINE = 8  # doubles in a line of the cache
_MEMBERS = {"void *": "address", "double": "real"}


class NotRecordable(Exception):
    """A step does what the kernels cannot."""


class Stretch(NamedTuple):
    """The ticks from `first` to `last`, and the ascending `marks` at which the state is wanted."""

    first: int
    last: int
    marks: Array = np.zeros(0, dtype=np.int64)

    def until(self, last: int) -> "Stretch":
        """The part of the stretch that does not go beyond that tick."""
        return Stretch(self.first, min(self.last, last), self.marks[self.marks <= last])

    def ends_at_a_mark(self) -> bool:
        """Whether the last state is wanted."""
        return bool(len(self.marks) and self.marks[-1] == self.last)


class Tape:
    """Records steps on the first `tile` columns of a state, and plays them on all. Not collective.

    The time is `end` after so many `ticks`.
    """

    def __init__(self, tile: int, end: float, ticks: int) -> None:
        self._tile, self._end, self._ticks = tile, end, ticks
        self._examples: Blocks = {}  # values for each block, in the order of their variables
        self._arena = 0  # doubles
        self._constants: list[object] = []  # which the programs point to

    def record(self, step: Step, state: Blocks, tick: int) -> Packed:
        """The program of a step, which may also read blocks that earlier ones have added.

        The step runs twice: on a copy of the `state` at that `tick`, so that all which waits for
        its first use is built, and on stand-ins. If either fails, this raises `NotRecordable`.
        """
        self._examples |= {name: block[:, : self._tile].copy() for name, block in state.items()}
        trial = {name: block.copy() for name, block in self._examples.items()}
        calls = _Calls()
        try:
            step(trial, tick, lambda tick: self._end * tick / self._ticks)
            self._examples = self._examples | trial | self._examples
            calls.take_down(step, self._examples)
        except Exception as error:  # a true fault will come again when Python takes the step
            raise NotRecordable from error
        program, arena = calls.program()
        self._arena = max(self._arena, arena)
        self._constants += calls.constants()
        return program

    def play(
        self,
        periods: Sequence[Packed | None],
        catch_up: Packed | None,
        stretch: Stretch,
        state: Blocks,
        inputs: Sequence[tuple[Array, Array]],
        trails: Mapping[str, Array],
    ) -> Blocks:
        """The `state` at the end of the stretch. The `trails` get their blocks at its marks.

        Each of the `periods` packs a program for each tick. They are the first one, that which
        follows another, and that which follows a mark, at which `catch_up` runs. Each of the
        `inputs` is an array with a last axis for the samples, and that which the steps read for a
        tile of them.
        """
        after = {name: empty_block(*block.shape) for name, block in state.items()}
        blocks: list[Array | int] = []
        for name, example in self._examples.items():
            ends = (as_block(state[name]), after[name]) if name in state else (0, 0)
            tiles = empty_block(*example.shape), empty_block(*example.shape)
            blocks += [len(example), *tiles, *ends, trails.get(name, 0)]
        read: list[Array | int] = []
        for whole, tile in inputs:
            read += [tile.size // tile.shape[-1], tile.shape[-1] * tile.itemsize, whole, tile]
        assert periods[0] is not None
        tape_kernels().play(
            *(each.pointer if each else NULL for each in (*periods, catch_up)),
            len(periods[0].members),
            stretch.first,
            stretch.last,
            self._end,
            self._ticks,
            pointer(np.append(stretch.marks, 0).astype(np.int64)),
            len(self._examples),
            Packed(*blocks).pointer,
            len(inputs),
            Packed(*read).pointer,
            _width(after),
            self._tile,
            _width(trails),
            pointer(empty_block(self._arena, 1)),
        )
        return after


def _width(blocks: Mapping[str, Array]) -> int:
    return next((block.shape[1] for block in blocks.values()), 0)


def _in_whole_lines(doubles: int) -> int:
    """Rounded up to an odd number of cache lines, so that buffers do not compete for the same."""
    return _LINE * (math.ceil(doubles / _LINE) | 1)


class _Calls:
    """The `Recorder` of one step."""

    def __init__(self) -> None:
        self._sizes: list[int] = []
        self._calls: list[tuple[CFunction, tuple[object, ...]]] = []
        self._variables: dict[int, int] = {}  # the buffers that lie outside the arena
        self._renewed: list[int] = []

    def block(self, rows: int, width: int, dtype: type) -> Any:
        if dtype is not np.float64:
            raise TypeError("a tape holds only doubles")
        self._sizes.append(rows * width)
        return PendingBlock(len(self._sizes) - 1, np.empty((rows, width)))

    def call(self, kernel: CFunction, arguments: tuple[object, ...]) -> None:
        for parameter, argument in zip(kernel.parameters, arguments, strict=True):
            if parameter.is_written and not (
                isinstance(argument, PendingBlock) or argument == NULL
            ):
                raise TypeError("a recorded kernel would write to an array that Python holds")
        if len(self._calls) == _MOST_CALLS:
            raise ValueError("the step is too long to be worth recording")
        self._calls.append((kernel, arguments))

    def take_down(self, step: Step, examples: Blocks) -> None:
        """Run the step on stand-ins, and have each new block end in a whole buffer of its own."""
        old = {name: self.block(len(x), x.shape[1], np.float64) for name, x in examples.items()}
        self._variables = {block.buffer: _BLOCKS + 2 * n for n, block in enumerate(old.values())}
        stand_ins: Any = Number(_TICK), lambda tick: Number(_TIME, 0.0, tick.offset)
        state = dict(old)
        token = recorder.set(self)
        try:
            step(state, *stand_ins)
            for name, block in state.items():
                if block is old[name]:
                    continue
                if block.shape != old[name].shape:
                    raise ValueError("a block of the state has changed its shape")
                is_whole = block.size == self._sizes[block.buffer] and block.flags.c_contiguous
                own = block if is_whole and block.buffer not in self._variables else block.copy()
                self._renewed.append(self._variables[old[name].buffer])
                self._variables[own.buffer] = self._renewed[-1] + 1
        finally:
            recorder.reset(token)

    def program(self) -> tuple[Packed, int]:
        """The calls as `play` in tape.c reads them, and the doubles that their arena needs."""
        starts, arena = self._places()
        words: list[int] = []
        patches: list[tuple[int, int, int, int]] = []
        for kernel, arguments in self._calls:
            kinds = tuple(parameter.type for parameter in kernel.parameters)
            words += [_caller(kinds), address(kernel.function), len(arguments)]
            for kind, argument in zip(kinds, arguments, strict=True):
                if isinstance(argument, PendingBlock):
                    variable = self._variables.get(argument.buffer, _ARENA)
                    offset = 8 * starts.get(argument.buffer, 0) + argument.offset
                    patches.append((len(words), variable, 0, offset))
                elif isinstance(argument, Number):
                    later, offset = argument.later % 2**64, _word(kind, argument.offset)
                    patches.append((len(words), argument.variable, later, offset))
                words.append(0 if isinstance(argument, Pending) else _word(kind, argument))
        members: list[Array | int] = []
        for table in (words, patches, self._renewed):
            members += [len(table), np.array(table, np.uint64)]
        return Packed(*members), arena

    def constants(self) -> list[object]:
        """The arguments that must live as long as the program."""
        return [x for _, each in self._calls for x in each if not isinstance(x, Pending)]

    def _places(self) -> tuple[dict[int, int], int]:
        """Where buffers start in the arena, and its size. One that is done with makes room."""
        lives: dict[int, range] = {}
        for number, (_, arguments) in enumerate(self._calls):
            for block in arguments:
                if isinstance(block, PendingBlock) and block.buffer not in self._variables:
                    first = lives[block.buffer].start if block.buffer in lives else number
                    lives[block.buffer] = range(first, number + 1)
        starts: dict[int, int] = {}
        taken: list[tuple[int, int, int]] = []  # from where, to where, and until which call
        arena = 0
        for buffer, life in lives.items():
            taken = sorted(each for each in taken if each[2] > life.start)
            start, size = 0, _in_whole_lines(self._sizes[buffer])
            for begin, end, _ in taken:
                if start + size <= begin:
                    break
                start = end
            starts[buffer] = start
            taken.append((start, start + size, life.stop))
            arena = max(arena, start + size)
        return starts, arena


def _word(kind: str, argument: Any) -> int:
    if kind == "double":
        return int(np.float64(argument).view(np.uint64))
    return address(argument) if kind == "void *" else int(argument) % 2**64


@functools.cache
def _caller(kinds: tuple[str, ...]) -> int:
    """The address of a function that calls a kernel of that signature with arguments in words."""
    arguments = (f"given[{n}].{_MEMBERS.get(kind, 'whole')}" for n, kind in enumerate(kinds))
    call = f"((void (*)({', '.join(kinds)}))kernel)({', '.join(arguments)});"
    code = f"EXPORT void caller(void *kernel, const word *given) {{ {call} }}"
    return address(library(code).caller.function)
