"""The trace formula for the growth of the mean energy."""

import math
from typing import Any

import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.discretisation.discretisation import Discretisation
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.problem import Problem

# Times of the run, each with a block of values that u took then.
type Visited = list[tuple[float, Array]]


def expected_drift(level: Discretisation, trace: float, visited: Visited) -> float | None:
    """½ g² Tr(P_h Q P_h), if the trace formula applies to the energy as it is measured."""
    problem = level.problem
    potential, g = problem.potential, problem.g.constant
    if g is None or problem.damping or (potential is None and problem.f.constant != 0):
        return None
    if potential is not None:
        now, later = tried(problem, potential), tried(problem, potential, math.e)
        f, force = tried(problem, problem.f), tried(problem, potential.force())
        if not (
            np.allclose(now, later, equal_nan=True) and np.allclose(f, force, 1e-6, 1e-6, True)
        ):
            return None
    return g**2 * trace / 2


def tried(problem: Problem, formula: Formula, t: float = 0.7) -> Any:
    """A formula at fixed values of u and fixed points of the bounding box."""
    cells, spread = problem.domain.cells, np.arange(1, 200) * np.sqrt([[2], [3], [5], [7]]) % 1
    x = cells.lower[:, None] + (cells.upper - cells.lower)[:, None] * spread[: len(cells.lower)]
    return np.array(formula(x, u=5 * spread[3] - 2, t=t))
