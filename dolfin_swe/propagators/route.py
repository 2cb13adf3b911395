"""What the three routes have in common."""

from abc import ABC, abstractmethod

from dolfin_swe.arrays import BlockOperator, Operator
from dolfin_swe.propagators import symbols
from dolfin_swe.propagators.symbols import Symbol
from dolfin_swe.solvers.pencil import Pencil


class Route(ABC):
    """A way to apply functions of Λ_h to blocks. All calls are collective."""

    name: str

    def __init__(self, pencil: Pencil) -> None:
        self.pencil = pencil

    @abstractmethod
    def operator(self, symbol: Symbol) -> BlockOperator:
        """The map from the blocks x_j to the blocks Σ_j entries[i, j](Λ_h) x_j."""

    def rotation(self, step: float, damping: float, uses: float) -> BlockOperator:
        """The linear flow (u, v) ↦ (u, v) over a step, which about `uses` samples will take."""
        return self.operator(symbols.rotation(step, damping))

    def power(self, shift: float, exponent: float) -> Operator:
        """b ↦ (shift + Λ_h)^-exponent M⁻¹b."""
        return self.pencil.power(shift, exponent)
