"""Draws increments of a Wiener process on one space."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from dolfin_swe.core.arrays import Array, Operator
from dolfin_swe.core.kernels.random import Stream
from dolfin_swe.core.parallel import Comm, reduced
from dolfin_swe.fem.integrals import Load, Solution
from dolfin_swe.fem.space import Space
from dolfin_swe.fem.transfer import Transfer
from dolfin_swe.formulas.given import formula
from dolfin_swe.linalg.propagators import symbols
from dolfin_swe.linalg.propagators.route import Route
from dolfin_swe.model.noise.orthonormal import independent_columns


class DiscreteLaplacian:
    """Λ_h = −Δ with the problem's boundary conditions, as a covariance sees it.

    Its operators act on the load vector of white noise, ∫ξφ_i, and return the block F(Λ_h) P_h ξ.
    """

    def __init__(self, space: Space, route: Callable[[], Route]) -> None:
        self.space = space
        self._route = route
        self.dimension = space.cells.dimension

    def power(self, shift: float, exponent: float) -> Operator:
        """The operator for F(λ) = (shift + λ)^-exponent."""
        return self._route().power(shift, exponent)

    def function(self, function: Callable[[Array], Array]) -> Operator:
        """The operator for F = `function`, which must be smooth for λ ≥ 0."""
        route = self._route()
        operator = route.operator(symbols.scalar(function))
        return lambda load: operator(route.pencil.solve_mass(load))[0]


class Directions(NamedTuple):
    """Independent standard normals within a source: `analysis.T @ source`, summed over `comm`.

    Adding `synthesis @ c` to the source adds c to them, and leaves all others as they are. `driven`
    holds the number of the mode that each one drives.
    """

    analysis: Array
    synthesis: Array
    comm: Comm
    driven: Array


class Sampler(ABC):
    """Turns a *source* of independent normals into an increment. All calls are collective.

    Increments add up like the Wiener process. They have `slots` rows for each cell or, if that is
    0, the rows of a block or of an extended block.
    """

    slots = 0
    is_its_source = False  # whether the increment is the source itself
    kept_trace: float | None = None  # the share of Tr Q that a truncated expansion holds

    def __init__(self, space: Space, amplitude: float) -> None:
        self.space = space
        self.amplitude = amplitude

    @property
    @abstractmethod
    def rows(self) -> int:
        """The number of an increment's rows on this rank."""

    @abstractmethod
    def source_rows(self, space: Space) -> int:
        """The number of a source's rows on this rank, for this space or a refinement."""

    @abstractmethod
    def source(self, stream: Stream, tick: int, duration: float) -> Array:
        """The normals behind the increment over the `tick`-th interval of length `duration`."""

    @abstractmethod
    def coarsened(self, source: Array, transfer: Transfer) -> Array:
        """The source that drives the next coarser space along the same path."""

    @abstractmethod
    def from_source(self, source: Array) -> Array:
        """The increment that these normals give."""

    @abstractmethod
    def directions(self, modes: Array) -> Directions:
        """The normals that drive the M-orthonormal columns of the block `modes`, in their order."""

    def increment(self, stream: Stream, tick: int, duration: float) -> Array:
        """The increment, when no other space needs its source."""
        return self.from_source(self.source(stream, tick, duration))

    def draw_source(self, stream: Stream, tick: int, duration: float, out: Array) -> None:
        """Write the source into `out`."""
        out[:] = self.source(stream, tick, duration)

    def for_load(self, increment: Array) -> Array:
        """The increment as `Load` reads it."""
        return increment

    def load(self, increment: Array) -> Array:
        """The load vector ∫ increment φ_i."""
        width = increment.shape[1]
        out = self.space.zero_extended(width)
        self._unit_load.add(Solution(None, None, 0.0, width), 0.0, self.for_load(increment), out)
        return self.space.owned_sum(out)

    @cached_property
    def _unit_load(self) -> Load:
        return Load(self.space, None, formula("g", 1, "", 1), self.slots)


