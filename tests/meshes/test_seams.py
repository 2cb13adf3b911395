"""A file's hexahedra and prisms close on themselves, whatever the numbers of their points."""

import meshio
import numpy as np
import pytest
from support import assert_same, by_position, command, sets

import dolfin_swe as swe
from dolfin_swe.meshes import seams
from dolfin_swe.meshes.refinement import refine

CORNERS = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]


def shuffled_box(path, counts, kind):
    shape = np.add(counts, 1)
    numbers = np.random.default_rng(0).permutation(shape.prod()).reshape(shape)
    points = np.empty((shape.prod(), 3))
    points[numbers.ravel()] = np.indices(shape).reshape(3, -1).T / counts
    cells = np.array([[numbers[*np.add(at, c)] for c in CORNERS] for at in np.ndindex(*counts)])
    if kind == "wedge":
        cells = np.concatenate([cells[:, [0, 1, 2, 4, 5, 6]], cells[:, [0, 2, 3, 4, 6, 7]]])
    halves = 1 + (points[cells].mean(axis=1)[:, 0] > 0.75)
    meshio.write_points_cells(path, points, [(kind, cells)], cell_data={"material": [halves]})
    return path


@pytest.mark.parametrize("kind", ["hexahedron", "wedge"])
@pytest.mark.parametrize("counts", [(4, 3, 3), (4, 2, 1), (4, 1, 1)])
def test_facets_match_on_all_sides_of_a_box_that_was_scaled(tmp_path, kind, counts):
    read = swe.meshes.read_domain(shuffled_box(tmp_path / "a.vtu", counts, kind))
    read.mesh.geometry.x[:] *= [1e-3, 2e-3, 3e-3]
    domain = seams.closable(read.current(), "xyz")
    assert domain.mesh is not read.mesh and seams.closable(domain, "xyz") is domain
    assert domain.cells.volumes[domain.cell_groups[2]].sum() == pytest.approx(
        1.5e-9, rel=1e-12, abs=0
    )
    assert domain.cells.boundary.sum() == read.cells.boundary.sum()
    finer = refine(domain).domain
    for seam in seams.of(finer, "xyz"):
        _, (here, there) = seams.paired(finer.cells, seam, finer.cells.nodes)
        np.testing.assert_allclose(seam.moved(here), there, atol=1e-15)


def test_the_cells_change_only_for_a_run_that_needs_it(tmp_path):
    mesh = swe.meshes.read(shuffled_box(tmp_path / "a.vtu", (4, 4, 4), "hexahedron"))
    assert swe.Problem(mesh).frozen(1).mesh is mesh
    problem = swe.Problem(mesh, periodic=["x", "y", "z"], g=0, u0=1, v0=2)
    result = swe.simulate(problem, 1, 1, 1)
    assert result.dofs == 64 and result.mean.x.array == pytest.approx(3)
    assert problem.frozen(1).mesh is problem.frozen(1).mesh


def test_a_declared_pair_that_is_turned(tmp_path):
    (script := tmp_path / "a.geo").write_text(
        "Point(1) = {1, 0, 0}; e[] = Extrude{1, 0, 0}{Point{1}; Layers{3};};\n"
        "f[] = Extrude{0, 0, 1}{Curve{e[1]}; Layers{3}; Recombine;};\n"
        "v[] = Extrude{{0, 0, 1}, {0, 0, 0}, Pi/2}{Surface{f[1]}; Layers{4}; Recombine;};\n"
        "Periodic Surface{v[0]} = {f[1]} Rotate{{0, 0, 1}, {0, 0, 0}, Pi/2};\n"
    )
    domain = swe.meshes.read_domain(script)
    assert seams.closable(domain, "mesh") is not domain
    problem = swe.Problem(domain, periodic="mesh", dirichlet="none", g=0)
    assert swe.simulate(problem, 1, 1, 1).dofs == 64


def test_the_same_paths_on_two_ranks(case, tmp_path):
    shuffled_box(tmp_path / "a.vtu", (4, 3, 3), "hexahedron")
    overrides = sets("mesh.shape=", "mesh.cells=", "mesh.file=a.vtu", 'equation.periodic=["x"]')
    overrides += sets("output.probes=[]")
    command("run", case, "-o", tmp_path / "one", *overrides)
    command("run", case, "-o", tmp_path / "two", *overrides, *sets("solver.mesh_ranks=2"), ranks=2)
    assert_same(*(by_position(swe.load(tmp_path / name).sample) for name in ("one", "two")))
