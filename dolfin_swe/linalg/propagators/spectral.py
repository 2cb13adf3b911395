"""The spectral route: all eigenpairs, and then dense products."""

import numpy as np
import scipy.sparse

from dolfin_swe.core.arrays import Array, BlockOperator, Operator, as_block
from dolfin_swe.core.parallel import reduced, together
from dolfin_swe.linalg.propagators.eigenpairs import count_zero_modes, eigenpairs
from dolfin_swe.linalg.propagators.route import Route
from dolfin_swe.linalg.propagators.symbols import Symbol, require_finite
from dolfin_swe.linalg.solvers.pencil import Pencil


class Spectral(Route):
    """F(Λ_h) = Φ F(λ) ΦᵀM. Each rank keeps its own rows of the eigenvectors Φ."""

    name = "spectral"

    def __init__(self, pencil: Pencil) -> None:
        super().__init__(pencil)
        comm = pencil.comm
        parts = comm.gather((pencil.stiffness.rows, pencil.mass.rows))
        has_zero_mode = pencil.has_zero_mode
        shares: list[tuple[Array, Array, int]] = []
        with together(comm):
            if parts is not None:
                stiffness = scipy.sparse.vstack([part[0] for part in parts])
                mass = scipy.sparse.vstack([part[1] for part in parts])
                zero_modes = count_zero_modes(stiffness) if has_zero_mode else 0
                values, vectors = eigenpairs(stiffness, mass, zero_modes, pencil.tolerance)
                cuts = np.cumsum([part[1].shape[0] for part in parts])[:-1]
                shares = [(values, rows, zero_modes) for rows in np.split(vectors, cuts)]
        share: tuple[Array, Array, int] = comm.scatter(shares) if comm.size > 1 else shares[0]
        self.eigenvalues, self.vectors, self._zero_modes = share

    def operator(self, symbol: Symbol) -> BlockOperator:
        mass = self.pencil.mass
        with np.errstate(all="ignore"):
            entries = symbol.entries(self.eigenvalues)
            if self._zero_modes:
                self._mend_zero_modes(entries, symbol.entries(np.zeros(1)))
        require_finite(entries, self.eigenvalues)

        def apply(*blocks: Array) -> tuple[Array, ...]:
            loads = np.hstack([mass @ x for x in blocks])
            modes = np.split(self._modes(loads), len(blocks), axis=1)
            mixed = [
                sum(f[:, None] * x for f, x in zip(row, modes, strict=True)) for row in entries
            ]
            nodal = np.split(self.vectors @ np.hstack(mixed), len(blocks), axis=1)
            return tuple(map(as_block, nodal))

        return apply

    def inverse_power(self, shift: float, exponent: float) -> Operator:
        factors = (shift + self.eigenvalues[:, None]) ** -exponent
        return lambda load: self.vectors @ (factors * self._modes(load))

    def _mend_zero_modes(self, entries: Array, at_zero: Array) -> None:
        """Rounding moves their eigenvalues off 0, which a root or a pole there magnifies."""
        low = entries[..., : self._zero_modes]
        is_off = np.abs(low - at_zero) > self.pencil.tolerance * np.abs(entries).max()
        np.copyto(low, at_zero, where=is_off)

    def _modes(self, load: Array) -> Array:
        modes = self.vectors.T @ load
        return modes if self.pencil.comm.size == 1 else reduced(self.pencil.comm, modes)
