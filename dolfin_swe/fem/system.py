"""Several fields on one space, whose blocks are stacked."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dolfin_swe.core.arrays import Array, BlockOperator, Operator, empty_block, scrambled
from dolfin_swe.fem.space import Space


class System:
    """A number `count` of fields on one `space`. A *stacked* block has them one below the other.

    With one field it is a plain block, and nothing here copies it.
    """

    def __init__(self, space: Space, count: int) -> None:
        self.space = space
        self.count = count
        self.size = count * space.size

    @cached_property
    def keys(self) -> Array:
        """A name for each row that is the same on any ranks."""
        first = self.space.keys
        others = [scrambled(first + np.uint64(field)) for field in range(1, self.count)]
        return np.concatenate([first, *others])

    def split(self, block: Array) -> list[Array]:
        """The block of each field, as views."""
        size = self.space.size
        return [block[field * size : (field + 1) * size] for field in range(self.count)]

    def joined(self, blocks: Sequence[Array]) -> Array:
        """The stacked block with these blocks of the fields."""
        if self.count == 1:
            return blocks[0]
        return np.concatenate(blocks, out=empty_block(self.size, blocks[0].shape[1]))

    def each(self, operators: Sequence[Operator]) -> Operator:
        """The map that applies to each field its own operator."""
        if self.count == 1:
            return operators[0]

        def apply(block: Array) -> Array:
            pairs = zip(operators, self.split(block), strict=True)
            return self.joined([operator(own) for operator, own in pairs])

        return apply

    def each_of_several(self, operators: Sequence[BlockOperator]) -> BlockOperator:
        """The map that applies to each field its own operator, from several blocks to as many."""
        if self.count == 1:
            return operators[0]

        def apply(*blocks: Array) -> tuple[Array, ...]:
            by_field = zip(operators, *map(self.split, blocks), strict=True)
            results = [operator(*own) for operator, *own in by_field]
            return tuple(map(self.joined, zip(*results, strict=True)))

        return apply

    def extended(self, block: Array, offsets: Array | None = None) -> Array:
        """The values at all local vertices, as (fields, vertices, samples). Collective.

        `offsets`, of shape (fields, vertices, 1), are added.
        """
        space, width = self.space, block.shape[1]
        out = empty_block(self.count * len(space.points), width)
        out = out.reshape(self.count, len(space.points), width)
        for own, target in zip(self.split(block), out, strict=True):
            space.extended(own, target)
        if offsets is not None:
            out += offsets
        return out

    def norm2(self, block: Array) -> Array:
        """‖block‖² in L2 for each sample, summed over the fields. Collective."""
        first, *others = map(self.space.norm2, self.split(block))
        return sum(others, first)
