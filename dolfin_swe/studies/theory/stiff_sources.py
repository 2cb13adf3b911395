"""Whether a step is short enough for a point source that is a spring or a dashpot."""

import math

from dolfin_swe.model.discretisation.concentrated import feedback_rates
from dolfin_swe.model.discretisation.discretisation import Discretisation

_EXPLICIT_DASHPOT = 0.02  # step times rate; without iteration, its strength is off by half of that


def longest_step(level: Discretisation, splits: bool) -> float:
    """The longest that will do. A scheme that `splits` off the exact flow takes any. Collective."""
    spring, dashpot = (0, 0) if splits else feedback_rates(level)
    return 1 / max(spring, dashpot / _EXPLICIT_DASHPOT) if spring or dashpot else math.inf
