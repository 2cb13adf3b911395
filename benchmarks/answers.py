"""The time to an answer: `estimate` against an expert's scripts, which are tuned in hindsight.

A script takes the cheapest mesh and step whose bias is at most the tolerance over √2, and the
samples that fill the rest. A part of those samples is timed, and scaled up. `estimate` gets only
the problem, 4 cells a side, 8 steps and the tolerance, and its time includes all set-up.
"""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.axes import Axes

import dolfin_swe as swe
from benchmarks import cases, experts
from benchmarks.experts import Equation
from dolfin_swe.app.output import figures
from dolfin_swe.core.fenicsx import create_mesh
from dolfin_swe.ensemble.views.panels import panels, title
from dolfin_swe.meshes.refinement import refine

FIGURE = Path("results", "answers.png")
SEEDS = 7
LOOSER = (8, 4, 2)  # tolerances, for the figure


@dataclass(frozen=True)
class Question:
    """E‖u(T)‖² is `value`. Each script's cells and steps are those for the `tolerance`."""

    equation: Equation
    value: float
    tolerance: float
    samples: int
    leapfrog: tuple[int, int]
    spectral: tuple[int, int] | None


# The values come from the scripts, by extrapolation in the mesh size. Their standard errors are at
# most a quarter of the tolerances.
QUESTIONS = {
    "line": Question(Equation(1, 0, 10, 0.5, 1, 2), 0.8676, 2.6e-3, 29_200, (48, 96), (48, 48)),
    "square": Question(Equation(2, 2, 10, 2, 5, 2), 0.236546, 2.4e-4, 35_800, (44, 66), (6, 16)),
    "cube": Question(
        Equation(3, 2, 10, 2, 10, 2, end=0.875), 0.190137, 3.8e-4, 13_500, (24, 48), (4, 16)
    ),
    "rest": Question(Equation(2, 2, 10, 0, 40, 0), 0.09255, 4.6e-4, 123_300, (36, 54), (8, 16)),
    "hexagon": Question(
        Equation(2, 2, 10, 2, 3, 2, hexagon=True), 1.51234, 1.5e-3, 22_800, (12, 18), None
    ),
}


def problem(equation: Equation) -> swe.Problem:
    """On the coarsest mesh."""
    mesh, bump = cases.mesh(equation.dimension, 4), cases.U0[equation.dimension - 1]
    if equation.hexagon:
        angles = np.pi / 3 * np.arange(6)
        points = np.vstack([np.column_stack([np.cos(angles), np.sin(angles)]), [0, 0]])
        cells = np.array([[side, (side + 1) % 6, 6] for side in range(6)])
        mesh = refine(swe.meshes.Domain(create_mesh(MPI.COMM_SELF, cells, points))).domain.mesh
        bump = "(1 - 4*y^2/3)*(1 - (x + y/sqrt(3))^2)*(1 - (x - y/sqrt(3))^2)"
    return swe.Problem(
        mesh,
        f=f"-{equation.a}*sin(u)",
        g=f"{equation.c} + {equation.b}*u",
        u0=f"{equation.height}*{bump}",
        noise=swe.noise.Laplacian(equation.s),
    )


def ours(question: Question, tolerance: float, seed: int) -> tuple[float, float]:
    """The seconds, and the true error."""
    end, began = question.equation.end, time.process_time()
    answer = swe.estimate(problem(question.equation), end, end / 8, "u_norm2", tolerance, seed)
    assert answer.converged
    return time.process_time() - began, answer.value - question.value


def script_seconds(
    script: Callable, question: Question, grid: tuple[int, int], samples: float
) -> float:
    """For so many samples, from a third of a second's worth."""
    began = time.process_time()
    sample = script(question.equation, *grid)
    ready, count = time.process_time(), 0
    while time.process_time() < ready + 0.3:
        count += len(sample(1))
    return ready - began + (time.process_time() - ready) * samples / count


def compare(name: str, axes: Axes) -> None:
    """Print a row of the table, and draw its panel."""
    question = QUESTIONS[name]
    grids = {experts.leapfrog: question.leapfrog, experts.spectral: question.spectral}
    scripts = {script: grid for script, grid in grids.items() if grid}
    ours(question, question.tolerance * LOOSER[0], SEEDS)  # fills the cache
    runs, theirs = [], {script: [] for script in scripts}
    for seed in range(3 if name == "cube" else SEEDS):
        runs.append(ours(question, question.tolerance, seed))
        for script, grid in scripts.items():
            theirs[script].append(script_seconds(script, question, grid, question.samples))
    seconds, errors = np.transpose(runs)
    own, rms = statistics.median(seconds), np.sqrt(np.mean(errors**2))
    medians = {script.__name__: statistics.median(times) for script, times in theirs.items()}
    others = ", ".join(f"{script} {s:.3g} s ({s / own:.3g}×)" for script, s in medians.items())
    print(
        f"{name}: {own:.3g} s ({seconds.min():.2g} to {seconds.max():.2g}), error "
        f"{rms / question.tolerance:.2f} tolerances; {others}"
    )

    curve = []
    for factor in LOOSER:
        some = np.array([ours(question, factor * question.tolerance, seed) for seed in range(3)])
        curve.append((np.median(some[:, 0]), np.sqrt(np.mean(some[:, 1] ** 2))))
    times, errors = np.transpose([*curve, (own, rms)])
    axes.loglog(times, errors / question.value, "o", label="estimate at 8, 4, 2 and 1 tolerances")
    for (script, spent), marker in zip(medians.items(), "s^", strict=False):
        axes.loglog(spent, question.tolerance / question.value, marker, label=f"NumPy {script}")
    axes.axhline(question.tolerance / question.value, color="0.6", lw=1, ls=":", label="tolerance")
    axes.set(xlabel="seconds on one core", ylabel="relative error")
    axes.set(xlim=(0.05, 5000), ylim=(2e-4, 3e-2))
    title(axes, name)


def main() -> None:
    """All questions."""
    figure, all_axes = panels(len(QUESTIONS))
    for name, axes in zip(QUESTIONS, all_axes, strict=True):
        compare(name, axes)
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc=(0.73, 0.2))
    FIGURE.parent.mkdir(exist_ok=True)
    figures.write_png(FIGURE, figure)
    print(f"The figure is {FIGURE}")
