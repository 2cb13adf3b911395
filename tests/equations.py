"""Problems that use all the terms of the equation, many at once."""

from mpi4py import MPI

import numpy as np
from support import grid

import dolfin_swe as swe


def everything(comm=MPI.COMM_SELF):
    return {
        "channel": swe.Problem(
            grid(2, 4, comm=comm),
            fields=["a", "b"],
            periodic="x",
            jump={"x": [1, 0]},
            boundary_value=["x + sin(3*t)", 0],
            flux={"top": [0.1, "t*cos(2*pi*x)"]},
            absorbing="top",
            speed=[1, "1 + y"],
            damping="y > 0.5",
            viscosity=0.01,
            f=["-a_t^3 - b_x", "sin(2*pi*a)"],
            g=["1 + b", 0.5],
            u0=["x", 0],
            noise=swe.noise.Matern(0.5, correlation_time=0.1),
            v0_noise=swe.noise.Kernel("gaussian", 0.3, modes=5),
            sources=[{"at": [0.95, 0.5], "f": ["t - b", 0], "g": [0, 1]}],
        ),
        "torus": swe.Problem(
            grid(3, 3, comm=comm),
            periodic=["x", "y", "z"],
            jump={"y": 2, "z": -1},
            u0="2*y - z",
            f="sin(2*pi*u)",
            noise=swe.noise.Laplacian(2),
        ),
        "hammered": swe.Problem(
            grid(2, 12, comm=comm),
            absorbing="top",
            viscosity=0.1,
            f=lambda x, t: (x[1] < 0.3) * np.interp(float(t), [0, 0.01, 0.02], [0, 100, 0]),
            flux={"left": "100*(abs(t - 0.05) < 0.001)"},
            sources=[{"at": [0.9, 0.8], "f": "-v^3 - 10*u"}],
        ),
        "ring": swe.Problem(
            grid(1, 2, comm=comm), periodic="x", g="1 + u", sources=[{"at": 0.5, "g": "1 + v"}]
        ),
    }
