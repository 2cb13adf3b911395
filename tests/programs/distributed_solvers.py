"""Checks the solvers that only larger distributed meshes use."""

from mpi4py import MPI

import numpy as np
from support import grid, wave_of

import dolfin_swe as swe
from dolfin_swe.solvers import overlap
from dolfin_swe.solvers.multigrid import Multigrid
from dolfin_swe.solvers.substructuring import DistributedFactor

wave = wave_of(swe.Problem(grid(2, [300, 12], bounds=[[0, 0], [25, 1]], comm=MPI.COMM_WORLD)))
x, y = np.random.default_rng(MPI.COMM_WORLD.rank).normal(size=(2, wave.mass.size, 4))


def assert_close(found, wanted):
    assert (wave.norm2(found - wanted) < 1e-17 * wave.norm2(wanted)).all()


for solve in (DistributedFactor(wave.stiffness, 2), Multigrid(wave.stiffness, 1e-11)):
    assert_close(solve(wave.stiffness @ x), x)

assert_close(wave.pencil._overlapped(1.0, wave.pencil.solve_mass)(wave.mass @ x), x)
step = 5 / wave.max_frequency
polynomial = wave.route.rotation(step, 0, uses=0)
wave.pencil.costs.__class__.prefers_rational = lambda *_: True
patched = wave.route.rotation(step, 0, uses=0)
assert 0 < patched.halo.count < wave.mass.size
for found, wanted in zip(patched(x, y), polynomial(x, y), strict=True):
    assert_close(found, wanted)

overlap.expected_layers = lambda *_: 2  # too few, which the check must notice
assert not hasattr(wave.route.rotation(step, 0, uses=0), "halo")
