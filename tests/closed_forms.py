"""Models on the unit interval whose solutions are known."""

import dolfinx
import numpy as np
import scipy.linalg
from support import dense, grid, wave_of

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


def scalar_oscillator():
    """One free dof and one Brownian motion. u starts as the hat function, of squared norm 1/3."""
    equation = {"f": "-10*u", "g": "2*u", "u0": "1 - abs(2*x - 1)", "damping": 0.5}
    problem = swe.Problem(grid(1, 2), noise=swe.noise.Modes(["1"]), **equation)
    return problem, wave_of(problem)


def split_moment(wave, steps, rotate_first, end=1):
    """E‖u(end)‖² of that oscillator, if this share of each rotation comes before the kick."""
    eigenvalue, k = scipy.linalg.eigvalsh(*dense(wave))[0], end / steps
    flow = np.array([[0, 1], [-eigenvalue, -wave.damping]])
    before, after = (
        scipy.linalg.expm(flow * k * part) for part in (rotate_first, 1 - rotate_first)
    )
    kick, noise = np.array([[1, 0], [-10 * k, 1]]), np.array([[0, 0], [2 * k**0.5, 0]])
    moments = np.diag([1.0, 0.0])
    for _ in range(steps):
        moments = before @ moments @ before.T
        moments = after @ (kick @ moments @ kick.T + noise @ moments @ noise.T) @ after.T
    return moments[0, 0] / 3
