"""Runs a set of jobs on this layout of ranks, and saves their numbers: OUTPUT MESH_RANKS."""

import sys

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
from closed_forms import MODELS, error_of
from comparing import stop_after
from support import GENERAL_SCHEMES, ROOT, ROUTES, SINES, by_position, grid

import dolfin_swe as swe

mesh_ranks = int(sys.argv[2])
comm, numbers = swe.mesh_comm(mesh_ranks), {}
EQUATION = {"potential": "1 - cos(u)", "g": "1 + u"}


def ensemble(name, problem, samples=5, **options):
    point = [0.4] * problem.mesh.geometry.dim
    result = swe.simulate(
        problem,
        0.25,
        0.125,
        samples,
        7,
        probes=[point],
        keep_values=True,
        observables={"peak": "max(abs(u))"},
        **options,
    )
    for field in ("mean", "variance", "sample"):
        numbers[f"{name}/{field}"] = by_position(getattr(result, field))
    for key, statistic in result.observables.items():
        numbers[f"{name}/{key}"] = statistic.values
        numbers[f"{name}/{key}/moments"] = [statistic.mean, statistic.stderr]
    numbers[f"{name}/trace"] = result.noise_trace


for dimension, cells, s in ((1, 9, 0), (2, 5, 1.5), (3, 3, 2)):
    noise = swe.noise.Laplacian(s)
    problem = swe.Problem(
        grid(dimension, cells, comm=comm), u0=SINES[dimension - 1], noise=noise, **EQUATION
    )
    for route in ROUTES:
        ensemble(f"{dimension}D/{route}", problem, solver=swe.Solver(route))
    study = swe.converge(
        swe.Problem(grid(dimension, 2, comm=comm), noise=noise, **EQUATION),
        0.25,
        0.125,
        3,
        refinements=2,
    )
    numbers[f"{dimension}D/space"] = [study.series[0].u_error, study.series[0].v_error]
    study = swe.converge(problem, 0.125, 1 / 64, 3, steps=[1 / 32], schemes=GENERAL_SCHEMES)
    numbers[f"{dimension}D/time"] = [series.u_error for series in study.series]

tiny = swe.Problem(grid(1, 2, comm=comm), noise=swe.noise.Laplacian(1), **EQUATION)
for route in ROUTES:
    ensemble(f"tiny/{route}", tiny, samples=2, solver=swe.Solver(route))

ghosted = dolfinx.mesh.create_unit_square(comm, 4, 3)
ghosted.topology.create_entities(1)
own = swe.Problem(
    dolfinx.mesh.refine(ghosted)[0],
    f=lambda u: -np.sin(u),
    noise=swe.noise.Sine(1, 8),
    u0=lambda x, rng: rng.normal() * np.sin(np.pi * x).prod(axis=0),
    v0_noise=swe.noise.White(),
)
ensemble("own mesh", own, solver=swe.Solver(mass="lumped"))
tagged = swe.Problem(
    swe.meshes.read_domain(ROOT / "meshes" / "triangle.geo", 0.3, comm),
    dirichlet="legs",
    speed="1 + x",
    noise=swe.noise.Matern(0.3),
    u0_noise=swe.noise.Modes(["x*y"]),
    damping=0.3,
    **EQUATION,
)
ensemble("tagged", tagged, samples=40)
numbers["alone"] = by_position(swe.sample_path(tagged, 37, 0.25, 0.125, 7).u[-1])
ensemble(
    "kernel",
    swe.Problem(grid(1, 7, comm=comm), noise=swe.noise.Kernel("gaussian", 0.3), dirichlet="none"),
)
numbers["models"] = [error_of(name, cells=16, steps=2, mesh_ranks=mesh_ranks) for name in MODELS]
line = swe.Problem(grid(1, 4, comm=comm), noise=swe.noise.Laplacian(2), g=5)
estimate = swe.estimate(line, 0.5, 0.25, "u_norm2", 1e-3, 3, solver=swe.Solver())
numbers["estimate"] = [estimate.value, estimate.stderr, estimate.bias]
numbers["estimate/samples"] = [level.samples for level in estimate.levels]

plate = swe.Problem(
    grid(2, 4, comm=comm), noise=swe.noise.Laplacian(2), v0_noise=swe.noise.Sine(2, 5), **EQUATION
)
for reduction, mass in (("sobol-mirror", "lumped"), ("sobol-mirror-rest", "consistent")):
    options = {"variance_reduction": reduction, "solver": swe.Solver(mass=mass)}
    ensemble(reduction, plate, samples=71, scheme="strang", **options)

ensemble("accelerated", swe.Problem(grid(2, 4, comm=comm), f="-sin(u)"), scheme="accelerated")
for noise in (swe.noise.White(correlation_time=0.2), swe.noise.Matern(0.5, correlation_time=0.2)):
    ensemble(f"correlated {noise}", swe.Problem(grid(1, 7, comm=comm), noise=noise, **EQUATION))

# A resume on the same ranks takes η from the checkpoint, where each rank has rows of its own.
noise = swe.noise.White(correlation_time=1)
coloured = swe.Problem(grid(1, 7, comm=comm), noise=noise, boundary_value="x*t", **EQUATION)
folder = f"{sys.argv[1]}.checkpoint"
with pytest.MonkeyPatch.context() as patch, pytest.raises(swe.Interrupted):
    stop_after(patch, 1)
    ensemble("resumed", coloured, checkpoint=swe.Checkpoint(folder, 1e-9))
ensemble("resumed", coloured, checkpoint=swe.Checkpoint(folder, resume=True))

# Long enough for compiled steps, which a shared mesh does not take.
string = swe.Problem(grid(1, 6, comm=comm), damping=1, **EQUATION)
long_run = {"scheme": "strang", "keep_values": True, "first_time": {"up": "max(u) > 0.7"}}
averaged = swe.simulate(string, 13, 1 / 16, 3, after=3, stride=3, **long_run)
stopped = swe.simulate(string, 13, 1 / 16, 3, stop="up", **long_run)
numbers["long/average"] = averaged.observables["energy"].time_average.mean
numbers["long/first"] = [each.first_times["up"].mean for each in (averaged, stopped)]
numbers["long/stopped"] = stopped.observables["energy"].values

if MPI.COMM_WORLD.rank == 0:
    np.savez(sys.argv[1], **numbers)
