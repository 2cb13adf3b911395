"""A problem whose levels tend to its whole noise, and not to a fixed truncation of it."""

import copy

from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.model.noise.untruncated import untruncated
from dolfin_swe.model.problem import Problem


def with_whole_noise(problem: Problem) -> Problem:
    """A copy of a frozen problem whose sines and kernels refine with the mesh. Not collective."""
    whole = copy.copy(problem)
    for name, covariance in problem.covariances().items():
        setattr(whole, name, untruncated(covariance))
    return whole


def truncated_share(level: Discretisation) -> float:
    """The variance that the noises' modes leave out, over what they keep, summed. Collective.

    With the whole noise it is 0, until a kernel has more modes or vertices than can be followed.
    """
    samplers = (*level.initial_noises, None if level.problem.g.constant == 0 else level.noise)
    kept = [each.kept_trace for each in samplers if each and each.kept_trace is not None]
    return sum(1 / max(share, 1e-300) - 1 for share in kept)
