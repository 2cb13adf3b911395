"""Sine-Gordon in a hexagonal prism, on a grid of ranks, with a time series for ParaView.

    d(u_t) − Δu dt = −sin(u) dt + 5 dW,   Q = Λ_h^-2,   u = 0 on the boundary

The mean energy grows by 25/2 Tr(P_h Q P_h) per unit time. On an even number of ranks, pairs share
the mesh and the pairs share out the samples. Open path/path.xdmf in ParaView.

    mpiexec -n 4 python demos/sine_gordon_polyhedron.py [FOLDER] [--small]
"""

from pathlib import Path

from mpi4py import MPI

from common import FOLDER, SMALL, report

import dolfin_swe as swe

comm = swe.mesh_comm(1 if MPI.COMM_WORLD.size % 2 else 2)
prism = Path(__file__).parents[1] / "meshes" / "prism.geo"
mesh = swe.meshes.read(prism, size=0.2 if SMALL else 0.1, comm=comm)
problem = swe.Problem(
    mesh,
    potential="1 - cos(u)",
    g=5,
    v0="4*exp(-20*((x - 0.3)^2 + y^2 + (z - 0.5)^2))",
    noise=swe.noise.Laplacian(s=2),
)
time = {"end": 1.0, "step": 1 / 8 if SMALL else 1 / 32, "seed": 1}

result = swe.simulate(problem, samples=128, **time)
swe.save(result, FOLDER, overwrite=True)
swe.save(swe.sample_path(problem, 0, **time), FOLDER / "path", overwrite=True)

drift = result.energy_drift
report("energy drift", drift["measured"], drift["stderr"], drift["expected"])
