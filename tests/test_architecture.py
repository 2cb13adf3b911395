"""Imports run one way, and heavy libraries load only when used."""

import ast
import graphlib
import re

from support import ROOT, python

LAYERS = [
    "errors",
    "arrays",
    "checks",
    "runtime",
    "formulas",
    "meshes",
    "kernels",
    "space",
    "solvers",
    "propagators",
    "noise",
    "problem",
    "planning",
    "discretisation",
    "schemes",
    "theory",
    "results",
    "statistics",
    "observables",
    "sampling",
    "observers",
    "convergence",
    "multilevel",
    "studies",
    "output",
    "paper",
    "casefile",
    "cli",
    "__main__",
]


def imports():
    files = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "dolfin_swe").rglob("*.py")
    }
    return {
        module: {
            f"{node.module}.{alias.name}" if f"{node.module}.{alias.name}" in files else node.module
            for node in ast.walk(ast.parse(path.read_text()))
            if isinstance(node, ast.ImportFrom) and node.module.startswith("dolfin_swe")
            for alias in node.names
        }
        for module, path in files.items()
    }


def test_imports_follow_the_layers_and_form_no_cycle():
    graph = imports()
    graphlib.TopologicalSorter(graph).prepare()
    del graph["dolfin_swe"]
    for module, used in graph.items():
        for other in used:
            assert LAYERS.index(other.split(".")[1]) <= LAYERS.index(module.split(".")[1]), (
                module,
                other,
            )


def test_heavy_libraries_are_not_imported_with_the_package():
    heavy = {"matplotlib", "gmsh", "meshio", "h5py", "pydantic", "rich"}
    assert python("-c", f"import sys, dolfin_swe; print(*{heavy} & set(sys.modules))")[0] == "\n"


def test_no_module_uses_the_private_names_of_another_object():
    for path in (ROOT / "dolfin_swe").rglob("*.py"):
        source = ast.parse(path.read_text())
        own = {node.name for node in ast.walk(source) if isinstance(node, ast.FunctionDef)}
        attributes = [node for node in ast.walk(source) if isinstance(node, ast.Attribute)]
        own |= {node.attr for node in attributes if ast.unparse(node.value) in ("self", "cls")}
        private = {node.attr for node in attributes if re.match("_[a-z]", node.attr)}
        assert private <= own | {"_asdict", "_replace", "_exit"} or path.name == "fenicsx.py", path
