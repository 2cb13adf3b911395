"""One long path, memory at ten times the samples or steps, and many paths in one file."""

import cProfile
import functools
import pstats
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dolfin_swe as swe
from benchmarks.timing import clocked, command, side_by_side
from dolfin_swe.core.kernels.compiler import CFunction

_STEP = 2**-5
_AVERAGES: dict[str, Any] = {"after": 0, "probes": [0.5]}
_WATCHED: dict[str, dict[str, Any]] = {
    "alone": {},
    "time averages": _AVERAGES,
    "and a correlation": _AVERAGES | {"correlate": ["probe_0"], "max_lag": 4},
    "a first time, with stop": {"first_time": {"far": "u_norm2 > 99"}, "stop": "far"},
    "time averages, with a driven end": _AVERAGES,
    "averages of a Python function": {"after": 0, "observables": {"own": lambda s: s.at(0.5)}},
}
_WITH_ALL = """
import sys, warnings, dolfin_swe as swe
warnings.simplefilter("ignore")
samples, steps = map(int, sys.argv[1:])
swe.simulate(
    swe.Problem(swe.meshes.interval(32), damping=1), steps / 32, 1 / 32, samples,
    probes=[0.5], after=0, correlate=["probe_0"], max_lag=1, histograms="probe_0", quantiles=0.5,
    first_time={"far": "probe_0 > 1"}, field_series=True, lines={"cut": {"start": 0, "end": 1}},
)
"""


def _cpu(work: Callable[[], object]) -> Callable[[], float]:
    return clocked(work, time.process_time)


def _share_outside_kernels(work: Callable[[], object]) -> float:
    """That of Python and NumPy. The profiler slows only them, so it is an upper bound."""
    with cProfile.Profile() as profile:
        work()
    own_times = {place: row[2] for place, row in pstats.Stats(profile).stats.items()}
    code = CFunction.__call__.__code__
    inside = own_times[code.co_filename, code.co_firstlineno, code.co_name]
    return 1 - inside / sum(own_times.values())


def _one_path(cells: int, steps: int) -> None:
    mesh, equation = swe.meshes.interval(cells), {"potential": "u^4/4 - u^2/2", "damping": 1}
    problem = swe.Problem(mesh, **equation)
    driven = swe.Problem(mesh, boundary_value="x*sin(t)", **equation)
    path = functools.partial(swe.simulate, step=_STEP, samples=1, scheme="strang")
    lengths = {name: min(steps, 20_000) if "Python" in name else steps for name in _WATCHED}
    runs = {
        name: functools.partial(
            path, driven if "driven" in name else problem, lengths[name] * _STEP, **options
        )
        for name, options in _WATCHED.items()
    }
    seconds = side_by_side({name: _cpu(run) for name, run in runs.items()}, repeats=3)
    print(f"one path on {cells} cells: µs per step, and the share outside the compiled kernels")
    for name, run in runs.items():
        each = 1e6 * seconds[name] / lengths[name]
        print(f"  {name}: {each:.1f}, {_share_outside_kernels(run):.0%}")


def _memory() -> None:
    for samples, steps in ((1024, 256), (10_240, 256), (1024, 2560)):
        peak = command("-c", _WITH_ALL, samples, steps)[2]
        print(f"{samples:,} samples, {steps:,} steps, all statistics: {peak / 2**20:.0f} MiB")


def _many_paths() -> None:
    problem = swe.Problem(swe.meshes.interval(64), f="-sin(u)")
    samples, replayed, time_grid = 2000, 10, {"end": 4, "step": 2**-7}
    with tempfile.TemporaryDirectory() as folder:
        options: dict[str, Any] = {"file": Path(folder, "paths.h5"), "overwrite": True, **time_grid}
        rivals = {
            "ensemble": _cpu(lambda: swe.simulate(problem, samples=samples, **time_grid)),
            "paths": _cpu(lambda: swe.sample_paths(problem, range(samples), **options)),
            "alone": _cpu(
                lambda: [swe.sample_path(problem, n, **time_grid) for n in range(replayed)]
            ),
        }
        seconds = side_by_side(rivals, repeats=3)
    together, alone = seconds["paths"], seconds["alone"] * samples / replayed
    print(
        f"{samples:,} paths take {together / seconds['ensemble']:.2f}× the time of the "
        f"ensemble, and one by one {alone / seconds['ensemble']:.0f}×"
    )


def main() -> None:
    """Times are CPU times, with the set-up."""
    warnings.simplefilter("ignore", swe.ModelWarning)
    _one_path(16, steps=1_000_000)
    _one_path(256, steps=50_000)
    _memory()
    _many_paths()
