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

    def _misfits(self, stream: Stream | None) -> tuple[Array, Array, Array]:
        """For each sample: the misses at the Dirichlet boundary and across seams, and the size."""
        space, field, columns = self.space, self._field(stream), stream.width if stream else 1
        cells, centre = space.cells, quadrature.rule(space.cells.dimension, 2).barycentric
        is_rim = space.row_numbers < 0
        for seam in space.seams:
            is_rim |= space.rows_on(seam.source | seam.target)
        touching = np.flatnonzero(is_rim[space.cell_rows].any(axis=1))
        values, size = np.zeros((len(space.points), columns)), np.zeros(columns)
        with together(space.comm):
            for chunk in cells.chunks(16 * min(columns, 16)):
                size = np.maximum(size, np.abs(field(chunk, centre)).max(axis=(0, 1)))
            if len(touching):
                values[space.cell_rows[touching]] = field(touching, np.eye(cells.dimension + 1))
        misses = values if self._offsets is None else values - self._offsets
        rim = np.abs(misses[space.row_numbers < 0]).max(axis=0, initial=0)
        rim, size = reduced(space.comm, [rim, size], MPI.MAX)
        gaps = [space.gap_across_seams(own - self._jumps) if space.seams else 0 for own in values.T]
        return rim, np.array(gaps), size

    @cached_property
    def _example_misfits(self) -> tuple[Array, Array, Array]:
        return self._misfits(Stream(0, np.arange(_EXAMPLES), PROBING) if self.random else None)

    def _why_not_ritz(self) -> list[str]:
        rim, gap, size = self._example_misfits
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
        space, pencil, field = self.space, self.pencil, self._field(stream)
        columns = stream.width if stream else 1
        fits = np.zeros(columns, dtype=bool)
        if self._is_displacement:
            rim, gap, size = self._misfits(stream) if stream else self._example_misfits
            fits = np.maximum(rim, gap) <= _VANISHING * size

        def l2_load() -> Array:
            load = projection.l2_load(space, field, columns)
            if self._offsets is not None:
                load -= self._part.l2.on_offsets(self._offsets)
            return load

        if not fits.any():
            return self._part.solve_l2(l2_load())
        load = projection.ritz_load(space, field, columns, self._part.conductivity)
        if self._offsets is not None:
            load -= self._part.stiffness.on_offsets(self._offsets)
        if shift := self._shift:
            load += shift * l2_load()
        ritz = pencil.solver(shift, 1.0, once=not self.random)(load, pencil.tolerance / 100)
        return ritz if fits.all() else np.where(fits, ritz, self._part.solve_l2(l2_load()))

    @cached_property
    def _shift(self) -> float:
        """Where a part of the mesh has no Dirichlet boundary, K is singular; then project in H¹."""
        if not self.pencil.has_zero_mode:
            return 0.0
        fastest = reduced(self.space.comm, np.max(self._part.conductivity, initial=0), MPI.MAX)
        return float(fastest) / self.space.cells.extent**2

    def _field(self, stream: Stream | None) -> Field:
        cells, given = self.space.cells, self.given
        ancestors = self.space.domain.ancestors

        def at(x: Array, owners: Array, column: int) -> Array:
            if given.random and stream is not None:
                return given(x, rng=stream.generator(column))
            return given(x, owners)

        def field(chunk: slice | Array, barycentric: Array) -> Array:
            # Rounding may put a point of the boundary outside the table of an interpolant.
            x = cells.points(chunk, barycentric)
            x = x.clip(cells.lower[:, None, None], cells.upper[:, None, None])
            owners = ancestors[chunk, None]
            columns = range(stream.width if given.random and stream else 1)
            values = np.stack([at(x, owners, column) for column in columns], axis=-1)
            for column in np.flatnonzero(np.isnan(values).any(axis=(0, 1))):  # as sin(x)/x is at 0
                cell, point = np.nonzero(np.isnan(values[..., column]))
                start = _INNER[: cells.dimension + 1] / _INNER[: cells.dimension + 1].sum()
                own = functools.partial(at, owners=owners[cell], column=int(column))
                inner = cells.points(chunk, start[None])[:, cell, 0]
                values[cell, point, column] = limits.approached(own, x[:, cell, point], inner)
            finite = np.isfinite(values).all(axis=-1)
            if not finite.all():
                where = x[:, ~finite][:, 0].tolist()
                raise InputError(f"{given.name} is not finite at {where}", given.name)
            return values

        return field
