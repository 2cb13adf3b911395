"""P1 functions in XDMF with HDF5, which ParaView opens."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import dolfinx
import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.errors import SolverError
from dolfin_swe.meshes.files import create_mesh
from dolfin_swe.results.fields import Fields
from dolfin_swe.runtime.fenicsx import geometry_nodes
from dolfin_swe.runtime.parallel import Comm, on_root

if TYPE_CHECKING:
    import h5py

_CHUNK = 2**20


def write(path: Path, frames: Iterable[tuple[float, list[dolfinx.fem.Function]]]) -> None:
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
    document = ElementTree.parse(path)
    domain = _child(document.getroot(), "Domain")
    mesh, *collections = list(domain)
    for grid in list(domain):
        domain.remove(grid)
    series = ElementTree.SubElement(
        domain, "Grid", Name="fields", GridType="Collection", CollectionType="Temporal"
    )
    for grids in zip(*collections, strict=True):
        frame = ElementTree.SubElement(series, "Grid", Name="mesh", GridType="Uniform")
        frame.extend([*mesh, _child(grids[0], "Time")])
        frame.extend([_child(grid, "Attribute") for grid in grids])
    ElementTree.SubElement(domain, "Information", Name="axes", Value=str(axes))
    ElementTree.indent(document)
    document.write(path, encoding="utf-8", xml_declaration=True)


def read(path: Path, comm: Comm) -> Fields:
    """The functions that `write` wrote, in their order, on a new mesh on `comm`. Collective."""
    import h5py

    root = ElementTree.parse(path).getroot()
    frames = root.findall("Domain/Grid/Grid")
    axes = int(_child(root, "Domain/Information").attrib["Value"])
    with h5py.File(path.with_suffix(".h5"), "r", locking=False) as file:

        def stored(element: ElementTree.Element) -> h5py.Dataset:
            address = _child(element, "DataItem").text or ""
            return file[address.strip().rpartition(":")[2]]

        def own_share(part: str) -> Array:
            data = stored(_child(frames[0], part))
            return data[
                len(data) * comm.rank // comm.size : len(data) * (comm.rank + 1) // comm.size
            ]

        mesh = create_mesh(comm, own_share("Topology"), own_share("Geometry")[:, :axes])
        space = dolfinx.fem.functionspace(mesh, ("Lagrange", 1))
        rows = np.empty(len(mesh.geometry.x), dtype=np.int64)
        rows[space.dofmap.list] = mesh.geometry.input_global_indices[geometry_nodes(mesh)]
        attributes = [each for frame in frames for each in frame.findall("Attribute")]
        values = np.column_stack([_picked(stored(each), rows) for each in attributes])
    return Fields(space, [each.attrib["Name"] for each in attributes], values)


def _child(element: ElementTree.Element, path: str) -> ElementTree.Element:
    found = element.find(path)
    if found is None:
        raise ValueError(f"its XDMF file has no {path}")
    return found


def _picked(dataset: "h5py.Dataset", rows: Array) -> Array:
    values = np.empty(len(rows))
    for chunk in np.unique(rows // _CHUNK):
        here = rows // _CHUNK == chunk
        values[here] = dataset[chunk * _CHUNK : (chunk + 1) * _CHUNK, 0][rows[here] % _CHUNK]
    return values
