"""The start of a path: the Ritz projection of u0 and the L2 projection of v0."""

import functools
from functools import cached_property

from mpi4py import MPI

import numpy as np

from dolfin_swe.core.arrays import Array, empty_block
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.kernels.random import PROBING, Stream
from dolfin_swe.core.parallel import reduced, together
from dolfin_swe.fem import projection, quadrature
from dolfin_swe.fem.projection import Field
from dolfin_swe.fem.space import Space
from dolfin_swe.formulas import limits
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.model.discretisation.lift import Lift
from dolfin_swe.model.discretisation.linear import LinearPart

_VANISHING = 1e-8  # on the Dirichlet boundary, relative to the largest value
_CLOSED = 1e-3  # a smaller gap across a seam, such as a kink's tails leave, is not worth a note
_NUDGE = 1e-4  # the step of a difference quotient, relative to the cell
_INNER = np.sqrt([1, 2, 3, 5])  # weights of a point in a cell that belongs to no rule
_MOST_POINTS = 100_000
_EXAMPLES = 8  # the draws of a random field that its notes are based on


class InitialField:
    """The formula for "u" or "v" of one `field`, projected onto its space. Collective."""

    def __init__(
        self, given: Formula, part: LinearPart, of: str, field: int, lift: Lift | None
    ) -> None:
        self.name = given.name
        self.given = given
        self.of = of
        self.field = field
        self.pencil = part.pencil
        self.space = part.space
        self.random = given.random
        self._part = part
        offsets = lift.offsets(0.0, of) if lift else None
        self._offsets = None if offsets is None else offsets[field]
        self._jumps = lift.jumps[field, :, 0] if lift else 0.0
        self.zero = given.constant == 0 and self._offsets is None
        self._is_displacement = of == "u"
        self.notes = self._why_not_ritz() if self._is_displacement and not self.zero else []
        self._fixed = np.zeros((self.space.size, 1))
        if not (self.zero or self.random):
            self._fixed = self._projected(None)

    def block(self, stream: Stream) -> Array:
        """The projected field, with a column for each sample of the stream. Collective."""
        out = empty_block(self.space.size, stream.width)
        out[:] = self._projected(stream) if self.random else self._fixed
        return out

    def unresolved_share(self) -> float:
        """The share of the field that the mesh cannot see; 0 if it sees all, and near 1 if none.

        That is |1 − ‖projection‖²/‖field‖²| in L2. For u0 it is the share of the energy ‖c∇u0‖²
        that the projection lacks, if that is larger. Jumps do not count towards this energy.
        """
        if self.zero:
            return 0.0
        block = self.block(self._example)
        norm2, energy = self._true_sizes()
        share = abs(1 - self._part.l2.square(block, self._offsets)[0] / norm2) if norm2 else 0.0
        if energy:
            seen = self._part.stiffness.square(block, self._offsets)[0]
            share = max(share, 1 - seen / energy)
        return float(share)

    def _true_sizes(self) -> Array:
        """‖field‖² and, for u0, ‖c∇field‖²."""
        cells, field = self.space.cells, self._field(self._example)
        rule = quadrature.rule(cells.dimension, 9)
        if cells.total * len(rule.weights) > _MOST_POINTS:
            rule = quadrature.rule(cells.dimension, 4)
        stiff_volumes = cells.volumes * self._part.conductivity
        sizes = np.zeros(2)
        with together(cells.comm):
            for chunk in cells.chunks(4 * len(rule.weights)):
                values = field(chunk, rule.barycentric)[..., 0]
                sizes[0] += cells.volumes[chunk] @ (values**2 @ rule.weights)
                if self._is_displacement:
                    squares = self._squared_gradient(field, chunk, rule.barycentric, values)
                    sizes[1] += stiff_volumes[chunk] @ (squares @ rule.weights)
        return reduced(cells.comm, sizes)

    def _squared_gradient(
        self, field: Field, chunk: slice, barycentric: Array, values: Array
    ) -> Array:
        """|∇field|² at the points, from the gentler of two one-sided slopes along each edge."""
        cells = self.space.cells
        corners = np.eye(cells.dimension + 1)
        slopes = []
        for edge in corners[1:] - corners[0]:
            ahead = field(chunk, barycentric + _NUDGE * edge)[..., 0] - values
            behind = values - field(chunk, barycentric - _NUDGE * edge)[..., 0]
            rise = np.where(np.abs(ahead) < np.abs(behind), ahead, behind)
            is_rounding = np.abs(rise) < 1e-14 * np.abs(values)
            slopes.append(np.where(is_rounding, 0, rise) / _NUDGE)
        gradient = np.stack(slopes, axis=-1) @ cells.gradients(chunk)[:, 1:]
        return (gradient**2).sum(axis=-1)

    @cached_property
    def _example(self) -> Stream:
        return Stream(0, np.arange(1), PROBING)

    @cached_property
    def _example_misfit(self) -> "_Misfit":
        stream = Stream(0, np.arange(_EXAMPLES), PROBING) if self.random else None
        misfit, cells = self._new_misfit(stream), self.space.cells
        with together(cells.comm):
            for chunk in cells.chunks(16 * _EXAMPLES):
                self._field(stream, misfit)(chunk, np.zeros((0, cells.dimension + 1)))
        return misfit

    def _new_misfit(self, stream: Stream | None) -> "_Misfit":
        return _Misfit(self.space, stream.width if stream else 1, self._offsets, self._jumps)

    def _why_not_ritz(self) -> list[str]:
        rim, gap, size = self._example_misfit.measured
        faults = []
        if (rim > _VANISHING * size).any():
            fault = f"does not vanish on the Dirichlet boundary (it reaches {rim.max():.3g} there)"
            if self._offsets is not None:
                fault = f"differs from the Dirichlet values at t = 0 (by up to {rim.max():.3g})"
            faults.append(fault)
        if (gap > _CLOSED * size).any():
            faults.append(
                f"misses the period or the jump of the periodic sides (by up to {gap.max():.3g})"
            )
        instead = "so its L2 projection is used in place of the Ritz projection"
        scope = " in such samples" if self.random else ""
        return [f"{self.name} {fault}, {instead}{scope}" for fault in faults]

    def _projected(self, stream: Stream | None) -> Array:
        """Each sample takes the Ritz projection if it fits the boundary, whatever the others do."""
        if not self._is_displacement:
            return self._by_l2(stream)
        expects_ritz = self._example_misfit.is_negligible().any()
        likely, other = (self._by_ritz, self._by_l2)[:: 1 if expects_ritz else -1]
        if stream is None:
            return likely(stream)
        misfit = self._new_misfit(stream)
        block = likely(stream, misfit)
        is_right = misfit.is_negligible() == expects_ritz
        return block if is_right.all() else np.where(is_right, block, other(stream))

    def _by_l2(self, stream: Stream | None, misfit: "_Misfit | None" = None) -> Array:
        return self._part.solve_l2(self._l2_load(stream, misfit))

    def _l2_load(self, stream: Stream | None, misfit: "_Misfit | None" = None) -> Array:
        columns = stream.width if stream else 1
        load = projection.l2_load(self.space, self._field(stream, misfit), columns)
        return load if self._offsets is None else load - self._part.l2.on_offsets(self._offsets)

    def _by_ritz(self, stream: Stream | None, misfit: "_Misfit | None" = None) -> Array:
        field, columns = self._field(stream, misfit), stream.width if stream else 1
        load = projection.ritz_load(self.space, field, columns, self._part.conductivity)
        if self._offsets is not None:
            load -= self._part.stiffness.on_offsets(self._offsets)
        if shift := self._shift:
            load += shift * self._l2_load(stream)
        solve = self.pencil.solver(shift, 1.0, once=not self.random)
        return solve(load, self.pencil.tolerance / 100)

    @cached_property
    def _shift(self) -> float:
        """Where a part of the mesh has no Dirichlet boundary, K is singular; then project in H¹."""
        if not self.pencil.has_zero_mode:
            return 0.0
        fastest = reduced(self.space.comm, np.max(self._part.conductivity, initial=0), MPI.MAX)
        return float(fastest) / self.space.cells.extent**2

    def _field(self, stream: Stream | None, misfit: "_Misfit | None" = None) -> Field:
        cells, given = self.space.cells, self.given
        ancestors = self.space.domain.ancestors

        def at(x: Array, owners: Array, column: int) -> Array:
            if given.random and stream is not None:
                return given(x, rng=stream.generator(column))
            return given(x, owners)

        def field(chunk: slice | Array, barycentric: Array) -> Array:
            x = cells.points(chunk, barycentric)
            if misfit:
                x = np.concatenate([x, misfit.points(chunk)], axis=-1)
            # Rounding may put a point of the boundary outside the table of an interpolant.
            x = x.clip(cells.lower[:, None, None], cells.upper[:, None, None])
            owners = ancestors[chunk, None]
            columns = range(stream.width if given.random and stream else 1)
            values = np.stack([at(x, owners, column) for column in columns], axis=-1)
            for column in np.flatnonzero(
                ~np.isfinite(values).all(axis=(0, 1))
            ):  # as sin(x)/x is at 0
                cell, point = np.nonzero(~np.isfinite(values[..., column]))
                start = _INNER[: cells.dimension + 1] / _INNER[: cells.dimension + 1].sum()
                own = functools.partial(at, owners=owners[cell], column=int(column))
                inner = cells.points(chunk, start[None])[:, cell, 0]
                values[cell, point, column] = limits.approached(own, x[:, cell, point], inner)
            finite = np.isfinite(values).all(axis=-1)
            if not finite.all():
                where = x[:, ~finite][:, 0].tolist()
                raise InputError(f"{given.name} is not finite at {where}", given.name)
            if misfit:
                misfit.record(chunk, values[:, len(barycentric) :])
            return values[:, : len(barycentric)]

        return field


