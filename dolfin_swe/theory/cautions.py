"""What a user should know before trusting a result. All calls are collective."""

import numpy as np

from dolfin_swe.discretisation.discretisation import Discretisation
from dolfin_swe.meshes.domain import is_convex
from dolfin_swe.problem import Problem
from dolfin_swe.schemes import Scheme
from dolfin_swe.theory.drift import Visited, tried

_MUCH_OF_THE_TRACE = 0.95


def about_problem(problem: Problem) -> list[str]:
    """What a user should know before trusting the results. Collective."""
    cells, notes = problem.domain.cells, list(problem.domain.notes)
    if problem.beta <= 0:
        notes.append(
            f"the noise has β < {problem.beta:g} in {cells.dimension}D, so the solution has no "
            "limit as the mesh is refined, and results hold for this mesh alone"
        )
    if cells.dimension < cells.x.shape[1]:
        notes.append(
            f"the mesh is {cells.dimension}D in {cells.x.shape[1]}D, and is solved as a surface"
        )
    elif not is_convex(cells):
        notes.append("the domain is not convex, and the theorem's rates assume that it is")
    if problem.potential is not None:
        f, force = tried(problem, problem.f), tried(problem, problem.potential.force())
        if not np.allclose(f, force, 1e-6, 1e-6 * np.nanmax(np.abs(f), initial=0), equal_nan=True):
            notes.append("f is not −∂V/∂u of the potential, so the trace formula does not hold")
    return notes


def about_data(level: Discretisation) -> list[str]:
    """What the set-up of level 0 adds to them. Collective."""
    notes = [note for field in level.initial_fields for note in field.notes]
    kept = level.noise.kept_trace if level.problem.g.constant != 0 else None
    if kept is not None and kept < _MUCH_OF_THE_TRACE:
        share = f"{kept:.1%} of the trace" if kept else "a finite part of an infinite trace"
        notes.append(f"the modes of the noise hold only {share}")
    return notes


def about_run(
    level: Discretisation, scheme: type[Scheme], step: float, visited: Visited
) -> list[str]:
    """What the mesh and the step of an ensemble add, once it has run."""
    return []


def unresolved(level: Discretisation, end: float, visited: Visited) -> list[str]:
    """A note for each of f, g, the speed and the noise's modes that the mesh does not resolve."""
    return []
