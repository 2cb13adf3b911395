"""Runs every kind of equation on this layout of ranks, and saves the numbers: OUTPUT MESH_RANKS."""

import sys
import warnings

from mpi4py import MPI

import numpy as np
from equations import everything
from support import ROUTES, by_position

import dolfin_swe as swe

warnings.simplefilter("ignore", swe.ModelWarning)
comm, numbers = swe.mesh_comm(int(sys.argv[2])), {}

for name, problem in everything(comm).items():
    points = np.random.default_rng(0).random((9, problem.mesh.geometry.dim)).round(1)
    observables = {
        "points": lambda state, points=points: state.at_points(points),
        "slopes": lambda state, points=points: state.gradient(points),
    }
    for route, design in zip(ROUTES, ("none", "sobol-mirror", "none"), strict=True):
        options = {"solver": swe.Solver(route), "variance_reduction": design, "scheme": "strang"}
        result = swe.simulate(problem, 0.25, 0.125, 4, observables=observables, **options)
        for key, statistic in result.observables.items():
            numbers[f"{name}/{route}/{key}"] = statistic.mean
        field = result.mean["b"] if problem.fields else result.mean
        numbers[f"{name}/{route}/field"] = by_position(field)
    series = swe.converge(problem, 0.125, 0.125, 4, refinements=1, norms="h1").series[0]
    numbers[f"{name}/space"] = [series.u_error, series.v_error, series.norms["h1"].error]

if MPI.COMM_WORLD.rank == 0:
    np.savez(sys.argv[1], **numbers)
