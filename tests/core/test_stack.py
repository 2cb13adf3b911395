"""What is said when a part of the stack is missing."""

import os

import pytest
from support import command, python


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        ("import sys; sys.modules['dolfinx'] = None", "cannot import dolfinx"),
        ("from mpi4py import MPI; import dolfinx; dolfinx.__version__ = '0.12.0.dev0'", "0.12.0"),
        (
            "from mpi4py import MPI; import dolfinx, numpy; from petsc4py import PETSc; "
            "PETSc.ScalarType = numpy.complex128",
            "complex128",
        ),
    ],
)
def test_a_missing_newer_or_complex_stack_says_what_to_install(spoil, cause):
    _, errors = python("-c", f"{spoil}; import dolfin_swe", status=1)
    assert cause in errors and "[binary]" in errors


def test_a_missing_compiler_is_named(case, tmp_path):
    _, errors = command(
        "check", case, status=1, env={"CC": os.devnull, "DOLFIN_SWE_CACHE": tmp_path}
    )
    assert "apt-get install gcc" in errors and "Traceback" not in errors
