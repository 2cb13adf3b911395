"""The mass and stiffness matrices, assembled by DOLFINx."""

import sys
from pathlib import Path

import dolfinx
import ffcx
import numpy as np
import ufl
from scipy.sparse import csr_array

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.cache import cached_folder
from dolfin_swe.core.errors import SolverError
from dolfin_swe.core.fenicsx import compiled_alone


class Assembler:
    """Assembles on the DOLFINx `space`, with its local dofs in the order `row_dofs`. Collective.

    One form serves for M and K, so that FFCx compiles once for each kind of cell.
    """

    def __init__(self, space: dolfinx.fem.FunctionSpace, row_dofs: Array) -> None:
        mesh = space.mesh
        self._row_dofs = row_dofs
        self._mass = dolfinx.fem.Constant(mesh, 0.0)
        self._conductivity = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("DG", 0)))
        cells = mesh.topology.index_map(mesh.topology.dim).size_local
        self._cell_dofs = self._conductivity.function_space.dofmap.list[:cells, 0]
        trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
        integrand = self._mass * trial * test
        integrand += self._conductivity * ufl.inner(ufl.grad(trial), ufl.grad(test))
        self._form = _compiled(integrand * ufl.dx)

    def __call__(self, mass: float, conductivity: Array | float) -> csr_array:
        """mass · ∫φ_i φ_j + ∫conductivity ∇φ_i·∇φ_j over this rank's cells, on its local dofs.

        `conductivity` is constant on each cell.
        """
        self._mass.value = mass
        self._conductivity.x.array[self._cell_dofs] = conductivity
        matrix = dolfinx.fem.assemble_matrix(self._form)
        starts = matrix.indptr.astype(np.int32 if len(matrix.data) < 2**31 else np.int64)
        size, columns = len(self._row_dofs), matrix.index_map(1)
        shape = size, columns.size_local + columns.num_ghosts
        # Further columns are room for what other ranks would send, and hold nothing.
        rows = csr_array((matrix.data, matrix.indices, starts), shape)[self._row_dofs]
        return rows[:, self._row_dofs]


def _compiled(form: ufl.Form) -> dolfinx.fem.Form:
    """Compile through this package's cache: in FFCx's own, a killed job leaves a lock behind."""

    def compile_in(folder: Path) -> dolfinx.fem.Form:
        try:
            return compiled_alone(form, folder)
        except Exception as error:  # cffi and setuptools have no common error class
            raise SolverError(
                f"FFCx could not compile a form ({error}). It needs a C compiler, Python's headers "
                "and setuptools. On Debian or Ubuntu: sudo apt-get install gcc python3-dev"
            ) from error

    key = [form.signature(), ffcx.__version__, str(ffcx.get_options()), sys.version]
    return compile_in(cached_folder("\n".join(key), compile_in))