class CellWhite(Sampler):
    """White noise, as its coefficients in each cell's orthonormal polynomials.

    For a constant g, those of degree 1 give the load its exact law. For an affine g, g(u)φ is
    quadratic, and so degree 2 does.
    """

    is_its_source = True

    def __init__(self, space: Space, amplitude: float, quadratic: bool) -> None:
        super().__init__(space, amplitude)
        self.slots = space.basis.noise_slots(quadratic)

    @property
    def rows(self) -> int:
        return self.source_rows(self.space)

    def source_rows(self, space: Space) -> int:
        return self.slots * space.cells.count

    def source(self, stream: Stream, tick: int, duration: float) -> Array:
        return stream.normals(tick, self.space.cells.keys, self.slots, duration * self.amplitude**2)

    def draw_source(self, stream: Stream, tick: int, duration: float, out: Array) -> None:
        stream.normals(tick, self.space.cells.keys, self.slots, duration * self.amplitude**2, out)

    def coarsened(self, source: Array, transfer: Transfer) -> Array:
        return transfer.restrict(source, self.slots)

    def from_source(self, source: Array) -> Array:
        return source

    def directions(self, modes: Array) -> Directions:
        space = self.space
        own, shared = self._root_of_mass
        corners = space.extended(modes)[space.cell_rows]
        coefficients = np.zeros((space.cells.count, self.slots, modes.shape[1]))
        coefficients[:, : corners.shape[1]] = own * corners + shared * corners.sum(1, keepdims=True)
        coefficients *= space.root_volumes[:, None, None]
        columns = coefficients.reshape(-1, modes.shape[1])
        return Directions(columns, columns, space.comm, np.arange(modes.shape[1]))

    @cached_property
    def _root_of_mass(self) -> Array:
        """The root of a unit cell's mass matrix, which is own · I + shared · (a matrix of ones)."""
        vertices = self.space.cells.dimension + 1
        own = 1 / math.sqrt(vertices * (1 if self.space.lumped else vertices + 1))
        shared = (1 / math.sqrt(vertices) - own) / vertices
        return np.array([own, shared])

    def direct_load(self, stream: Stream, tick: int, duration: float) -> Array:
        """The load of the increment, without storing the normals."""
        space = self.space
        mix = math.sqrt(duration) * self.amplitude * self._root_of_mass
        out = space.zero_extended(stream.width)
        stream.scatter(tick, space.cells.keys, space.cell_rows, space.root_volumes, mix, out)
        return space.owned_sum(out)


class Filtered(Sampler):
    """Noise that is the operator `root` applied to the load of white noise. It gives a block.

    The source is that load, since a coarser space's is a sum of its entries. The vertex rule breaks
    that relation, so with a lumped mass the source is the white noise itself.
    """

    def __init__(self, space: Space, amplitude: float, root: Operator) -> None:
        super().__init__(space, amplitude)
        self.root = root
        self.white = CellWhite(space, amplitude, quadratic=False)

    @property
    def rows(self) -> int:
        return self.space.size

    def source_rows(self, space: Space) -> int:
        return self.white.source_rows(space) if space.lumped else space.size

    def source(self, stream: Stream, tick: int, duration: float) -> Array:
        if self.space.lumped:
            return self.white.source(stream, tick, duration)
        return self.white.direct_load(stream, tick, duration)

    def coarsened(self, source: Array, transfer: Transfer) -> Array:
        if self.space.lumped:
            return self.white.coarsened(source, transfer)
        return transfer.restrict_load(source)

    def from_source(self, source: Array) -> Array:
        return self.root(self.white.load(source) if self.space.lumped else source)

    def directions(self, modes: Array) -> Directions:
        if self.space.lumped:
            return self.white.directions(modes)
        return Directions(
            modes, self.space.mass @ modes, self.space.comm, np.arange(modes.shape[1])
        )

    def increment(self, stream: Stream, tick: int, duration: float) -> Array:
        return self.root(self.white.direct_load(stream, tick, duration))

    def for_load(self, increment: Array) -> Array:
        return self.space.extended(increment)


class Modal(Sampler):
    """Σ_j β_j modes[:, j] with independent Brownian motions β_j. It gives an extended block."""

    def __init__(self, space: Space, amplitude: float, modes: Array, kept: float | None) -> None:
        super().__init__(space, amplitude)
        self.modes = modes
        self.kept_trace = kept
        self._keys = np.arange(-(-modes.shape[1] // 4), dtype=np.uint64)

    @property
    def rows(self) -> int:
        return len(self.modes)

    def source_rows(self, space: Space) -> int:
        return self.modes.shape[1]

    def source(self, stream: Stream, tick: int, duration: float) -> Array:
        normals = stream.normals(tick, self._keys, 4, duration * self.amplitude**2)
        return normals[: self.modes.shape[1]]

    def coarsened(self, source: Array, transfer: Transfer) -> Array:
        return source

    def from_source(self, source: Array) -> Array:
        return self.modes @ source

    def directions(self, modes: Array) -> Directions:
        drive = reduced(self.space.comm, self.load(self.modes).T @ modes)
        drive /= np.abs(drive).max() or 1
        # The first normals themselves fill up, where the modes are driven by too few.
        columns = independent_columns(np.hstack([drive, np.eye(*drive.shape)]), modes.shape[1])
        return Directions(columns, columns, MPI.COMM_SELF, np.arange(columns.shape[1]))
