"""The Krylov route: Lanczos in the M inner product, for all samples of a block at once."""

import itertools
from collections.abc import Iterator

import numpy as np

from dolfin_swe.core.arrays import Array, BlockOperator, as_block
from dolfin_swe.linalg.propagators import polynomial, target
from dolfin_swe.linalg.propagators.fallback import Fallback
from dolfin_swe.linalg.propagators.route import Route
from dolfin_swe.linalg.propagators.symbols import Flow, Symbol
from dolfin_swe.linalg.solvers.pencil import Pencil

MAX_DEGREE = 3000  # of the polynomial that Lanczos would have to find
LANCZOS_BYTES = 2**28  # a longer basis is not stored but generated twice
_BREAKDOWN = 1e-14
_SHORT_DEGREE = 100  # up to it, going on after a stall is cheaper than shifted solves
_LONG_BASIS = 300  # beyond it, the eigenpairs of T cost more than any other form
_PESSIMISM = 10  # of the bound on the error, which puts a whole vector on the worst eigenvalue
_LIGHT_DAMPING = 2  # damping · step, below which a flow is nowhere small


class _Stalled(Exception):
    """The iterates have stopped changing far from the answer, or only creep towards it."""


class Krylov(Route):
    """F(Λ_h) x ≈ ‖x‖ V F(T) e₁, with the dimension that the block at hand needs."""

    name = "krylov"

    def __init__(self, pencil: Pencil) -> None:
        super().__init__(pencil)
        self._fallback = Fallback(pencil)

    def operator(self, symbol: Symbol) -> BlockOperator:
        known = polynomial.checked(symbol, self.pencil, MAX_DEGREE)
        if known is None:
            return self._fallback.operator(symbol)
        columns = [_Column(self.pencil, symbol, j, known) for j in range(len(symbol.orders))]
        replacement: BlockOperator | None = None

        def apply(*blocks: Array) -> tuple[Array, ...]:
            nonlocal replacement
            if replacement is not None:
                return replacement(*blocks)
            try:
                parts = [column(as_block(x)) for column, x in zip(columns, blocks, strict=True)]
            except _Stalled:
                replacement = self._fallback.by_solves(symbol) or known.operator(self.pencil)
                return replacement(*blocks)
            return tuple(sum(parts[1:], parts[0]))

        return apply


