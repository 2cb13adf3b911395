"""Covariances Q of the Wiener process, and of random initial data."""

from dolfin_swe.model.noise.covariances import Covariance, Laplacian, Matern, White
from dolfin_swe.model.noise.expansions import Kernel, Modes, Sine

__all__ = ["Covariance", "Kernel", "Laplacian", "Matern", "Modes", "Sine", "White"]
