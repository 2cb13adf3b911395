"""Independent noises as one: those of a system's fields, and the Brownian motions of sources."""

from collections.abc import Mapping

from mpi4py import MPI

import numpy as np

from dolfin_swe.core.arrays import Array, empty_block
from dolfin_swe.core.kernels.random import Stream
from dolfin_swe.fem.space import Space
from dolfin_swe.fem.transfer import Transfer
from dolfin_swe.model.noise.samplers import Directions, Sampler

_APART = 1024  # between the purposes of two parts' streams
_MOST_DIRECTIONS = 16  # of the fields, and as many of the sources


class Motions(Sampler):
    """So many independent Brownian motions. Every rank has all of them, as the rows."""

    is_its_source = True

    def __init__(self, space: Space, count: int) -> None:
        super().__init__(space, 1.0)
        self._keys = np.arange(count, dtype=np.uint64)

    @property
    def rows(self) -> int:
        return len(self._keys)

    def source_rows(self, space: Space) -> int:
        return self.rows

    def source(self, stream: Stream, tick: int, duration: float) -> Array:
        return stream.normals(tick, self._keys, 1, duration)

    def coarsened(self, source: Array, transfer: Transfer) -> Array:
        return source

    def from_source(self, source: Array) -> Array:
        return source

    def directions(self, modes: Array) -> Directions:
        columns = np.eye(self.rows, min(self.rows, _MOST_DIRECTIONS))
        return Directions(columns, columns, MPI.COMM_SELF, np.zeros(columns.shape[1], dtype=int))


class Joint(Sampler):
    """The `parts` one below the other. The number of each picks its stream, and 0 keeps it."""

    def __init__(self, space: Space, parts: Mapping[int, Sampler]) -> None:
        super().__init__(space, float(any(part.amplitude for part in parts.values())))
        self.parts = parts
        self.is_its_source = all(part.is_its_source for part in parts.values())

    @property
    def rows(self) -> int:
        return sum(part.rows for part in self.parts.values())

    def source_rows(self, space: Space) -> int:
        return sum(part.source_rows(space) for part in self.parts.values())

    def split(self, increment: Array) -> dict[int, Array]:
        """The increment of each part, by its number."""
        pieces = _cut(increment, [part.rows for part in self.parts.values()])
        return dict(zip(self.parts, pieces, strict=True))

    def source(self, stream: Stream, tick: int, duration: float) -> Array:
        out = empty_block(self.source_rows(self.space), stream.width)
        for number, (part, own) in zip(self.parts, self._sources(out, self.space), strict=True):
            part.draw_source(apart(stream, number), tick, duration, own)
        return out

    def increment(self, stream: Stream, tick: int, duration: float) -> Array:
        if self.is_its_source:
            return self.source(stream, tick, duration)
        parts = self.parts.items()
        return _stacked([part.increment(apart(stream, n), tick, duration) for n, part in parts])

    def coarsened(self, source: Array, transfer: Transfer) -> Array:
        sources = self._sources(source, transfer.fine)
        return _stacked([part.coarsened(own, transfer) for part, own in sources])

    def from_source(self, source: Array) -> Array:
        if self.is_its_source:
            return source
        return _stacked([part.from_source(own) for part, own in self._sources(source, self.space)])

    def directions(self, modes: Array) -> Directions:
        from scipy.linalg import block_diag

        comm = self.space.comm
        fewer = np.ascontiguousarray(modes[:, : max(1, _MOST_DIRECTIONS // len(self.parts))])
        analyses, syntheses, driven = [], [], []
        for index, part in enumerate(self.parts.values()):
            own = part.directions(fewer)
            is_steered = part.amplitude > 0 and (
                index < _MOST_DIRECTIONS or isinstance(part, Motions)
            )
            kept = slice(None if is_steered else 0)
            counts = own.comm.size > 1 or comm.rank == 0  # a source that all ranks hold counts once
            analyses.append(counts * own.analysis[:, kept] / (part.amplitude or 1))
            syntheses.append(own.synthesis[:, kept] * part.amplitude)
            driven.append(own.driven[kept])
        analysis, synthesis = (block_diag(*each) for each in (analyses, syntheses))
        return Directions(analysis, synthesis, comm, np.concatenate(driven))

    def _sources(self, source: Array, space: Space) -> list[tuple[Sampler, Array]]:
        pieces = _cut(source, [part.source_rows(space) for part in self.parts.values()])
        return list(zip(self.parts.values(), pieces, strict=True))


def apart(stream: Stream, number: int) -> Stream:
    """The independent stream of the part with that number."""
    return stream.for_purpose(stream.purpose + _APART * number) if number else stream


def joined(space: Space, parts: Mapping[int, Sampler]) -> Sampler:
    """One sampler for them all. A lone part number 0 needs no wrapping."""
    return parts[0] if list(parts) == [0] else Joint(space, parts)


def split(sampler: Sampler, increment: Array) -> dict[int, Array]:
    """The parts of an increment of what `joined` gave."""
    return sampler.split(increment) if isinstance(sampler, Joint) else {0: increment}


def _cut(block: Array, rows: list[int]) -> list[Array]:
    pieces, start = [], 0
    for count in rows:
        pieces.append(block[start : start + count])
        start += count
    return pieces


def _stacked(blocks: list[Array]) -> Array:
    return np.concatenate(blocks, out=empty_block(sum(map(len, blocks)), blocks[0].shape[1]))
