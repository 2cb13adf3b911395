"""Applies nearly local operators on a distributed mesh with one exchange.

The entries of M⁻¹, and those of the rotation beyond the distance that a wave travels, fall by a
constant factor from one layer of cells to the next. So a rank can apply them to its own dofs and
some twenty layers around them, with factors of its own, and discard the layers afterwards.
"""

import math
from collections.abc import Callable

from mpi4py import MPI

import numpy as np
import scipy.sparse

from dolfin_swe.core.arrays import Array, BlockOperator, empty_block, uniform
from dolfin_swe.linalg.halo import Halo, offsets
from dolfin_swe.linalg.linear_operator import LinearOperator
from dolfin_swe.linalg.matrix import BlockMatrix

_TRIES = 3

# From M and K on a rank's patch to the operator there.
type Builder = Callable[[BlockMatrix, BlockMatrix], BlockOperator]


def expected_layers(phase: float, tolerance: float) -> int:
    """Enough layers, as a rule, for a rotation by k·ω_max = `phase`; with 0, for M⁻¹."""
    return math.ceil(-0.85 * math.log(tolerance) + 0.7 * phase) + 2


def checked(
    inertia: LinearOperator,
    stiffness: BlockMatrix,
    layers: int,
    build: Builder,
    exact: BlockOperator,
    scales: tuple[float, ...],
    tolerance: float,
) -> BlockOperator | None:
    """`build(M, K)` on an overlap with which it matches `exact` on rough data, if one is found.

    `scales` has the natural size of each of the operator's blocks. Collective.
    """
    space = inertia.space
    rough = [s * (uniform(space.keys + np.uint64(i))[:, None] - 0.5) for i, s in enumerate(scales)]
    wanted = exact(*rough)
    for _ in range(_TRIES):
        operator = _Patch(inertia, stiffness, layers, build)
        pairs = zip(operator(*rough), wanted, scales, strict=True)
        sizes = [[inertia.square(x / scale).item() for x in (a - b, b)] for a, b, scale in pairs]
        error, size = np.sqrt(np.sum(sizes, axis=0))
        if error <= 2 * tolerance * size:  # each of the two may be off by the tolerance
            return operator
        layers += layers // 2
    return None


class _Patch:
    def __init__(
        self, inertia: LinearOperator, stiffness: BlockMatrix, layers: int, build: Builder
    ) -> None:
        space, mass, comm = inertia.space, inertia.assembled, inertia.space.comm
        self.size = space.size
        pattern = BlockMatrix(comm, abs(mass.rows) + abs(stiffness.rows)).petsc()
        reach = pattern.getOwnershipIS()
        index = type(reach[0])().createGeneral(reach[0].getIndices(), MPI.COMM_SELF)
        pattern.increaseOverlap(index, layers)
        index.sort()
        numbers = np.array(index.getIndices())
        is_ghost = (numbers < space.first) | (numbers >= space.first + space.size)
        self.halo = Halo(comm, offsets(comm, space.size), numbers[is_ghost])
        order = np.argsort(is_ghost, kind="stable")
        local = []
        for matrix in (mass, stiffness):
            whole = matrix.petsc()
            (part,) = whole.createSubMatrices(index)
            rows = scipy.sparse.csr_array(part.getValuesCSR()[::-1], part.getSize())
            local.append(BlockMatrix(MPI.COMM_SELF, rows[order][:, order]))
            part.destroy()
            whole.destroy()
        for item in (*reach, index, pattern):
            item.destroy()
        self.operator = build(*local) if len(numbers) else lambda *blocks: blocks

    def __call__(self, *blocks: Array) -> tuple[Array, ...]:
        extended = [empty_block(self.size + self.halo.count, block.shape[1]) for block in blocks]
        for wide, block in zip(extended, blocks, strict=True):
            wide[: self.size] = block
            self.halo.fetch(wide[: self.size], wide[self.size :])
        return tuple(result[: self.size] for result in self.operator(*extended))
