"""The equation, as plain data."""

from dolfin_swe.problem.problem import Problem
from dolfin_swe.problem.sources import Source

__all__ = ["Problem", "Source"]
