"""Multilevel against single-level Monte Carlo at the same accuracy.

The single-level run takes the estimate's finest mesh and step, and so has its bias. It needs
variance/stderr² samples; a part of them is timed, and the stepping time is scaled up.
"""

import functools
from typing import Any

import dolfin_swe as swe
from benchmarks import cases
from benchmarks.timing import clocked, side_by_side


def compare(dimension: int, cells: int, step: float, tolerance: float, **equation: Any) -> None:
    """For E‖u(1)‖² of sine-Gordon with additive noise."""

    def problem(refinement: int) -> swe.Problem:
        return swe.Problem(cases.mesh(dimension, cells * refinement), f="-sin(u)", **equation)

    multilevel = functools.partial(swe.estimate, problem(1), 1, step, "u_norm2", tolerance, 1)
    estimate = multilevel()
    factor = 2 ** (len(estimate.levels) - 1)
    needed = estimate.levels[-1].fine_variance / estimate.stderr**2
    timed = max(64, 64 * round(2e7 / estimate.levels[-1].cost / 64))

    def single() -> float:
        seconds = swe.simulate(problem(factor), 1, step / factor, timed, every=10**6).seconds
        return seconds["setup"] + seconds["stepping"] * needed / timed

    times = side_by_side({"multilevel": clocked(multilevel), "single": single}, 3, warm_up=False)
    print(
        f"{dimension}D, k = {step}: {estimate.value:.4g} to {tolerance:g}, "
        f"{len(estimate.levels)} levels with "
        f"{[level.samples for level in estimate.levels]} samples in {times['multilevel']:.1f} s; "
        f"single level {needed:,.0f} samples in {times['single']:.1f} s; "
        f"{times['single'] / times['multilevel']:.1f}×"
    )


def main() -> None:
    """Smooth noise in 2D, and white noise in 1D."""
    smooth = {"u0": cases.U0[1], "noise": swe.noise.Laplacian(2)}
    compare(2, 8, 1 / 16, 1e-3, g=20, **smooth)
    compare(2, 8, 1 / 8, 1e-3, g=10, **smooth)
    compare(1, 4, 1 / 4, 5e-4)
