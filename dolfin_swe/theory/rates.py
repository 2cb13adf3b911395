"""The strong orders that theory expects."""

from typing import NamedTuple

from dolfin_swe.problem import Problem
from dolfin_swe.schemes import Scheme


class Rates(NamedTuple):
    """Strong orders in h and in k; None where none is known."""

    space: float | None
    time: float | None


def expected_rates(problem: Problem, scheme: type[Scheme], velocity: bool = False) -> Rates:
    """The orders of the error in u or, with `velocity`, in v."""
    beta = problem.beta - velocity
    if beta <= 0:
        return Rates(None, None)
    return Rates(min(2 * beta / 3, 2.0), scheme.order(beta))
