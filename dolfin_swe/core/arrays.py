"""Blocks: C-ordered arrays with one row for each dof and one column for each sample."""

import ctypes
import math
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[Any]
type Blocks = dict[str, Array]  # by name
type Operator = Callable[[Array], Array]
type BlockOperator = Callable[..., tuple[Array, ...]]  # from several blocks to as many

_CACHE_LINE = 64
_SHORT = 4096  # rows


class Pending:
    """Stands for a block or a number while a step is recorded; see `kernels.tape`."""


class Recorder(Protocol):
    """Takes the place of memory and of the kernels while a step is recorded."""

    def block(self, rows: int, width: int, dtype: type) -> Array:
        """A `Pending` block of that shape, in the place of new memory."""

    def call(self, kernel: Any, arguments: tuple[object, ...]) -> None:
        """Note the call for later."""


recorder: ContextVar[Recorder | None] = ContextVar("recorder", default=None)


def empty_block(rows: int, width: int, dtype: type = np.float64) -> Array:
    """An uninitialised block that starts on a cache line, so no vector load straddles two."""
    if (tape := recorder.get()) is not None:
        return tape.block(rows, width, dtype)
    if width == 1 and rows < _SHORT:  # finding a line costs more than it gains
        return np.empty((rows, 1), dtype)
    size = rows * width
    raw: Array = np.empty(size + _CACHE_LINE // 4, dtype)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(raw)) % _CACHE_LINE // raw.itemsize
    return raw[start : start + size].reshape(rows, width)


def zero_block(rows: int, width: int) -> Array:
    """A block of zeros."""
    block = empty_block(rows, width)
    block.fill(0)
    return block


def as_block(values: Array, dtype: type = np.float64) -> Array:
    """`values` in the layout that the kernels read, copied only if need be."""
    if isinstance(values, Pending):
        return values if values.flags.c_contiguous else values.copy()
    return np.ascontiguousarray(values, dtype)


def padded_width(columns: int) -> int:
    """The next block width that the vector kernels handle well."""
    for width in (1, 4, 8, 16):
        if columns <= width:
            return width
    return 32 * math.ceil(columns / 32)


def scrambled(keys: Array) -> Array:
    """The SplitMix64 finaliser: a bijection of 64-bit words that spreads every bit."""
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))


def uniform(keys: Array) -> Array:
    """A number in (0, 1) for each 64-bit key, evenly spread and always the same."""
    return (scrambled(keys) / 2.0**64).clip(1e-300)
