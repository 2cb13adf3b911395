"""The grid of ranks: each group shares one copy of the mesh, and the groups share the samples."""

from collections.abc import Iterator

from mpi4py import MPI

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import Comm, ranks_within

type Span = tuple[int, int]  # the samples from the first number up to the second


class Layout:
    """How the ranks of `world` are grouped by `comm`, the mesh's. Collective on `world`.

    `mesh_hash` must be the same on all ranks.
    """

    def __init__(self, comm: Comm, world: Comm, mesh_hash: str) -> None:
        self.world = world
        self.comm = comm
        members = ranks_within(comm, world)
        if MPI.UNDEFINED in members:
            raise InputError("comm must contain all ranks that share the mesh", "comm")
        if len(set(world.allgather(mesh_hash))) > 1:
            raise InputError(
                "the ranks hold different meshes, so they cannot share out samples; for "
                "independent runs, pass comm=mesh.comm"
            )
        leader_of = world.allgather(members[0])
        leaders = sorted(set(leader_of))
        self.groups = [
            [rank for rank in range(world.size) if leader_of[rank] == leader] for leader in leaders
        ]
        self.group = leaders.index(members[0])

    def from_groups[T](self, value: T) -> list[T]:
        """One value from each group."""
        if self.world.size == 1:
            return [value]
        offered = self.world.allgather([value] if self.comm.rank == 0 else [])
        return [value for own in offered for value in own]

    def share(self, samples: int, taken: list[Span]) -> list[Span]:
        """This group's even share of the samples below `samples` that are not `taken`."""
        edges = [0, *(edge for span in sorted(taken) for edge in span), samples]
        missing = [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]
        total = sum(stop - start for start, stop in missing)
        first = -(-total * self.group // len(self.groups))
        last = -(-total * (self.group + 1) // len(self.groups))
        own, passed = [], 0
        for start, stop in missing:
            own.append((start + max(0, first - passed), min(stop, start + last - passed)))
            passed += stop - start
        return [(start, stop) for start, stop in own if start < stop]

    def sum_fields(self, keys: Array, values: Array) -> Array:
        """The sum over the groups of an array whose rows belong to the dofs with these keys.

        The groups need not have partitioned the mesh alike: each key is summed on a rank that the
        key itself picks.
        """
        if len(self.groups) == 1:
            return values
        homes = (keys % np.uint64(self.world.size)).astype(int)
        order = np.argsort(homes, kind="stable")
        cuts = np.cumsum(np.bincount(homes, minlength=self.world.size))[:-1]
        outgoing = np.split(order, cuts)
        their_keys = self.world.alltoall([keys[rows] for rows in outgoing])
        their_values = self.world.alltoall([values[rows] for rows in outgoing])

        distinct, which = np.unique(np.concatenate(their_keys), return_inverse=True)
        sums = np.zeros((len(distinct), *values.shape[1:]))
        np.add.at(sums, which, np.concatenate(their_values))
        replies = np.split(sums[which], np.cumsum([len(part) for part in their_keys])[:-1])
        result = np.empty(values.shape)
        result[order] = np.concatenate(self.world.alltoall(replies))
        return result


def blocks(spans: list[Span], width: int) -> Iterator[Span]:
    """The spans, cut into pieces of at most `width` samples."""
    for first, last in spans:
        for start in range(first, last, width):
            yield start, min(start + width, last)
