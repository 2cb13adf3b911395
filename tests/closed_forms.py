"""Deterministic models on the unit interval whose solutions are known."""

import dolfinx
import numpy as np
from support import grid

import dolfin_swe as swe

_MU = np.sqrt(np.pi**2 / np.log(2) ** 2 + 0.25)
_RADIAL = "sin(pi*log(1 + x)/log(2))/sqrt(1 + x)"
# With the speed 1 on the left half and 3 on the right, this is continuous in u and in c²u′.
_LAYERED = "where(x < 0.5, sin(3*pi*x), -sin(pi*(1 - x)))"

# The arguments of the problem, and its solution.
MODELS = {
    "speed by formula": ({"speed": "1 + x", "u0": _RADIAL}, f"cos({_MU}*t)*{_RADIAL}"),
    "speed by tag": ({"speed": {"slow": 1, 2: "3"}, "u0": _LAYERED}, f"cos(3*pi*t)*{_LAYERED}"),
    "damping": (
        {"damping": 2, "v0": "3*sin(pi*x)"},
        "3*exp(-t)*sin(sqrt(pi^2 - 1)*t)/sqrt(pi^2 - 1)*sin(pi*x)",
    ),
    "forcing in x and t": (
        {"f": "(pi^2 + a - 1)*sin(t)*sin(pi*x) - a*u", "v0": "sin(pi*x)", "parameters": {"a": 3}},
        "sin(t)*sin(pi*x)",
    ),
    "dirichlet by tag": ({"dirichlet": "wall", "u0": "sin(pi*x/2)"}, "cos(pi*t/2)*sin(pi*x/2)"),
    "dirichlet by formula": (
        {"dirichlet": "x == 1", "u0": "cos(pi*x/2)"},
        "cos(pi*t/2)*cos(pi*x/2)",
    ),
    "all neumann": (
        {"dirichlet": [], "u0": "1 + cos(pi*x)", "v0": 1},
        "1 + t + cos(pi*t)*cos(pi*x)",
    ),
}


def error_of(name, cells=128, steps=64, damping=0.0, mesh_ranks=1, **options):
    """The L2 error at t = 0.6."""
    mesh = grid(1, cells, comm=swe.mesh_comm(mesh_ranks))
    every = np.arange(mesh.topology.index_map(1).size_local, dtype=np.int32)
    halves = 1 + (dolfinx.mesh.compute_midpoints(mesh, 1, every)[:, 0] > 0.5).astype(np.int32)
    wall = dolfinx.mesh.locate_entities(mesh, 0, lambda x: x[0] == 0)
    tags = dolfinx.mesh.meshtags(mesh, 1, every, halves), dolfinx.mesh.meshtags(mesh, 0, wall, 7)
    equation, solution = MODELS[name]
    equation = equation | {"damping": equation.get("damping", 0) + damping}
    problem = swe.Problem(swe.meshes.Domain(mesh, *tags, {"slow": 1, "wall": 7}), g=0, **equation)
    observables = {"error": f"sqrt(integral((u - ({solution}))^2))"}
    steps *= 8 if "f" in equation and steps < 100 else 1  # the kick is of first order
    result = swe.simulate(
        problem, 0.6, 0.6 / steps, 1, every=steps, observables=observables, **options
    )
    return result.observables["error"].mean[-1]
