"""Mesh files as other tools write them. The tests make their own."""

import dolfinx
import gmsh
import meshio
import numpy as np
import pytest
from support import ROOT, assert_same, by_position, command, grid, sets

import dolfin_swe as swe
from dolfin_swe.core.fenicsx import geometry_nodes
from dolfin_swe.meshes.cells import Cells
from dolfin_swe.meshes.refinement import refine

SQUARE = grid(2, 4)
POINTS, TRIANGLES = SQUARE.geometry.x.copy(), geometry_nodes(SQUARE).astype(int)
LEFT = np.flatnonzero(POINTS[:, 0] == 0)[np.argsort(POINTS[POINTS[:, 0] == 0, 1])]


def written(path, points=POINTS, cells=(("triangle", TRIANGLES),), **options):
    meshio.write_points_cells(path, points, list(cells), **options)
    return path


def assert_is_the_square(domain):
    assert domain.mesh.geometry.dim == 2
    assert domain.cells.fingerprint() == Cells(SQUARE).fingerprint()
    assert domain.cells.boundary.sum() == 16


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.msh", {"file_format": "gmsh22", "binary": False}),
        ("a.msh", {"file_format": "gmsh22"}),
        ("a.xdmf", {}),
        ("a.xdmf", {"data_format": "XML"}),
        ("a.vtk", {}),
        ("a.mesh", {}),
        ("a.xml", {}),
        ("a.inp", {}),
        ("é ü.VTU", {"file_format": "vtu"}),
        ("a.obj", {}),
    ],
)
def test_formats(tmp_path, name, options):
    assert_is_the_square(swe.meshes.read_domain(written(tmp_path / name, **options)))


def test_untidy_files_give_the_same_paths(tmp_path):
    shuffle = np.random.default_rng(1).permutation(len(POINTS))
    points = np.vstack([POINTS[np.argsort(shuffle)] + [0, 0, 3], [[9, 9, 9], [8, 8, 8]]])
    triangles = shuffle[TRIANGLES][::-1]
    triangles[::2] = triangles[::2, ::-1]
    cells = [
        ("vertex", [[25]]),
        ("triangle", triangles),
        ("line", [[25, 26]]),
        ("triangle", triangles[:3]),
    ]
    domain = swe.meshes.read_domain(written(tmp_path / "untidy.vtu", points, cells))
    assert_is_the_square(domain)
    results = [
        swe.simulate(swe.Problem(mesh, g="1 + u"), 0.5, 0.25, 2) for mesh in (domain, SQUARE)
    ]
    assert_same(*(by_position(result.sample) for result in results))
    assert "constant last coordinates" in results[0].warnings[0]


@pytest.fixture
def session():
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield gmsh.model
    gmsh.finalize()


@pytest.mark.parametrize(
    ("version", "binary", "order"), [(2.2, 0, 3), (2.2, 1, 1), (4.1, 0, 1), (4.1, 1, 2)]
)
def test_gmsh_files_with_overlapping_groups_and_mixed_cells(
    tmp_path, session, version, binary, order
):
    session.occ.fragment(
        [(2, session.occ.addRectangle(0, 0, 0, 1, 1))],
        [(2, session.occ.addRectangle(1, 0, 0, 1, 1))],
    )
    session.occ.synchronize()
    sides = {
        x: session.getEntitiesInBoundingBox(x - 0.1, -0.1, -1, x + 0.1, 1.1, 1, 1)[0][1]
        for x in (0, 1)
    }
    session.addPhysicalGroup(2, [1, 2], 1, "all")
    session.addPhysicalGroup(2, [2], 2)
    session.addPhysicalGroup(1, [sides[0]], 3, "Côté gauche")
    session.addPhysicalGroup(1, [sides[1]], 4, "interface")
    session.mesh.setRecombine(2, 2)
    session.mesh.generate(2)
    session.mesh.setOrder(order)
    tags = session.mesh.getNodes()[0]
    session.mesh.renumberNodes(tags, 3 * tags + 5)
    gmsh.option.setNumber("Mesh.MshFileVersion", version)
    gmsh.option.setNumber("Mesh.Binary", binary)
    gmsh.write(str(tmp_path / "a.msh"))

    domain = swe.meshes.read_domain((tmp_path / "a.msh").rename(tmp_path / "mon maillage é.MSH"))
    assert gmsh.isInitialized() and len(session.getEntities(2)) == 2
    assert {
        tag: domain.cells.volumes[mask].sum() for tag, mask in domain.cell_groups.items()
    } == pytest.approx({1: 2, "all": 2, 2: 1})
    assert any("quad cells are split" in note for note in domain.notes)
    assert any("higher-order" in note for note in domain.notes) == (order > 1)
    problem = swe.Problem(refine(domain).domain, g=0, u0="sin(pi*x/4)", dirichlet="côté gauche")
    assert swe.simulate(problem, 1, 1, 1).mean.x.array.max() == pytest.approx(0.5**0.5, abs=2e-3)
    with pytest.raises(swe.InputError, match="no facet on the boundary"):
        swe.simulate(swe.Problem(domain, dirichlet="interface"), 1, 1, 2)
    with pytest.raises(swe.InputError, match="not given on every cell"):
        swe.simulate(swe.Problem(domain, speed={2: 1}), 1, 1, 2)


