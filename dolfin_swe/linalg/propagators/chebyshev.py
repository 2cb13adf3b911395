"""The Chebyshev route: one fixed approximation on the spectrum, with no inner products."""

from dolfin_swe.core.arrays import BlockOperator
from dolfin_swe.core.errors import SolverError
from dolfin_swe.linalg.matrix import BlockMatrix
from dolfin_swe.linalg.propagators import allpass, polynomial
from dolfin_swe.linalg.propagators.fallback import Fallback
from dolfin_swe.linalg.propagators.route import Route
from dolfin_swe.linalg.propagators.symbols import Flow, Symbol
from dolfin_swe.linalg.solvers import overlap
from dolfin_swe.linalg.solvers.factor import elimination_order
from dolfin_swe.linalg.solvers.pencil import Pencil

_MODERATE_DEGREE = 2**13  # beyond it, shifted solves are tried
_MOST_DEGREE = 2**16  # for waves, which shifted solves follow no better
_NO_WAVES_LEFT = 70  # damping · step, at which all that oscillates has decayed to rounding
_FEWEST_SOLVES = 20  # a series in resolvents is seldom shorter, and takes long to find


class Chebyshev(Route):
    """A polynomial where one will do, and otherwise a rational function."""

    name = "chebyshev"

    def __init__(self, pencil: Pencil) -> None:
        super().__init__(pencil)
        self._fallback = Fallback(pencil)

    def rotation(
        self, step: float, damping: float, uses: float, viscosity: float = 0.0
    ) -> BlockOperator:
        """The linear flow, by a polynomial or, where that is cheaper, a rational interpolant."""
        pencil = self.pencil
        tolerance = pencil.tolerance
        phase = step * pencil.largest**0.5
        # A long step takes very many substeps, which shifted solves or eigenpairs may spare.
        if damping * step > _NO_WAVES_LEFT:
            has_shortcut = phase > 2 * _MODERATE_DEGREE
        else:
            has_shortcut = phase > 2 * _MOST_DEGREE and pencil.costs.affords_eigenpairs()
        design = None
        if not has_shortcut and pencil.costs.prefers_rational(phase, uses):
            design = allpass.design(step, damping, pencil.largest, tolerance, viscosity)
        if design and pencil.comm.size == 1:
            return allpass.AllPass(design, pencil.mass, pencil.stiffness, pencil.elimination_order)
        plain = super().rotation(step, damping, uses, viscosity)
        if design is None:
            return plain

        def build(mass: BlockMatrix, stiffness: BlockMatrix) -> BlockOperator:
            order = elimination_order(mass, stiffness, pencil.costs.dimension)
            return allpass.AllPass(design, mass, stiffness, order)

        layers = overlap.expected_layers(phase, tolerance)
        scales = (1.0, phase / step)
        found = overlap.checked(
            pencil.inertia, pencil.stiffness, layers, build, plain, scales, tolerance
        )
        return found or plain

    def operator_for_every_step(self, symbol: Symbol) -> BlockOperator:
        """The symbol's map; under `auto`, by eigenpairs if its series would take longer."""
        most = self.pencil.costs.terms_worth_eigenpairs()
        if most >= _MODERATE_DEGREE:
            return self.operator(symbol)
        found = polynomial.checked(symbol, self.pencil, int(most))
        if found is not None and not found.is_blurred:
            return found.operator(self.pencil)
        by_solves = self._fallback.by_solves(symbol, most) if most >= _FEWEST_SOLVES else None
        return by_solves or self._fallback.by_eigenpairs(symbol)

    def operator(self, symbol: Symbol) -> BlockOperator:
        oscillates = (
            isinstance(symbol, Flow) and symbol.decay(self.pencil.largest) <= _NO_WAVES_LEFT
        )
        found = polynomial.checked(
            symbol, self.pencil, _MOST_DEGREE if oscillates else _MODERATE_DEGREE
        )
        if found is not None:
            sharper = None
            if found.is_blurred and not oscillates:
                sharper = self._fallback.by_solves(symbol)
            return sharper or found.operator(self.pencil)
        try:
            return self._fallback.operator(symbol)
        except SolverError:
            found = None if oscillates else polynomial.checked(symbol, self.pencil, _MOST_DEGREE)
            if found is None:
                raise
            return found.operator(self.pencil)
