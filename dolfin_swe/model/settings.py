"""How a problem is to be discretised and solved."""

from dataclasses import dataclass

from dolfin_swe.core import checks
from dolfin_swe.core.errors import InputError
from dolfin_swe.linalg.costs import ROUTES

MASSES = ("consistent", "lumped")


@dataclass
class Solver:
    """Settings of the linear algebra.

    Args:
        propagator: How functions of Λ_h are applied: "spectral", "krylov", "chebyshev" or "auto".
        mass: "consistent", or "lumped" for the vertex rule in every integral but the stiffness.
        tolerance: The relative error of one step's propagator and iterations, in the energy norm.
        block: How many samples travel together. It changes speed and memory, but no result.
    """

    propagator: str = "auto"
    mass: str = "consistent"
    tolerance: float = 1e-10
    block: int | None = None

    def __post_init__(self) -> None:
        self.propagator = checks.choice("propagator", self.propagator, ("auto", *ROUTES))
        self.mass = checks.choice("mass", self.mass, MASSES)
        if not 1e-14 <= checks.number("tolerance", self.tolerance) <= 1e-4:
            message = f"tolerance must lie between 1e-14 and 1e-4, not {self.tolerance:g}"
            raise InputError(message, "tolerance")
        if self.block is not None:
            self.block = checks.count("block", self.block, most=4096)
