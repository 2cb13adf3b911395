"""The demos, and the code in the manual."""

import re
import shlex
from pathlib import Path

import pytest
from support import ROOT, command, program, python

PICTURES = {
    "anderson_hexagon": "sample.gif",
    "sine_gordon_polyhedron": "fields.png",
    "strand_in_liquid": "contact.png",
    "own_mesh": "observables.png",
    "own_scheme": "convergence.png",
}
GALLERY = {
    "kinks_on_a_ring": "kinks.png",
    "fluxon": "fluxon.png",
    "vortices_on_a_torus": "vortices.png",
    "ambient_noise": "green.png",
    "false_vacuum": "escape.png",
}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_every_demo_is_run():
    scripts = {path.stem for path in (ROOT / "demos").glob("*.py")}
    assert scripts == {*PICTURES, *GALLERY, "common", "linear_theory"}


def test_every_demo_is_in_the_gallery():
    gallery = (ROOT / "docs" / "gallery.md").read_text()
    assert set(re.findall(r"demos/(\w+)\.py", gallery)) == {*PICTURES, *GALLERY}


def checked_numbers(output):
    """The values that a demo reports. Each must lie within its bound, and the bound must bite."""
    lines = re.findall(r"(\S+) ± (\S+), expected (\S+)(?: within (\S+) %)?;", output)
    assert lines
    for line in lines:
        value, stderr, expected, percent = (float(word or 0) for word in line)
        bound = 4 * stderr + percent / 100 * abs(expected)
        assert abs(value - expected) < bound < abs(expected)  # so that zero would fail
    return [float(line[0]) for line in lines]


@pytest.mark.parametrize("layouts", [(2,), pytest.param((1, 2), marks=pytest.mark.full)], ids=str)
@pytest.mark.parametrize("name", PICTURES)
def test_demo_gives_its_number(name, layouts, tmp_path):
    values = []
    for ranks in layouts:
        output, _ = python(
            ROOT / "demos" / f"{name}.py", tmp_path / str(ranks), "--small", ranks=ranks
        )
        assert (tmp_path / str(ranks) / PICTURES[name]).stat().st_size > 5000
        values.append(checked_numbers(output))
    assert values[0] == pytest.approx(values[-1], rel=1e-4)


@pytest.mark.parametrize("layouts", [(2,), pytest.param((1, 2), marks=pytest.mark.full)], ids=str)
def test_the_gallery_gives_its_numbers(layouts, tmp_path):
    scripts = [ROOT / "demos" / f"{name}.py" for name in GALLERY]
    values = []
    for ranks in layouts:
        output, _ = program("demos_in_turn", tmp_path / str(ranks), *scripts, ranks=ranks)
        for picture in GALLERY.values():
            assert (tmp_path / str(ranks) / picture).stat().st_size > 5000
        values.append(checked_numbers(output))
    assert len(values[0]) == len(GALLERY)
    assert values[0] == pytest.approx(values[-1], rel=1e-4, abs=0)


@pytest.mark.full
@pytest.mark.parametrize("name", GALLERY)
def test_the_gallery_at_full_size(name, tmp_path):
    output, errors = python(ROOT / "demos" / f"{name}.py", tmp_path)
    print(output)
    checked_numbers(output)
    assert "Warning" not in errors


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(), flags=re.MULTILINE | re.DOTALL
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_in_the_manual_runs(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")))
    assert python("page.py", cwd=tmp_path)[0]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "toml")], ids=lambda page: page.name
)
def test_case_files_in_the_manual_are_valid(page, tmp_path):
    for text in blocks(page, "toml"):
        (tmp_path / "case.toml").write_text(text)
        assert "propagator" in command("check", tmp_path / "case.toml")[0]


def test_the_tutorials_commands_run(tmp_path, monkeypatch):
    page = ROOT / "docs" / "tutorial.md"
    monkeypatch.chdir(tmp_path)
    Path("string.toml").write_text(blocks(page, "toml")[0])
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        launcher, _, arguments = line.partition("dolfin-swe ")
        assert launcher in ("", "mpiexec -n 2 ")
        assert command(*shlex.split(arguments), ranks=2 if launcher else 1)[0]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
        assert (page.parent / target).exists(), target
