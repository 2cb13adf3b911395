"""Messages between ranks."""

import pytest
from support import python

IN_PARTS = """
import sys
from mpi4py import MPI
import numpy as np
from dolfin_swe.core import parallel
size, comm = int(sys.argv[1]), parallel.lasting(MPI.COMM_WORLD)
assert isinstance(comm, parallel.pkl5.Intracomm)  # a newer MPI would pass without it
if size < 2**28:
    parallel.pkl5._bigmpi.blocksize = parallel._LONGEST_MESSAGE = 1000
own = np.arange(size, dtype=float)
own += comm.rank

def check(found, rank):
    assert found.flags.writeable and found[-1] == size - 1 + rank
    assert (found[::997] == np.arange(0, size, 997) + rank).all()

check(comm.bcast(own), 0)
check(comm.scatter([own, own]), 0)
check(comm.allgather(own if comm.rank else None)[1], 1)
other = 1 - comm.rank
check(comm.alltoall([own if rank == other else None for rank in (0, 1)])[other], other)
check(parallel.reduced(comm, own, MPI.MAX), 1)
for rank, part in enumerate(parallel.one_by_one(comm, own)):
    check(part, rank)
print("whole")
"""


@pytest.mark.parametrize("size", [12_345, pytest.param(2**28 + 5, marks=pytest.mark.full)])
def test_a_long_message_arrives_whole(size):
    assert python("-c", IN_PARTS, size, ranks=2)[0].count("whole") == 2
