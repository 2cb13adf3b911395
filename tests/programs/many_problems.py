"""Builds and drops problems: COUNT. MPICH has about 2,000 communicators, so a leak ends this."""

import gc
import sys
from pathlib import Path

from mpi4py import MPI

from support import grid

import dolfin_swe as swe


def resident():
    gc.collect()
    return 4096 * int(Path("/proc/self/statm").read_text().split()[1])


def spare_communicators():
    copies = []
    try:
        while len(copies) < 5000:
            copies.append(MPI.COMM_SELF.Dup())
    except MPI.Exception:
        pass
    for copy in copies:
        copy.Free()
    return len(copies)


count, before = int(sys.argv[1]), None
for index in range(count + 40):
    if index == 40:
        before = resident(), spare_communicators()
    mesh = grid(1, 6, comm=swe.mesh_comm(1 + index % 2))
    problem = swe.Problem(mesh, f=f"-{index + 2}*u", noise=swe.noise.Laplacian(2))
    solver = swe.Solver(("spectral", "chebyshev")[index // 2 % 2])
    swe.simulate(problem, 0.01, 0.01, 2, solver=solver)
growth, lost = resident() - before[0], before[1] - spare_communicators()
print(f"{growth / 2**20:.1f} MiB and {lost} communicators after {count} problems")
assert growth < 8 * 2**20 and lost == 0
