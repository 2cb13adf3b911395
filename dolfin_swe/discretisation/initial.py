"""The start of a path: the Ritz projection of u0 and the L2 projection of v0."""

from functools import cached_property
from typing import Any

from mpi4py import MPI

import numpy as np

from dolfin_swe.arrays import Array, empty_block
from dolfin_swe.errors import InputError
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.kernels.random import PROBING, Stream
from dolfin_swe.meshes.domain import Domain
from dolfin_swe.runtime.parallel import reduced, together
from dolfin_swe.solvers.pencil import Pencil
from dolfin_swe.space import projection, quadrature
from dolfin_swe.space.projection import Field

_VANISHING = 1e-8  # on the Dirichlet boundary, relative to the largest value


class InitialField:
    """A formula or DOLFINx function, projected onto the pencil's space. Collective."""

    def __init__(self, name: str, given: Any, pencil: Pencil, ritz: bool) -> None:
        self.name, self.given, self.pencil, self.space = name, given, pencil, pencil.space
        self.random = isinstance(given, Formula) and given.random
        self.zero = isinstance(given, Formula) and given.constant == 0
        self.notes: list[str] = []
        self.ritz = ritz and not self.zero and self._suits_ritz()
        self._fixed = np.zeros((self.space.size, 1))
        if not (self.zero or self.random):
            self._fixed = self._projected(None)

    def block(self, stream: Stream) -> Array:
        """The field for each sample of the stream."""
        out = empty_block(self.space.size, stream.width)
        out[:] = self._projected(stream) if self.random else self._fixed
        return out

    def unresolved_share(self) -> float:
        """|1 − ‖projection‖²/‖field‖²|, which is near 1 if the mesh cannot see the field."""
        if self.zero:
            return 0.0
        cells, field = self.space.cells, self._field(self._example)
        barycentric, weights = quadrature.rule(cells.dimension, 9)
        parts = (
            cells.volumes[chunk] @ (field(chunk, barycentric)[..., 0] ** 2 @ weights)
            for chunk in cells.chunks(len(weights))
        )
        whole = reduced(cells.comm, sum(parts))
        return (
            float(abs(1 - self.space.norm2(self.block(self._example))[0] / whole)) if whole else 0.0
        )

    @cached_property
    def _example(self) -> Stream:
        return Stream(0, np.arange(1), PROBING)

    def _suits_ritz(self) -> bool:
        space, field = self.space, self._field(self._example)
        cells, centre = space.cells, quadrature.rule(space.cells.dimension, 2).barycentric
        with together(space.comm):
            inside = max(
                (np.abs(field(chunk, centre)).max() for chunk in cells.chunks()), default=0
            )
            touching = np.flatnonzero(space.dirichlet.any(axis=1))
            fixed = space.cell_rows[touching] >= space.size + space.halo.count
            rim = field(touching, np.eye(cells.dimension + 1))[fixed] if len(touching) else 0.0
        inside, rim = reduced(space.comm, [inside, np.max(np.abs(rim), initial=0)], MPI.MAX)
        if rim > _VANISHING * inside:
            self.notes.append(
                f"{self.name} does not vanish on the Dirichlet boundary (it reaches {rim:.3g} "
                "there), so its L2 projection is used in place of the Ritz projection"
            )
        return bool(rim <= _VANISHING * inside)

    def _projected(self, stream: Stream | None) -> Array:
        space, pencil, field = self.space, self.pencil, self._field(stream)
        columns = stream.width if stream else 1
        if not self.ritz:
            return pencil.solve_mass(projection.l2_load(space, field, columns))
        load = projection.ritz_load(space, field, columns, pencil.conductivity)
        if shift := self._shift:
            load += shift * projection.l2_load(space, field, columns)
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

        def evaluate(x: Array, chunk: Any) -> list[Array]:
            if not isinstance(given, Formula):
                return [_function_values(given, self.space.domain, x, chunk)]
            if self.random and stream is not None:
                return [given(x, rng=stream.generator(j)) for j in range(stream.width)]
            return [given(x)]

        def field(chunk: Any, barycentric: Array) -> Array:
            values = np.stack(evaluate(x := cells.points(chunk, barycentric), chunk), axis=-1)
            if not (finite := np.isfinite(values).all(axis=-1)).all():
                raise InputError(f"{self.name} is not finite at {x[:, ~finite][:, 0].tolist()}")
            return values

        return field


def _function_values(function: Any, domain: Domain, x: Array, chunk: Any) -> Array:
    """A function on the coarsest mesh, at points of shape (axes, cells, points) in these cells."""
    points = np.pad(x.reshape(len(x), -1).T, ((0, 0), (0, 3 - len(x))))
    ancestors = np.repeat(domain.ancestors[chunk], x.shape[2])
    return function.eval(points, ancestors).reshape(x.shape[1:]).astype(float)
