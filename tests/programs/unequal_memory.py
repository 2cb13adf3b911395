"""Two ranks share a mesh, and one believes that its node is far more crowded."""

import os

from mpi4py import MPI

from support import assert_same, discretised

import dolfin_swe as swe

world = MPI.COMM_WORLD
os.environ["MPI_LOCALNRANKS"] = str((1, 4)[world.rank])
os.environ["SLURM_MEM_PER_NODE"] = "1200"


def problem(comm):
    return swe.Problem(swe.meshes.interval(50_000, comm=comm), u0="sin(pi*x)")


def energy(comm):
    result = swe.simulate(problem(comm), 1e-5, 1e-5, 32, comm=comm)
    return result.observables["energy"].mean


# Left to themselves, the ranks would send each other blocks of different widths.
widths = world.allgather(discretised(problem(world), 1e-5).plan.width)
assert widths[0] != widths[1], widths
assert_same(energy(world), energy(MPI.COMM_SELF))
