"""The parts of a domain's boundary, with the conditions that hold on them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.fem.facets import Facets
from dolfin_swe.fem.space import Space
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.meshes.seams import Seam

type Data = list[tuple[Array, Formula]]  # facet masks, each with the formula that holds there


@dataclass(frozen=True)
class Boundary:
    """The periodic `seams`, the `rim` that they leave of the boundary, and masks of its facets.

    `values` holds the Dirichlet values, and `sides` the data of each natural condition that is
    given by tags, under its name. Data that are 0 are left out.
    """

    seams: list[Seam]
    rim: Array
    dirichlet: Array
    absorbing: Array
    values: Data
    sides: dict[str, Data]

    @property
    def natural(self) -> Data:
        """The data of all the `sides`."""
        return [each for data in self.sides.values() for each in data]

    def facets(self, name: str, space: Space) -> Iterator[tuple[Facets, Formula]]:
        """Each formula of a natural condition, with this rank's facets for it. A later tag wins."""
        unclaimed = np.ones_like(self.rim)
        for mask, formula in reversed(self.sides[name]):
            yield Facets(space, mask & unclaimed), formula
            unclaimed &= ~mask
