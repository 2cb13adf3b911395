"""P1 functions in XDMF with HDF5, which ParaView, DOLFINx and meshio open."""

import copy
import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import dolfinx
import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import SolverError
from dolfin_swe.core.fenicsx import geometry_nodes
from dolfin_swe.core.parallel import Comm, lasting, on_root
from dolfin_swe.ensemble.results.fields import Fields
from dolfin_swe.meshes.loading import create_mesh

if TYPE_CHECKING:
    import h5py

_CHUNK = 2**20


def write(path: Path, fields: Fields, times: Sequence[float] | Array) -> None:
    """As many functions belong to each of the `times`. Collective on the mesh's communicator."""
    mesh = fields.function(0).function_space.mesh
    per_time = len(fields.names) // len(times)
    try:
        with dolfinx.io.XDMFFile(mesh.comm, path, "w") as file:
            file.write_mesh(mesh)
            for column in range(per_time):
                file.write_function(fields.function(column), times[0])
        _append(path.with_suffix(".h5"), fields, times)
    except (RuntimeError, OSError) as error:
        raise SolverError(f"cannot write {path.name}: {error}") from None
    on_root(lasting(mesh.comm), lambda: _rewrite(path, mesh.geometry.dim, times))


def _append(path: Path, fields: Fields, times: Sequence[float] | Array) -> None:
    """The values at all later times. DOLFINx would write all of its XML again for each function."""
    space = fields.function(0).function_space
    comm, nodes = lasting(space.mesh.comm), space.mesh.geometry.index_map()
    dofs = np.empty(len(space.mesh.geometry.x), dtype=np.int64)
    dofs[geometry_nodes(space.mesh)] = space.dofmap.list
    per_time = len(fields.names) // len(times)

    def store(columns: range, parts: list[Array]) -> None:
        import h5py

        with h5py.File(path, "r+", locking=False) as file:
            for column, values in zip(columns, np.hstack(parts), strict=True):
                file[_dataset(fields.names[column], times[column // per_time])] = values[:, None]

    later, together = range(per_time, len(fields.names)), max(1, _CHUNK // nodes.size_global)
    for start in range(0, len(later), together):
        columns = later[start : start + together]
        own = np.array([fields.values(column)[dofs[: nodes.size_local]] for column in columns])
        on_root(comm, functools.partial(store, columns, comm.gather(own) or []))


def _dataset(name: str, t: float) -> str:
    return f"/Function/{name}/" + f"{t:.17g}".replace(".", "_")


def _rewrite(path: Path, axes: int, times: Sequence[float] | Array) -> None:
    """Arrange what DOLFINx has written so that every reader takes it with its defaults.

    DOLFINx gives each function a grid of its own; with one for each time, ParaView lists all of
    them as arrays of the same data set. Its own reader wants a grid "mesh" at the top, and
    `meshio.read` wants no other grid there and no time.
    """
    import h5py

    document = ElementTree.parse(path)
    domain = _child(document.getroot(), "Domain")
    mesh, *collections = list(domain)
    mesh.set("Name", "mesh")
    topology = _child(mesh, "Topology")
    if topology.attrib["TopologyType"].lower() == "polyline":
        topology.set("TopologyType", "Polyline")
    domain[:] = [mesh]
    first = [_child(collection, "Grid/Attribute") for collection in collections]
    with h5py.File(path.with_suffix(".h5"), "r+", locking=False) as file:
        file.attrs["axes"] = axes  # XDMF has no geometry with one
        for item in (item for part in (mesh, *first) for item in part.iter("DataItem")):
            dtype = file[_address(item)].dtype
            item.set("NumberType", "Float" if dtype.kind == "f" else "Int")
            item.set("Precision", str(dtype.itemsize))  # by default a reader rounds to 4 bytes

    if len(times) == 1:
        mesh.extend(first)
    else:
        kind = {"Name": "fields", "GridType": "Collection", "CollectionType": "Temporal"}
        series = ElementTree.SubElement(domain, "Grid", kind)
        for number, t in enumerate(times):
            frame = ElementTree.SubElement(series, "Grid", Name="frame", GridType="Uniform")
            frame.extend([*mesh, ElementTree.Element("Time", Value=repr(float(t)))])
            frame.extend([_moved(attribute, t) for attribute in first] if number else first)
    ElementTree.indent(document)
    document.write(path, encoding="utf-8", xml_declaration=True)


def _moved(attribute: ElementTree.Element, t: float) -> ElementTree.Element:
    """That of the same function at a later time."""
    moved = copy.deepcopy(attribute)
    item = _child(moved, "DataItem")
    file_name = (item.text or "").strip().rpartition(":")[0]
    item.text = f"{file_name}:{_dataset(moved.attrib['Name'], t)}"
    return moved


def read(path: Path, comm: Comm) -> Fields:
    """The functions that `write` wrote, in their order, on a new mesh on `comm`. Collective."""
    import h5py

    root = ElementTree.parse(path).getroot()
    frames = root.findall("Domain/Grid/Grid") or [_child(root, "Domain/Grid")]
    attributes = [each for frame in frames for each in frame.findall("Attribute")]
    with h5py.File(path.with_suffix(".h5"), "r", locking=False) as file:
        earlier = root.find("Domain/Information")  # where format 1 kept the number of axes
        axes = int(file.attrs["axes"] if earlier is None else earlier.attrib["Value"])

        def stored(element: ElementTree.Element) -> h5py.Dataset:
            return file[_address(_child(element, "DataItem"))]

        def own_share(part: str) -> Array:
            data = stored(_child(frames[0], part))
            first, last = (len(data) * rank // comm.size for rank in (comm.rank, comm.rank + 1))
            return data[first:last]

        def values_at(rows: Array) -> Array:
            return np.column_stack([_picked(stored(each), rows) for each in attributes])

        names = [each.attrib["Name"] for each in attributes]
        cells, points = own_share("Topology"), own_share("Geometry")[:, :axes]
        return on_new_mesh(comm, cells, points, names, values_at)


def on_new_mesh(
    comm: Comm, cells: Array, points: Array, names: list[str], values_at: Callable[[Array], Array]
) -> Fields:
    """`values_at` gives the rows of some vertices. Each rank has a part of the mesh. Collective."""
    mesh = create_mesh(comm, cells.astype(np.int64), points)
    space = dolfinx.fem.functionspace(mesh, ("Lagrange", 1))
    rows = np.empty(len(mesh.geometry.x), dtype=np.int64)
    rows[space.dofmap.list] = mesh.geometry.input_global_indices[geometry_nodes(mesh)]
    return Fields(space, names, values_at(rows))


def _address(item: ElementTree.Element) -> str:
    return (item.text or "").strip().rpartition(":")[2]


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
