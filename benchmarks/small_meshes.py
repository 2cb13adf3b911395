"""Each study on 16 cells, with recorded steps and with steps that Python calls one by one."""

import functools
import math
import time
import warnings
from collections.abc import Callable
from unittest import mock

import dolfin_swe as swe
from benchmarks.timing import clocked, side_by_side
from dolfin_swe.stepping import time_loop
from dolfin_swe.stepping.schemes import Strang


class Subclass(Strang):
    """It changes nothing."""


def _studies() -> dict[str, Callable[[], object]]:
    problem = swe.Problem(swe.meshes.interval(16), potential="u^4/4 - u^2/2", damping=1)
    paths = functools.partial(swe.simulate, problem, 2**10, 2**-5, scheme="strang")
    converge = functools.partial(swe.converge, problem, 1, 2**-13, 8, schemes=["strang"])
    estimate = functools.partial(swe.estimate, problem, step=2**-4, observable="u_norm2")
    return {
        "one path": lambda: paths(1),
        "one path, by a subclass": lambda: paths(1, scheme=Subclass),
        "4 paths": lambda: paths(4),
        **{
            f"4 paths, {name}": functools.partial(paths, 4, variance_reduction=name)
            for name in ("mirror", "sobol", "sobol-mirror")
        },
        "converge in time, 8 samples": lambda: converge(steps=[2**-n for n in range(5, 10)]),
        "converge in space, 8 samples": lambda: converge(refinements=2),
        "estimate, t = 1": lambda: estimate(end=1, relative_tolerance=0.005),
        "estimate, t = 32": lambda: estimate(end=32, relative_tolerance=0.1),
    }


def main() -> None:
    """Times are CPU times, with the set-up."""
    warnings.simplefilter("ignore", swe.ModelWarning)
    for name, study in _studies().items():
        in_python = mock.patch.object(time_loop, "_FEWEST_TICKS", math.inf)(study)
        rivals = {"recorded": study, "in Python": in_python}
        timed = {way: clocked(run, time.process_time) for way, run in rivals.items()}
        fast, slow = side_by_side(timed, repeats=3).values()
        print(f"{name}: {fast:.3f} s; {slow:.3f} s in Python, which is {slow / fast:.1f}×")
