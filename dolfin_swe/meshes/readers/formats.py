"""Chooses the reader of a file, and puts its failures into words."""

import contextlib
import re
from pathlib import Path
from types import ModuleType
from xml.etree.ElementTree import ParseError

import numpy as np

from .abaqus import read_abaqus
from .dolfin_xml import read_dolfin_xml
from .medit import read_medit
from .nastran import read_nastran
from .obj import read_obj
from .raw import RawMesh, Unreadable, indices_of, require_one_place
from .text import alone, plain_bytes, read_text
from .unv import read_unv
from .vtk_legacy import read_vtk_legacy
from .vtk_xml import read_vtk_xml
from .xdmf import grid_count, read_xdmf

_NO_GMSH = (
    "gmsh cannot start ({}). Install it by `pip install gmsh` or, where that has no build, as on "
    "ARM Linux, by `sudo apt-get install python3-gmsh` or `conda install -c conda-forge "
    "python-gmsh`. pip's build also needs: sudo apt-get install libglu1-mesa libgl1 "
    "libxrender1 libxcursor1 libxft2 libxinerama1 libgomp1"
)
_CAD = (".step", ".stp", ".iges", ".igs", ".brep")
_OTHER_CONTENT = {
    b"version https://git-lfs": "it is only a Git LFS pointer; fetch the mesh with `git lfs pull`",
    b"MFEM ": "it is in MFEM's own format, which is not supported; export it as VTK",
    b"<!DOCTYPE html": "it is a web page, and not the mesh itself",
}


def read(path: Path, size: float | None = None) -> RawMesh:
    """What the file holds. `size` applies to a .geo file. Every failure is an `Unreadable`."""
    try:
        return _by_extension(path, size)
    except Unreadable:
        raise
    except ModuleNotFoundError as error:
        cause = f"this format needs the Python package {error.name}, which is not installed"
    except FileNotFoundError as error:
        cause = f"it needs the file {error.filename}, which does not exist"
    except PermissionError:
        cause = "there is no permission to read it"
    except ParseError as error:
        cause = f"it is not well-formed XML at line {error.position[0]}; is it cut short?"
    except MemoryError:
        cause = "it is too large for the memory, or its counts are damaged"
    except (Exception, SystemExit):  # a parser meets the unexpected with every kind of error
        cause = (
            "its reader cannot follow it: it may be damaged or cut short, or use a variant of the "
            "format that is not supported; if another program opens it, save it there as .msh or "
            ".vtu"
        )
    raise Unreadable(cause)


def _by_extension(path: Path, size: float | None) -> RawMesh:
    suffix = path.suffix.lower()
    _refuse_other_content(path)
    match suffix:
        case ".geo":
            return _gmsh().read_script(path, size)
        case ".msh" | ".msh2" | ".msh4":
            return _read_msh(plain_bytes(path).lstrip())
        case ".vtu" | ".pvtu" | ".vtp" | ".pvtp" | ".pvd" | ".vti" | ".vtr" | ".vts" | ".vtm":
            return read_vtk_xml(path)
        case ".vtk":
            return read_vtk_legacy(path)
        case ".inp":
            return read_abaqus(path)
        case ".bdf" | ".nas" | ".fem":
            return read_nastran(path)
        case ".dat" if re.search(r"^GRID\b(?!\s*=)", read_text(path), re.MULTILINE):
            return read_nastran(path)
        case ".dat" | ".tec":
            return _meshio().read_tecplot(read_text(path))
        case ".unv":
            return _read_unv(read_text(path))
        case ".med" | ".rmed":
            from .med import read_med

            return read_med(path)
        case ".mesh":
            return read_medit(read_text(path))
        case ".obj":
            return read_obj(read_text(path))
        case ".cgns" if b"CGNSLibraryVersion" in (content := path.read_bytes()):
            return _read_cgns(content)
        case ".xdmf" | ".xmf":
            return read_xdmf(path) if grid_count(path) > 1 else _meshio().read(path)
        case _ if path.name.lower().endswith((".xml", ".xml.gz")):
            return read_dolfin_xml(path)
        case ".node" | ".ele":
            with alone("mesh.node", plain_bytes(path.with_suffix(".node"))) as copy:
                copy.with_suffix(".ele").write_bytes(plain_bytes(path.with_suffix(".ele")))
                return _meshio().read(copy)
    with alone(path.name, plain_bytes(path)) as copy:
        return _meshio().read_su2(copy) if suffix == ".su2" else _meshio().read(copy)


