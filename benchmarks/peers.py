"""Against finite differences: a step against JAX, and a mean energy against NumPy and py-pde.

The mean energy at t = 1 is wanted within 5 %, for additive white noise on 128 cells, from rest.
Each solver's semi-discrete energy is (unknowns)/2 · t. Each gets the cheapest step 2^-l and
number of samples for which its bias, known from the exact recursion, and two standard errors stay
within 5 %. Compilation is not timed.
"""

import itertools
import math
import os
import warnings
from collections.abc import Callable

import numpy as np

import dolfin_swe as swe
from benchmarks import cases
from benchmarks.timing import clocked, side_by_side

CELLS, GOAL = 128, 0.05
H = 1 / CELLS

# Against JAX: the dimension, the cells on a side, the steps and the samples.
GRIDS = ((1, 512, 256, 128), (2, 128, 16, 32), (3, 24, 16, 32))


def _settings(modes: int, step_matrix: Callable) -> tuple[float, int]:
    """The step and samples for a finite-difference scheme, from its map in (ωu, v) per mode."""
    omega = 2 / H * np.sin(np.arange(1, modes + 1) * np.pi * H / 2)
    options = []
    for level in range(8, 24):
        flow, noise = (
            np.moveaxis(np.array(part), -1, 0) for part in step_matrix(omega * 2.0**-level)
        )
        covariance = 2.0**-level * noise[:, :, None] * noise[:, None]
        for _ in range(level):  # doubles the time
            covariance, flow = covariance + flow @ covariance @ flow.transpose(0, 2, 1), flow @ flow
        if (bias := abs(np.trace(covariance, axis1=1, axis2=2).sum() / modes - 1)) < GOAL:
            options.append((2.0**-level, _samples(bias)))
    return min(options, key=lambda option: option[1] / option[0])


def _samples(bias: float) -> int:
    return math.ceil((2 / math.sqrt(CELLS) / (GOAL - bias)) ** 2)


def ours(step: float) -> Callable[[], float]:
    """The trigonometric scheme has no bias in the energy, at any step."""
    problem, seeds = swe.Problem(swe.meshes.interval(CELLS)), itertools.count()
    spread = 2**0.5 if step > H else 1  # with few kicks, each mode's energy varies more

    def energy() -> float:
        result = swe.simulate(
            problem, 1, step, math.ceil(spread**2 * _samples(0)), next(seeds), every=10**6
        )
        return result.observables["energy"].mean[-1] / (CELLS - 1) * 2

    return energy


def leapfrog() -> Callable[[], float]:
    """Half a drift, a kick and half a drift, batched in NumPy."""
    step, samples = _settings(
        CELLS - 1,
        lambda a: ([[1 - a * a / 2, a - a**3 / 4], [-a, 1 - a * a / 2]], [a / 2, 1 + 0 * a]),
    )
    rng = np.random.default_rng(0)
    print(f"leapfrog: step 2^{math.log2(step):.0f}, {samples} samples")

    def energy() -> float:
        u, v = np.zeros((2, CELLS + 1, samples))
        for _ in range(round(1 / step)):
            u += step / 2 * v
            v[1:-1] += step / H**2 * (u[2:] - 2 * u[1:-1] + u[:-2])
            v[1:-1] += math.sqrt(step / H) * rng.standard_normal((CELLS - 1, samples))
            u += step / 2 * v
        return ((v**2).sum() * H + (np.diff(u, axis=0) ** 2).sum() / H) / samples / (CELLS - 1)

    return energy


def py_pde() -> Callable[[], float]:
    """py-pde's Euler–Maruyama stepper, compiled by numba, on its cell-centred grid."""
    import pde

    step, samples = _settings(
        CELLS, lambda a: ([[1 + 0 * a, a], [-a, 1 + 0 * a]], [0 * a, 1 + 0 * a])
    )
    print(f"py-pde {pde.__version__}: step 2^{math.log2(step):.0f}, {samples} samples")
    grid = pde.CartesianGrid([[0, 1]], CELLS)
    rest = pde.FieldCollection([pde.ScalarField(grid, label=name) for name in "uv"])
    equation = pde.PDE({"u": "v", "v": "laplace(u)"}, bc={"value": 0}, noise=[0, 1])
    stepper = pde.solvers.EulerSolver(equation, backend="numba", adaptive=False).make_stepper(
        rest, step
    )

    def energy() -> float:
        total = 0.0
        for _ in range(samples):
            stepper(state := rest.copy(), 0.0, 1.0)
            u, v = state
            total += (v**2 - u * u.laplace({"value": 0})).integral
        return total / samples / CELLS

    return energy