def test_periodic_pairs_are_read_and_get_a_warning_if_unused(tmp_path, session):
    (script := tmp_path / "a.geo").write_text(
        'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1};\n'
        "Periodic Curve{2} = {4} Translate{1, 0, 0};\n"
    )
    gmsh.open(str(script))
    session.mesh.generate(2)
    gmsh.write(str(tmp_path / "new.msh"))
    gmsh.write(str(tmp_path / "old.msh2"))
    for path in (
        script,
        tmp_path / "new.msh",
        (tmp_path / "old.msh2").rename(tmp_path / "old.msh"),
    ):
        mesh = swe.meshes.read(path)
        dofs = [
            swe.simulate(swe.Problem(mesh, g=0, periodic=p), 1, 1, 1).dofs for p in ("mesh", "x")
        ]
        with pytest.warns(swe.ModelWarning, match="periodicity is ignored"):
            assert dofs[0] == dofs[1] > swe.simulate(swe.Problem(mesh, g=0), 1, 1, 1).dofs


def test_tags_in_xdmf_from_dolfinx_and_in_abaqus_sets(tmp_path):
    facets = dolfinx.mesh.locate_entities_boundary(SQUARE, 1, lambda x: x[0] == 0)
    with dolfinx.io.XDMFFile(SQUARE.comm, tmp_path / "a.xdmf", "w") as file:
        file.write_mesh(SQUARE)
        file.write_meshtags(dolfinx.mesh.meshtags(SQUARE, 1, facets, 5), SQUARE.geometry)
    abaqus = written(tmp_path / "a.inp", point_sets={"5": LEFT})
    for path in (tmp_path / "a.xdmf", abaqus):
        assert_is_the_square(domain := swe.meshes.read_domain(path))
        assert swe.simulate(swe.Problem(domain, dirichlet=5), 1, 1, 2).dofs == 20


