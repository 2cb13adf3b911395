"""Normal numbers from scrambled Sobol points, addressed like all others: without any state.

The points are SciPy's. They get Owen's nested scrambling, in the form of a hash in which each
binary digit is flipped by a function of the digits before it (Laine and Karras). Each scrambled
point is uniform on the cube, so each sample has its exact law.
"""

import functools
from pathlib import Path

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.cache import cached_folder

DIMENSIONS = 88  # 8 for each of three initial noises, and 64 for W
_BITS = 16  # after 2^16 points, a replicate goes on with another scramble
_REVERSED_BYTES = np.array([int(f"{byte:08b}"[::-1], 2) for byte in range(256)], dtype=np.uint8)
_MULTIPLIERS = (0x6C50B47C, 0xB82F1E52, 0xC7AFE638, 0x8D22F6E6)  # even, so each step is a bijection


def normals(points: Array, keys: Array, dimensions: Array) -> Array:
    """The numbers of shape (dimensions, samples) for each sample's point of the sequence.

    `keys`, of that shape too, are random 64-bit words that pick the scramble.
    """
    from scipy.special import ndtri

    low, high = _tables()[:, dimensions]
    # The digits are held in reverse, so that carries run from the leading ones to the trailing.
    digits = low[:, points & 255] ^ high[:, (points >> 8) & 255]
    keys = keys + np.uint64(0x9E3779B97F4A7C15) * (points >> _BITS).astype(np.uint64)
    digits ^= digits * np.uint32(_MULTIPLIERS[0])
    digits += keys.astype(np.uint32)
    digits *= (keys >> np.uint64(32)).astype(np.uint32) | np.uint32(1)
    for multiplier in _MULTIPLIERS[1:]:
        digits ^= digits * np.uint32(multiplier)
    return ndtri((_reversed(digits) + 0.5) / 2.0**32)


def _reversed(words: Array) -> Array:
    swapped = np.ascontiguousarray(words).byteswap()
    return _REVERSED_BYTES[swapped.view(np.uint8)].view(np.uint32)


@functools.cache
def _tables() -> Array:
    """Point i is the exclusive or of the entries for the two bytes of i: (byte, dimension, value).

    They are kept in the cache, since importing `scipy.stats` takes longer than many a run.
    """

    def build(folder: Path) -> None:
        from scipy.stats import qmc

        points = qmc.Sobol(DIMENSIONS, scramble=False, bits=32).random_base2(_BITS)
        # SciPy gives them in Gray's order, in which number 2^(b + 1) − 1 is direction number b.
        directions = (points[2 ** np.arange(1, _BITS + 1) - 1] * 2.0**32).astype(np.uint32)
        tables = np.zeros((2, DIMENSIONS, 256), dtype=np.uint32)
        for bit, direction in enumerate(_reversed(directions)):
            has_bit = (np.arange(256) >> bit % 8) & 1 == 1
            tables[bit // 8][:, has_bit] ^= direction[:, None]
        np.save(folder / "sobol.npy", tables)

    return np.load(cached_folder(f"sobol {DIMENSIONS} {_BITS}", build) / "sobol.npy")
