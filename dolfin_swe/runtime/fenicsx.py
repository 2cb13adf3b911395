"""The few things that DOLFINx offers only through its internals."""

import dolfinx


def same_cells(first: dolfinx.mesh.Mesh, second: dolfinx.mesh.Mesh) -> bool:
    """Whether two meshes are one, though Python may hold it in two wrappers."""
    return first.topology._cpp_object is second.topology._cpp_object
