"""One's own DOLFINx mesh, formulas in UFL, and an observable of one's own.

    d(u_t) − Δu dt = cos(t) x dt + (1 + u²)/4 dW,   Matérn noise,   ∂u/∂n = 0

on a sheared rectangle. Nothing holds the membrane, so its mean momentum follows the force alone:
E ∫u_t = sin(t) ∫x, with ∫x = 2.5 here.

    mpiexec -n 2 python demos/own_mesh.py [FOLDER] [--small]
"""

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from common import FOLDER, SMALL, report

import dolfin_swe as swe

cells = 4 if SMALL else 24
# On COMM_WORLD all ranks share the mesh. On COMM_SELF they would share out the samples.
mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [2, 1]], [2 * cells, cells])
mesh.geometry.x[:, 0] += mesh.geometry.x[:, 1] / 2

problem = swe.Problem(
    mesh,
    f=lambda x, t: ufl.cos(t) * x[0],
    g=lambda u: (1 + u**2) / 4,
    noise=swe.noise.Matern(length=0.4, smoothness=1),
    dirichlet="none",
)


def momentum(state):
    return state.integral(lambda v: v)


result = swe.simulate(problem, 1.0, 1 / 128, 128, seed=1, observables={"momentum": momentum})
swe.save(result, FOLDER, overwrite=True)

found = result.observables["momentum"]
report("momentum", found.mean[-1], found.stderr[-1], 2.5 * np.sin(1))
