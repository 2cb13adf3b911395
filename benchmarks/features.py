"""What a step costs with periodic sides, several fields and the other terms, over a plain one."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import dolfin_swe as swe
from benchmarks.timing import clocked, side_by_side
from dolfin_swe.core import resources
from dolfin_swe.model.discretisation.hierarchy import Hierarchy
from dolfin_swe.model.plan import Demand
from dolfin_swe.stepping.schemes import SCHEMES, stepper
from dolfin_swe.stepping.time_loop import Path, TimeLoop

SAMPLES, STEPS, TIMED_STEPS = 32, 1000, 8
PLAIN: dict[str, Any] = {"f": "-sin(u)", "g": "1 + u"}
FEATURES: dict[str, dict[str, Any]] = {
    "periodic": {"periodic": ["x", "y"]},
    "2 fields": {
        "fields": ["a", "b"],
        "f": ["-sin(a - b)", "-sin(b - a)"],
        "g": ["1 + a", "1 + b"],
    },
    "3 fields": {
        "fields": ["a", "b", "c"],
        "f": ["-sin(a - b)", "-sin(b - c)", "-sin(c - a)"],
        "g": ["1 + a", "1 + b", "1 + c"],
    },
    "steady boundary values": {"boundary_value": "x", "u0": "x"},
    "moving boundary values": {"boundary_value": "x*sin(t)"},
    "absorbing": {"absorbing": "all"},
    "varying damping": {"damping": "5*(x > 0.8)"},
    "viscosity": {"viscosity": 1e-3},
    "f in the gradient": {"f": "-sin(u) - u_x"},
    "f in the velocity": {"f": "-sin(u) - 0.1*v"},
    "a random source": {"sources": [{"at": [0.3, 0.4], "g": 1}]},
}


def rival(cells: int, arguments: dict[str, Any]) -> Callable[[], float]:
    """The CPU seconds of a few Strang steps, in a run that is planned as a long one."""
    step = 0.5 / cells
    problem = swe.Problem(swe.meshes.rectangle(cells), **PLAIN | arguments).frozen(STEPS * step)
    hierarchy = Hierarchy(problem, swe.Solver(block=SAMPLES))
    level = hierarchy.add_level(Demand(step, STEPS, 10 * SAMPLES))
    paths = [Path(0, stepper(SCHEMES["strang"], level, step), 1)]
    loop = TimeLoop(hierarchy, paths, problem.end, STEPS, seed=0)
    batch = loop.launch((0, SAMPLES))

    def run() -> None:
        for _ in range(TIMED_STEPS):
            loop.advance(batch)

    return clocked(run, time.process_time)


def main() -> None:
    """Sine-Gordon with multiplicative white noise on the square, with k = h/2."""
    resources.keep_freed_memory()  # as a job does
    warnings.simplefilter("ignore", swe.ModelWarning)
    for cells in (32, 128):
        plain = rival(cells, {})
        for name, arguments in FEATURES.items():
            times = side_by_side({"plain": plain, name: rival(cells, arguments)}, repeats=7)
            print(f"{cells}², {name}: {times[name] / times['plain']:.2f} times a plain step")
