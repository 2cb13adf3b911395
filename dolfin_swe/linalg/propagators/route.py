"""What the three routes have in common."""

from abc import ABC, abstractmethod

from dolfin_swe.core import checks
from dolfin_swe.core.arrays import BlockOperator, Operator
from dolfin_swe.core.errors import InputError
from dolfin_swe.linalg.propagators import symbols
from dolfin_swe.linalg.propagators.symbols import Symbol
from dolfin_swe.linalg.solvers.pencil import Pencil


class Route(ABC):
    """A way to apply functions of Λ_h to blocks. All calls are collective."""

    name: str

    def __init__(self, pencil: Pencil) -> None:
        self.pencil = pencil

    @abstractmethod
    def operator(self, symbol: Symbol) -> BlockOperator:
        """The map from the blocks x_j to the blocks Σ_j entries[i, j](Λ_h) x_j."""

    def operator_for_every_step(self, symbol: Symbol) -> BlockOperator:
        """The map for a symbol that the plan has not foreseen, and that each step applies."""
        return self.operator(symbol)

    def rotation(
        self, step: float, damping: float, uses: float, viscosity: float = 0.0
    ) -> BlockOperator:
        """The linear flow (u, v) ↦ (u, v) over a step, which about `uses` samples will take."""
        return self.operator(symbols.rotation(step, damping, viscosity))

    def power(self, shift: float, exponent: float) -> Operator:
        """b ↦ (shift + Λ_h)^-exponent M⁻¹b, for any real exponent."""
        shift = checks.number("shift", shift)
        exponent = checks.number("exponent", exponent)
        is_polynomial = exponent <= 0 and exponent == round(exponent)
        if shift <= 0 and not is_polynomial:
            self._require_definite(shift, exponent)
        if exponent >= 0:
            return self.inverse_power(shift, exponent)
        growing = self.operator(symbols.scalar(lambda values: (shift + values) ** -exponent))
        return lambda load: growing(self.pencil.solve_mass(load))[0]

    def inverse_power(self, shift: float, exponent: float) -> Operator:
        """b ↦ (shift + Λ_h)^-exponent M⁻¹b, for an exponent ≥ 0 and a shift that is checked."""
        return self.pencil.power(shift, exponent)

    def _require_definite(self, shift: float, exponent: float) -> None:
        if shift == 0 and (exponent < 0 or not self.pencil.has_zero_mode):
            return
        smallest = self.pencil.smallest
        if shift + smallest <= 0:
            raise InputError(
                f"shift must be above {0 - smallest:.6g}, not {shift:g}: the lowest eigenvalue "
                f"of Λ is {smallest:.6g}, and (shift + Λ)^{-exponent:g} needs a positive sum",
                key="shift",
            )
