"""Lists the laws in time that a problem's noise can have."""

from dolfin_swe.model.noise.ornstein_uhlenbeck import OrnsteinUhlenbeck
from dolfin_swe.model.noise.process import Process, WhiteInTime
from dolfin_swe.model.problem import Problem


def process_of(problem: Problem) -> Process:
    """The law in time of the noise that g multiplies."""
    if problem.noise.correlation_time and problem.g.constant != 0:
        return OrnsteinUhlenbeck(problem.noise.correlation_time)
    return WhiteInTime()
