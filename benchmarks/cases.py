"""The benchmarks' equation: f = −sin(u), g = u. As a script it times one ensemble."""

import functools
import inspect
import json
import statistics
import sys
import time
from typing import Any

from mpi4py import MPI

import dolfin_swe as swe
from benchmarks.timing import clocked
from dolfin_swe.ensemble.job import Options, started
from dolfin_swe.ensemble.schedule import Schedule, time_loop
from dolfin_swe.model.plan import Demand

U0 = ("sin(pi*x)", "sin(pi*x)*sin(pi*y)", "sin(pi*x)*sin(pi*y)*sin(pi*z)")


def mesh(dimension: int, cells: int, mesh_ranks: int = 1) -> Any:
    """The unit interval, square or cube."""
    shape = (swe.meshes.interval, swe.meshes.rectangle, swe.meshes.box)[dimension - 1]
    return shape(cells, comm=swe.mesh_comm(mesh_ranks))


def problem(on: Any, s: float) -> swe.Problem:
    """The equation on a mesh, with Q = Λ_h^-s."""
    return swe.Problem(
        on, f="-sin(u)", g="u", u0=U0[on.topology.dim - 1], noise=swe.noise.Laplacian(s)
    )


def measure(
    equation: swe.Problem, step: float, steps: int, samples: int, **solver: Any
) -> dict[str, Any]:
    """Seconds for the set-up and the stepping, and for one step of one sample."""
    result = swe.simulate(
        equation, steps * step, step, samples, 1, every=steps, solver=swe.Solver(**solver)
    )
    each = result.seconds["stepping"] / steps / samples
    return result.seconds | {"each": each, "dofs": result.dofs, "route": result.propagator}


def steady(equation: swe.Problem, step: float, steps: int, uses: float = 1e6) -> dict[str, Any]:
    """As `measure`, but for the first `steps` of one block of a run with `uses` sample-steps."""
    began = time.perf_counter()
    schedule = Schedule("trigonometric", 2**20 * step, step, None)
    with started(equation, schedule.end, Options(1, None, equation.mesh.comm)) as job:
        level = job.hierarchy.add_level(Demand(step, uses / 64, 64))
        run = time_loop(job, schedule)
        advance = functools.partial(run.advance, run.launch((0, run.width)))
        advance()
        setup = time.perf_counter() - began
        each = statistics.median(clocked(advance)() for _ in range(steps)) / run.width
        form = "rational" if not inspect.isfunction(run.paths[0].scheme.rotate) else "polynomial"
        return {
            "setup": setup,
            "each": each,
            "dofs": level.space.dofs,
            "form": form,
            "phase": level.plan.phase,
            "width": run.width,
            "predicted": level.plan.stepping / uses,
            "predicted_memory": level.plan.memory,
        }


if __name__ == "__main__":
    settings = json.loads(sys.argv[1])
    grid = mesh(settings.pop("dimension"), settings.pop("cells"), settings.pop("mesh_ranks", 1))
    figures = (measure if "samples" in settings else steady)(
        problem(grid, settings.pop("s")), **settings
    )
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(figures))
