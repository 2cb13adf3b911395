"""Scripts and meshes that gmsh reads. It has one global session, which each call here takes."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

import gmsh
import numpy as np

from .raw import Block, Indices, Members, RawMesh, Unreadable, require_one_place
from .text import alone, read_text

type Entity = tuple[int, int]  # dimension and number

_TYPES = {"point": "vertex", "quadrilateral": "quad", "tetrahedron": "tetra", "prism": "wedge"}
_NAMED_FILE = re.compile(r'(\b(?:Include|Merge|ShapeFromFile)[\s(]*")([^"\n]+)')
_UNUSUAL_TEXT = re.compile(rb"\r(?!\n)|\A(\xef\xbb\xbf|\xff\xfe|\xfe\xff)")


def read_mesh(content: bytes, suffix: str) -> RawMesh:
    """All the elements of a mesh file with this content and extension."""
    with _session():
        gmsh.option.setNumber("Mesh.IgnorePeriodicity", 0)
        _open_mesh(content, suffix)
        return _elements(gmsh.model.getEntities())


def node_labels(content: bytes, suffix: str) -> Indices:
    """The labels of a mesh file's nodes, in the order in which gmsh lists them."""
    with _session():
        _open_mesh(content, suffix)
        return gmsh.model.mesh.getNodes()[0].astype(np.int64)


def _open_mesh(content: bytes, suffix: str) -> None:
    """gmsh runs a file that it does not recognise as a script, and also any NAME.opt beside it."""
    if suffix == ".msh" and not content.startswith((b"$MeshFormat", b"$NOD")):
        raise Unreadable("it does not begin as a gmsh mesh does")
    with alone(f"mesh{suffix}", content) as path, _blaming("it is damaged or cut short"):
        gmsh.open(str(path))


def read_script(path: Path, size: float | None) -> RawMesh:
    """What gmsh would save of a .geo file, with edges of about `size` at most, once scaled."""
    with _session(), contextlib.ExitStack() as copies:
        script = path if _is_plain(path, ()) else _plain_copy(path, copies)
        with _blaming("the script has an error"):
            gmsh.open(str(script))
        if not gmsh.model.getEntities():
            raise Unreadable("the script defines no geometry")
        scale = gmsh.option.getNumber("Mesh.ScalingFactor")
        meshed = _dimension_meshed_by_script()
        tagged = [entity for entity in gmsh.model.getEntities() if _tags(entity)]
        dimension = _dimension_meant(tagged, meshed)
        if size is not None:
            _limit_size(size / abs(scale), again=meshed > 0)
        if size is not None or meshed < dimension:
            gmsh.option.setNumber("General.NumThreads", 1)  # more threads give varying meshes
            with _blaming("its geometry cannot be meshed"):
                gmsh.model.mesh.generate(dimension)
        mesh = _elements(_saved(tagged, dimension))
        if not any(len(gmsh.model.mesh.getElementTypes(d)) for d in range(dimension, 4)):
            raise Unreadable(f"gmsh made no cells of dimension {dimension} from its geometry")
    mesh["points"] = mesh["points"] * scale
    return mesh


def _is_plain(script: Path, including: tuple[Path, ...]) -> bool:
    """Whether gmsh can read it and all that it includes. To gmsh, a CR does not end a comment."""
    if script.suffix.lower() != ".geo" or not script.is_file() or script.resolve() in including:
        return True
    named = [script.parent / name for _, name in _NAMED_FILE.findall(read_text(script))]
    return not _UNUSUAL_TEXT.search(script.read_bytes()) and all(
        _is_plain(path, (*including, script.resolve())) for path in named
    )


def _plain_copy(script: Path, copies: contextlib.ExitStack) -> Path:
    """A copy in UTF-8 with line feeds, which finds the files that the script names."""

    def located(statement: re.Match[str]) -> str:
        path = script.absolute().parent / statement[2]
        return f"{statement[1]}{path if _is_plain(path, ()) else _plain_copy(path, copies)}"

    text = _NAMED_FILE.sub(located, read_text(script))
    return copies.enter_context(alone(script.name, text.encode()))


@contextlib.contextmanager
def _session() -> Iterator[None]:
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    try:
        yield
    finally:
        gmsh.finalize()