class _Column:
    """Applies all the entries of a symbol that act on one input, from one Krylov space.

    Lanczos is within twice the error of any polynomial of lower degree than its dimension. So the
    `known` polynomial says when it is surely done, and an earlier stop has to be justified.
    """

    def __init__(
        self, pencil: Pencil, symbol: Symbol, index: int, known: polynomial.Polynomial
    ) -> None:
        self.pencil = pencil
        self.symbol = symbol
        self.index = index
        self.degree = known.degree
        self.expected = 4  # the dimension that the last call needed
        self.may_stall = not (
            isinstance(symbol, Flow) and symbol.decay(pencil.largest) < _LIGHT_DAMPING
        )
        if self.may_stall:
            self._tabulate()

    def _tabulate(self) -> None:
        """The symbol at enough points of the spectrum to show all of its features."""
        lowest, largest = self.pencil.smallest, self.pencil.largest
        angles = np.linspace(0, np.pi / 2, 2 * self.degree + 8)
        self._grid = lowest + (largest - lowest) * np.sin(angles) ** 2
        self._values = self.symbol.entries(self._grid)[:, self.index]
        if isinstance(self.symbol, Flow):
            self._weights = self.symbol.energy_weights(self._grid)[:, self.index]
        else:
            self._weights = np.ones_like(self._values) / np.abs(self._values).max()

    def __call__(self, x: Array) -> Array:
        space = self.pencil.space
        norms = np.sqrt(self.pencil.norm2(x))
        usable = np.isfinite(norms) & (norms > 0)  # a blow-up is for the time loop to report
        start = np.where(usable, x, 0) / np.where(usable, norms, 1)
        # The same on all ranks, since a second pass is collective.
        room = LANCZOS_BYTES * space.comm.size // (8 * space.dofs * x.shape[1])
        basis, diagonal, below = [], [], []
        next_check = max(3, self.expected - 1)
        for size, (vector, alpha, beta) in enumerate(self._lanczos(start), start=1):
            if size <= room:
                basis.append(vector)
            diagonal.append(alpha)
            below.append(beta)
            if size >= next_check:
                coefficients = self._converged(np.array(diagonal).T, np.array(below).T)
                if coefficients is not None:
                    break
                next_check = size + 1 + size // 6
        assert coefficients is not None
        self.expected = size
        again = (vector for vector, _, _ in itertools.islice(self._lanczos(start), size))
        out = np.zeros((len(self.symbol.orders), *x.shape))
        for j, vector in enumerate(basis if size <= room else again):
            out += (coefficients[:, :, j] * norms)[:, None] * vector
        return out

    def _lanczos(self, vector: Array) -> Iterator[tuple[Array, Array, Array]]:
        pencil, space = self.pencil, self.pencil.space
        previous = np.zeros_like(vector)
        beta = np.zeros(vector.shape[1])
        while True:
            load = pencil.stiffness @ vector
            alpha = space.dots(vector, load)
            rest = pencil.solve_mass(load, pencil.tolerance / 100)
            rest -= alpha * vector + beta * previous
            beta = np.sqrt(pencil.norm2(rest))
            beta[beta <= _BREAKDOWN * np.abs(alpha)] = 0
            yield vector, alpha, beta
            previous, vector = vector, rest / np.where(beta > 0, beta, np.inf)

    def _converged(self, diagonal: Array, below: Array) -> Array | None:
        """F(T) e₁ of shape (outputs, samples, dimension), if it meets the tolerance."""
        size = diagonal.shape[1]
        tolerance = self.pencil.tolerance
        ritz, axes, values = self._ritz_pairs(diagonal, below)
        full = _first_column(axes, values)
        if size > 2 * self.degree + 10:
            return full
        change = full.copy()
        _, earlier_axes, earlier_values = self._ritz_pairs(diagonal[:, :-2], below[:, :-2])
        change[..., : size - 2] -= _first_column(earlier_axes, earlier_values)
        if self._relative_size(change, ritz.max(), diagonal[:, 0]) > tolerance:
            if self.may_stall and size > _LONG_BASIS:
                raise _Stalled
            return None
        if size > self.degree or not self.may_stall:
            return full
        bound = self._error_bound(ritz, axes, values, below[:, -1])
        if bound <= _PESSIMISM * (tolerance + 10 * target.FLOOR):
            return full
        if self.degree > _SHORT_DEGREE:
            raise _Stalled
        return None

    def _relative_size(self, change: Array, top: float, quotients: Array) -> float:
        """The change, at the top frequency, over the input, at its own, in the energy norm."""
        top = max(top, 1e-300)
        own = np.maximum(quotients / top, 1e-4) ** (self.symbol.orders[self.index] / 2)
        with np.errstate(all="ignore"):
            weights = self.symbol.weights(top * np.linspace(0.01, 1, 16) ** 2)[:, self.index, -1]
            sizes = weights[:, None] * np.linalg.norm(change, axis=2) / own
        return float(sizes.max()) if np.isfinite(sizes).all() else 0.0  # then F vanishes there

    def _error_bound(self, ritz: Array, axes: Array, values: Array, last: Array) -> float:
        """The error is β g(Λ_h) v for a unit v, with g(λ) = e_mᵀ (F(T) − F(λ)) (T − λ)⁻¹ e₁."""
        residues = last[:, None] * axes[:, 0] * axes[:, -1]
        bound = 0.0
        samples = max(1, 2**20 // (ritz.shape[1] * len(self._grid)))  # at a time, to save memory
        for begin in range(0, len(ritz), samples):
            some = slice(begin, begin + samples)
            gaps = ritz[some, :, None] - self._grid
            gaps[np.abs(gaps) <= 1e-9 * self._grid] = np.inf
            rises = values[:, some, :, None] - self._values[:, None, None]
            g = np.einsum("sj,osjp->osp", residues[some], rises / gaps)
            bound = max(bound, np.abs(self._weights[:, None] * g).max())
        return bound

    def _ritz_pairs(self, diagonal: Array, below: Array) -> tuple[Array, Array, Array]:
        """The eigenvalues and eigenvectors of each sample's T, and F at the eigenvalues."""
        samples, size = diagonal.shape
        matrix = np.zeros((samples, size, size))
        index = np.arange(size)
        matrix[:, index, index] = diagonal
        matrix[:, index[1:], index[:-1]] = below[:, :-1]
        ritz, axes = np.linalg.eigh(matrix)
        return ritz, axes, self.symbol.entries(ritz.clip(0))[:, self.index]


def _first_column(axes: Array, values: Array) -> Array:
    return np.einsum("sij,osj->osi", axes, values * axes[:, 0])
