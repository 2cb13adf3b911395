"""Compilers and C libraries that lack what gcc and glibc have."""

import shlex
import weakref

import numpy as np
import pytest

from dolfin_swe.core import cache
from dolfin_swe.core.errors import SolverError
from dolfin_swe.core.kernels import compiler
from dolfin_swe.fem import cell_loops

CODE = """
EXPORT void grow(const double *restrict x, double *restrict out) {
  SIMD for (int i = 0; i < 64; i++) out[i] = exp(x[i]) + tanh(x[i]) + OFFSET;
}
"""


@pytest.fixture
def picky(tmp_path, monkeypatch):
    """Makes CC a compiler that fails on any argument or probe that matches a pattern."""
    real = shlex.join(compiler.compiler())
    monkeypatch.setattr(cache, "_folder", lambda: tmp_path)

    def install(pattern):
        script = tmp_path / "cc"
        script.write_text(
            f'#!/bin/sh\n{{ echo "$@"; cat probe.c; }} 2>&1 | grep -qE -e "{pattern}" && exit 1\n'
            f'exec {real} "$@"\n'
        )
        script.chmod(0o755)
        monkeypatch.setenv("CC", str(script))

    return install


def test_unknown_tuning_and_a_missing_libmvec_are_done_without(picky, tmp_path):
    picky("sched-pressure|=native|_ZGV")
    code = compiler.source("functions.h", cell_loops.__file__) + CODE
    x, out = np.linspace(-3, 3, 64), np.empty(64)
    compiled = compiler.library(code, "-fsched-pressure", "-DOFFSET=2")
    compiled.grow(compiler.pointer(x), compiler.pointer(out))
    np.testing.assert_allclose(out, np.exp(x) + np.tanh(x) + 2, rtol=1e-14)
    (built,) = tmp_path.glob("*/kernel.so")
    assert b"_ZGV" not in built.read_bytes()


def test_a_flag_that_decides_results_is_never_left_out(picky):
    picky("fp-contract")
    with pytest.raises(SolverError, match="compiling a kernel failed"):
        compiler.library(CODE, "-DOFFSET=3", "-ffp-contract=off")


def test_the_pointer_to_a_structure_keeps_its_members_alive():
    """A tape holds only the pointer, also to an operator that a step has built for itself."""
    member = np.zeros(3)
    is_alive, kept = weakref.ref(member), compiler.Packed(3, member).pointer
    del member
    assert is_alive() is not None
    del kept
    assert is_alive() is None
