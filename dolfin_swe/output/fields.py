"""P1 functions in XDMF with HDF5, which ParaView opens."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import dolfinx
import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.errors import SolverError
from dolfin_swe.meshes.cells import geometry_nodes
from dolfin_swe.meshes.files import create_mesh
from dolfin_swe.runtime.parallel import Comm, on_root

_CHUNK = 2**20


def write(path: Path, frames: Iterable[tuple[float, list[Any]]]) -> None:
    """Write functions on one mesh at a series of times. Collective on the mesh's communicator."""
    frames = list(frames)
    mesh = frames[0][1][0].function_space.mesh
    try:
        with dolfinx.io.XDMFFile(mesh.comm, path, "w") as file:
            file.write_mesh(mesh)
            for t, functions in frames:
                for function in functions:
                    file.write_function(function, t)
    except RuntimeError as error:
        raise SolverError(f"cannot write {path.name}: {error}") from None
    on_root(mesh.comm, lambda: _merge_grids(path, mesh.geometry.dim))


def _merge_grids(path: Path, axes: int) -> None:
    """DOLFINx gives each function a grid of its own; with one for each time, ParaView lists all
    of them as arrays of the same data set."""
    from xml.etree import ElementTree

    document = ElementTree.parse(path)
    domain: Any = document.find("Domain")
    mesh, *collections = list(domain)
    for grid in list(domain):
        domain.remove(grid)
    series = ElementTree.SubElement(
        domain, "Grid", Name="fields", GridType="Collection", CollectionType="Temporal"
    )
    for grids in zip(*collections, strict=True):
        frame = ElementTree.SubElement(series, "Grid", Name="mesh", GridType="Uniform")
        frame.extend([*mesh, grids[0].find("Time"), *(grid.find("Attribute") for grid in grids)])
    ElementTree.SubElement(domain, "Information", Name="axes", Value=str(axes))
    ElementTree.indent(document)
    document.write(path, encoding="utf-8", xml_declaration=True)


def read(path: Path, comm: Comm) -> list[tuple[float, dict[str, Any]]]:
    """The times and named functions that `write` wrote, on a new mesh on `comm`. Collective."""
    from xml.etree import ElementTree

    import h5py

    root: Any = ElementTree.parse(path).getroot()
    frames = root.findall("Domain/Grid/Grid")
    axes = int(root.find("Domain/Information").get("Value"))
    with h5py.File(path.with_suffix(".h5"), "r", locking=False) as file:

        def stored(element: Any) -> Any:
            return file[element.find("DataItem").text.strip().rpartition(":")[2]]

        cells, points = (
            data[len(data) * comm.rank // comm.size : len(data) * (comm.rank + 1) // comm.size]
            for data in (stored(frames[0].find(part)) for part in ("Topology", "Geometry"))
        )
        mesh = create_mesh(comm, cells, points[:, :axes])
        space = dolfinx.fem.functionspace(mesh, ("Lagrange", 1))
        rows = np.empty(len(mesh.geometry.x), dtype=np.int64)
        rows[space.dofmap.list] = mesh.geometry.input_global_indices[geometry_nodes(mesh)]

        def function(attribute: Any) -> Any:
            result = dolfinx.fem.Function(space, name=attribute.get("Name"))
            result.x.array[:] = _picked(stored(attribute), rows)
            return result

        return [
            (
                float(frame.find("Time").get("Value")),
                {a.get("Name"): function(a) for a in frame.findall("Attribute")},
            )
            for frame in frames
        ]


def _picked(dataset: Any, rows: Array) -> Array:
    values = np.empty(len(rows))
    for chunk in np.unique(rows // _CHUNK):
        here = rows // _CHUNK == chunk
        values[here] = dataset[chunk * _CHUNK : (chunk + 1) * _CHUNK, 0][rows[here] % _CHUNK]
    return values
