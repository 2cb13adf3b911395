"""Kept values of any size."""

import pytest
from support import python

PROGRAM = """
from mpi4py import MPI
import numpy as np
from dolfin_swe.core.layout import Layout
from dolfin_swe.ensemble.statistics.kept import KeptValues

rank, samples, length = MPI.COMM_WORLD.rank, 257, 2**20
kept = KeptValues((length,))
for sample in range(samples) if rank == 0 else ():  # more than one message can hold
    kept.add(np.array([sample]), np.full((length, 1), sample + 1.0))
values = kept.total(Layout(MPI.COMM_SELF, MPI.COMM_WORLD, "")).values
assert values.nbytes > 2**31
assert all((row == sample + 1).all() for sample, row in enumerate(values))
"""


@pytest.mark.full
def test_more_than_two_gib_reach_all_ranks():
    python("-c", PROGRAM, ranks=2)