def test_unusable_meshes_name_the_cause(tmp_path):
    flat = np.vstack([TRIANGLES, LEFT[:3]])
    ring = [("line", [[0, 1], [1, 2], [2, 0]])]
    whole = written(tmp_path / "whole.msh", file_format="gmsh22", binary=False).read_text()
    (tmp_path / "cut.msh").write_text(whole[: len(whole) // 2])
    (tmp_path / "exit.geo").write_text("Point(1) = {0, 0, 0};\nExit;\n")
    for path, cause in (
        (written(tmp_path / "flat.vtu", cells=[("triangle", flat)]), "1 degenerate cell"),
        (written(tmp_path / "ring.vtu", np.eye(3), ring), "only lines"),
        (tmp_path / "absent.msh", "does not exist"),
        (tmp_path / "cut.msh", "cannot read .*cut.msh: .* cut short"),
        (tmp_path / "exit.geo", "its command Exit"),
    ):
        with pytest.raises(swe.InputError, match=f"^file.*{cause}") as caught:
            swe.meshes.read(path)
        assert caught.value.key == "file"
    with pytest.raises(swe.InputError, match="no free dof"):
        swe.simulate(swe.Problem(grid(2, 1)), 1, 1, 2)
    with pytest.raises(swe.InputError, match="quadrilateral cells"):
        swe.Problem(
            dolfinx.mesh.create_unit_square(SQUARE.comm, 2, 2, dolfinx.mesh.CellType.quadrilateral)
        )


@pytest.mark.parametrize(
    ("name", "measure"),
    [("hexagon", 1.5 * 3**0.5), ("triangle", 3**0.5 / 4), ("prism", 1.5 * 3**0.5), ("wedge", 0.5)],
)
def test_shipped_domains_are_convex(name, measure):
    domain = swe.meshes.read_domain(ROOT / "meshes" / f"{name}.geo")
    result = swe.simulate(swe.Problem(domain, g=0), 0.01, 0.01, 1)
    assert result.mesh["measure"] == pytest.approx(measure) and not result.warnings


def test_a_file_on_three_ranks_and_a_domain_that_is_not_convex(case, tmp_path):
    corner = (POINTS[TRIANGLES].mean(axis=1)[:, :2] > 0.5).all(axis=1)
    written(tmp_path / "ell.vtu", cells=[("triangle", TRIANGLES[~corner])])
    overrides = sets(
        "mesh.shape=", "mesh.cells=", "mesh.file=ell.vtu", "equation.u0=0", "output.figures=true"
    )
    command("run", case, "-o", tmp_path / "one", *overrides)
    command(
        "run", case, "-o", tmp_path / "three", *overrides, *sets("solver.mesh_ranks=3"), ranks=3
    )
    one, three = swe.load(tmp_path / "one"), swe.load(tmp_path / "three")
    assert_same(by_position(three.variance), by_position(one.variance))
    assert three.warnings == ["the domain is not convex, and the theorem's rates assume that it is"]


def test_a_plain_mesh_from_a_file_keeps_the_files_names(tmp_path):
    right = np.flatnonzero(POINTS[:, 0] == 1)
    mesh = swe.meshes.read(written(tmp_path / "a.inp", point_sets={"LEFT": right}))
    problem = swe.Problem(mesh, g=0, u0=1, dirichlet="left")
    values = by_position(swe.simulate(problem, 1e-3, 1e-3, 1).mean).reshape(5, 5)
    assert not values[:, -1].any() and values[:, 0].all()


def test_a_polygons_sides_are_numbered_from_one():
    mesh = swe.meshes.polygon([[0, 0], [3, 0], [0, 4]], 1.0)
    domain = refine(swe.Problem(mesh, dirichlet=[2]).domain).domain
    for tag, length in {1: 3, 2: 5, 3: 4, "bottom": 3, "left": 4}.items():
        cells, opposite = np.nonzero(domain.facet_groups[tag])
        corners = domain.cells.corners(cells)
        ends = corners[np.arange(3) != opposite[:, None]].reshape(-1, 2, 2)
        assert np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).sum() == pytest.approx(length)
    assert "top" not in domain.facet_groups


@pytest.mark.parametrize(
    ("line", "is_kept"),
    [
        ("Mesh.MeshSizeFactor = 4; Mesh.MeshSizeMin = 50; Mesh 2;", True),
        ("Transfinite Curve{1:4} = 5; Transfinite Surface{1};", False),
    ],
)
def test_size_is_kept_in_the_scaled_unit_or_a_note_says_why_not(tmp_path, line, is_kept):
    script = tmp_path / "a.geo"
    script.write_text(
        'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 100, 100};\n'
        f"Mesh.ScalingFactor = 0.001; {line}\n"
    )
    domain = swe.meshes.read_domain(script, size=0.005)
    assert (0.005 < domain.cells.diameter < 0.0075) == is_kept
    assert ["size = 0.005 is not kept" in note for note in domain.notes] == (
        [] if is_kept else [True]
    )
