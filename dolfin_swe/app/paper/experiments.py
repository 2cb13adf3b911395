"""The equations and sizes of each experiment. The quick sizes only show that everything runs."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from dolfin_swe import meshes
from dolfin_swe.app.paper.later import LATER
from dolfin_swe.app.paper.run import Experiment, ExperimentPart
from dolfin_swe.core.errors import BlowUp
from dolfin_swe.core.fenicsx import create_mesh
from dolfin_swe.ensemble.results.result import Result
from dolfin_swe.meshes.refinement import refine
from dolfin_swe.model import noise
from dolfin_swe.model.problem import Problem
from dolfin_swe.studies.converge import converge
from dolfin_swe.studies.simulate import simulate

_MODES = {"u0": "sin(2*pi*x)", "v0": "sin(3*pi*x)"}
_ANDERSON: dict[str, Any] = {"g": "u", **_MODES}
_SINE_GORDON: dict[str, Any] = {"potential": "1 - cos(u)", "v0": "1/4 <= x <= 3/4"}
_MULTIPLICATIVE: dict[str, Any] = {"potential": "1 - cos(u)", "g": "u", **_MODES}
# From rest, so that the error of smooth initial data does not hide that of the noise.
_FROM_REST: dict[str, Any] = {"potential": "1 - cos(u)", "g": "1 + u"}
_THREE = ("trigonometric", "crank-nicolson", "semi-implicit-euler")


def _anderson_space(quick: bool) -> list[ExperimentPart]:
    sizes: dict[str, Any] = (
        {"step": 2**-5, "refinements": 4, "samples": 32}
        if quick
        else {"step": 2**-9, "refinements": 7, "samples": 2500}
    )
    runs = []
    for label, s in (("0", 0), ("1/4", 1 / 4), ("1/3", 1 / 3), ("1/2", 1 / 2)):
        problem = Problem(meshes.interval(4), noise=noise.Laplacian(s), **_ANDERSON)
        runs.append(
            ExperimentPart(f"s = {label}", functools.partial(converge, problem, 1.0, **sizes))
        )
    return runs


def _in_time(
    equation: dict[str, Any], quick: bool, schemes: tuple[str, ...] = _THREE
) -> list[ExperimentPart]:
    cells, finest, samples = (32, 8, 32) if quick else (512, 11, 2500)
    steps = [2.0**-level for level in range(4, finest)]
    problem = Problem(meshes.interval(cells), **equation)
    job = functools.partial(
        converge, problem, 0.5, 2.0**-finest, samples, steps=steps, schemes=schemes
    )
    return [ExperimentPart("", job)]


def _trace(
    problem: Problem, end: float, step: float, schemes: tuple[str, ...], samples: int
) -> list[ExperimentPart]:
    return [
        ExperimentPart(s, functools.partial(simulate, problem, end, step, samples, scheme=s))
        for s in schemes
    ]


def _paper_trace(long: bool, quick: bool) -> list[ExperimentPart]:
    problem = Problem(meshes.interval(10), noise=noise.Laplacian(2), **_SINE_GORDON)
    end, step = (250, 0.1) if long else (5, 0.01)
    schemes = _THREE[:2] if long else (*_THREE, "backward-euler", "euler")
    return _trace(problem, end / 10 if quick else end, step, schemes, 32 if quick else 2500)


def _quartic_trace(quick: bool) -> list[ExperimentPart]:
    problem = Problem(
        meshes.interval(10), potential="u^4", g=3, noise=noise.Laplacian(2), v0=_SINE_GORDON["v0"]
    )
    end, step, samples = (5, 0.1, 32) if quick else (250, 0.1, 2500)

    def while_finite(checkpoint: object, **options: Any) -> Result:
        """The trigonometric scheme, up to the step before the first of its samples blows up."""
        steps = round(end / step)
        while True:
            try:
                return simulate(problem, steps * step, step, samples, **options)
            except BlowUp as failure:
                steps = round(failure.time / step) - 1

    exact = _trace(problem, end, step, ("drift-preserving",), samples)
    return [*exact, ExperimentPart("trigonometric, until a sample blows up", while_finite)]


def _polytope(dimension: int, refinements: int) -> meshes.Domain:
    """The regular hexagon or octahedron with its corners at distance 1, refined from the centre."""
    faces: list[tuple[int, ...]]
    if dimension == 2:
        angles = np.pi / 3 * np.arange(6)
        corners = np.column_stack([np.cos(angles), np.sin(angles)])
        faces = [(side, (side + 1) % 6) for side in range(6)]
    else:
        corners = np.vstack([np.eye(3), -np.eye(3)])
        faces = list(itertools.product((0, 3), (1, 4), (2, 5)))
    points = np.vstack([corners, np.zeros(dimension)])
    cells = np.array([(*face, 6) for face in faces])
    domain = meshes.Domain(create_mesh(MPI.COMM_SELF, cells, points))
    for _ in range(refinements):
        domain = refine(domain).domain
    return meshes.Domain(domain.mesh)


def _rates(
    domain: Callable[[int], meshes.Domain | dolfinx.mesh.Mesh],
    powers: tuple[float, ...],
    in_time: bool,
    finest: int,
    step: int,
    samples: int,
    velocity: bool = False,
) -> list[ExperimentPart]:
    """Studies on `domain(finest)` against the step 2^-step, or from `domain(1)` up to it."""
    sizes: dict[str, Any] = {"refinements": finest - 1}
    if in_time:
        sizes = {"steps": [2.0**-level for level in range(2, step)]}
    mesh = domain(finest if in_time else 1)
    problems = {s: Problem(mesh, noise=noise.Laplacian(s), **_FROM_REST) for s in powers}
    return [
        ExperimentPart(
            f"s = {s:g}",
            functools.partial(converge, problem, 0.5, 2.0**-step, samples, **sizes),
            velocity=velocity,
        )
        for s, problem in problems.items()
    ]


def _polytope_rates(dimension: int, in_time: bool, quick: bool) -> list[ExperimentPart]:
    if in_time:
        sizes = (2, 5, 8) if quick else {2: (5, 8, 128), 3: (4, 7, 64)}[dimension]
    else:
        sizes = (3, 2, 8) if quick else {2: (6, 6, 128), 3: (5, 5, 64)}[dimension]
    powers = (0.5, 1.0) if dimension == 2 else (1.0, 2.0)
    return _rates(functools.partial(_polytope, dimension), powers, in_time, *sizes)


def _velocity_rates(in_time: bool, quick: bool) -> list[ExperimentPart]:
    sizes = (4, 5, 16) if quick else (8, 10 if in_time else 8, 512)
    return _rates(
        lambda level: meshes.interval(2 ** (level + 1)), (1.0, 1.5), in_time, *sizes, velocity=True
    )


def _polytope_trace(dimension: int, quick: bool) -> list[ExperimentPart]:
    mesh = _polytope(dimension, 1 if quick else 5 - dimension)
    problem = Problem(mesh, potential="1 - cos(u)", noise=noise.Laplacian(2))
    return _trace(problem, 1 if quick else 5, 0.02, _THREE, 32 if quick else 2500)


def _drift_preserving_rates(quick: bool) -> list[ExperimentPart]:
    cells, finest, samples = (16, 6, 16) if quick else (256, 11, 512)
    steps = [2.0**-level for level in range(3, finest - 1)]
    problems = {
        s: Problem(meshes.interval(cells), noise=noise.Laplacian(s), **_FROM_REST) for s in (0, 2)
    }
    arguments: dict[str, Any] = {"steps": steps, "schemes": ("trigonometric", "drift-preserving")}
    return [
        ExperimentPart(
            f"s = {s}",
            functools.partial(converge, problem, 0.5, 2.0**-finest, samples, **arguments),
        )
        for s, problem in problems.items()
    ]


SECTION_5: dict[str, Experiment] = {
    "anderson-space": _anderson_space,
    "anderson-time": functools.partial(_in_time, _ANDERSON),
    "sine-gordon-additive": functools.partial(_in_time, _SINE_GORDON),
    "sine-gordon-multiplicative": functools.partial(_in_time, _MULTIPLICATIVE),
    "trace": functools.partial(_paper_trace, False),
    "trace-long": functools.partial(_paper_trace, True),
}
BEYOND: dict[str, Experiment] = {
    "polygon-time": functools.partial(_polytope_rates, 2, True),
    "polygon-space": functools.partial(_polytope_rates, 2, False),
    "polygon-trace": functools.partial(_polytope_trace, 2),
    "polyhedron-time": functools.partial(_polytope_rates, 3, True),
    "polyhedron-space": functools.partial(_polytope_rates, 3, False),
    "polyhedron-trace": functools.partial(_polytope_trace, 3),
    "velocity-time": functools.partial(_velocity_rates, True),
    "velocity-space": functools.partial(_velocity_rates, False),
    "drift-preserving-time": _drift_preserving_rates,
    "drift-preserving-trace": _quartic_trace,
    **LATER,
}
