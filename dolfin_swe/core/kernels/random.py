"""The one source of randomness: normal numbers addressed by seed, sample, step, cell and slot."""

import copy
import functools
import math
from typing import Any

import numpy as np

from dolfin_swe.core.arrays import Array, empty_block, scrambled
from dolfin_swe.core.kernels.compiler import library, pointer, source

_WIDEST_VECTOR = 16

# What a stream is for. With the seed and the level it gives the generator's key.
WIENER, INITIAL_U, INITIAL_V, PROBING, INITIAL_FORCE = range(5)
FURTHER = 16  # its multiples are added to a purpose, for further noises of the same law
LEADING = 8  # added to a purpose: the numbers of its leading directions, which are drawn apart


@functools.cache
def _kernels(width: int) -> Any:
    tile = math.gcd(width, _WIDEST_VECTOR)
    interleave = "-fschedule-insns", "-fsched-pressure"
    return library(source("random.c"), f"-DTILE={tile}", "-ffp-contract=off", *interleave)


@functools.lru_cache(maxsize=64)
def _key(*address: int) -> int:
    return int(np.random.SeedSequence(address[0], spawn_key=address[1:]).generate_state(1, "u8")[0])


def philox(counter: list[int], key: int) -> list[int]:
    """The four words that Philox4x32-10 gives for a counter and a 64-bit key."""
    words = np.array(counter, dtype=np.uint32)
    _kernels(_WIDEST_VECTOR).philox_words(key, pointer(words))
    return words.tolist()


class Stream:
    """The random numbers of a block of `samples`. It has no state: equal calls give equal numbers.

    Streams that differ in seed, purpose or level are independent. `counters` is the copy of the
    samples' numbers that the kernels read, also for the streams that `for_purpose` gives.
    """

    def __init__(self, seed: int, samples: Array, purpose: int = WIENER, level: int = 0) -> None:
        self.seed, self.samples, self.purpose, self.level = seed, samples, purpose, level
        self.width = len(samples)
        self._key = _key(seed, purpose, level)
        self.counters = np.array(samples, dtype=np.uint32)
        self._samples = pointer(self.counters)

    def for_purpose(self, purpose: int) -> "Stream":
        """The same samples' independent stream for another use."""
        other = copy.copy(self)
        other.purpose, other._key = purpose, _key(self.seed, purpose, self.level)
        return other

    def words(self, shape: tuple[int, ...]) -> Array:
        """Random 64-bit words that are the same for all samples."""
        counters = np.arange(math.prod(shape), dtype=np.uint64).reshape(shape)
        return scrambled(scrambled(counters + np.uint64(1)) ^ np.uint64(self._key))

    def generator(self, column: int) -> np.random.Generator:
        """A fresh NumPy generator that belongs to the sample in `column`."""
        return np.random.Generator(np.random.Philox(key=[self._key, int(self.samples[column])]))

    def normals(
        self, step: int, keys: Array, slots: int, variance: float, out: Array | None = None
    ) -> Array:
        """Independent N(0, variance) numbers: `slots` rows for each of the 64-bit `keys`."""
        out = empty_block(len(keys) * slots, self.width) if out is None else out
        _kernels(self.width).normals(
            self._key,
            step,
            len(keys),
            pointer(keys),
            slots,
            self.width,
            self._samples,
            math.sqrt(variance),
            pointer(out),
        )
        return out

    def scatter(
        self, step: int, keys: Array, rows: Array, scales: Array, mix: Array, out: Array
    ) -> None:
        """Add scale · (mix[0] z_j + mix[1] Σz) to `out[rows[c, j]]`, for the normals z of c."""
        _kernels(self.width).scattered_normals(
            self._key,
            step,
            len(keys),
            pointer(keys),
            rows.shape[1],
            pointer(rows),
            pointer(scales),
            mix[0],
            mix[1],
            self.width,
            self._samples,
            pointer(out),
        )

    def scatter_corners(
        self, step: int, keys: Array, rows: Array, shares: Array, scale: float, out: Array
    ) -> None:
        """Add scale · shares[c, j] · z_j to `out[rows[c, j]]`, for the normals z of c."""
        cells = len(keys), pointer(keys), rows.shape[1], pointer(rows), pointer(shares)
        block = self.width, self._samples, pointer(out)
        _kernels(self.width).corner_normals(self._key, step, *cells, scale, *block)
