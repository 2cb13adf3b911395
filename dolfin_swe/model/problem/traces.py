"""Compares the trees that were traced from a problem's functions with the functions themselves."""

from collections.abc import Mapping, Sequence

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.parallel import reduced, together
from dolfin_swe.formulas.formula import Formula, PerField
from dolfin_swe.meshes.domain import Domain, Tag, group
from dolfin_swe.model.problem.reading import ByTag, Place

_CHECKED_CELLS = 32

type Inputs = Mapping[str, Array | float]


class TraceCheck:
    """Drops the tree of a formula that its function contradicts at a few points. Collective."""

    def __init__(self, domain: Domain, end: float) -> None:
        self._domain = domain
        cells = domain.cells
        self._cells = np.arange(0, cells.count, 1 + cells.count // _CHECKED_CELLS)
        inside = np.sqrt(np.arange(1.0, cells.dimension + 2))
        self._x = cells.points(self._cells, inside[None] / inside.sum())[..., 0]
        self.times: list[Inputs] = [{"t": 0.0}, {"t": 0.618 * end}]

    def starts(self, u0: Formula, v0: Formula) -> list[Inputs]:
        """The inputs of the initial state, at two times."""
        with together(self._domain.cells.comm):
            u, v = ([self._values(part) for part in data.parts] for data in (u0, v0))
        return [{**u0.unknowns.values(u, v), **time} for time in self.times]

    def formula(
        self, read: Formula, states: Sequence[Inputs] = ({},), x: Array | None = None
    ) -> Formula:
        """The formula, without the tree of any part that its function contradicts in `states`."""
        if isinstance(read, PerField):
            parts = [self.formula(part, states, x) for part in read.parts]
            return PerField.of(read.name, parts, read.given)
        if read.binding is None or read.root is None:
            return read
        points = self._x if x is None else x
        is_wrong = any(read.contradicted(points, **state) for state in states)
        return read.untraced() if reduced(self._domain.cells.comm, is_wrong) else read

    def place(self, read: Place) -> Place:
        """A part of the boundary, without its condition's tree if the function contradicts it."""
        return self.formula(read) if isinstance(read, Formula) else read

    def by_cell_tag(self, read: ByTag, kind: str) -> ByTag:
        """A formula or a table of them, each checked on the cells of its tag as `formula` does."""
        if isinstance(read, Formula):
            return self.formula(read)
        return {tag: self.formula(own, x=self._within(tag, kind)) for tag, own in read.items()}

    def _within(self, tag: Tag, kind: str) -> Array:
        mask = group(self._domain.cell_groups, tag, f"{kind} tag")
        return self._domain.cells.corners(np.flatnonzero(mask)[:_CHECKED_CELLS]).mean(axis=1).T

    def _values(self, data: Formula) -> Array:
        if not len(self._cells):
            return self._x[0]
        generator = {"rng": np.random.default_rng(0)} if data.random else {}
        return data(self._x, self._domain.ancestors[self._cells], **generator)
