"""A block of samples at one time, as an observable sees it."""

import functools
from collections.abc import Sequence

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from dolfin_swe.core.arrays import Array, as_block
from dolfin_swe.core.errors import InputError, unknown
from dolfin_swe.core.parallel import reduced
from dolfin_swe.ensemble.observables.bordered import Bordered
from dolfin_swe.ensemble.observables.instruments import Instruments
from dolfin_swe.fem.integrals import Solution
from dolfin_swe.fem.probe import coordinate_rows, coordinates
from dolfin_swe.formulas.formula import Formula, FormulaLike
from dolfin_swe.formulas.unknowns import Quantity

type Point = float | Sequence[float] | Array


class State:
    """A block of samples at time `t`, as an observable sees it.

    `u` and `v` have a row for each free dof of this rank and a column for each sample; in a system,
    the rows of one field follow those of the other. The last axis of what a method returns is that
    of the samples, and every method is collective on the mesh's communicator.

    Where a method takes a `block`, that is u by default. It may be v, a name such as "v", "a" or
    "a_t", or what is computed from such point by point, as `u**2 - 1` is, which has the values on
    the boundary that follow. Any other array of that shape counts as 0 on the Dirichlet boundary.
    """

    def __init__(self, instruments: Instruments, u: Array, v: Array, t: float | Array) -> None:
        self._instruments = instruments
        self._space = instruments.level.space
        self._system = instruments.level.system
        self._unknowns = instruments.level.problem.unknowns
        self._views: dict[Quantity, Array] = {}
        self._extended: dict[str, Array] = {}
        self._v = v
        self.u = u
        self.t = float(t[0]) if isinstance(t, np.ndarray) else t
        # Built-in observables measure states of many times at once, with a `t` for each column.
        self._t = t

    def with_borders(self) -> "State":
        """The same state for a user's function, whose arithmetic on blocks reaches the boundary."""
        u, v = self._bordered(self.u, "u"), self._bordered(self._v, "v")
        return State(self._instruments, u, v, self._t)

    @property
    def v(self) -> Array:
        """The block of the velocity, with the rows and columns of `u`."""
        self._instruments.sensitivity.velocity = True
        return self._v

    @property
    def x(self) -> Array:
        """The position of each row of a field's block, as (axes, rows)."""
        return self._space.points[: self._space.size].T[: self._space.cells.x.shape[1]]

    @property
    def cell_centres(self) -> Array:
        """The centroids of this rank's cells, as (axes, cells)."""
        return self._space.cells.corners(slice(None)).mean(axis=1).T

    @property
    def cell_volumes(self) -> Array:
        """The length, area or volume of each of this rank's cells."""
        return self._space.cells.volumes

    def field(self, name: str) -> Array:
        """The block of one field, such as "a", or of its velocity, such as "a_t"."""
        valid = self._unknowns.of_parts("uv")
        if name not in valid:
            raise InputError(unknown("field", name, valid))
        quantity = self._unknowns.quantities[name]
        if quantity not in self._views:
            whole = self.u if quantity.part == "u" else self.v
            own = whole
            if self._system.count > 1:
                border = whole.border if isinstance(whole, Bordered) else None
                own = self._system.split(np.asarray(whole))[quantity.field]
                own = Bordered.of(own, None if border is None else border[quantity.field, None])
            self._views[quantity] = own
        return self._views[quantity]

    def sum(self, values: Array) -> Array:
        """The sum over the rows or cells of all ranks, which is the last axis but one."""
        return reduced(self._space.comm, np.sum(values, axis=-2))

    def norm2(self, block: Array | str) -> Array:
        """‖block‖² in L2; of a whole system, the sum over its fields."""
        block = self.field(block) if isinstance(block, str) else block
        velocities = [self._v, *(view for (_, of), view in self._views.items() if of == "v")]
        self._instruments.sensitivity.pointwise = True
        self._instruments.sensitivity.rough |= any(block is each for each in velocities)
        part = self._instruments.level.fastest
        first, *others = (part.l2.square(*own) for own in self._parts(block)[0])
        return sum(others, first)

    def energy(self) -> Array:
        """½‖v‖² + ½‖speed ∇u‖² + ∫V(u); without a potential, the first two terms."""
        level = self._instruments.level
        self._instruments.sensitivity.rough = True
        velocities = zip(level.parts, self._parts(self.v)[0], strict=True)
        total = functools.reduce(np.add, (part.inertia.square(*own) for part, own in velocities))
        for part, own in zip(level.parts, self._parts(self.u)[0], strict=True):
            total = total + part.stiffness.square(*own)
        total /= 2
        if level.problem.potential is not None:
            potential = level.problem.potential
            total += self._instruments.integral(potential)(self._solution(potential))
        return total

    def integral(self, integrand: FormulaLike) -> Array:
        """The integral over the domain of a formula in u, v, the gradient, the position and t."""
        read = self._instruments.formula(integrand, self._solution)
        self._instruments.sensitivity.note(read, is_integral=True)
        return self._instruments.integral(read)(self._solution(read))

    def max(self, values: FormulaLike) -> Array:
        """The largest value of a formula at the vertices."""
        return self._largest(values, 1.0)

    def min(self, values: FormulaLike) -> Array:
        """The smallest value of a formula at the vertices."""
        return -self._largest(values, -1.0)

    def at(self, point: Point, block: Array | str | None = None) -> Array:
        """The value at a point. A whole system gives a row for each field."""
        return self._values(coordinates(point, len(self.x))[None], block)[..., 0, :]

    def at_points(self, points: ArrayLike, block: Array | str | None = None) -> Array:
        """A row for each of `points`. A whole system gives (fields, points, samples)."""
        return self._values(coordinate_rows(points, len(self.x)), block)

    def gradient(self, points: ArrayLike | None = None, block: Array | str | None = None) -> Array:
        """∇u at `points` as (axes, points, samples), or else on this rank's cells, likewise.

        A whole system has one more axis in front, for the fields.
        """
        self._instruments.sensitivity.rough = True
        found = []
        parts, is_stacked = self._parts(block)
        for own, offsets in parts:
            extended = self._space.extended(own)
            if offsets is not None:
                extended += offsets
            if points is None:
                corners = extended[self._space.cell_rows]
                found.append(np.einsum("acj,cjs->acs", self._instruments.cell_gradients, corners))
            else:
                rows = coordinate_rows(points, len(self.x))
                found.append(self._instruments.probes(rows.tobytes()).gradients(extended))
        return np.stack(found) if is_stacked else found[0]

    def _values(self, rows: Array, block: Array | str | None) -> Array:
        probes = self._instruments.probes(rows.tobytes())
        self._instruments.sensitivity.note_points(rows)
        parts, is_stacked = self._parts(block)
        found = [probes.values(own, offsets) for own, offsets in parts]
        return np.stack(found) if is_stacked else found[0]

    def _parts(self, given: Array | str | None) -> tuple[list[tuple[Array, Array | None]], bool]:
        """Each field's block with its offsets, and whether they are those of a whole system."""
        block = self.u if given is None else self.field(given) if isinstance(given, str) else given
        system, plain = self._system, np.asarray(block)
        if block is self.u or block is self._v:
            offsets = self._instruments.offsets(self._t, "u" if block is self.u else "v")
            each = [None] * system.count if offsets is None else list(offsets)
            return list(zip(system.split(plain), each, strict=True)), system.count > 1
        for (field, part), view in self._views.items():
            if block is view:
                offsets = self._instruments.offsets(self._t, part)
                return [(plain, None if offsets is None else offsets[field])], False
        border = block.border if isinstance(block, Bordered) else None
        is_stacked = system.count > 1 and len(block) != self._space.size
        facts = [is_stacked, border is None, border is not None and bool(border.any())]
        is_stacked, is_bare, is_raised = reduced(self._space.comm, facts).tolist()
        blocks = [as_block(own) for own in (system.split(plain) if is_stacked else [plain])]
        if is_bare:
            self._instruments.note_bare_block()
        if is_bare or border is None or not (is_raised or self._instruments.level.problem.jump):
            return [(own, None) for own in blocks], bool(is_stacked)
        added = [self._offsets(own, each) for own, each in zip(blocks, border, strict=True)]
        return list(zip(blocks, added, strict=True)), bool(is_stacked)

    def _bordered(self, block: Array, of: str) -> Array:
        space, offsets = self._space, self._instruments.offsets(self._t, of)
        if self._instruments.level.problem.jump:
            return Bordered.of(block, self._system.extended(block, offsets)[:, space.size :])
        if offsets is None:
            return Bordered.of(block, np.zeros((self._system.count, 1, 1)))
        return Bordered.of(block, offsets[:, space.size :])

    def _offsets(self, block: Array, border: Array) -> Array:
        """What the `border` adds to one field's extended block; nothing where it is undefined."""
        space = self._space
        if self._instruments.level.problem.jump:
            added = border - space.extended(block)[space.size :]
        else:  # the copies of free dofs follow from the block
            added = np.where(space.row_numbers[space.size :, None] < 0, border, 0.0)
        added = np.where(np.isfinite(added), added, 0.0)
        return np.pad(added, ((space.size, 0), (0, 0)))

    def _solution(self, read: Formula) -> Solution:
        """The state as the formula `read` takes it, with only the extended blocks that it needs."""
        for of, block in (("u", self.u), ("v", self._v)):
            if of not in self._extended and read.may_depend_on(of):
                offsets = self._instruments.offsets(self._t, of)
                self._extended[of] = self._system.extended(np.asarray(block), offsets)
        # A function without a tree takes one time only, and is measured only at one.
        has_times = isinstance(self._t, np.ndarray) and read.root is not None
        u, v = self._extended.get("u"), self._extended.get("v")
        return Solution(u, v, self.t, self.u.shape[1], {"t": self._t} if has_times else {})

    def _largest(self, given: FormulaLike, sign: float) -> Array:
        space = self._space
        read = self._instruments.formula(given, self._solution)
        self._instruments.sensitivity.note(read, is_integral=False)
        solution = self._solution(read)
        if read.may_depend_on("gradient"):  # each cell has its own at a vertex
            corners = np.eye(space.cells.dimension + 1)
            x = space.cells.points(slice(None), corners)[..., None]
            inputs = solution.inputs(space, [read], slice(None), corners)
        else:
            x = space.points.T[: space.cells.x.shape[1], :, None]
            inputs = {}
            for name in read.reads:
                field, of = self._unknowns.quantities[name]
                inputs[name] = self._extended[of][field]
        values = sign * read(x, **inputs | {"t": self._t})
        largest = values.max(axis=tuple(range(values.ndim - 1)), initial=-np.inf)
        largest = np.broadcast_to(largest, solution.width)
        # MPI's maximum may drop what is not a number, and infinity is reported just as well.
        return reduced(space.comm, np.where(np.isnan(largest), np.inf, largest), MPI.MAX)
