"""Meshes from files and from gmsh, read on one rank and then distributed."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl

from dolfin_swe import checks
from dolfin_swe.arrays import Array
from dolfin_swe.errors import InputError
from dolfin_swe.meshes.cleaning import CleanMesh, clean
from dolfin_swe.meshes.domain import Domain, Groups, Tags, attach_tags
from dolfin_swe.meshes.shapes import refuse_too_many
from dolfin_swe.runtime.parallel import Comm, together, warn

type PathLike = str | os.PathLike[str]


def read(path: PathLike, size: float | None = None, comm: Comm = MPI.COMM_SELF) -> Any:
    """The DOLFINx mesh in a `.msh`, `.geo`, XDMF or other file that meshio reads.

    `size` bounds the cells made from a `.geo` file.
    """
    domain = read_domain(path, size, comm)
    warn(domain.notes)  # a plain mesh cannot carry them to the result
    return domain.mesh


def read_domain(path: PathLike, size: float | None = None, comm: Comm = MPI.COMM_SELF) -> Domain:
    """As `read`, with the file's tags. Notes on the file go to `notes`, and on to the results."""
    file = Path(path)
    if size is not None and file.suffix.lower() != ".geo":
        raise InputError(f"size applies to .geo files only, and {file.name} is meshed already")
    bound = 0.0 if size is None else checks.positive("size", size)
    return _distributed(comm, lambda: _read_here(file, bound))


def polygon(vertices: Sequence[Sequence[float]], size: float, comm: Comm = MPI.COMM_SELF) -> Any:
    """Triangles of about `size` in the polygon with these `vertices`, made by gmsh."""
    return polygon_domain(vertices, size, comm).mesh


def polygon_domain(vertices: Any, size: float, comm: Comm) -> Domain:
    """As `polygon`, with the side that starts at the n-th vertex tagged n."""
    corners, size = _simple_polygon(vertices), checks.positive("size", size)
    area = abs(_cross(corners, np.roll(corners, -1, axis=0)).sum()) / 2
    refuse_too_many("size", 2.3 * area / size / size, MPI.COMM_SELF)
    count = len(corners)
    lines = [
        f"Point({n}) = {{{x!r}, {y!r}, 0, {size!r}}};"
        for n, (x, y) in enumerate(corners.tolist(), 1)
    ]
    for n in range(1, count + 1):
        lines.append(f"Line({n}) = {{{n}, {n % count + 1}}}; Physical Curve({n}) = {{{n}}};")
    lines.append(f"Curve Loop(1) = {{1:{count}}}; Plane Surface(1) = {{1}};\n")

    def generate() -> CleanMesh:
        with tempfile.TemporaryDirectory() as folder:
            (script := Path(folder, "polygon.geo")).write_text("\n".join(lines))
            return _read_here(script, 0.0)

    return _distributed(comm, generate)


def create_mesh(comm: Comm, cells: Array, points: Array, partitioner: Any = None) -> Any:
    """A DOLFINx mesh of straight simplices."""
    cell = ("interval", "triangle", "tetrahedron")[cells.shape[1] - 2]
    element = basix.ufl.element("Lagrange", cell, 1, shape=(points.shape[1],))
    return dolfinx.mesh.create_mesh(comm, cells, ufl.Mesh(element), points, partitioner)


def _cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _simple_polygon(vertices: Any) -> Array:
    try:
        corners = np.array(vertices, dtype=float)
    except (TypeError, ValueError):
        corners = np.empty(0)
    if corners.shape[1:] != (2,) or len(corners) < 3 or not np.isfinite(corners).all():
        raise InputError("vertices must be three or more points [x, y]")
    tiny = 1e-12 * np.ptp(corners, axis=0).max()
    if np.abs(corners[0] - corners[-1]).max() <= tiny:
        corners = corners[:-1]
    sides = np.roll(corners, -1, axis=0) - corners
    if len(np.unique(corners, axis=0)) < len(corners):
        raise InputError("vertices holds the same point twice")
    start = _cross(sides[:, None], corners[None] - corners[:, None])
    straddles = start * np.roll(start, -1, axis=1) < -((tiny * np.abs(sides).max()) ** 2)
    if (straddles & straddles.T).any():
        raise InputError("the sides between the vertices cross; list them in order around the edge")
    if np.abs(start).max() <= tiny * np.abs(sides).max():
        raise InputError("the vertices lie on one line")
    return corners


def _read_here(file: Path, size: float) -> CleanMesh:
    if not file.is_file():
        raise InputError(f"the mesh file {file} does not exist")
    # Meshing takes as long as it takes; a reader that is this slow loops on a damaged file.
    patience = None if file.suffix.lower() == ".geo" else 20 + file.stat().st_size / 2e5
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "mesh.pickle")
        worker = Path(__file__).with_name("read_worker.py")
        command = [sys.executable, "-P", str(worker), str(file), repr(size), str(output)]
        try:
            done = subprocess.run(
                command, capture_output=True, stdin=subprocess.DEVNULL, timeout=patience
            )
        except subprocess.TimeoutExpired:
            raw = "its reader never finished; is the file cut short?"
        else:
            said = " ".join((done.stdout + done.stderr).decode(errors="replace").split())[-300:]
            raw = (
                pickle.loads(output.read_bytes()) if output.exists() else said or "its reader died"
            )
    if isinstance(raw, str):
        raise InputError(f"cannot read {file} as a {file.suffix or 'mesh'} file: {raw}")
    try:
        mesh = clean(raw)
    except InputError as error:
        raise InputError(f"cannot use the mesh in {file}: {error}") from None
    mesh.notes = [f"{file.name}: {note}" for note in mesh.notes]
    return mesh


def _distributed(comm: Comm, load: Callable[[], CleanMesh]) -> Domain:
    whole: Any = None
    with together(comm):
        if comm.rank == 0:
            whole = load()
    if comm.rank == 0:
        comm.bcast(CleanMesh(whole.points[:0], whole.cells[:0], {}, {}, whole.notes))
    else:
        whole = comm.bcast(None)
    mesh = create_mesh(comm, whole.cells, whole.points)
    count = mesh.topology.index_map(mesh.topology.dim).size_local
    wanted = comm.gather(np.array(mesh.topology.original_cell_index[:count]))

    def shared_out(groups: Groups) -> Groups:
        shares = [{tag: mask[own] for tag, mask in groups.items()} for own in wanted or []]
        return comm.scatter(shares or None)

    attach_tags(mesh, Tags(shared_out(whole.cell_groups), shared_out(whole.facet_groups)))
    domain = Domain(mesh)
    domain.notes = whole.notes
    return domain
