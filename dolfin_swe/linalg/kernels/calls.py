"""Calls the kernels for sparse products, triangular solves and sums of blocks on one rank."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csr_array

from dolfin_swe.core.arrays import Array, as_block, empty_block
from dolfin_swe.core.kernels.compiler import NULL, Library, Packed, ffi, library, pointer, source

_LARGEST_TILE = 32
_CHAIN_TILE = 8
_MOST_COMBINED = 5


def _compiled(files: str, tile: int, *flags: str, real: str = "double") -> Library:
    code = "".join(source(name, __file__) for name in ["rows.h", *files.split()])
    return library(code, f"-DTILE={tile}", f"-DREAL={real}", *flags)


@functools.cache
def kernels(width: int, single: bool = False) -> Library:
    """The library for blocks of `width` columns. In single precision it has only `sweep`."""
    tile = math.gcd(width, _LARGEST_TILE)
    if single:
        return _compiled("sweep.c", tile, real="float")
    return _compiled("sweep.c blocks.c panels.h solves.c", tile, "-DCOMPONENTS=1")


@functools.cache
def elimination_kernels(is_complex: bool) -> Library:
    """The library that computes sparse factors."""
    return _compiled("panels.h elimination.c", 1, f"-DCOMPONENTS={1 + is_complex}", "-O2")


@functools.cache
def allpass_kernel(width: int, chain: bool) -> tuple[Callable[..., None], int]:
    """The rational rotation, and its scratch values for each dof."""
    if chain:
        tile = math.gcd(width, _CHAIN_TILE)
        return _compiled("allpass.c", tile, "-DCHAIN=1").chain_stages, 4 * tile
    tile = math.gcd(width, _LARGEST_TILE)
    return _compiled("panels.h allpass.c", tile, "-DCOMPONENTS=2").sparse_stages, 2 * tile


def packed_rows(matrix: csr_array, dtype: type = np.float64) -> Packed:
    """A SciPy CSR matrix as the kernels read it."""
    return Packed(
        int(matrix.shape[0]),
        np.ascontiguousarray(matrix.indptr, dtype=np.int64),
        np.ascontiguousarray(matrix.indices, dtype=np.int32),
        np.ascontiguousarray(matrix.data, dtype=dtype),
    )


def column_dots(x: Array, y: Array) -> Array:
    """The sum of x · y down each column."""
    width = x.shape[1]
    out = np.empty(width)
    kernels(width).column_dots(*x.shape, pointer(as_block(x)), pointer(as_block(y)), pointer(out))
    return out


def combine(weights: Sequence[float], blocks: Sequence[Array], out: Array | None = None) -> Array:
    """Σ weight · block in one pass, over up to five. `out` may be one of the blocks."""
    rows, width = blocks[0].shape
    out = empty_block(rows, width) if out is None else out
    addresses = [*map(pointer, blocks), *[NULL] * (_MOST_COMBINED - len(blocks))]
    factors = ffi.new("double[]", list(weights))
    kernels(width).combine(rows, width, len(blocks), factors, *addresses, pointer(out))
    return out
