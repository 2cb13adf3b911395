"""Builds and drops problems: COUNT. MPICH has about 2,000 communicators, so a leak ends this."""

import ctypes
import gc
import sys

from support import grid, spare_communicators

import dolfin_swe as swe


class MallocInfo(ctypes.Structure):
    _fields_ = (("words", ctypes.c_size_t * 10),)


def in_use():
    """Bytes that glibc and Python have handed out. The resident size would add fragmentation."""
    gc.collect()
    info = ctypes.CDLL(None).mallinfo2
    info.restype = MallocInfo
    words = info().words
    return words[4] + words[7] + 64 * sys.getallocatedblocks()


gc.disable()  # a dropped mesh must go at once, and on all its ranks at the same point
count, before = int(sys.argv[1]), None
for index in range(count + 40):
    if index == 40:
        before = spare_communicators(), in_use()
    mesh = grid(1, 6, comm=swe.mesh_comm(1 + index % 2))
    problem = swe.Problem(mesh, f=f"-{index + 2}*u", noise=swe.noise.Laplacian(2))
    solver = swe.Solver(("spectral", "chebyshev")[index // 2 % 2])
    swe.simulate(problem, 0.01, 0.01, 2, solver=solver)
lost, growth = before[0] - spare_communicators(), in_use() - before[1]
print(f"{growth / 2**20:.2f} MiB and {lost} communicators after {count} problems")
assert growth < 2**20 and lost == 0
