"""The demos, and the code in the manual."""

import re
import shlex
from pathlib import Path

import pytest
from support import ROOT, command, python

PICTURES = {
    "anderson_hexagon": "sample.gif",
    "sine_gordon_polyhedron": "fields.png",
    "strand_in_liquid": "contact.png",
    "own_mesh": "observables.png",
    "own_scheme": "convergence.png",
}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_every_demo_is_run():
    assert {path.stem for path in (ROOT / "demos").glob("*.py")} == {*PICTURES, "common"}


@pytest.mark.parametrize("layouts", [(2,), pytest.param((1, 2), marks=pytest.mark.full)], ids=str)
@pytest.mark.parametrize("name", PICTURES)
def test_demo_gives_its_number(name, layouts, tmp_path):
    values = []
    for ranks in layouts:
        output, _ = python(
            ROOT / "demos" / f"{name}.py", tmp_path / str(ranks), "--small", ranks=ranks
        )
        value, stderr, expected = map(
            float, re.search(r"(\S+) ± (\S+), expected (\S+);", output).groups()
        )
        assert abs(value - expected) < 4 * stderr < abs(expected)  # so that zero would fail
        assert (tmp_path / str(ranks) / PICTURES[name]).stat().st_size > 5000
        values.append(value)
    assert values[0] == pytest.approx(values[-1], rel=1e-4)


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
