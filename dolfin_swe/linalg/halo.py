"""Exchanges the rows of a block that one rank owns and another needs."""

import numpy as np

from dolfin_swe.core.arrays import Array, empty_block
from dolfin_swe.core.parallel import Comm, wait

_TAG = 7531


def offsets(comm: Comm, owned: int) -> Array:
    """Where each rank's rows start in the global numbering, and their total. Collective."""
    return np.cumsum([0, *comm.allgather(owned)])


class Halo:
    """The plan for fetching the rows with the ascending global numbers `ghosts`. Collective.

    Across a periodic seam, a row may be wanted more than once, and by its own rank.
    """

    def __init__(self, comm: Comm, starts: Array, ghosts: Array) -> None:
        self.comm = comm
        self.count = len(ghosts)
        cuts = np.searchsorted(ghosts, starts)
        spans = [slice(cuts[rank], cuts[rank + 1]) for rank in range(comm.size)]
        asked = comm.alltoall([ghosts[span] - starts[rank] for rank, span in enumerate(spans)])
        self.owners = [(rank, span) for rank, span in enumerate(spans) if span.stop > span.start]
        self.readers = [(rank, rows) for rank, rows in enumerate(asked) if len(rows)]
        self._rounds = [_rounds(rows) for _, rows in self.readers]

    def fetch(self, owned: Array, out: Array | None = None) -> Array:
        """The ghost rows of a block."""
        ghosts = np.empty((self.count, owned.shape[1]), owned.dtype) if out is None else out
        if self.owners or self.readers:
            outgoing = [(rank, owned[rows]) for rank, rows in self.readers]
            self._exchange(outgoing, [(rank, ghosts[span]) for rank, span in self.owners])
        return ghosts

    def add_to_owners(self, ghosts: Array, owned: Array) -> None:
        """Add what was assembled into ghost rows to the rows that they stand for."""
        if self.owners or self.readers:
            incoming = [(rank, empty_block(len(r), owned.shape[1])) for rank, r in self.readers]
            self._exchange([(rank, ghosts[span]) for rank, span in self.owners], incoming)
            for rounds, (_, values) in zip(self._rounds, incoming, strict=True):
                for rows, places in rounds:
                    owned[rows] += values[places]

    def _exchange(
        self, outgoing: list[tuple[int, Array]], incoming: list[tuple[int, Array]]
    ) -> None:
        if self.comm.size == 1:
            incoming[0][1][:] = outgoing[0][1]
            return
        receives = [self.comm.Irecv(buffer, rank, _TAG) for rank, buffer in incoming]
        wait(receives + [self.comm.Isend(buffer, rank, _TAG) for rank, buffer in outgoing])


def _rounds(rows: Array) -> list[tuple[Array, Array | slice]]:
    """Ascending `rows` in parts within which none is repeated, each with its places among them."""
    repeats = np.arange(len(rows)) - np.searchsorted(rows, rows)
    if not repeats.any():
        return [(rows, slice(None))]
    return [(rows[repeats == n], np.flatnonzero(repeats == n)) for n in range(repeats.max() + 1)]
