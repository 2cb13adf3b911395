"""Meshes from files and from gmsh, read on one rank and then distributed."""

import functools
import itertools
import os
import pickle
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np
from numpy.typing import ArrayLike

from dolfin_swe.core import checks
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.fenicsx import create_mesh
from dolfin_swe.core.parallel import Comm, together, warn
from dolfin_swe.meshes import polygons
from dolfin_swe.meshes.cleaning import CleanMesh, clean
from dolfin_swe.meshes.domain import Domain, Groups, Tags, attach_tags
from dolfin_swe.meshes.readers.raw import RawMesh, Unreadable
from dolfin_swe.meshes.shapes import refuse_too_many

type PathLike = str | os.PathLike[str]

_TRIANGLES_IN_A_SQUARE = 2.3  # equilateral ones, of the square's side
# gmsh aims at the size on average. Its longest edge stays below this many sizes, by dimension.
_LONGEST_EDGE = {1: 1.5, 2: 2.0, 3: 3.0}
# Their size says nothing of the mesh's, and their readers cannot loop.
_NAME_OTHER_FILES = (".pvd", ".pvtu", ".pvtp", ".bdf", ".nas", ".fem", ".inp")


def read(
    path: PathLike, size: float | None = None, comm: Comm = MPI.COMM_SELF
) -> dolfinx.mesh.Mesh:
    """The DOLFINx mesh in a `.msh`, `.geo`, XDMF, Abaqus or other file. Collective.

    `size` limits the size of the cells made from a `.geo` file. A problem on the mesh knows the
    file's tags.
    """
    domain = read_domain(path, size, comm)
    warn(domain.notes)  # a plain mesh cannot carry them to the result
    return domain.mesh


def read_domain(path: PathLike, size: float | None = None, comm: Comm = MPI.COMM_SELF) -> Domain:
    """The mesh in a file together with its tags. Collective.

    The arguments are those of `read`. What it would give as warnings goes to the domain's `notes`,
    and from there to the results.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"file must be a path, not {path!r:.60}", key="file")
    file = Path(path)
    if size is not None and not _is_script(file):
        raise InputError(
            f"size applies to .geo files only, and {file.name} is meshed already", key="size"
        )
    limit = None if size is None else checks.positive("size", size)
    raw = functools.cache(lambda: _from_worker(file, limit))
    return _distributed(comm, lambda joined: _read_here(file, limit, raw, joined))


def polygon(vertices: ArrayLike, size: float, comm: Comm = MPI.COMM_SELF) -> dolfinx.mesh.Mesh:
    """Triangles of about `size` in the polygon with these `vertices`, made by gmsh. Collective.

    The side that starts at the n-th vertex is tagged n, from 1.
    """
    return polygon_domain(vertices, size, comm).mesh


def polygon_domain(vertices: ArrayLike | None, size: float, comm: Comm) -> Domain:
    """The mesh that `polygon` makes, together with the tags of its sides. Collective."""
    corners = polygons.corners_of(vertices)
    size = checks.positive("size", size)
    squares = polygons.area(corners) / size / size
    refuse_too_many("size", _TRIANGLES_IN_A_SQUARE * squares, MPI.COMM_SELF)

    def generate(_: Array | None) -> CleanMesh:
        with tempfile.TemporaryDirectory() as folder:
            script = Path(folder, "polygon.geo")
            script.write_text(polygons.script(corners, size))
            try:
                return clean(_from_worker(script, None))
            except (Unreadable, InputError) as error:
                raise InputError(
                    f"vertices give a polygon that cannot be meshed: {error}", key="vertices"
                ) from None

    return _distributed(comm, generate)


def _is_script(file: Path) -> bool:
    return file.suffix.lower() == ".geo"


def _read_here(
    file: Path, size: float | None, raw: Callable[[], RawMesh], joined: Array | None
) -> CleanMesh:
    if joined is None and not file.is_file():
        fault = "is a folder" if file.is_dir() else "does not exist"
        raise InputError(f"file {file} {fault}", key="file")
    try:
        mesh = clean(raw(), joined)
    except Unreadable as error:
        raise InputError(f"file: cannot read {file}: {error}", key="file") from None
    except InputError as error:
        raise InputError(f"file: cannot use the mesh in {file}: {error}", key="file") from None
    notes = mesh.notes + ([] if size is None else _notes_on_size(mesh, size))
    mesh.notes = [f"{file.name}: {note}" for note in notes]
    return mesh


def _from_worker(file: Path, size: float | None) -> RawMesh:
    # Meshing takes as long as it takes; a reader that is this slow loops on a damaged file.
    is_unbounded = _is_script(file) or file.suffix.lower() in _NAME_OTHER_FILES
    patience = None if is_unbounded else 20 + file.stat().st_size / 2e5
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "mesh.pickle")
        worker = Path(__file__).with_name("read_worker.py")
        command = [sys.executable, "-P", str(worker), str(file), str(output)]
        if size is not None:
            command.append(repr(size))
        try:
            subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, timeout=patience)
        except subprocess.TimeoutExpired:
            raise Unreadable("its reader never finished; is the file cut short?") from None
        outcome = pickle.loads(output.read_bytes()) if output.exists() else _why_it_died(file)
    if isinstance(outcome, str):
        raise Unreadable(outcome)
    return outcome


def _why_it_died(file: Path) -> str:
    if _is_script(file) and re.search(rb"\bExit\b", file.read_bytes()):
        return "its command Exit closes gmsh before the mesh is handed over; remove it"
    return "its reader crashed; the file is damaged, or the mesh is too large for the memory"


def _notes_on_size(mesh: CleanMesh, size: float) -> list[str]:
    longest = max(
        np.linalg.norm(mesh.points[first] - mesh.points[second], axis=1).max()
        for first, second in itertools.combinations(mesh.cells.T, 2)
    )
    if longest <= _LONGEST_EDGE[mesh.cells.shape[1] - 1] * size:
        return []
    return [
        f"size = {size:g} is not kept, and the longest edge is {longest:.3g}: the script shapes "
        "the cells itself, as with Transfinite, Layers, Recombine or a merged mesh"
    ]


def _distributed(
    comm: Comm, load: Callable[[Array | None], CleanMesh], joined: Array | None = None
) -> Domain:
    with together(comm):
        loaded = load(joined) if comm.rank == 0 else None
    empty = comm.bcast(None if loaded is None else loaded.without_cells())
    whole: CleanMesh = loaded or empty
    mesh = create_mesh(comm, whole.cells, whole.points)
    count = mesh.topology.index_map(mesh.topology.dim).size_local
    wanted = comm.gather(np.array(mesh.topology.original_cell_index[:count]))

    def shared_out(groups: Groups) -> Groups:
        shares = [{tag: mask[own] for tag, mask in groups.items()} for own in wanted or []]
        return comm.scatter(shares or None)

    tags = Tags(shared_out(whole.cell_groups), shared_out(whole.facet_groups), whole.pairs)
    if whole.has_split_solids:
        known: dict[bytes, Domain] = {}  # so that all runs of a problem share one mesh

        def split_alike(pairs: Array) -> Domain:
            if pairs.tobytes() not in known:
                known[pairs.tobytes()] = _distributed(comm, load, pairs)
            return known[pairs.tobytes()]

        tags.split_alike = split_alike
    attach_tags(mesh, tags)
    domain = Domain(mesh)
    domain.notes = whole.notes
    return domain
