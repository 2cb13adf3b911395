"""Integrals of formulas in the solution over the mesh, for a block of samples."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from dolfin_swe.core.arrays import Array, as_block, zero_block
from dolfin_swe.core.kernels.compiler import NULL, Pointer, pointer
from dolfin_swe.core.parallel import reduced
from dolfin_swe.fem.cell_loops import CellLoop, integral_loop, load_loop
from dolfin_swe.fem.quadrature import Rule
from dolfin_swe.fem.space import Space
from dolfin_swe.formulas.formula import Formula

_ONE_POINT = Rule(np.ones((1, 1)), np.ones(1))


class Solution(NamedTuple):
    """All that formulas read of a block of `width` samples at the time t.

    u and v are given at all local vertices, as (fields, vertices, samples), or are None if nothing
    reads them. `bound` has the values of the formulas' unbound inputs: for each, one number, or a
    row with one for each sample.
    """

    u: Array | None
    v: Array | None
    t: float
    width: int
    bound: Mapping[str, Array | float] = MappingProxyType({})

    def rows(self, names: Iterable[str]) -> list[Pointer]:
        """The values of these `bound` inputs for each sample, as a compiled loop takes them."""
        rows = []
        for name in names:
            given = self.bound[name]
            row = np.full(self.width, given) if isinstance(given, float | int) else given
            if row.shape not in ((self.width,), (1, self.width)):
                raise ValueError(f"{name} has the shape {row.shape}, for {self.width} samples")
            rows.append(pointer(as_block(row)))
        return rows

    def inputs(
        self, space: Space, formulas: Iterable[Formula], cells: slice | Array, barycentric: Array
    ) -> dict[str, Array | float]:
        """What the formulas read at these points of the cells, as (cells, points, samples)."""
        rows = space.cell_rows[cells]
        inputs: dict[str, Array | float] = {"t": self.t, **self.bound}
        quantities = {name: f.unknowns.quantities[name] for f in formulas for name in f.reads}
        for name, (field, part) in quantities.items():
            block = self.v if part == "v" else self.u
            assert block is not None
            weights = space.basis.values(barycentric)
            if part not in "uv":
                weights = space.basis.slopes[cells, "xyz".index(part), None]
            inputs[name] = weights @ block[field][rows]
        return inputs


class Load:
    """b_i = ∫ (duration · f + g W) φ_i in one pass over the cells. f or g may be None.

    With `slots`, W has that many rows of coefficients for each cell. Without, it is extended.
    """

    def __init__(self, space: Space, f: Formula | None, g: Formula | None, slots: int = 0) -> None:
        self.space = space
        self.slots = slots if g is not None else 0
        basis = None
        if self.slots and space.lumped:
            basis = np.sqrt(slots) * np.eye(slots)
        elif self.slots:
            basis = space.basis.noise_values(space.rule.barycentric, slots)
        self._run: _Runner | _VertexRunner
        if not self.slots and _suits_vertices(space, [f, g]):
            self._run = _VertexRunner(
                space.points, space.vertex_weights, load_loop(*_ONE_POINT, f, g, None)
            )
        else:
            self._run = _Runner(space, load_loop(*space.rule, f, g, basis), self.slots)

    def add(self, solution: Solution, duration: float, noise: Array | None, out: Array) -> None:
        """Add this rank's part to an extended block."""
        if noise is not None:
            rows = self.slots * self.space.cells.count if self.slots else len(out)
            noise = as_block(noise)
            if noise.shape != (rows, solution.width):
                raise ValueError(f"the noise has shape {noise.shape}, not {(rows, solution.width)}")
        self._run(solution, noise, duration, out)


class Integral:
    """∫ integrand for each sample, by the same rule as the load."""

    def __init__(self, space: Space, integrand: Formula) -> None:
        self.space = space
        self._integrand = integrand
        self._runners: dict[bool, _Runner] = {}

    def __call__(self, solution: Solution) -> Array:
        """The integrals. If the integrand has a tree, t may be `bound` by sample. Collective."""
        own_times = "t" in solution.bound and self._integrand.may_depend_on("t")
        if own_times not in self._runners:
            loop = integral_loop(*self.space.rule, self._integrand, own_times)
            self._runners[own_times] = _Runner(self.space, loop, 0)
        out = np.zeros(solution.width)
        self._runners[own_times](solution, None, 0.0, out)
        return reduced(self.space.comm, out)


