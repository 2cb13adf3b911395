"""The equation, as plain data."""

from dolfin_swe.model.problem.problem import Problem
from dolfin_swe.model.problem.sources import Source

__all__ = ["Problem", "Source"]
