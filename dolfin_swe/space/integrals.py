"""Integrals of formulas in u over the mesh, for a block of samples."""

import numpy as np

from dolfin_swe.arrays import Array, as_block
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.kernels.cell_loops import CellLoop, integral_loop, load_loop
from dolfin_swe.kernels.compiler import NULL, Pointer, pointer
from dolfin_swe.runtime.parallel import reduced
from dolfin_swe.space.quadrature import noise_basis
from dolfin_swe.space.space import Space


class Load:
    """b_i = ∫ (duration · f(u) + g(u) W) φ_i in one pass over the cells. Either may be None.

    With `slots`, W has that many rows of coefficients for each cell. Without, it is extended.
    """

    def __init__(self, space: Space, f: Formula | None, g: Formula | None, slots: int = 0) -> None:
        self.space = space
        self.slots = slots if g is not None else 0
        basis = None
        if self.slots:
            vertex_basis = np.sqrt(slots) * np.eye(slots)
            basis = vertex_basis if space.lumped else noise_basis(space.rule.barycentric, slots)
        self._run = _Runner(space, load_loop(*space.rule, f, g, basis), self.slots)

    def __call__(self, u: Array, t: float, duration: float, noise: Array | None) -> Array:
        """The load for the block `u`. Collective."""
        width = u.shape[1]
        out = self.space.zero_extended(width)
        if noise is not None:
            rows = self.slots * self.space.cells.count if self.slots else len(out)
            noise = as_block(noise)
            if noise.shape != (rows, width):
                raise ValueError(f"the noise has shape {noise.shape}, not {(rows, width)}")
        self._run(self.space.extended(u), noise, t, duration, out)
        return self.space.owned_sum(out)


class Integral:
    """∫ integrand(u, v, x, t) for each sample, by the same rule as the load."""

    def __init__(self, space: Space, integrand: Formula) -> None:
        self.space = space
        self._needs_v = integrand.may_depend_on("v")
        self._run = _Runner(space, integral_loop(*space.rule, integrand), 0, self._needs_v)

    def __call__(self, u: Array, v: Array, t: float) -> Array:
        """Collective."""
        out = np.zeros(u.shape[1])
        position = self.space.extended(u)
        self._run(position, self.space.extended(v) if self._needs_v else position, t, 0.0, out)
        return reduced(self.space.comm, out)


class _Runner:
    def __init__(self, space: Space, loop: CellLoop, slots: int, second_is_v: bool = False) -> None:
        self.space = space
        self.loop = loop
        self.slots = slots
        self.second_is_v = second_is_v
        self.tabulated = {name: f for name, f in loop.formulas.items() if f.root is None}
        self.everywhere = self._geometry(slice(None))

    def _geometry(self, chunk: slice) -> list[Pointer]:
        space = self.space
        by_cell = (space.cell_rows, space.cells.volumes, space.root_volumes)
        return [*(pointer(a[chunk]) for a in by_cell), pointer(space.points), self.loop.numbers]

    def __call__(
        self, u: Array, second: Array | None, t: float, duration: float, out: Array
    ) -> None:
        cells = self.space.cells
        width = u.shape[1]
        barycentric = self.loop.barycentric
        if not self.tabulated:
            blocks = (pointer(u), pointer(second), NULL, NULL, pointer(out))
            self.loop.function(cells.count, width, *self.everywhere, t, duration, *blocks)
            return
        for chunk in cells.chunks(4 * width * len(barycentric)):
            rows = self.space.cell_rows[chunk]
            x = cells.points(chunk, barycentric)[..., None]
            inputs = {"u": barycentric @ u[rows], "t": t}
            if second is not None and self.second_is_v:
                inputs["v"] = barycentric @ second[rows]
            tables = {name: as_block(f(x, **inputs)) for name, f in self.tabulated.items()}
            part = None if second is None else second[chunk.start * self.slots :]
            arrays = map(pointer, (u, part, tables.get("f"), tables.get("g"), out))
            self.loop.function(len(rows), width, *self._geometry(chunk), t, duration, *arrays)