@contextlib.contextmanager
def _blaming(cause: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # gmsh raises nothing more specific
        raise Unreadable(f"{cause} (gmsh says: {error})") from None


def _is_discrete(entity: Entity) -> bool:
    """Whether the entity came from a merged mesh, and not from geometry."""
    return gmsh.model.getType(*entity).startswith("Discrete")


def _dimension_meshed_by_script() -> int:
    """The n of the script's own `Mesh n;`, or 0."""
    dimensions = [
        entity[0]
        for entity in gmsh.model.getEntities()
        if not _is_discrete(entity) and len(gmsh.model.mesh.getElementTypes(*entity))
    ]
    return max(dimensions, default=0)


def _saves_all() -> bool:
    return bool(gmsh.option.getNumber("Mesh.SaveAll"))


def _dimension_meant(tagged: list[Entity], meshed: int) -> int:
    """The dimension of the highest physical groups, or of the body that they only bound."""
    highest = max((dimension for dimension, _ in tagged), default=0)
    whole = max(gmsh.model.getDimension(), 1)
    if meshed == 2 and highest <= 2:
        whole = 2  # `Mesh 2;` asks for the surface of a solid
    if highest == 0 or _saves_all():
        return whole
    parts = {entity for entity in tagged if entity[0] == highest}
    reached = highest
    for dimension in range(highest + 1, whole + 1):
        bodies = {body for body in gmsh.model.getEntities(dimension) if parts & _parts_of(body)}
        if bodies:
            parts |= bodies
            reached = dimension
    if reached == 1 and not all(map(_runs_along_x, parts)):
        return whole
    return reached


def _parts_of(body: Entity) -> set[Entity]:
    """The entities that bound `body` or are embedded in it."""
    dimension, number = body
    bounding = gmsh.model.getAdjacencies(dimension, number)[1]
    embedded = gmsh.model.mesh.getEmbedded(dimension, number)
    return {(dimension - 1, int(part)) for part in bounding} | set(embedded)


def _runs_along_x(curve: Entity) -> bool:
    lower, upper = np.reshape(gmsh.model.getBoundingBox(*curve), (2, 3))
    widths = upper - lower
    return bool(widths[1:].max() < 1e-3 * widths[0])  # OpenCASCADE pads its boxes


def _limit_size(size: float, again: bool) -> None:
    factor = gmsh.option.getNumber("Mesh.MeshSizeFactor")  # gmsh applies it after the limit
    gmsh.option.setNumber("Mesh.MeshSizeMax", size / max(factor, 1))
    if again and not any(map(_is_discrete, gmsh.model.getEntities())):
        gmsh.model.mesh.clear()


def _saved(tagged: list[Entity], dimension: int) -> list[Entity]:
    """The entities that gmsh would save, and the bodies of a script that tags only boundaries."""
    entities = [entity for entity in gmsh.model.getEntities() if entity[0] <= dimension]
    if _saves_all() or not tagged:
        return entities
    if any(entity[0] == dimension for entity in tagged):
        return tagged
    return tagged + gmsh.model.getEntities(dimension)


def _tags(entity: Entity) -> list[int | str]:
    """The numbers and names of the entity's physical groups."""
    numbers = [abs(int(number)) for number in gmsh.model.getPhysicalGroupsForEntity(*entity)]
    names = [gmsh.model.getPhysicalName(entity[0], number) for number in numbers]
    return [*numbers, *filter(None, names)]


def _elements(entities: list[Entity]) -> RawMesh:
    mesh = gmsh.model.mesh
    node_tags, coordinates, _ = mesh.getNodes()
    points = coordinates.reshape(-1, 3)
    require_one_place(node_tags, points, "the node")
    order = np.argsort(node_tags)
    blocks = []
    for entity in entities:
        for kind, _, listed in zip(*mesh.getElements(*entity), strict=True):
            name, _, _, per_element, *_ = mesh.getElementProperties(kind)
            family = name.split()[0].lower()
            nodes = order[np.searchsorted(node_tags, listed, sorter=order)].reshape(-1, per_element)
            groups: Members = dict.fromkeys(_tags(entity), np.arange(len(nodes)))
            blocks.append(Block(type=_TYPES.get(family, family), nodes=nodes, groups=groups))
    periodic = [order[np.searchsorted(node_tags, tags, sorter=order)] for tags in _periodic_nodes()]
    return RawMesh(points=points, blocks=blocks, node_sets={}, notes=[], periodic=periodic)


def _periodic_nodes() -> Iterator[Indices]:
    """For each entity that copies another: the tags of that one's nodes, and of its own."""
    for entity in gmsh.model.getEntities():
        _, own, masters, _ = gmsh.model.mesh.getPeriodicNodes(*entity)
        if len(own):
            yield np.array([masters, own])