def _refuse_other_content(path: Path) -> None:
    with path.open("rb") as file:
        start = file.read(4096).lstrip()
    if not start:
        raise Unreadable("it is empty")
    for opening, cause in _OTHER_CONTENT.items():
        if start.startswith(opening):
            raise Unreadable(cause)
    if path.suffix.lower() in _CAD:
        raise Unreadable(
            f'it holds geometry and no mesh; read a .geo file with the line Merge "{path.name}";'
        )


def _read_msh(content: bytes) -> RawMesh:
    content = re.sub(rb"\A(\$Comments.*?\$EndComments\s*)+", b"", content, flags=re.DOTALL)
    is_fluent = content.startswith(b"(")  # it uses the same extension
    if not is_fluent and not content.startswith((b"$MeshFormat", b"$NOD")):
        raise Unreadable(
            "it does not begin with $MeshFormat, as a gmsh mesh does; if it is a script that you "
            "trust, give it the extension .geo"
        )
    _check_msh_nodes(content)
    # In MSH 2, gmsh keeps one group for each entity, where the file may give each element its own.
    is_second = re.match(rb"\$MeshFormat\s+2", content) and b"$ParametricNodes" not in content
    if is_fluent or is_second or (_why_gmsh_fails() and not content.startswith(b"$NOD")):
        try:
            with alone("mesh.msh", content) as path:
                return _meshio().read(path, "ansys" if is_fluent else "gmsh")
        except KeyError:  # a type of element that meshio does not know
            if is_fluent:
                raise
    return _gmsh().read_mesh(content, ".msh")


def _check_msh_nodes(content: bytes) -> None:
    """Refuse two nodes with one number in MSH 1 and 2, where both readers would drop one."""
    is_text = re.match(rb"\$NOD|\$MeshFormat\s+2\S*\s+0", content)
    listed = is_text and re.search(rb"\$(?:Nodes|NOD)\s+\d+\s([^$]*)\$E", content)
    if listed and len(words := listed[1].split()) % 4 == 0:
        table = np.array(words, dtype=float).reshape(-1, 4)
        require_one_place(table[:, 0].astype(np.int64), table[:, 1:], "the node")


def _read_cgns(content: bytes) -> RawMesh:
    """meshio reads only a layout of its own. gmsh numbers the named parts differently each time."""
    mesh = _gmsh().read_mesh(content, ".cgns")
    for block in mesh["blocks"]:
        block["groups"] = {
            tag: each for tag, each in block["groups"].items() if isinstance(tag, str)
        }
    return mesh


def _read_unv(text: str) -> RawMesh:
    """How a solid is split depends on the order of the points. Stored seeds have gmsh's order."""
    mesh, labels = read_unv(text)
    if any(re.match("wedge|hexahedron|pyramid", block["type"]) for block in mesh["blocks"]):
        with contextlib.suppress(Unreadable):
            first = indices_of(_gmsh().node_labels(text.encode(), ".unv"), labels, "")
            order = np.concatenate([first, np.setdiff1d(np.arange(len(labels)), first)])
            place = np.argsort(order)
            mesh["points"] = mesh["points"][order]
            mesh["node_sets"] = {name: place[nodes] for name, nodes in mesh["node_sets"].items()}
            for block in mesh["blocks"]:
                block["nodes"] = place[block["nodes"]]
    return mesh


def _meshio() -> ModuleType:
    from . import by_meshio

    return by_meshio


def _gmsh() -> ModuleType:
    cause = _why_gmsh_fails()
    if cause is not None:
        raise Unreadable(cause)
    from . import by_gmsh

    return by_gmsh


def _why_gmsh_fails() -> str | None:
    try:
        import gmsh  # noqa: F401
    except (ImportError, OSError) as error:
        return _NO_GMSH.format(error)
    return None
