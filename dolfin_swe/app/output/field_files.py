"""P1 functions in XDMF with HDF5, which ParaView, DOLFINx and meshio open."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from xml.etree import ElementTree

import dolfinx
import numpy as np

from dolfin_swe.core import files, hdf5
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.fenicsx import create_mesh, geometry_nodes
from dolfin_swe.core.parallel import Comm, lasting, one_by_one
from dolfin_swe.ensemble.results.fields import Fields

if TYPE_CHECKING:
    import h5py

_CHUNK = 2**20
_TOPOLOGY, _GEOMETRY = "/Mesh/mesh/topology", "/Mesh/mesh/geometry"  # as DOLFINx names them
_CELL_TYPES = {2: "Polyline", 3: "Triangle", 4: "Tetrahedron"}


class _DatasetPart(NamedTuple):
    """A rank's rows of the dataset at that `address`, which has `total` rows."""

    address: str
    total: int
    first: int
    values: Array


def write(path: Path, fields: Fields, times: Sequence[float] | Array) -> None:
    """Write the fields, of which as many belong to each of the `times`. Collective on their mesh.

    The first rank writes what the others send it in turn. DOLFINx's own writer would crash on a
    full disk, and would write all of its XML again for each function.
    """
    mesh = fields.function(0).function_space.mesh
    comm, data = lasting(mesh.comm), path.with_suffix(".h5")
    parts = (part for own in _own_parts(fields, times) for part in one_by_one(comm, own))
    failure = None
    try:
        if comm.rank == 0:
            shapes = _write_data(data, mesh.geometry.dim, parts)
            with files.replaced(path) as file:
                document = _document(data.name, shapes, fields.names, times)
                document.write(file, encoding="utf-8", xml_declaration=True)
    except files.CannotWrite as error:
        failure = error
    for _ in parts:  # the other ranks send all, whatever has become of the file
        pass
    if (failure := comm.bcast(failure)) is not None:
        raise failure


def _own_parts(fields: Fields, times: Sequence[float] | Array) -> Iterator[_DatasetPart]:
    space = fields.function(0).function_space
    mesh, nodes = space.mesh, space.mesh.geometry.index_map()
    cells, corners = mesh.topology.index_map(mesh.topology.dim), geometry_nodes(mesh)
    owned = corners[: cells.size_local]
    numbers = nodes.local_to_global(owned.flatten()).reshape(owned.shape)
    yield _DatasetPart(_TOPOLOGY, cells.size_global, cells.local_range[0], numbers)

    place = nodes.size_global, nodes.local_range[0]
    axes = max(2, mesh.geometry.dim)  # XDMF has no geometry with one
    yield _DatasetPart(_GEOMETRY, *place, mesh.geometry.x[: nodes.size_local, :axes])
    dofs = np.empty(len(mesh.geometry.x), dtype=np.int64)
    dofs[corners] = space.dofmap.list
    per_time = len(fields.names) // len(times)
    for column, name in enumerate(fields.names):
        values = fields.values(column)[dofs[: nodes.size_local], None]
        yield _DatasetPart(_dataset(name, times[column // per_time]), *place, values)


def _write_data(path: Path, axes: int, parts: Iterable[_DatasetPart]) -> dict[str, tuple[int, int]]:
    """Write the HDF5 file, and return the shape of each dataset."""
    shapes = {}
    with hdf5.writing(path) as file:
        file.attrs["axes"] = axes
        for address, total, first, values in parts:
            if address not in shapes:
                shapes[address] = total, values.shape[1]
                dataset = file.create_dataset(address, shapes[address], values.dtype)
            dataset[first : first + len(values)] = values
    return shapes


def _dataset(name: str, t: float) -> str:
    return f"/Function/{name}/" + f"{t:.17g}".replace(".", "_")


def _document(
    data: str, shapes: dict[str, tuple[int, int]], names: list[str], times: Sequence[float] | Array
) -> ElementTree.ElementTree:
    """The XML for the HDF5 file named `data`, arranged so that every reader takes it.

    With one grid for each time, ParaView lists all functions as arrays of the same data set.
    DOLFINx wants a grid "mesh" at the top, and `meshio.read` no other grid there and no time.
    """

    def element(tag: str, address: str, **attributes: str) -> ElementTree.Element:
        outer = ElementTree.Element(tag, attributes)
        item = ElementTree.SubElement(outer, "DataItem", Format="HDF", Precision="8")
        item.set("Dimensions", "{} {}".format(*shapes[address]))
        item.set("NumberType", "Int" if address == _TOPOLOGY else "Float")
        item.text = f"{data}:{address}"
        return outer

    def functions(t: float) -> list[ElementTree.Element]:
        kind = {"AttributeType": "Scalar", "Center": "Node"}
        own = names[: len(names) // len(times)]
        return [element("Attribute", _dataset(name, t), Name=name, **kind) for name in own]

    cells, corners = shapes[_TOPOLOGY]
    counts = {"NumberOfElements": str(cells), "NodesPerElement": str(corners)}
    topology = element("Topology", _TOPOLOGY, TopologyType=_CELL_TYPES[corners], **counts)
    geometry = element("Geometry", _GEOMETRY, GeometryType="XYZ"[: shapes[_GEOMETRY][1]])
    root = ElementTree.Element("Xdmf", Version="3.0")
    domain = ElementTree.SubElement(root, "Domain")
    mesh = ElementTree.SubElement(domain, "Grid", Name="mesh", GridType="Uniform")
    mesh.extend([topology, geometry])
    if len(times) == 1:
        mesh.extend(functions(times[0]))
    else:
        kind = {"Name": "fields", "GridType": "Collection", "CollectionType": "Temporal"}
        series = ElementTree.SubElement(domain, "Grid", kind)
        for t in times:
            frame = ElementTree.SubElement(series, "Grid", Name="frame", GridType="Uniform")
            time = ElementTree.Element("Time", Value=repr(float(t)))
            frame.extend([topology, geometry, time, *functions(t)])
    ElementTree.indent(root)
    return ElementTree.ElementTree(root)


def read(path: Path, comm: Comm) -> Fields:
    """The functions that `write` wrote, in their order, on a new mesh on `comm`. Collective."""
    root = ElementTree.parse(path).getroot()
    frames = root.findall("Domain/Grid/Grid") or [_child(root, "Domain/Grid")]
    attributes = [each for frame in frames for each in frame.findall("Attribute")]
    with hdf5.reading(path.with_suffix(".h5")) as file:
        earlier = root.find("Domain/Information")  # where format 1 kept the number of axes
        axes = int(file.attrs["axes"] if earlier is None else earlier.attrib["Value"])

        def stored(element: ElementTree.Element) -> "h5py.Dataset":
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
    """Fields on a mesh of the ranks' `cells`; `values_at` gives some vertices' rows. Collective."""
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
