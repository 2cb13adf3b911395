"""Checks the solvers that only larger distributed meshes use."""

from unittest import mock

from mpi4py import MPI

import numpy as np
from support import grid, wave_of

import dolfin_swe as swe
from dolfin_swe.linalg.costs import CostTable
from dolfin_swe.linalg.propagators import symbols
from dolfin_swe.linalg.solvers import overlap
from dolfin_swe.linalg.solvers.multigrid import Multigrid
from dolfin_swe.linalg.solvers.substructuring import DistributedFactor

wave = wave_of(swe.Problem(grid(2, [300, 12], bounds=[[0, 0], [25, 1]], comm=MPI.COMM_WORLD)))
x, y = np.random.default_rng(MPI.COMM_WORLD.rank).normal(size=(2, wave.mass.size, 4))


def assert_close(found, wanted):
    assert (wave.norm2(found - wanted) < 1e-17 * wave.norm2(wanted)).all()


for solve in (DistributedFactor(wave.stiffness, 2), Multigrid(wave.stiffness, 1e-11)):
    assert_close(solve(wave.stiffness @ x), x)

with mock.patch.object(CostTable, "best_solver", return_value="overlap"):
    assert_close(wave.pencil.solver(2.0, 0.0)(wave.mass @ x), x / 2)
step = 5 / wave.max_frequency
polynomial = wave.route.rotation(step, 0, uses=0)
CostTable.prefers_rational = lambda *_: True
patched = wave.route.rotation(step, 0, uses=0)
assert 0 < patched.halo.count < wave.mass.size
for found, wanted in zip(patched(x, y), polynomial(x, y), strict=True):
    assert_close(found, wanted)

overlap.expected_layers = lambda *_: 2  # too few, which the check must notice
assert not hasattr(wave.route.rotation(step, 0, uses=0), "halo")

# Shifted solves, a stalled Lanczos and the eigenpairs, on the third sine mode of a shared interval.
for route, cells, function in (
    ("chebyshev", 4096, lambda values: np.exp(-values / 100)),
    ("krylov", 256, lambda values: np.exp(-values / 100)),
    ("chebyshev", 2048, lambda values: values**-0.3),
    ("krylov", 40, lambda values: 1.0 * (values < 100)),
):
    wave = wave_of(swe.Problem(grid(1, cells, comm=MPI.COMM_WORLD)), propagator=route)
    modes = np.sin(np.pi * wave.space.points[: wave.space.size, :1] * [3, cells - 1])
    angles = np.pi * np.array([3, cells - 1]) / cells
    eigenvalues = 12 * cells**2 * np.sin(angles / 2) ** 2 / (2 + np.cos(angles))
    (found,) = wave.route.operator(symbols.scalar(function))(modes @ np.ones((2, 1)))
    assert_close(found, modes @ function(eigenvalues)[:, None])
