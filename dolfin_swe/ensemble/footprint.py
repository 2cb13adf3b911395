"""The memory and the disk that statistics will take, known before any of it is allocated."""

from collections.abc import Iterable
from typing import NamedTuple

LARGEST_IN_JSON = 50_000  # numbers; a larger table goes to HDF5
_TEXT_BYTES = 50  # of a number that is written both to JSON and to CSV


class Footprint(NamedTuple):
    """Bytes: in the `memory` of one rank, in one `checkpoint`, and in the result's `files`."""

    memory: float = 0.0
    checkpoint: float = 0.0
    files: float = 0.0

    @classmethod
    def of(
        cls, stored: float, working: float = 0, text: float = 0, binary: float = 0
    ) -> "Footprint":
        """The bytes of a statistic that has that many numbers on one rank.

        Checkpoints hold the `stored` ones, and the `working` ones are needed beside them for a
        while. The result has the others, in `text` files and in `binary` ones.
        """
        return cls(8.0 * (stored + working), 8.0 * stored, _TEXT_BYTES * text + 8.0 * binary)

    @classmethod
    def total(cls, parts: Iterable["Footprint"]) -> "Footprint":
        """The sum of the `parts`."""
        return cls(*map(sum, zip(*parts, strict=True)))
