"""`estimate` against plain multilevel Monte Carlo, where its levers gain least.

Those are observables that jump, and strong multiplicative noise. Each question starts from 4 cells
a side and 8 steps, and each time is the median over three seeds.
"""

import statistics
import time
import warnings
from typing import Any

import dolfin_swe as swe
from benchmarks import cases

PLAIN = {
    "scheme": "trigonometric",
    "solver": swe.Solver(),
    "variance_reduction": "none",
    "adapt_levels": False,
    "extrapolate": False,
}
ONE_MOTION = {"noise": swe.noise.Modes(["1"]), "dirichlet": "none", "u0": 1}
SMOOTH = swe.noise.Laplacian(2)

# The dimension, the equation, the observable and the tolerance.
QUESTIONS: dict[str, tuple[int, dict[str, Any], str, float]] = {
    "a mode over a threshold": (1, {}, "integral(u*sin(pi*x)) > 0.159", 0.003),
    "the peak over a threshold": (1, {"noise": swe.noise.Laplacian(1)}, "max(abs(u)) > 0.1", 0.01),
    "g = 4u, one Brownian motion": (1, {"f": "-4*u", "g": "4*u", **ONE_MOTION}, "u_norm2", 0.03),
    "g = 4u, white noise": (1, {"g": "4*u", "u0": cases.U0[0]}, "u_norm2", 0.06),
    "g = 60u on a square": (2, {"g": "60*u", "u0": cases.U0[1], "noise": SMOOTH}, "u_norm2", 0.01),
}


def seconds(name: str, seed: int, looser: float = 1, **options: Any) -> float:
    """Set-up included."""
    dimension, equation, observable, tolerance = QUESTIONS[name]
    began = time.process_time()
    problem = swe.Problem(cases.mesh(dimension, 4), **equation)
    assert swe.estimate(
        problem, 1, 1 / 8, observable, looser * tolerance, seed, **options
    ).converged
    return time.process_time() - began


def main() -> None:
    """All questions."""
    warnings.simplefilter("ignore", swe.ModelWarning)  # of the kurtosis, which is high here
    for name in QUESTIONS:
        medians = []
        for options in ({}, PLAIN):
            seconds(name, 3, looser=8, **options)  # fills the cache
            medians.append(statistics.median(seconds(name, seed, **options) for seed in range(3)))
        ours, plain = medians
        print(f"{name}: {ours:.2g} s against {plain:.2g} s, {plain / ours:.2g}×")
