"""The trace formula for the growth of the mean energy."""

import numpy as np

from dolfin_swe.core.parallel import reduced, together
from dolfin_swe.formulas.enclosure import enclosure, exactly
from dolfin_swe.formulas.formula import by_coordinate
from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.model.problem import Problem
from dolfin_swe.studies.theory.states import Visited, at_load_points

__all__ = ["Visited", "expected_drift", "forces_differ", "trees_differ"]

_AGREEMENT = 1e-6  # leaves room for constants that were typed with seven digits


def expected_drift(level: Discretisation, trace: float, visited: Visited) -> float | None:
    """½ g² Tr(P_h Q P_h), if the trace formula applies to the energy as measured. Collective.

    A system has the sum over its fields. A random source adds ½ g² φ(x₀)ᵀM⁻¹φ(x₀).
    """
    problem = level.problem
    factors = [problem.g, *(source.g for source in problem.sources)]
    is_damped = any(part.damping or part.viscosity or part.friction for part in level.parts)
    is_driven = problem.uses("flux") or (level.lift and level.lift.moves)
    if (
        is_damped
        or is_driven
        or any(g.constant is None for each in factors for g in each.parts)
        or any(source.f.constant != 0 for source in problem.sources)
        or (problem.noise.correlation_time and problem.g.constant != 0)
        or not _is_conservative(level, visited)
    ):
        return None
    squares = [sum((g.constant or 0.0) ** 2 for g in each.parts) for each in factors]
    traces = [trace]
    if level.loads.sources:
        loads = level.loads.sources.unit_loads()
        traces += level.space.dots(loads, level.pencil.solve_mass(loads)).tolist()
    return float(np.dot(squares, traces)) / 2


def trees_differ(problem: Problem) -> bool:
    """Whether the trees of f and of −∂V/∂u differ by more than rounding. Collective.

    No function of the user's is called, so u can take values of every size.
    """
    if problem.potential is None or problem.f.derived:
        return False
    if problem.f.may_depend_on("v") or problem.f.may_depend_on("gradient"):
        return True
    cells = problem.domain.cells
    sizes = 10.0 ** np.linspace(-30, 30, 400)
    u = np.concatenate([sizes, -sizes])
    spread = np.arange(len(u)) * np.sqrt([[2], [3]]) % 1
    differ = False
    for f, force in zip(problem.f.parts, problem.potential.force().parts, strict=True):
        if f.root is None or force.root is None or not cells.count:
            continue
        x = cells.corners((spread[0] * cells.count).astype(int)).mean(axis=1).T
        inputs = by_coordinate(x) | {"t": problem.end * spread[1]}
        inputs |= {name: u * (-0.7) ** n for n, name in enumerate(problem.unknowns.names)}
        known = {name: exactly(values) for name, values in inputs.items()}
        first = enclosure(f.root, known, _AGREEMENT)
        second = enclosure(force.root, known, _AGREEMENT)
        gap = np.maximum(first.lower - second.upper, second.lower - first.upper)
        differ |= bool((gap > 1e-290).any())
    return bool(reduced(cells.comm, differ))


def forces_differ(level: Discretisation, visited: Visited) -> bool:
    """Whether f is not −∂V/∂u on the states that the run took. Collective."""
    problem, comm = level.problem, level.space.comm
    if problem.potential is None or problem.f.derived:
        return False
    force = problem.potential.force()
    squares = np.zeros(2)
    for x, inputs in at_load_points(level, [problem.f, force], visited):
        with together(comm), np.errstate(all="ignore"):
            given, wanted = (
                np.array([part(x, **inputs) for part in each.parts]) for each in (problem.f, force)
            )
            squares += np.nansum((given - wanted) ** 2), np.nansum(given**2)
    difference2, size2 = reduced(comm, squares)
    return bool(difference2 > (10 * _AGREEMENT) ** 2 * size2)


def _is_conservative(level: Discretisation, visited: Visited) -> bool:
    """Whether f is known to be the force of a potential that is free of t."""
    problem = level.problem
    f, potential = problem.f, problem.potential
    if potential is None:
        return f.constant == 0
    if potential.may_depend_on("t") or f.may_depend_on("t"):
        return False
    if f.derived:
        return True
    if (f.root is None or potential.root is None) and not visited:
        return False
    return not (trees_differ(problem) or forces_differ(level, visited))
