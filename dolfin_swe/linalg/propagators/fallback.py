"""What the polynomial routes do with a symbol that no polynomial of moderate degree matches."""

import math

import numpy as np

from dolfin_swe.core.arrays import BlockOperator
from dolfin_swe.core.errors import SolverError
from dolfin_swe.core.parallel import together
from dolfin_swe.linalg.propagators import resolvent, target
from dolfin_swe.linalg.propagators.spectral import Spectral
from dolfin_swe.linalg.propagators.symbols import Flow, Symbol, require_finite
from dolfin_swe.linalg.solvers.pencil import Pencil

_FEW_POINTS = (128, 512)
_MANY_POINTS = (2048, 8192)


class Fallback:
    """Series in resolvents, or failing those the eigenpairs. All calls are collective."""

    def __init__(self, pencil: Pencil) -> None:
        self.pencil = pencil
        self._spectral: Spectral | None = None

    def operator(self, symbol: Symbol) -> BlockOperator:
        """The symbol's map on blocks, by shifted solves or else by eigenpairs."""
        pencil = self.pencil
        if found := self.by_solves(symbol):
            return found
        if pencil.costs.affords_eigenpairs():
            return self.by_eigenpairs(symbol)
        wanted = target.on_spectrum(symbol, pencil)
        require_finite(wanted.values, wanted.eigenvalues)
        if not wanted.values.any():
            return lambda *blocks: tuple(np.zeros_like(block) for block in blocks)
        if isinstance(symbol, Flow):
            phase = symbol.step * pencil.largest**0.5
            cause = f"a step turns the fastest mode by {phase:.1e} radians; take a shorter one"
        else:
            cause = "this function of the Laplacian jumps or varies too fast; take a smoother one"
        raise SolverError(f"{cause}, or a mesh small enough for the spectral route")

    def by_eigenpairs(self, symbol: Symbol) -> BlockOperator:
        """The map by all eigenpairs, which are computed once."""
        self._spectral = self._spectral or Spectral(self.pencil)
        return self._spectral.operator(symbol)

    def by_solves(self, symbol: Symbol, most_terms: float = math.inf) -> BlockOperator | None:
        """The map by series in resolvents, if any meet the tolerance within so many terms."""
        comm = self.pencil.comm
        wanted = target.on_spectrum(symbol, self.pencil)
        parts = None
        with together(comm):
            if comm.rank == 0 and wanted.is_usable:  # ranks might round differently
                parts = self._series(wanted)
        parts = comm.bcast(parts)
        if parts is None or sum(len(series) for _, series in parts) > most_terms:
            return None
        return resolvent.operator(self.pencil, parts)

    def _series(self, wanted: target.Target) -> list[resolvent.Series] | None:
        tolerance = self.pencil.tolerance
        for points in _FEW_POINTS:
            if parts := resolvent.with_one_shift(wanted, tolerance, points):
                return parts
        if parts := resolvent.with_many_shifts(wanted, tolerance):
            return parts
        for points in _MANY_POINTS:
            if points > 4 * self.pencil.space.dofs:  # the eigenpairs are cheaper
                break
            if parts := resolvent.with_one_shift(wanted, tolerance, points):
                return parts
        return None
