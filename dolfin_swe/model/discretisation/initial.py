"""The start of a path: the Ritz projection of u0 and the L2 projection of v0."""

from functools import cached_property

from mpi4py import MPI

import numpy as np

from dolfin_swe.core.arrays import Array, empty_block
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.kernels.random import PROBING, Stream
from dolfin_swe.core.parallel import reduced, together
from dolfin_swe.fem import projection, quadrature
from dolfin_swe.fem.projection import Field
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.model.discretisation.lift import Lift
from dolfin_swe.model.discretisation.linear import LinearPart

_VANISHING = 1e-8  # on the Dirichlet boundary, relative to the largest value
_CLOSED = 1e-3  # a smaller gap across a seam, such as a kink's tails leave, is not worth a note
_NUDGE = 1e-4  # the step of a difference quotient, relative to the cell
_MOST_POINTS = 100_000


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
        self.notes: list[str] = []
        self.ritz = of == "u" and not self.zero and self._suits_ritz()
        self._fixed = np.zeros((self.space.size, 1))
        if not (self.zero or self.random):
            self._fixed = self._projected(None)

    def block(self, stream: Stream) -> Array:
        """The field for each sample of the stream."""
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
        share = abs(1 - self._part.norm2(block, self._offsets)[0] / norm2) if norm2 else 0.0
        if energy:
            seen = self._part.strain2(block, self._offsets)[0]
            share = max(share, 1 - seen / energy)
        return float(share)

    def _true_sizes(self) -> Array:
        """‖field‖² and, for u0, ‖c∇field‖²."""
        cells, field = self.space.cells, self._field(self._example)
        rule = quadrature.rule(cells.dimension, 9)
        if cells.total * len(rule.weights) > _MOST_POINTS:
            rule = quadrature.rule(cells.dimension, 4)
        stiff_volumes = cells.volumes * self.pencil.conductivity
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

    def _suits_ritz(self) -> bool:
        space, field = self.space, self._field(self._example)
        cells, centre = space.cells, quadrature.rule(space.cells.dimension, 2).barycentric
        is_rim = space.row_numbers < 0
        for seam in space.seams:
            is_rim |= space.rows_on(seam.source | seam.target)
        with together(space.comm):
            inside = max(
                (np.abs(field(chunk, centre)).max() for chunk in cells.chunks()), default=0
            )
            values = self._at_rows(field, is_rim)
        misses = values if self._offsets is None else values - self._offsets[:, 0]
        rim = np.abs(misses[space.row_numbers < 0]).max(initial=0)
        inside, rim = reduced(space.comm, [inside, rim], MPI.MAX)
        gap = space.gap_across_seams(values - self._jumps)
        instead = "so its L2 projection is used in place of the Ritz projection"
        if rim > _VANISHING * inside:
            fault = f"does not vanish on the Dirichlet boundary (it reaches {rim:.3g} there)"
            if self._offsets is not None:
                fault = f"differs from the Dirichlet values at t = 0 (by up to {rim:.3g})"
            self.notes.append(f"{self.name} {fault}, {instead}")
        if gap > _CLOSED * inside:
            fault = f"misses the period or the jump of the periodic sides (by up to {gap:.3g})"
            self.notes.append(f"{self.name} {fault}, {instead}")
        return bool(max(rim, gap) <= _VANISHING * inside)

    def _at_rows(self, field: Field, is_wanted: Array) -> Array:
        """The values at these extended rows; the others may be left 0."""
        space = self.space
        touching = np.flatnonzero(is_wanted[space.cell_rows].any(axis=1))
        values = np.zeros(len(space.points))
        if len(touching):
            corners = np.eye(space.cells.dimension + 1)
            values[space.cell_rows[touching]] = field(touching, corners)[..., 0]
        return values

    def _projected(self, stream: Stream | None) -> Array:
        space, pencil, field = self.space, self.pencil, self._field(stream)
        columns = stream.width if stream else 1

        def l2_load() -> Array:
            load = projection.l2_load(space, field, columns)
            if self._offsets is not None:
                load -= self._part.mass_coupling.load(self._offsets)
            return load

        if not self.ritz:
            return pencil.solve_mass(l2_load())
        load = projection.ritz_load(space, field, columns, pencil.conductivity)
        if self._offsets is not None:
            load -= self._part.stiffness_coupling.load(self._offsets)
        if shift := self._shift:
            load += shift * l2_load()
        return pencil.solver(shift, 1.0, once=not self.random)(load, pencil.tolerance / 100)

    @cached_property
    def _shift(self) -> float:
        """Where a part of the mesh has no Dirichlet boundary, K is singular; then project in H¹."""
        if not self.space.has_zero_mode:
            return 0.0
        fastest = reduced(self.space.comm, np.max(self.pencil.conductivity, initial=0), MPI.MAX)
        return float(fastest) / self.space.cells.extent**2

    def _field(self, stream: Stream | None) -> Field:
        cells, given = self.space.cells, self.given
        ancestors = self.space.domain.ancestors

        def field(chunk: slice | Array, barycentric: Array) -> Array:
            # Rounding may put a point of the boundary outside the table of an interpolant.
            x = cells.points(chunk, barycentric)
            x = x.clip(cells.lower[:, None, None], cells.upper[:, None, None])
            if given.random and stream is not None:
                columns = [given(x, rng=stream.generator(j)) for j in range(stream.width)]
            else:
                columns = [given(x, ancestors[chunk, None])]
            values = np.stack(columns, axis=-1)
            finite = np.isfinite(values).all(axis=-1)
            if not finite.all():
                where = x[:, ~finite][:, 0].tolist()
                raise InputError(f"{given.name} is not finite at {where}", given.name)
            return values

        return field
