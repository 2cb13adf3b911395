"""What is said about a problem beside its results: its settings, rates and cautions."""

import math
from typing import Any

import numpy as np

from dolfin_swe.formulas.formula import Formula
from dolfin_swe.kernels.random import PROBING, Stream
from dolfin_swe.meshes.domain import is_convex
from dolfin_swe.problem import Problem
from dolfin_swe.wave.hierarchy import Hierarchy

_MUCH_OF_THE_TRACE = 0.95


def space_order(beta: float) -> float | None:
    """The theorem's strong order in h for a regularity β; for v, pass β − 1."""
    return min(2 * beta / 3, 2.0) if beta > 0 else None


def settings(problem: Problem) -> dict[str, Any]:
    """The problem in the tables of a case file."""

    def text(given: Any) -> Any:
        if isinstance(given, dict):
            return {str(tag): text(value) for tag, value in given.items()}
        if isinstance(given, list):
            return [str(tag) for tag in given]
        return given.text if isinstance(given, Formula) else given and "<Function>"

    names = ("f", "g", "potential", "u0", "v0", "speed", "dirichlet")
    equation = {name: text(getattr(problem, name)) for name in names} | {"damping": problem.damping}
    covariances = {name: getattr(problem, name) for name in ("noise", "u0_noise", "v0_noise")}
    described = {name: given._description() for name, given in covariances.items() if given}
    return {"equation": equation, "parameters": problem.parameters, **described}


def fingerprints(hierarchy: Hierarchy) -> dict[str, Any]:
    """Numbers that tell problems apart where the names of functions cannot. Collective."""
    problem, wave = hierarchy.problem, hierarchy.waves[0]
    space, stream = wave._space, Stream(0, np.arange(1), PROBING)
    weights = (space.keys / 2.0**64)[:, None]
    u, v = hierarchy.start(range(1), stream)[0]
    blocks = {"u0": u, "v0": v, "speed": wave.stiffness @ weights}
    for increment in hierarchy.increments(range(1), stream, 0, 1.0).values():
        blocks["noise"] = wave._noise.load(increment)
    found: dict[str, Any] = {
        f"{k} (values)": space.dots(x, weights * x).item() for k, x in blocks.items()
    }
    for formula in filter(None, (problem.f, problem.g, problem.potential)):
        values = _tried(problem, formula)
        found[f"{formula.name} (values)"] = float(values[np.isfinite(values)].sum())
    labels = space.dirichlet @ 2 ** np.arange(space.dirichlet.shape[1])
    return {
        "mesh": space.cells.fingerprint(),
        "mesh (measure)": space.cells.measure,
        "dirichlet (facets)": space.cells.fingerprint(labels),
        **found,
    }


def cautions(problem: Problem) -> list[str]:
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
        f, force = _tried(problem, problem.f), _tried(problem, problem.potential.force())
        if not np.allclose(f, force, 1e-6, 1e-6 * np.nanmax(np.abs(f), initial=0), equal_nan=True):
            notes.append("f is not −∂V/∂u of the potential, so the trace formula does not hold")
    return notes


def discrete_cautions(hierarchy: Hierarchy) -> list[str]:
    """What the set-up of level 0 adds to them. Collective."""
    wave = hierarchy.waves[0]
    notes = [note for field in wave._start for note in field.notes]
    kept = wave._noise.kept_trace if hierarchy.problem.g.constant != 0 else None
    if kept is not None and kept < _MUCH_OF_THE_TRACE:
        share = f"{kept:.1%} of the trace" if kept else "a finite part of an infinite trace"
        notes.append(f"the modes of the noise hold only {share}")
    return notes


def expected_drift(problem: Problem, trace: float) -> float | None:
    """½ g² Tr(P_h Q P_h), if the trace formula applies to the energy as it is measured."""
    potential, g = problem.potential, problem.g.constant
    if g is None or problem.damping or (potential is None and problem.f.constant != 0):
        return None
    if potential is not None:
        now, later = _tried(problem, potential), _tried(problem, potential, math.e)
        f, force = _tried(problem, problem.f), _tried(problem, potential.force())
        if not (
            np.allclose(now, later, equal_nan=True) and np.allclose(f, force, 1e-6, 1e-6, True)
        ):
            return None
    return g**2 * trace / 2


def _tried(problem: Problem, formula: Formula, t: float = 0.7) -> Any:
    """A formula at fixed values of u and fixed points of the bounding box."""
    cells, spread = problem.domain.cells, np.arange(1, 200) * np.sqrt([[2], [3], [5], [7]]) % 1
    x = cells.lower[:, None] + (cells.upper - cells.lower)[:, None] * spread[: len(cells.lower)]
    return np.array(formula(x, u=5 * spread[3] - 2, t=t))
