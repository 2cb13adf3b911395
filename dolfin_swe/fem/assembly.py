"""The mass and stiffness matrices, assembled by DOLFINx."""

import sys
from pathlib import Path

import dolfinx
import ffcx
import numpy as np
import scipy.sparse
import ufl

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.cache import cached_folder
from dolfin_swe.core.errors import SolverError
from dolfin_swe.core.fenicsx import compiled_alone
from dolfin_swe.core.parallel import reduced
from dolfin_swe.meshes.cells import summed_over_ranks

_ROUNDING = 1e-13


def assemble(
    space: dolfinx.fem.FunctionSpace, numbers: Array, mass: float, conductivity: Array | float
) -> scipy.sparse.csr_array:
    """This rank's rows of mass · ∫φ_i φ_j + ∫conductivity ∇φ_i·∇φ_j, on the free dofs. Collective.

    `numbers` holds each local dof's global number among the free ones, or −1.
    `conductivity` is constant on each cell.
    """
    mesh = space.mesh
    trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
    weight = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("DG", 0)))
    cells = mesh.topology.index_map(mesh.topology.dim).size_local
    weight.x.array[weight.function_space.dofmap.list[:cells, 0]] = conductivity
    integrand = dolfinx.fem.Constant(mesh, float(mass)) * trial * test
    integrand += weight * ufl.inner(ufl.grad(trial), ufl.grad(test))
    matrix = dolfinx.fem.assemble_matrix(_compiled(integrand * ufl.dx))
    matrix.scatter_reverse()

    owned = space.dofmap.index_map.size_local
    starts = matrix.indptr[: owned + 1]
    values, local_columns = matrix.data[: starts[-1]], matrix.indices[: starts[-1]]
    rows = np.repeat(np.arange(owned), np.diff(starts))
    renumbered = summed_over_ranks(matrix.index_map(1), np.arange(owned), numbers[:owned])
    columns = renumbered[local_columns]
    free = numbers[:owned] >= 0
    # Right angles make entries vanish; dropping them shortens every product.
    diagonal = np.abs(values[rows == local_columns])
    size = np.repeat(diagonal, np.diff(starts))
    keep = free[rows] & (columns >= 0) & (np.abs(values) > _ROUNDING * size)
    kept_starts = np.append(0, np.cumsum(np.bincount(rows[keep], minlength=owned)[free]))
    shape = (int(free.sum()), int(reduced(mesh.comm, free.sum())))
    return scipy.sparse.csr_array(
        (values[keep], columns[keep].astype(np.int32), kept_starts), shape
    )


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
