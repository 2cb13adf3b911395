"""The grid of ranks: each group shares one copy of the mesh, and the groups share the samples."""

from collections.abc import Iterator

from mpi4py import MPI

import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.errors import InputError
from dolfin_swe.meshes.cells import Cells
from dolfin_swe.runtime.parallel import Comm

type Span = tuple[int, int]  # the samples from the first number up to the second


class Layout:
    """How the ranks of `world` are grouped by the mesh's communicator. Collective on `world`."""

    def __init__(self, cells: Cells, world: Comm) -> None:
        self.world, self.comm = world, cells.comm
        mesh_group, world_group = self.comm.Get_group(), world.Get_group()
        members = MPI.Group.Translate_ranks(mesh_group, None, world_group)
        mesh_group.Free()
        world_group.Free()
        if MPI.UNDEFINED in members:
            raise InputError("comm must contain all ranks that share the mesh")
        leaders, meshes = zip(*world.allgather((members[0], cells.fingerprint())), strict=True)
        if len(set(meshes)) > 1:
            raise InputError(
                "the ranks hold different meshes, so they cannot share out samples; for "
                "independent runs, pass comm=mesh.comm"
            )
        self.groups = [
            [r for r, own in enumerate(leaders) if own == a] for a in sorted(set(leaders))
        ]
        self.group = sorted(set(leaders)).index(members[0])

    def from_groups[T](self, value: T) -> list[T]:
        """One value from each group."""
        values = self.world.allgather(value if self.comm.rank == 0 else None)
        return [value for value in values if value is not None]

    def share(self, samples: int, taken: list[Span]) -> list[Span]:
        """This group's even share of the samples below `samples` that are not `taken`."""
        edges = [0, *(edge for span in sorted(taken) for edge in span), samples]
        missing = [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]
        total, count = sum(b - a for a, b in missing), len(self.groups)
        first, last = (-(-total * group // count) for group in (self.group, self.group + 1))
        own, passed = [], 0
        for a, b in missing:
            own.append((a + max(0, first - passed), min(b, a + last - passed)))
            passed += b - a
        return [(a, b) for a, b in own if a < b]

    def sum_fields(self, keys: Array, values: Array) -> Array:
        """The sum over the groups of a field whose rows carry these keys.

        The groups need not have partitioned the mesh alike: each key is summed on a rank that the
        key itself picks.
        """
        if len(self.groups) == 1:
            return values
        homes = (keys % np.uint64(self.world.size)).astype(int)
        order = np.argsort(homes, kind="stable")
        cuts = np.cumsum(np.bincount(homes, minlength=self.world.size))[:-1]
        parts = self.world.alltoall([(keys[rows], values[rows]) for rows in np.split(order, cuts)])
        distinct, which = np.unique(np.concatenate([k for k, _ in parts]), return_inverse=True)
        sums = np.bincount(which, np.concatenate([v for _, v in parts]), len(distinct))
        replies = np.split(sums[which], np.cumsum([len(k) for k, _ in parts])[:-1])
        result = np.empty(len(keys))
        result[order] = np.concatenate(self.world.alltoall(replies))
        return result


def blocks(spans: list[Span], width: int) -> Iterator[Span]:
    """The spans, cut into pieces of at most `width` samples."""
    return ((start, min(start + width, b)) for a, b in spans for start in range(a, b, width))