class _Misfit:
    """By how much each sample of a field misses the Dirichlet values and the periodic sides.

    It takes its values along with those of a load, which saves calls of the user's function.
    Building it and judging it are collective.
    """

    def __init__(
        self, space: Space, columns: int, offsets: Array | None, jumps: Array | float
    ) -> None:
        self._space, self._offsets, self._jumps = space, offsets, jumps
        self._is_boundary = space.row_numbers < 0
        for seam in space.seams:
            self._is_boundary |= space.rows_on(seam.source | seam.target)
        self._at_rows, self._sizes = np.zeros((len(space.points), columns)), np.zeros(columns)

    def points(self, chunk: slice | Array) -> Array:
        """A few points in each cell, and then its corners, if they are on the boundary."""
        cells = self._space.cells
        inside = cells.points(chunk, quadrature.rule(cells.dimension, 2).barycentric)
        corners = cells.points(chunk, np.eye(cells.dimension + 1))
        corners = np.where(
            self._is_boundary[self._space.cell_rows[chunk]], corners, inside[..., :1]
        )
        return np.concatenate([inside, corners], axis=-1)

    def record(self, chunk: slice | Array, values: Array) -> None:
        """Take the field's values at those `points`."""
        rows = self._space.cell_rows[chunk]
        inside, corners = np.split(values, [-rows.shape[1]], axis=1)
        self._sizes = np.maximum(self._sizes, np.abs(inside).max(axis=(0, 1)))
        self._at_rows[rows[self._is_boundary[rows]]] = corners[self._is_boundary[rows]]

    @cached_property
    def measured(self) -> tuple[Array, Array, Array]:
        """For each sample: the miss of the Dirichlet values, that across seams, and its size."""
        space, values = self._space, self._at_rows
        misses = values if self._offsets is None else values - self._offsets
        rim = np.abs(misses[space.row_numbers < 0]).max(axis=0, initial=0)
        rim, size = reduced(space.comm, [rim, self._sizes], MPI.MAX)
        gaps = [space.gap_across_seams(own - self._jumps) if space.seams else 0 for own in values.T]
        return rim, np.array(gaps), size

    def is_negligible(self) -> Array:
        """For each sample, whether it fits the boundary, so that it has a Ritz projection."""
        rim, gap, size = self.measured
        return np.maximum(rim, gap) <= _VANISHING * size
