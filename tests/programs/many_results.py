"""Keeps results of meshes that all ranks share, and raises errors while meshes are dropped."""

import contextlib
import pickle

from mpi4py import MPI

import numpy as np
from support import grid, spare_communicators

import dolfin_swe as swe
from dolfin_swe.ensemble.results import fields

world = MPI.COMM_WORLD
fields._MOST_OPEN = 4


def problem():
    return swe.Problem(grid(1, 6, comm=world), g=0, u0="x*(1 - x)")


def run():
    return swe.simulate(problem(), 2**-20, 2**-20, 1)


for slip in (lambda: run()["energy"], lambda: run().mean["energy"], lambda: problem()["f"]):
    with contextlib.suppress(TypeError, ValueError):
        slip()

kept = [run() for _ in range(5)]
assert all(result.mean for result in kept)
before = spare_communicators()
kept += [run() for _ in range(30)]
if world.rank == 0:  # one rank alone may ask for a function
    assert kept[-1].mean.function_space.mesh.comm.size == world.size
    assert np.allclose(pickle.loads(pickle.dumps(kept[-1])).mean.x.array.max(), 0.25)
assert all(result.variance.x.array.max() == 0 for result in kept)
assert spare_communicators() >= before - 16
