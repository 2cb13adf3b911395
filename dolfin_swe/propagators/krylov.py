"""The Krylov route: Lanczos in the M inner product, for all samples of a block at once."""

import itertools
from collections.abc import Iterator

import numpy as np

from dolfin_swe.arrays import Array, BlockOperator, as_block
from dolfin_swe.errors import SolverError
from dolfin_swe.propagators.route import Route
from dolfin_swe.propagators.symbols import Symbol
from dolfin_swe.solvers.pencil import Pencil

MAX_DIMENSION = 3000
LANCZOS_BYTES = 2**28  # a longer basis is not stored but generated twice
_BREAKDOWN = 1e-14


class Krylov(Route):
    """F(Λ_h) x ≈ ‖x‖ V F(T) e₁. It needs no bound on the spectrum, and estimates its error."""

    name = "krylov"

    def operator(self, symbol: Symbol) -> BlockOperator:
        columns = [_Column(self.pencil, symbol, j) for j in range(len(symbol.orders))]

        def apply(*blocks: Array) -> tuple[Array, ...]:
            parts = [column(as_block(x)) for column, x in zip(columns, blocks, strict=True)]
            return tuple(sum(parts[1:], parts[0]))

        return apply


class _Column:
    """Applies all the entries of a symbol that act on one input, from one Krylov space."""

    def __init__(self, pencil: Pencil, symbol: Symbol, index: int) -> None:
        self.pencil, self.symbol, self.index = pencil, symbol, index
        self.expected = 4  # the dimension that the last call needed

    def __call__(self, x: Array) -> Array:
        space = self.pencil.space
        norms = np.sqrt(space.norm2(x))
        usable = np.isfinite(norms) & (norms > 0)  # a blow-up is for the time loop to report
        start = np.where(usable, x, 0) / np.where(usable, norms, 1)
        # The same on all ranks, since a second pass is collective.
        room = LANCZOS_BYTES * space.comm.size // (8 * space.dofs * x.shape[1])
        diagonal: list[Array] = []
        basis, below, next_check = [], [], max(3, self.expected - 1)
        for vector, alpha, beta in self._lanczos(start):
            basis += [vector] * (len(diagonal) < room)
            diagonal.append(alpha)
            below.append(beta)
            if (size := len(diagonal)) >= next_check:
                coefficients, error = self._projected(np.array(diagonal).T, np.array(below).T)
                if error <= self.pencil.tolerance:
                    break
                if size > MAX_DIMENSION:
                    raise SolverError(
                        f"Lanczos has an error of {error:.1e} after {size} iterations; take a "
                        "shorter step, or the chebyshev route"
                    )
                next_check = size + 1 + size // 6
        self.expected = size
        again = (vector for vector, _, _ in itertools.islice(self._lanczos(start), size))
        out = np.zeros((len(self.symbol.orders), *x.shape))
        for j, vector in enumerate(basis if size <= room else again):
            out += (coefficients[:, :, j] * norms)[:, None] * vector
        return out

    def _lanczos(self, vector: Array) -> Iterator[tuple[Array, Array, Array]]:
        pencil, space = self.pencil, self.pencil.space
        previous, beta = np.zeros_like(vector), np.zeros(vector.shape[1])
        while True:
            load = pencil.stiffness @ vector
            alpha = space.dots(vector, load)
            rest = pencil.solve_mass(load, pencil.tolerance / 100)
            rest -= alpha * vector + beta * previous
            beta = np.sqrt(space.norm2(rest))
            beta[beta <= _BREAKDOWN * np.abs(alpha)] = 0
            yield vector, alpha, beta
            previous, vector = vector, rest / np.where(beta > 0, beta, np.inf)

    def _projected(self, diagonal: Array, below: Array) -> tuple[Array, float]:
        """F(T) e₁ of shape (outputs, samples, dimension), and its change over two iterations."""
        size = diagonal.shape[1]
        full, ritz = self._function(diagonal, below)
        change = full.copy()
        change[..., : size - 2] -= self._function(diagonal[:, :-2], below[:, :-2])[0]
        # In the energy norm the input counts at its own frequency, and the error at the top one.
        top = max(ritz.max(), 1e-300)
        weights = self.symbol.weights(top * np.linspace(0.01, 1, 16) ** 2)[:, self.index, -1]
        own = np.maximum(diagonal[:, 0] / top, 1e-4) ** (self.symbol.orders[self.index] / 2)
        return full, float((weights[:, None] * np.linalg.norm(change, axis=2) / own).max())

    def _function(self, diagonal: Array, below: Array) -> tuple[Array, Array]:
        samples, size = diagonal.shape
        matrix, index = np.zeros((samples, size, size)), np.arange(size)
        matrix[:, index, index], matrix[:, index[1:], index[:-1]] = diagonal, below[:, :-1]
        ritz, axes = np.linalg.eigh(matrix)
        values = self.symbol.entries(ritz.clip(0))[:, self.index]
        return np.einsum("sij,osj->osi", axes, values * axes[:, 0]), ritz
