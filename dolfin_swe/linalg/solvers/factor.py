"""Sparse factors L D Lᵀ, which this package's kernels compute and apply to blocks.

The libraries at hand do not serve. A real PETSc has no complex factors, and MUMPS keeps its own to
itself. SuperLU computes both triangles with all their fill, and counts them in 32 bits.
"""

import math

import numpy as np
import scipy.sparse
from petsc4py import PETSc

from dolfin_swe.core.arrays import Array, as_block, empty_block
from dolfin_swe.core.errors import SolverError
from dolfin_swe.core.kernels.compiler import Packed, pointer
from dolfin_swe.linalg.kernels.calls import elimination_kernels, kernels, packed_rows
from dolfin_swe.linalg.matrix import BlockMatrix
from dolfin_swe.linalg.solvers import chains

_NEGLIGIBLE = 1e-4  # of the tolerance
_TOLERATED_FILL = 1.25  # times the usual
_SMALL = 500  # dofs
_WIDEST = 4  # WIDEST in panels.h
_MARGIN = 8  # ROWS_AHEAD in rows.h


def usual_fill(size: float, dimension: int) -> float:
    """The entries in a row of a factor by nested dissection, as fitted on squares and cubes."""
    fits = (5, 3.6 * math.log2(size) - 19, 8.8 * size ** (1 / 3) - 28)
    return max(fits[dimension - 1], 4 * dimension)


def elimination_order(mass: BlockMatrix, stiffness: BlockMatrix, dimension: int) -> Array:
    """An order of the dofs with little fill: along a line, and otherwise by nested dissection.

    Some builds of PETSc lack METIS. PETSc's own dissection is ten times as quick, and in 2D as good
    unless the mesh is very uneven; so there METIS is asked only if the fill is unusually high.
    """
    if dimension == 1:
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        return reverse_cuthill_mckee(stiffness.rows, symmetric_mode=True)
    pattern = BlockMatrix(mass.comm, abs(mass.rows) + abs(stiffness.rows))
    if dimension == 3 and mass.size > _SMALL and _has_metis():
        return _petsc_order(pattern, "metisnd")
    order = _petsc_order(pattern, "nd")
    fill = _Layout(pattern.local, order).entries / mass.size
    if fill > _TOLERATED_FILL * usual_fill(mass.size, dimension) and _has_metis():
        return _petsc_order(pattern, "metisnd")
    return order


def _has_metis() -> bool:
    return bool(PETSc.Sys.hasExternalPackage("metis"))


def _petsc_order(pattern: BlockMatrix, method: str) -> Array:
    copy = pattern.petsc()
    rows, columns = copy.getOrdering(method)
    order = np.array(rows.getIndices())
    for item in (rows, columns, copy):
        item.destroy()
    return order


class _Layout:
    """The panels of a matrix's factor with all its fill, and the `tree` of the elimination."""

    def __init__(self, matrix: Packed, order: Array) -> None:
        size = len(order)
        self.order = _with_margins(order)
        self.tree = [pointer(np.empty(size, np.int32)) for _ in ("place", "parent", "panel_of")]
        self.work = pointer(np.empty(4 * size, np.int32))
        panels = np.empty((size + 1, 4), np.int64)
        count = elimination_kernels(False).find_panels(
            matrix.pointer, pointer(self.order), *self.tree, self.work, pointer(panels)
        )
        self.panels = panels[: count + 1].copy()
        _, self.rows, self.entries, _ = self.panels[-1].tolist()


def factored(
    matrix: scipy.sparse.csr_array, order: Array, tolerance: float, by_dof: bool
) -> tuple[Packed, Array]:
    """The `factor` of panels.h for a symmetric matrix that needs no pivoting, and D by dof.

    The fill of a matrix like M decays fast. What is far below the `tolerance` is dropped as it
    arises, which saves time as well as memory. The factor solves for blocks whose rows are dofs if
    `by_dof`, and otherwise follow the order of elimination.
    """
    size, dtype = matrix.shape[0], matrix.dtype.type
    source = packed_rows(matrix, dtype)
    layout = _Layout(source, order)
    order, panels = layout.order, layout.panels

    # Room for all the fill. The pages that stay untouched take no memory.
    rows, values = np.empty(layout.rows, np.int32), np.empty(layout.entries, dtype)
    met = _with_margins(np.arange(size))
    own = order if by_dof else np.arange(size, dtype=np.int32)
    packed = Packed(len(panels) - 1, panels, rows, met, values, order, own)
    negligible = _NEGLIGIBLE * tolerance * np.sqrt(np.abs(matrix.diagonal()))[order]
    pivots = np.empty(size, dtype)
    lines = np.empty((np.diff(panels[:, 1]).max(initial=0) + _WIDEST, _WIDEST), dtype)
    eliminate = elimination_kernels(np.iscomplexobj(matrix)).eliminate
    scratch = layout.work, pointer(pivots), pointer(lines)
    if not eliminate(source.pointer, packed.pointer, *layout.tree, pointer(negligible), *scratch):
        raise SolverError("a sparse factorisation failed: the matrix is singular or not finite")
    if by_dof:
        for places in (rows[: panels[-1, 1]], met):
            places[:] = order[places]
    pivots[order] = pivots.copy()
    return packed, pivots


def _with_margins(rows: Array) -> Array:
    """A copy with zeros before and after it, into which the kernels look ahead."""
    padded = np.zeros(len(rows) + 2 * _MARGIN, np.int32)
    padded[_MARGIN:-_MARGIN] = rows
    return padded[_MARGIN:-_MARGIN]


class Factor:
    """The inverse of a positive definite SciPy matrix, L D Lᵀ."""

    def __init__(self, matrix: scipy.sparse.csr_array, order: Array, tolerance: float) -> None:
        self.packed, self.pivots = factored(matrix, order, tolerance, by_dof=True)
        self._chain = None
        if len(order) and chains.is_chain(matrix, order):
            links = np.column_stack(chains.substitutions(matrix, order))
            self._chain = len(order), pointer(np.array(order, np.int32)), pointer(links)

    def __call__(self, b: Array, tolerance: float = 0.0) -> Array:
        b, x = as_block(b), empty_block(*b.shape)
        if self._chain is None:
            return self._substitute(b, x, backward=True)
        kernels(b.shape[1]).chain_solve(b.shape[1], *self._chain, pointer(b), pointer(x))
        return x

    def forward(self, b: Array) -> Array:
        """Forward substitution, L⁻¹b."""
        return self._substitute(as_block(b), empty_block(*b.shape), backward=False)

    def backward(self, y: Array) -> Array:
        """Back substitution, L⁻ᵀD⁻¹y, in place."""
        return self._substitute(None, y, backward=True)

    def _substitute(self, b: Array | None, x: Array, backward: bool) -> Array:
        width = x.shape[1]
        kernels(width).factor_solve(width, self.packed.pointer, pointer(b), pointer(x), backward)
        return x