def jax_leapfrog(
    dimension: int, cells: int, step: float, steps: int, samples: int, normals: str
) -> Callable[[], np.ndarray]:
    """‖v‖² of each sample, for f = −sin(u), g = u and white noise, with `normals` of that type."""
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    h, axes = 1 / cells, tuple(range(1, dimension + 1))
    wave = np.sin(np.pi * h * np.arange(1, cells))
    start = math.prod(np.ix_(*[wave] * dimension), start=np.ones((samples, *[1] * dimension)))

    def laplacian(u: jax.Array) -> jax.Array:
        total = -2 * dimension * u
        for axis in axes:
            padded = jnp.pad(u, [(int(each == axis),) * 2 for each in range(u.ndim)])
            for shift in (0, 2):
                total += jax.lax.slice_in_dim(padded, shift, shift + cells - 1, axis=axis)
        return total / h**2

    def advance(state: tuple, key: jax.Array) -> tuple:
        u, v = state
        u += step / 2 * v
        noise = math.sqrt(step / h**dimension) * jax.random.normal(key, u.shape, normals)
        v += step * (laplacian(u) - jnp.sin(u)) + u * noise
        return (u + step / 2 * v, v), None

    @jax.jit
    def run(u: jax.Array, key: jax.Array) -> jax.Array:
        (_, v), _ = jax.lax.scan(advance, (u, jnp.zeros_like(u)), jax.random.split(key, steps))
        return (v * v).sum(axes) * h**dimension

    return lambda: np.asarray(run(start, jax.random.key(1)))


def against_jax(dimension: int, cells: int, steps: int, samples: int) -> None:
    """On these meshes Verlet with a lumped mass is the same scheme as JAX's."""
    step, work = 0.25 / cells, (cells - 1) ** dimension * steps * samples
    problem = cases.problem(cases.mesh(dimension, cells), 0)
    options = {"scheme": "verlet", "solver": swe.Solver(mass="lumped"), "every": steps}
    results = []

    def verlet() -> float:
        results.append(swe.simulate(problem, steps * step, step, samples, 1, **options))
        return results[-1].seconds["stepping"]

    peers = {
        f"JAX with {normals} normals": jax_leapfrog(dimension, cells, step, steps, samples, normals)
        for normals in ("float64", "float32")
    }
    times = side_by_side({"dolfin_swe": verlet} | {k: clocked(run) for k, run in peers.items()})
    shown = ", ".join(f"{name} {seconds / work * 1e9:.1f}" for name, seconds in times.items())
    print(f"{dimension}D, {cells} cells a side, ns for a dof and step: {shown}")
    own = results[-1].observables["v_norm2"]
    for run in peers.values():
        np.testing.assert_allclose(run().mean(), own.mean[-1], atol=6 * own.stderr[-1])


def steps_on_one_core() -> None:
    """JAX would use all the cores that it finds."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    try:
        for grid in GRIDS:
            against_jax(*grid)
    finally:
        os.sched_setaffinity(0, cores)


def energies() -> None:
    """py-pde takes long, and runs once."""
    solvers = {
        "dolfin_swe, 1 step": ours(1),
        "dolfin_swe, 256 steps": ours(2**-8),
        "leapfrog": leapfrog(),
    }
    times = side_by_side({name: clocked(solver) for name, solver in solvers.items()})
    for name, solver in solvers.items():
        hits = sum(abs(solver() - 1) < GOAL for _ in range(100))
        print(f"{name}: {times[name] * 1e3:.1f} ms, within 5 % in {hits} of 100 runs")
    found, slow = [], py_pde()
    seconds = clocked(lambda: found.append(slow()))()
    print(f"py-pde: {seconds:.1f} s, energy off by {found[0] - 1:+.1%}")


def main() -> None:
    """Both comparisons."""
    warnings.simplefilter("ignore", swe.ModelWarning)  # white noise in 2D and 3D is meant
    steps_on_one_core()
    energies()
