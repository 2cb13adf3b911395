"""One step of one sample on one core, against the baselines."""

import cProfile
import math
import pstats
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np

import dolfin_swe as swe
from benchmarks import cases
from benchmarks.baselines import BatchedNumpy, DolfinxScript
from benchmarks.timing import clocked, side_by_side
from dolfin_swe.ensemble.ensemble import Ensemble
from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.stepping import time_loop
from dolfin_swe.stepping.draws import Draws
from dolfin_swe.stepping.schemes.exponential import Trigonometric

# The functions in which each part of a step runs.
_PARTS = {
    "noise": Draws.advance,
    "load": Discretisation._loads,
    "kick": Discretisation.kick,
    "step": Trigonometric.advance,
    "all": Ensemble.work,
}


def _interval(graded: bool) -> tuple[Any, Any]:
    mesh = cases.mesh(1, 512)
    x = mesh.geometry.x[:, 0]
    x += graded * np.sin(2 * np.pi * x) / (6 * np.pi)  # the longest cell is twice the shortest
    return mesh, BatchedNumpy(np.sort(x), 2**-11)


def _grid(dimension: int, cells: int, step: float) -> tuple[Any, Any]:
    return (mesh := cases.mesh(dimension, cells)), DolfinxScript(mesh, step)


# The mesh and its baseline, s, our steps and samples, and the baseline's steps.
CASES: dict[str, tuple[Callable[[], tuple[Any, Any]], float, int, int, int]] = {
    "interval, 512 cells": (lambda: _interval(False), 0, 1024, 128, 100),
    "graded interval": (lambda: _interval(True), 0, 1024, 128, 100),
    "square, 128²": (lambda: _grid(2, 128, 2**-7), 2, 32, 32, 10),
    "cube, 24³": (lambda: _grid(3, 24, 2**-5), 2, 16, 32, 4),
}


def shares(work: Callable[[], object]) -> str:
    """Where the stepping time goes."""
    with cProfile.Profile() as profile:
        work()
    table = pstats.Stats(profile).stats
    codes = {part: function.__code__ for part, function in _PARTS.items()}
    spent = {
        part: table[c.co_filename, c.co_firstlineno, c.co_name][3] for part, c in codes.items()
    }
    parts = {
        "noise": spent["noise"],
        "load": spent["load"],
        "mass solve": spent["kick"] - spent["load"],
        "rotation": spent["step"] - spent["kick"],
        "rest": spent["all"] - spent["step"] - spent["noise"],
    }
    return ", ".join(f"{part} {seconds / spent['all']:.0%}" for part, seconds in parts.items())


def compare(name: str) -> None:
    """Print one case's ratio and profile."""
    build, s, steps, samples, baseline_steps = CASES[name]
    mesh, baseline = build()
    problem = cases.problem(mesh, s)

    def ours(equation: swe.Problem = problem, **solver: Any) -> float:
        return cases.measure(equation, baseline.step, steps, samples, **solver)["each"]

    @mock.patch.object(time_loop, "_FEWEST_TICKS", math.inf)  # so that a profile sees the parts
    def call_by_call() -> None:
        swe.simulate(problem, steps * baseline.step, baseline.step, samples, every=steps)

    theirs = clocked(lambda: baseline.run(baseline_steps))
    rivals = {"ours": ours, "baseline": lambda: theirs() / baseline_steps / baseline.samples}
    rivals["lumped"] = lambda: ours(mass="lumped")
    if mesh.topology.dim == 2:
        rivals["fractional"] = lambda: ours(cases.problem(mesh, 1.5))
    times = side_by_side(rivals, 21 if mesh.topology.dim == 1 else 5)
    print(
        f"{name}: {times['ours'] * 1e6:,.1f} µs, baseline {times['baseline'] * 1e6:,.1f} µs, "
        f"{times['baseline'] / times['ours']:.1f}×; "
        f"lumped {times['lumped'] * 1e6:,.1f} µs\n  {shares(call_by_call)}"
    )
    if "fractional" in times:
        print(f"  s = 1.5 costs {times['fractional'] / times['ours']:.2f}× as much")
    # The two must solve the same equation for the ratio to mean anything.
    own = swe.simulate(problem, baseline_steps * baseline.step, baseline.step, 32).observables[
        "u_norm2"
    ]
    np.testing.assert_allclose(baseline.run(baseline_steps).mean(), own.mean[-1], rtol=0.02)


def main() -> None:
    """All cases."""
    for name in CASES:
        compare(name)
