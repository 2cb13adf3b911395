"""The strong orders that theory expects.

They follow from the largest β for which the noise has the regularity β, u0 lies in Ḣ^β and v0 in
Ḣ^(β−1). A Gaussian field whose covariance has the regularity β lies in Ḣ^(β−1).
"""

import math
import weakref
from typing import NamedTuple

from dolfin_swe.formulas.formula import Formula
from dolfin_swe.model.discretisation.boundary import boundary_of
from dolfin_swe.model.problem import Problem
from dolfin_swe.stepping.schemes import Scheme
from dolfin_swe.studies.theory.smoothness import Sides, smoothness

_EXACT_FLOWS = ("trigonometric", "drift-preserving", "strang", "gautschi")


class Rates(NamedTuple):
    """Strong orders in h and in k; None where none is known."""

    space: float | None
    time: float | None


_of_frozen: weakref.WeakKeyDictionary[Problem, float | None] = weakref.WeakKeyDictionary()


def expected_rates(problem: Problem, scheme: type[Scheme], velocity: bool = False) -> Rates:
    """The orders of the error in u or, with `velocity`, in v. Collective on the mesh."""
    if not is_covered(problem):
        return Rates(None, None)
    beta = regularity(problem)
    in_time = beta
    is_linear = problem.f.constant == 0 and not problem.g.may_depend_on("u")
    if is_linear and scheme.name in _EXACT_FLOWS:
        in_time = problem.beta  # the initial data are carried without error
    space = None if beta is None or beta <= velocity else min(2 * (beta - velocity) / 3, 2.0)
    time = None if in_time is None or in_time <= velocity else scheme.order(in_time - velocity)
    return Rates(space, time)


def is_covered(problem: Problem) -> bool:
    """Whether the theory of these orders holds, in which the linear part is a group of rotations.

    It needs homogeneous boundary conditions, and f and g that are functions of u in L2.
    """
    reads_more = any(
        each.may_depend_on(part) for each in (problem.f, problem.g) for part in ("v", "gradient")
    )
    has_data = problem.uses("boundary_value", "sources") or problem.has_side_terms
    return not (reads_more or has_data or problem.damping_varies or problem.alpha)


def regularity(problem: Problem) -> float | None:
    """β for the noise and the data together; None if it cannot be told. Collective on the mesh."""
    if problem not in _of_frozen or not problem.end:
        _of_frozen[problem] = _regularity(problem)
    return _of_frozen[problem]


def _regularity(problem: Problem) -> float | None:
    domain, dimension = problem.domain, problem.domain.cells.dimension
    beta = problem.beta
    if problem.uses("sources"):  # δ lies in Ḣ^s for s < −d/2, and u gains two orders
        beta = min(beta, 2 - dimension / 2)
    if problem.u0_noise is not None:
        beta = min(beta, problem.u0_noise.regularity(dimension) - 1)
    if problem.v0_noise is not None:
        beta = min(beta, problem.v0_noise.regularity(dimension))
    is_open = problem.uses("boundary_value") or problem.has_side_terms
    certain = 0.5 if is_open else math.inf
    for data, gain in ((problem.u0, 0), (problem.v0, 1)):
        for field, part in enumerate(data.parts):
            if beta <= gain + 0.5 or (part.constant == 0 and (gain or not problem.uses("jump"))):
                continue
            jumps = {axis: jump.parts[field].constant or 0.0 for axis, jump in problem.jump.items()}
            periods = {axis: 0.0 if gain else jumps.get(axis, 0.0) for axis in problem.periods}
            # Whether the data suit other conditions than homogeneous ones is not examined.
            fixed = None if is_open else boundary_of(problem, domain).dirichlet
            sides = Sides(fixed, periods)
            beta = min(beta, gain + smoothness(part, domain, sides))
            certain = min(certain, gain + _across_cells(part))
            if problem.periodic == "mesh" and part.constant is None:
                certain = min(certain, gain + 0.5)  # how it meets itself there is not examined
    for g in problem.formulas("g"):
        if beta > 1.5 and g.varies_in_space and not g.may_depend_on("u"):
            sides = Sides(None, dict.fromkeys(problem.periods, 0.0))
            beta = min(beta, 1 + smoothness(g, domain, sides, t=0.618 * problem.end))
    return beta if beta <= certain else None


def _across_cells(data: Formula) -> float:
    """The smoothness that its DOLFINx functions have at least, where their cells meet."""
    elements = [field.function.function_space.ufl_element() for field in data.fields.values()]
    return min((0.5 if each.discontinuous else 1.5 for each in elements), default=math.inf)