class PointValues:
    """A formula at fixed `points` of shape (axes, points), by a kernel if it has a tree."""

    def __init__(self, formula: Formula, points: Array) -> None:
        self._formula, self._points = formula, points
        self._run = None
        if formula.root is not None and formula.constant is None:
            padded = np.zeros((points.shape[1], 3))
            padded[:, : len(points)] = points.T
            loop = load_loop(*_ONE_POINT, formula, None, None)
            self._run = _VertexRunner(padded, np.ones(len(padded)), loop)

    def __call__(self, solution: Solution) -> Array:
        """A row for each point, where the `solution` has one too. Not collective."""
        formula = self._formula
        out = zero_block(self._points.shape[1], solution.width)
        if self._run:
            self._run(solution, None, 1.0, out)
            return out
        inputs: dict[str, Array | float] = {"t": solution.t, **solution.bound}
        for name in formula.reads:
            field, part = formula.unknowns.quantities[name]
            block = solution.v if part == "v" else solution.u
            assert block is not None
            inputs[name] = block[field]
        out[:] = formula.constant or formula(self._points[..., None], **inputs)
        return out


def _suits_vertices(space: Space, formulas: Iterable[Formula | None]) -> bool:
    """Whether the rule is the vertex rule, and the formulas have one value at each vertex."""
    return space.lumped and all(
        each.root is not None and not each.may_depend_on("gradient") for each in formulas if each
    )


class _VertexRunner:
    """Runs a loop for cells of one point over the vertices, so each is evaluated only once."""

    def __init__(self, points: Array, weights: Array, loop: CellLoop) -> None:
        self.loop = loop
        self.count = len(points)
        rows, volumes = pointer(np.arange(self.count, dtype=np.int32)), pointer(weights)
        self.geometry = rows, volumes, volumes, NULL, pointer(points), self.count, loop.numbers

    def __call__(
        self, solution: Solution, noise: Array | None, duration: float, out: Array
    ) -> None:
        u, v, t, width, _ = solution
        blocks = (pointer(u), pointer(v), pointer(noise), NULL, NULL, pointer(out))
        rows = solution.rows(self.loop.by_sample)
        self.loop.function(self.count, width, *self.geometry, t, duration, *blocks, *rows)


class _Runner:
    """Runs a loop over the cells, and tabulates those of its formulas that have no tree."""

    def __init__(self, space: Space, loop: CellLoop, slots: int) -> None:
        self.space = space
        self.loop = loop
        self.slots = slots
        self.tabulated = {name: f for name, f in loop.formulas.items() if f.root is None}
        self.everywhere = self._geometry(slice(None))

    def _geometry(self, chunk: slice) -> list[Pointer | int]:
        space = self.space
        by_cell = [
            pointer(a[chunk]) for a in (space.cell_rows, space.cells.volumes, space.root_volumes)
        ]
        slopes = pointer(space.basis.slopes[chunk]) if self.loop.needs_slopes else NULL
        return [*by_cell, slopes, pointer(space.points), len(space.points), self.loop.numbers]

    def __call__(
        self, solution: Solution, noise: Array | None, duration: float, out: Array
    ) -> None:
        cells = self.space.cells
        u, v, t, width, _ = solution
        barycentric, rows = self.loop.barycentric, solution.rows(self.loop.by_sample)
        if not self.tabulated:
            blocks = (pointer(u), pointer(v), pointer(noise), NULL, NULL, pointer(out))
            self.loop.function(cells.count, width, *self.everywhere, t, duration, *blocks, *rows)
            return
        for chunk in cells.chunks(4 * width * len(barycentric)):
            x = self.space.basis.points(chunk, barycentric)[..., None]
            inputs = solution.inputs(self.space, self.tabulated.values(), chunk, barycentric)
            shape = (*x.shape[1:-1], width)
            tables = {
                name: as_block(np.broadcast_to(f(x, **inputs), shape))
                for name, f in self.tabulated.items()
            }
            part = None if noise is None else noise[chunk.start * self.slots :]
            arrays = map(pointer, (u, v, part, tables.get("f"), tables.get("g"), out))
            self.loop.function(shape[0], width, *self._geometry(chunk), t, duration, *arrays, *rows)
