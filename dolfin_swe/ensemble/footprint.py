"""The memory and the disk that statistics will take, known before any of it is allocated."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from dolfin_swe.core.errors import InputError, unknown
from dolfin_swe.ensemble.statistics.groups import Grouping
from dolfin_swe.ensemble.window import Window

LARGEST_IN_JSON = 50_000  # numbers; a larger table goes to HDF5
_TEXT_BYTES = 50  # of a number that is written both to JSON and to CSV


@dataclass(frozen=True)
class Extent:
    """The sizes of a run, from which those of its statistics follow.

    `shapes` has the shape of one sample's value of each observable, `times` counts the recorded
    times, `width` the samples of a batch, and `rows` the dofs that a rank holds. `by_sample` deals
    the samples to the groups that give error bars, and `over_time` also cuts the `window`.
    """

    shapes: Mapping[str, tuple[int, ...]]
    times: int
    width: int
    rows: float
    by_sample: Grouping
    over_time: Grouping
    window: Window | None

    def shape(self, key: str, name: str) -> tuple[int, ...]:
        """That of the observable that the argument `key` has named, which must exist."""
        if name not in self.shapes:
            raise InputError(f"{key}: {unknown('observable', name, self.shapes)}", key)
        return self.shapes[name]

    def size(self, names: Iterable[str]) -> int:
        """How many numbers one sample gives for these observables together."""
        return sum(math.prod(self.shapes[name]) for name in names)

    @property
    def moments(self) -> int:
        """How many numbers the mean and the variance of one quantity take while they grow."""
        replicates = self.by_sample.replicates
        return 2 + (replicates.count if replicates else 0)


class Footprint(NamedTuple):
    """Bytes: in the `memory` of one rank, in one `checkpoint`, and in the result's `files`."""

    memory: float = 0.0
    checkpoint: float = 0.0
    files: float = 0.0

    @classmethod
    def of(
        cls, stored: float, working: float = 0, text: float = 0, binary: float = 0
    ) -> "Footprint":
        """From the counts of the numbers on one rank.

        Checkpoints hold the `stored` ones, and the `working` ones are needed beside them for a
        while. The result has the others, in `text` files and in `binary` ones.
        """
        return cls(8.0 * (stored + working), 8.0 * stored, _TEXT_BYTES * text + 8.0 * binary)

    @classmethod
    def total(cls, parts: Iterable["Footprint"]) -> "Footprint":
        """The sum of the `parts`."""
        return cls(*map(sum, zip(*parts, strict=True)))
