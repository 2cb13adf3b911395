"""Records the calls of kernels that one step makes, so that C can repeat them for many steps.

The step's own Python code runs once on stand-ins for the state, the tick and the time. So there is
no second implementation, and the recording computes the same numbers.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dolfin_swe.core.arrays import Array, Pending, recorder
from dolfin_swe.core.kernels.compiler import NULL, CFunction, Packed, address, library
from dolfin_swe.core.kernels.pending import Number, PendingBlock

# From the blocks of a state, the tick and the time, to the blocks after the step.
type Step = Callable[[Sequence[Array], int, float], Sequence[Array]]

_OLD, _NEW, _ARENA, _TICK, _TIME = 0, 3, 6, 7, 8  # as in tape.c
_MOST_CALLS = 2000
_LINE = 8  # doubles in a line of the cache
_MEMBERS = {"void *": "address", "double": "real"}


class Program(NamedTuple):
    """A step as `play` in tape.c reads it. It needs an `arena` of so many doubles."""

    packed: Packed
    arena: int
    kept_alive: object


def recorded(step: Step, shapes: Sequence[tuple[int, ...]]) -> Program | None:
    """The program for up to three blocks, or None if the step does what kernels cannot.

    The step must have run before at this width, so that it has nothing left to set up.
    """
    tape = _Tape()
    state = tape.begin(shapes)
    tick: Any = Number(_TICK)
    time: Any = Number(_TIME, 0.0)
    token = recorder.set(tape)
    try:
        tape.finish(step(state, tick, time))
    except (TypeError, AttributeError, ValueError):  # it has asked too much of a stand-in
        return None
    finally:
        recorder.reset(token)
    return tape.program()


def _in_whole_lines(doubles: int) -> int:
    """Rounded up to an odd number of cache lines, so that buffers do not compete for the same."""
    return _LINE * (math.ceil(doubles / _LINE) | 1)


class _Tape:
    def __init__(self) -> None:
        self._sizes: list[int] = []
        self._calls: list[tuple[CFunction, tuple[object, ...]]] = []
        self._variables: dict[int, int] = {}  # the buffers that lie outside the arena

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

    def begin(self, shapes: Sequence[tuple[int, ...]]) -> list[Any]:
        """The state before the step."""
        state = [self.block(rows, width, np.float64) for rows, width in shapes]
        self._variables = {block.buffer: _OLD + n for n, block in enumerate(state)}
        return state

    def finish(self, state: Sequence[Any]) -> None:
        """Have the step end in whole buffers of its own."""
        for variable, block in enumerate(state, _NEW):
            is_whole = block.size == self._sizes[block.buffer] and block.flags.c_contiguous
            own = block if is_whole and block.buffer not in self._variables else block.copy()
            self._variables[own.buffer] = variable

    def program(self) -> Program:
        starts, arena = self._places()
        callers = _callers({_signature(kernel) for kernel, _ in self._calls})
        words: list[int] = []
        patches: list[tuple[int, int, int]] = []
        for kernel, arguments in self._calls:
            words += [callers[_signature(kernel)], address(kernel.function), len(arguments)]
            for (kind, _), argument in zip(kernel.parameters, arguments, strict=True):
                if isinstance(argument, PendingBlock):
                    offset = 8 * starts.get(argument.buffer, 0) + argument.offset
                    patches.append(
                        (len(words), self._variables.get(argument.buffer, _ARENA), offset)
                    )
                elif isinstance(argument, Number):
                    patches.append((len(words), argument.variable, _word(kind, argument.offset)))
                words.append(0 if isinstance(argument, Pending) else _word(kind, argument))
        tables = np.array(words, np.uint64), np.array(patches, np.uint64)
        constants = [[x for x in each if not isinstance(x, Pending)] for _, each in self._calls]
        return Program(Packed(len(words), tables[0], len(patches), tables[1]), arena, constants)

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


def _signature(kernel: CFunction) -> tuple[str, ...]:
    return tuple(parameter.type for parameter in kernel.parameters)


def _word(kind: str, argument: Any) -> int:
    if kind == "double":
        return int(np.float64(argument).view(np.uint64))
    return address(argument) if kind == "void *" else int(argument) % 2**64


def _callers(signatures: set[tuple[str, ...]]) -> dict[tuple[str, ...], int]:
    """For each signature, the address of a function that calls a kernel with arguments in words."""
    names, code = {}, []
    for number, kinds in enumerate(sorted(signatures)):
        names[kinds] = f"caller{number}"
        arguments = (f"given[{n}].{_MEMBERS.get(kind, 'whole')}" for n, kind in enumerate(kinds))
        call = f"((void (*)({', '.join(kinds)}))kernel)({', '.join(arguments)});"
        code.append(f"EXPORT void {names[kinds]}(void *kernel, const word *given) {{ {call} }}")
    compiled = library("\n".join(code))
    return {kinds: address(getattr(compiled, name).function) for kinds, name in names.items()}
