"""Chooses the reader of a file, and puts its failures into words."""

import re
from pathlib import Path
from xml.etree.ElementTree import ParseError

from .abaqus import read_abaqus
from .dolfin_xml import read_dolfin_xml
from .raw import RawMesh, Unreadable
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
    except (Exception, SystemExit):  # meshio meets a damaged file with every kind of error
        cause = (
            "it is damaged, cut short, or in another format than its extension says; if other "
            "programs open it, save it from there as .msh or .vtu"
        )
    raise Unreadable(cause)


def _by_extension(path: Path, size: float | None) -> RawMesh:
    suffix = path.suffix.lower()
    with path.open("rb") as file:
        start = file.read(4096).lstrip()
    if not start:
        raise Unreadable("it is empty")
    for opening, cause in _OTHER_CONTENT.items():
        if start.startswith(opening):
            raise Unreadable(cause)
    if suffix in _CAD:
        raise Unreadable(
            f'it holds geometry and no mesh; read a .geo file with the line Merge "{path.name}";'
        )
    if suffix == ".geo":
        _require_gmsh()
        from .by_gmsh import read_script

        return read_script(path, size)
    if suffix in (".msh", ".msh2", ".msh4"):
        return _read_msh(path, start)
    if suffix == ".unv" or (suffix == ".mesh" and _is_curved_medit(path)):
        return _by_gmsh(path)
    if suffix == ".inp":
        return read_abaqus(path)
    if path.name.lower().endswith((".xml", ".xml.gz")):
        return read_dolfin_xml(path)
    if suffix in (".xdmf", ".xmf") and grid_count(path) > 1:
        return read_xdmf(path)
    if suffix in (".bdf", ".nas", ".fem"):
        from .by_meshio import read_nastran

        return read_nastran(path)
    return _by_meshio(path)


def _read_msh(path: Path, start: bytes) -> RawMesh:
    """gmsh gets only what is surely a mesh, since it would run any other text as a script."""
    if start.startswith(b"("):
        return _by_meshio(path, "ansys")  # Fluent uses the same extension
    if re.match(rb"\$MeshFormat\s+[34]", start):
        return _by_meshio(path, "gmsh") if _why_gmsh_fails() else _by_gmsh(path)
    is_parametric = start.startswith(b"$MeshFormat") and b"$ParametricNodes" in path.read_bytes()
    if is_parametric or start.startswith(b"$NOD"):
        return _by_gmsh(path)
    # In MSH 2, gmsh keeps one group for each entity, where the file may give each element its own.
    return _by_meshio(path, "gmsh")


def _is_curved_medit(path: Path) -> bool:
    """meshio reads only Medit's straight cells."""
    return bool(re.search(rb"(Edges|Triangles|Tetrahedra)P[23]", path.read_bytes()))


def _by_meshio(path: Path, file_format: str | None = None) -> RawMesh:
    from .by_meshio import read

    return read(path, file_format)


def _by_gmsh(path: Path) -> RawMesh:
    _require_gmsh()
    from .by_gmsh import read_mesh

    return read_mesh(path)


def _why_gmsh_fails() -> str | None:
    try:
        import gmsh  # noqa: F401
    except (ImportError, OSError) as error:
        return _NO_GMSH.format(error)
    return None


def _require_gmsh() -> None:
    cause = _why_gmsh_fails()
    if cause is not None:
        raise Unreadable(cause)
