"""Blocks: C-ordered arrays with one row for each dof and one column for each sample."""

import ctypes
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[Any]
type Operator = Callable[[Array], Array]
type BlockOperator = Callable[..., tuple[Array, ...]]  # from several blocks to as many

_CACHE_LINE = 64
_SHORT = 4096  # rows


def empty_block(rows: int, width: int, dtype: type = np.float64) -> Array:
    """An uninitialised block that starts on a cache line, so no vector load straddles two."""
    if width == 1 and rows < _SHORT:  # finding a line costs more than it gains
        return np.empty((rows, 1), dtype)
    size = rows * width
    raw: Array = np.empty(size + _CACHE_LINE // 4, dtype)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(raw)) % _CACHE_LINE // raw.itemsize
    return raw[start : start + size].reshape(rows, width)


def as_block(values: Array) -> Array:
    """`values` in the layout that the kernels read, copied only if need be."""
    return np.ascontiguousarray(values, dtype=np.float64)


def padded_width(columns: int) -> int:
    """The next block width that the vector kernels handle well."""
    for width in (1, 4, 8, 16):
        if columns <= width:
            return width
    return 32 * math.ceil(columns / 32)
