"""What is said about a problem beside its results: its settings, rates and cautions."""

from typing import Any

import numpy as np

from dolfin_swe.discretisation.hierarchy import Hierarchy
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.kernels.random import PROBING, Stream
from dolfin_swe.problem import Problem
from dolfin_swe.theory.drift import tried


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
    described = {name: given.case_table() for name, given in covariances.items() if given}
    return {"equation": equation, "parameters": problem.parameters, **described}


def fingerprints(hierarchy: Hierarchy) -> dict[str, Any]:
    """Numbers that tell problems apart where the names of functions cannot. Collective."""
    problem, wave = hierarchy.problem, hierarchy.levels[0]
    space, stream = wave.space, Stream(0, np.arange(1), PROBING)
    weights = (space.keys / 2.0**64)[:, None]
    u, v = hierarchy.start(range(1), stream)[0]
    blocks = {"u0": u, "v0": v, "speed": wave.pencil.stiffness @ weights}
    for increment in hierarchy.increments(range(1), stream, 0, 1.0).values():
        blocks["noise"] = wave.noise.load(increment)
    found: dict[str, Any] = {
        f"{k} (values)": space.dots(x, weights * x).item() for k, x in blocks.items()
    }
    for formula in filter(None, (problem.f, problem.g, problem.potential)):
        values = tried(problem, formula)
        found[f"{formula.name} (values)"] = float(values[np.isfinite(values)].sum())
    labels = space.dirichlet @ 2 ** np.arange(space.dirichlet.shape[1])
    return {
        "mesh": space.cells.fingerprint(),
        "mesh (measure)": space.cells.measure,
        "dirichlet (facets)": space.cells.fingerprint(labels),
        **found,
    }
