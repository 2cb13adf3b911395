"""Checks that a usable FEniCSx is installed, and reports its versions."""

import importlib
import platform
import re
import sys
from importlib import metadata

RELEASES = ((0, 9), (0, 10), (0, 11))
_ADVICE = (
    "dolfin_swe needs DOLFINx 0.9, 0.10 or 0.11 with petsc4py and slepc4py, built for real "
    'double-precision scalars. On Linux x86-64, `pip install ".[binary]"` in a clone of dolfin_swe '
    "brings them into a new environment. On Debian 13: `sudo apt-get install python3-dolfinx-real "
    "python3-slepc4py-real`. With conda: `conda install -c conda-forge fenics-dolfinx=0.11 "
    "slepc4py 'petsc=*=real*'`."
)


def release(version: str) -> tuple[int, ...]:
    """The major and minor numbers of a version: (0, 10) for "0.10.0.post5"."""
    return tuple(int(number) for number in re.findall(r"\d+", version)[:2])


def require() -> None:
    """Import the stack in the order that it needs, or say what to install."""
    try:
        # SLEPc registers a collective call for the exit, so no rank may import it alone later.
        for name in ("mpi4py.MPI", "petsc4py.PETSc", "dolfinx", "slepc4py.SLEPc"):
            importlib.import_module(name)
    except (ImportError, RuntimeError) as error:
        raise ImportError(f"cannot import {name} ({error}). {_ADVICE}") from None
    version = sys.modules["dolfinx"].__version__
    if release(version) not in RELEASES:
        raise ImportError(f"this is DOLFINx {version}, which is not supported. {_ADVICE}")
    scalar = sys.modules["petsc4py.PETSc"].ScalarType.__name__
    if scalar != "float64":
        raise ImportError(f"this PETSc is built for {scalar} scalars. {_ADVICE}")


def versions() -> dict[str, str]:
    """The versions of everything that a result depends on."""
    libraries = ("dolfinx", "basix", "petsc4py", "slepc4py", "mpi4py", "numpy", "scipy")
    found = {name: importlib.import_module(name).__version__ for name in libraries}
    try:
        own = metadata.version("dolfin-swe")
    except metadata.PackageNotFoundError:
        own = "not installed"
    return {"dolfin_swe": own, "python": platform.python_version(), **found}
