"""A .geo script gives what gmsh itself saves of it."""

import gmsh
import meshio
import numpy as np
import pytest

from dolfin_swe.meshes.cells import measures
from dolfin_swe.meshes.cleaning import clean
from dolfin_swe.meshes.readers.by_gmsh import read_script
from dolfin_swe.meshes.readers.raw import Unreadable

HEAD = 'SetFactory("OpenCASCADE"); Mesh.MeshSizeMax = 0.5;\n'
BOX = "Box(1) = {0, 0, 0, 1, 2, 3};"
PLATE = "Rectangle(50) = {5, 0, 0, 1, 2};"


def from_script(tmp_path, text, size=None):
    path = tmp_path / "script.geo"
    path.write_text(f"{text}\n")
    return clean(read_script(path, size))


def saved_by_gmsh(script, generate):
    """As `gmsh -3`, or as `gmsh -save` for a script that meshes itself."""
    saved = script.with_suffix(".msh")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.open(str(script))
        if generate:
            gmsh.model.mesh.generate(3)
        gmsh.option.setNumber("Mesh.MshFileVersion", 2.2)
        gmsh.write(str(saved))
    finally:
        gmsh.finalize()
    return meshio.read(saved, "gmsh")


def random_script(rng):
    """Two bodies, a boolean operation that may keep its tool, groups, and options."""
    is_solid = rng.random() < 0.35
    kind, rim = ("Volume", "Surface") if is_solid else ("Surface", "Curve")
    x, y, z = rng.uniform(0.75, 0.9, 3)
    r = rng.uniform(0.35, 0.5)
    if is_solid:
        first = "Box(1) = {0, 0, 0, 1, 1, 1};"
        tools = [f"Box(2) = {{{x}, {y}, {z}, {r}, 1, 1}};", f"Sphere(2) = {{{x}, {y}, {z}, {r}}};"]
    else:
        first = "Rectangle(1) = {0, 0, 0, 1, 1};"
        tools = [f"Rectangle(2) = {{{x}, {y}, 0, {r}, 1}};", f"Disk(2) = {{{x}, {y}, 0, {r}}};"]
    operation = rng.choice(["Difference", "Union", "Intersection", "Fragments"])
    is_tagged = rng.random() < 0.75
    keeps_tool = is_tagged and operation == "Difference" and rng.random() < 0.7
    tool = f"{kind}{{2}};" if keeps_tool else f"{kind}{{2}}; Delete;"
    lines = [HEAD, first, rng.choice(tools)]
    lines.append(f"made() = Boolean{operation}{{{kind}{{1}}; Delete;}}{{{tool}}};")
    if is_tagged:
        lines.append(f'Physical {kind}("first", 1) = {{made(0)}};')
        if rng.random() < 0.5:
            lines.append(f'Physical {kind}("all", 2) = {{made()}};')
        if rng.random() < 0.5:
            lines.append(f'Physical {rim}("rim", 1) = Abs(Boundary{{{kind}{{made(0)}};}});')
        if rng.random() < 0.3:
            lines.append(rng.choice(["Box(90) = {4, 0, 0, 1, 1, 1};", "Disk(90) = {4, 0, 0, 1};"]))
        elif not keeps_tool and rng.random() < 0.3:
            lines.append("Mesh.SaveAll = 1;")
    if rng.random() < 0.6:
        lines.append(f"Mesh.ScalingFactor = {10 ** rng.uniform(-6, 3)};")
    if rng.random() < 0.3:
        lines.append(f"Mesh {3 if is_solid and is_tagged else 2};")
        if rng.random() < 0.5:
            lines.append("RefineMesh;")
    return "\n".join(lines)


def assert_same_cells(corners, wanted):
    """The same number of cells, with the same centres."""
    scale = np.abs(wanted).max()
    direction = np.sqrt([2, 3, 5])
    found = np.sort(corners.mean(axis=1) @ direction[: corners.shape[2]])
    assert found == pytest.approx(np.sort(wanted.mean(axis=1) @ direction), abs=1e-11 * scale)


@pytest.mark.parametrize("seed", range(40))
def test_a_random_script_gives_gmshs_own_mesh(tmp_path, seed):
    text = random_script(np.random.default_rng(seed))
    mesh = from_script(tmp_path, text)
    meshes_itself = "Mesh 2;" in text or "Mesh 3;" in text
    saved = saved_by_gmsh(tmp_path / "script.geo", generate=not meshes_itself)
    kind = "tetra" if "tetra" in saved.cells_dict else "triangle"
    cells = saved.cells_dict[kind]
    distinct = np.unique(np.sort(cells, axis=1), axis=0)
    assert_same_cells(mesh.points[mesh.cells], saved.points[distinct])
    assert mesh.notes == []
    if "Physical" in text and "SaveAll" not in text:  # with SaveAll, MSH 2 has no groups
        in_first = saved.cell_data_dict["gmsh:physical"][kind] == 1
        own = mesh.cells[mesh.cell_groups["first"]]
        assert_same_cells(mesh.points[own], saved.points[cells[in_first]])
        if '"rim"' in text:
            facets = saved.cells_dict["triangle" if kind == "tetra" else "line"]
            rows, opposite = np.nonzero(mesh.facet_groups["rim"])
            own = [np.delete(mesh.cells[row], j) for row, j in zip(rows, opposite, strict=True)]
            assert_same_cells(mesh.points[np.unique(np.sort(own), axis=0)], saved.points[facets])


@pytest.mark.parametrize(
    ("text", "dimension", "measure"),
    [
        (f'{BOX} Physical Surface("wall") = {{1}};', 3, 6),
        (f'{BOX} Physical Curve("edge") = {{1}};', 3, 6),
        (f"{BOX} Physical Point(1) = {{1}};", 3, 6),
        (f'{BOX} {PLATE} Physical Surface("wall") = {{1}};', 3, 6),
        (f'{BOX} {PLATE} Physical Surface("plate") = {{50}};', 2, 2),
        (f"{BOX} Mesh 2;", 2, 22),
        (f"{BOX} Physical Volume(1) = {{1}}; Mesh 2;", 3, 6),
        (f"{PLATE} Physical Curve(1) = {{1}}; Mesh 1;", 2, 2),
        (f"{PLATE} Point(8) = {{0, 0, 0}}; Line(9) = {{8, 1}}; Physical Curve(1) = {{9}};", 1, 5),
    ],
)
def test_the_body_that_a_script_means(tmp_path, text, dimension, measure):
    mesh = from_script(tmp_path, HEAD + text)
    assert mesh.cells.shape[1] - 1 == dimension
    assert measures(mesh.points[mesh.cells]).sum() == pytest.approx(measure)


@pytest.mark.parametrize("size", [None, 0.4])
def test_a_merged_mesh_is_kept_and_a_merged_surface_is_filled(tmp_path, size):
    script = tmp_path / "skin.geo"
    script.write_text(f"{HEAD}{BOX} Physical Surface(1) = {{1:6}};\n")
    skin = saved_by_gmsh(script, generate=True)
    assert len(from_script(tmp_path, 'Merge "skin.msh";', size).cells) == sum(map(len, skin.cells))
    text = 'Merge "skin.msh"; Surface Loop(1) = {1:6}; Volume(1) = {1};'
    solid = from_script(tmp_path, text, size)
    assert measures(solid.points[solid.cells]).sum() == pytest.approx(6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("Point(1) = {0, 0;", "the script has an error .*line 1"), ("a = 1;", "no geometry")],
)
def test_a_bad_script_names_the_cause(tmp_path, text, cause):
    with pytest.raises(Unreadable, match=cause):
        from_script(tmp_path, text)
