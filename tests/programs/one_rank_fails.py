"""A fault on the last rank alone: WHERE MESH_RANKS."""

import sys

from mpi4py import MPI

import numpy as np
from support import grid

import dolfin_swe as swe
from dolfin_swe.core import parallel

parallel.GRACE_SECONDS = 1.0
where, last = sys.argv[1], MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1


def fail(place, value):
    if last and place == where:
        raise ZeroDivisionError("the fault of one rank")
    return np.array(value, dtype=float)


problem = swe.Problem(
    grid(2, 4, comm=swe.mesh_comm(int(sys.argv[2]))),
    u0=lambda x: fail("start", 0 * x[0]),
    f=lambda u, t: fail("step" if t > 0.8 else "", -u),
)
swe.simulate(problem, 1, 1 / 16, 8)
