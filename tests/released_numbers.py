"""Every released scheme, route and noise on one seed. As a script, it stores their numbers: FILE.

tests/data/released-numbers.npz was written so by the first release, and must never be rewritten.
"""

import itertools
import sys
import warnings

import numpy as np

import dolfin_swe as swe

SCHEMES = (
    "trigonometric",
    "euler",
    "semi-implicit-euler",
    "backward-euler",
    "crank-nicolson",
    "verlet",
    "drift-preserving",
)
ROUTES = ("spectral", "krylov", "chebyshev")
NOISES = {
    "white": swe.noise.White(),
    "laplacian": swe.noise.Laplacian(1.5),
    "matern": swe.noise.Matern(0.4),
    "sine": swe.noise.Sine(2, 6),
    "kernel": swe.noise.Kernel("gaussian", 0.5),
    "modes": swe.noise.Modes(["x*(1 - x)", "1"]),
}
SHAPES = (swe.meshes.interval, swe.meshes.rectangle, swe.meshes.box)


def problem(dimension, noise, **more):
    mesh = SHAPES[dimension - 1]((9, 4, 3)[dimension - 1])
    equation = {"potential": "1 - cos(u)", "g": "1 + u", "v0": "x", "damping": 0.3}
    return swe.Problem(mesh, noise=NOISES[noise], **equation | more)


def ensemble(equation, **options):
    result = swe.simulate(equation, 1 / 16, 1 / 32, 4, 7, **options)
    series = [[each.mean, each.stderr] for each in result.observables.values()]
    return np.concatenate([np.ravel(series), np.sort(result.sample.x.array)])


def numbers():
    found = {}
    for scheme, route, noise in itertools.product(SCHEMES, ROUTES, NOISES):
        options = {"scheme": scheme, "solver": swe.Solver(route)}
        found[f"{scheme} {route} {noise}"] = ensemble(problem(1, noise), **options)
    for dimension, mass, noise in itertools.product((2, 3), ("consistent", "lumped"), NOISES):
        if noise != "kernel":
            equation = problem(dimension, noise, u0_noise=NOISES["laplacian"])
            found[f"{dimension}D {mass} {noise}"] = ensemble(equation, solver=swe.Solver(mass=mass))
    for dimension, noise in itertools.product((1, 2), ("white", "laplacian", "sine")):
        for name, sizes in (("time", {"steps": [0.125, 0.25]}), ("space", {"refinements": 2})):
            (series,) = swe.converge(problem(dimension, noise), 0.25, 1 / 16, 4, 7, **sizes).series
            found[f"{dimension}D {name} {noise}"] = np.ravel([series.u_error, series.v_error])
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    np.savez_compressed(sys.argv[1], **numbers())
