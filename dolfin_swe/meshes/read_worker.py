"""Reads or generates one mesh in a process of its own: `read_worker.py FILE OUTPUT [SIZE]`.

gmsh has one global session, which the caller may be using, and both gmsh and meshio can exit,
crash or loop on a damaged file. The output is a pickled `RawMesh`, or the cause of failure as text.
"""

import importlib
import importlib.machinery
import importlib.util
import os
import pickle
import sys
from pathlib import Path
from types import ModuleType


def _formats() -> ModuleType:
    """`readers.formats`, loaded without the package around it, which would start MPI."""
    spec = importlib.machinery.ModuleSpec("mesh_readers", None, is_package=True)
    spec.submodule_search_locations = [str(Path(__file__).with_name("readers"))]
    sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    return importlib.import_module("mesh_readers.formats")


def main(file: str, output: str, size: str | None = None) -> None:
    """Write what `file` holds to `output`."""
    formats = _formats()
    try:
        outcome = formats.read(Path(file), None if size is None else float(size))
    except formats.Unreadable as error:
        outcome = str(error)
    Path(output).write_bytes(pickle.dumps(outcome))


if __name__ == "__main__":
    main(*sys.argv[1:])
    os._exit(0)
