"""Imports run one way, names are not shared, and heavy libraries load only when used."""

import ast
import collections
import graphlib
import importlib.util
import re

import pytest
from support import ROOT, python

# Each imports only from itself and from those before it.
PACKAGES = [
    "core",
    "formulas",
    "meshes",
    "linalg",
    "fem",
    "model",
    "stepping",
    "ensemble",
    "studies",
    "app",
]
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "dolfin_swe").rglob("*.py")
}
TREES = {module: ast.parse(path.read_text()) for module, path in FILES.items()}


def imported_names(module, tree):
    """The full name of all that a module imports, in any spelling and at any depth."""
    package = module if FILES[module].name == "__init__.py" else module.rpartition(".")[0]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{origin}.{alias.name}" for alias in node.names)


def imported_modules(module, tree):
    names = (name for name in imported_names(module, tree) if name.split(".")[0] == "dolfin_swe")
    return {name if name in FILES else name.rpartition(".")[0] for name in names}


def height(module):
    """What lies directly in the package stands above all ten."""
    package = [*module.split("."), None][1]
    return PACKAGES.index(package) if package in PACKAGES else len(PACKAGES)


def upward_imports(module, tree):
    return {other for other in imported_modules(module, tree) if height(other) > height(module)}


def foreign_private_names(module, tree):
    own = {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
    attributes = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
    own |= {node.attr for node in attributes if ast.unparse(node.value) in ("self", "cls")}
    used = {node.attr for node in attributes} - own - {"_asdict", "_replace", "_exit"}
    used |= {part for name in imported_names(module, tree) for part in name.split(".")}
    return {name for name in used if re.match("_[a-zA-Z]", name)}


def test_the_ten_packages_are_all_there_is():
    folders = {module.split(".")[1] for module, path in FILES.items() if module.count(".") > 1}
    assert folders == set(PACKAGES)


def test_imports_follow_the_packages_and_form_no_cycle():
    graph = {module: imported_modules(module, tree) for module, tree in TREES.items()}
    graphlib.TopologicalSorter(graph).prepare()
    assert set().union(*graph.values()) <= set(FILES)
    for module, tree in TREES.items():
        assert not upward_imports(module, tree), module


@pytest.mark.parametrize(
    "line",
    [
        "import dolfin_swe.app.cli",
        "import dolfin_swe",
        "from dolfin_swe import simulate",
        "from dolfin_swe.app import cli",
        "from ..app.cli import main",
        "from .. import app",
        "def late():\n    from dolfin_swe.app.cli.main import main",
    ],
)
def test_an_upward_import_is_seen_in_every_spelling(line):
    assert upward_imports("dolfin_swe.core.errors", ast.parse(line))


def test_no_module_uses_the_private_names_of_another_object():
    for module, tree in TREES.items():
        if module != "dolfin_swe.core.fenicsx":  # the one home of DOLFINx's internals
            assert not foreign_private_names(module, tree), module


@pytest.mark.parametrize(
    "line", ["from .files import _name", "from m import _NAME as a", "import m._inner", "a._name"]
)
def test_a_private_name_is_seen_in_every_spelling(line):
    assert foreign_private_names("dolfin_swe.core.errors", ast.parse(line))


def repeated(names):
    return [name for name, count in collections.Counter(names).items() if count > 1]


def test_no_two_files_share_a_name():
    assert repeated(path.name for path in FILES.values()) == ["__init__.py"]


def test_heavy_libraries_are_not_imported_with_the_package():
    heavy = {"matplotlib", "gmsh", "meshio", "h5py", "pydantic", "rich"}
    assert python("-c", f"import sys, dolfin_swe; print(*{heavy} & set(sys.modules))")[0] == "\n"


def test_no_two_classes_share_a_name():
    nodes = (node for tree in TREES.values() for node in ast.walk(tree))
    assert not repeated(node.name for node in nodes if isinstance(node, ast.ClassDef))
