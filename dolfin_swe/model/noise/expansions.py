"""Covariances given by a finite expansion, W = Σ_j β_j(t) e_j(x)."""

import math
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from dolfin_swe.core import checks, resources
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import reduced, together
from dolfin_swe.fem import projection
from dolfin_swe.fem.space import Space
from dolfin_swe.formulas import limits, tree
from dolfin_swe.formulas.arguments import required_names
from dolfin_swe.formulas.formula import Formula, FormulaLike
from dolfin_swe.formulas.given import formula
from dolfin_swe.formulas.parser import parse
from dolfin_swe.linalg.solvers.jacobi import ChebyshevJacobi, Diagonal
from dolfin_swe.meshes.cells import Cells
from dolfin_swe.model.noise import karhunen_loeve, periodic, sines
from dolfin_swe.model.noise.covariances import Scaled
from dolfin_swe.model.noise.samplers import DiscreteLaplacian, Modal, Sampler

KERNELS = {"gaussian": "exp(-r^2/2)", "exponential": "exp(-r)"}

# Smooth fields that do not vanish on a Dirichlet boundary lie in Ḣ^γ only for γ < 1/2.
_UNCONSTRAINED_REGULARITY = 1.5


@dataclass
class Sine(Scaled):
    """The continuous Q = Λ^-s on an interval, rectangle or box, cut after its lowest `modes`.

    Λ has the problem's boundary conditions, so each side must be all Dirichlet or all natural.
    """

    s: float
    modes: int = 256

    def check(self) -> None:
        super().check()
        self.s = checks.number("s", self.s, 0)
        self.modes = checks.count("modes", self.modes, most=100_000)

    def regularity(self, dimension: int) -> float:
        return self.s + 1 - dimension / 2

    def make_sampler(self, laplacian: DiscreteLaplacian, multiplicative: bool) -> Sampler:
        space, cells = laplacian.space, laplacian.space.cells
        lengths = cells.upper - cells.lower
        if space.seams:
            raise InputError("sine noise cannot be periodic; take laplacian noise, which is")
        if len(lengths) != cells.dimension or not math.isclose(cells.measure, lengths.prod()):
            raise InputError(
                "sine noise needs an interval, rectangle or box along the axes, whose eigenpairs "
                "are known; laplacian noise works on any mesh"
            )
        refuse_too_many_modes(space, self.modes)
        fixed = fixed_sides(space)
        if self.s > 0 and not fixed.any():
            raise InputError(
                "sine noise needs a Dirichlet side: without one Λ has the eigenvalue 0, and Λ^-s "
                "does not exist; take matern noise"
            )
        vectors, eigenvalues = sines.lowest_modes(lengths, self.modes, fixed)

        def field(chunk: slice | Array, barycentric: Array) -> Array:
            x = cells.points(chunk, barycentric) - cells.lower[:, None, None]
            return sines.values(vectors, lengths, x, fixed) * eigenvalues ** (-self.s / 2)

        phase = math.sqrt(eigenvalues[-1]) * cells.diameter
        degree = min(8 + math.ceil(0.7 * phase), (2000, 30, 15)[cells.dimension - 1])
        loads = projection.l2_load(space, field, self.modes, degree)
        bounds = space.basis.mass_bounds
        solve = (
            Diagonal(space.mass) if space.lumped else ChebyshevJacobi(space.mass, *bounds, 1e-12)
        )
        kept = sines.share_of_trace(eigenvalues, lengths, self.s, fixed)
        return Modal(space, self.amplitude, space.extended(solve(loads)), kept)


@dataclass
class Kernel(Scaled):
    """Noise with the covariance variance · C(r), r = |x − y|/`length`, by Karhunen–Loève.

    C is "gaussian", exp(−r²/2); "exponential", exp(−r); a formula in r; a NumPy function of r; or a
    NumPy function of two arrays of points, with coordinates along the first axis. The expansion
    aims to `keep` that share of the trace, with at most `modes` terms. Across periodic boundaries,
    a function of r is summed over the images. Where C is undefined at the distance 0, as sin(r)/r
    is, its limit is taken.
    """

    covariance: str | Callable[..., Array] = "gaussian"
    length: float = 1.0
    variance: float = 1.0
    keep: float = 0.999
    modes: int = 1000

    def check(self) -> None:
        super().check()
        self.length = checks.scale("length", self.length)
        self.variance = checks.positive("variance", self.variance)
        self.modes = checks.count("modes", self.modes, most=max(karhunen_loeve.POINTS))
        if checks.positive("keep", self.keep) > 1:
            raise InputError(f"keep is a share of the trace, at most 1, not {self.keep}", "keep")
        self._shape = _covariance_shape(self.covariance)
        # Shared by the levels of one run alone, since a function may read values that change.
        self._expansions = weakref.WeakKeyDictionary[Cells, karhunen_loeve.Expansion]()

    def regularity(self, dimension: int) -> float:
        return _UNCONSTRAINED_REGULARITY

    @property
    def is_radial(self) -> bool:
        """Whether C is a function of r, and not of two points."""
        return len(required_names(self._shape)) != 2

    def between(self, x: Array, y: Array) -> Array:
        """The covariance of points x and y, whose coordinates run along the first axis."""
        shape = np.broadcast_shapes(x.shape[1:], y.shape[1:])
        with np.errstate(all="ignore"):
            values = self._of_distance(x, y) if self.is_radial else self._of_points(x, y)
        return self.variance * np.broadcast_to(values, shape)

    def on(self, space: Space) -> karhunen_loeve.CovarianceFunction:
        """The covariance of two points; for a radial C, summed over the space's periodic images."""
        if space.seams and self.is_radial:
            return periodic.Periodised(space, lambda r: self.between(r[None], np.zeros(1)))
        return self.between

    def _of_distance(self, x: Array, y: Array) -> Array:
        r = np.sqrt(sum((a - b) ** 2 for a, b in zip(x, y, strict=True))) / self.length
        return limits.continued(self._shape)(r)

    def _of_points(self, x: Array, y: Array) -> Array:
        values = self._shape(x, y)
        if not np.isnan(values).any():
            return values
        x, y = np.broadcast_arrays(x, y)
        undefined = np.isnan(values) & (x == y).all(axis=0)
        values, same = np.array(np.broadcast_to(values, undefined.shape)), x[:, undefined]
        start = same + (np.abs(x).max() or self.length)
        values[undefined] = limits.approached(
            lambda y: self._shape(same[..., None], y), same, start
        )
        return values

    def make_sampler(self, laplacian: DiscreteLaplacian, multiplicative: bool) -> Sampler:
        space = laplacian.space
        coarsest = space.domain.coarsest
        between = self.on(space)
        is_summed = isinstance(between, periodic.Periodised)
        slack = 100 * periodic.TAIL if is_summed else karhunen_loeve.ROUNDING
        if coarsest not in self._expansions:
            self._expansions[coarsest] = karhunen_loeve.Expansion(
                coarsest, between, self.keep, self.modes, slack
            )
        expansion = self._expansions[coarsest]
        refuse_too_many_modes(space, expansion.coefficients.shape[1])
        x = space.points.T[: space.cells.x.shape[1]]
        with together(space.comm):
            modes = expansion(x, between)
            variances = np.stack([(modes**2).sum(axis=1), between(x, x)])
        kept, whole = reduced(space.comm, variances @ space.vertex_weights)
        return Modal(space, self.amplitude, modes, float(kept / whole))


@dataclass
class Modes(Scaled):
    """W = Σ_j β_j(t) functions[j](x), so Q has the kernel Σ_j e_j(x) e_j(y).

    Each function is a formula in the position, with its weight included, and is interpolated.
    """

    functions: Sequence[FormulaLike]

    def check(self) -> None:
        super().check()
        if not isinstance(self.functions, list | tuple) or not self.functions:
            raise InputError("functions must be a list of one or more formulas", "functions")

    def regularity(self, dimension: int) -> float:
        return _UNCONSTRAINED_REGULARITY

    def formulas(self, name: str, dimension: int) -> list[Formula]:
        return [self.mode(j, name, dimension) for j in range(len(self.functions))]

    def mode(self, index: int, name: str, dimension: int) -> Formula:
        """The function of that `index` as a formula; `name` is the argument of the problem."""
        return formula(f"{name}.functions[{index}]", self.functions[index], "", dimension)

    def make_sampler(self, laplacian: DiscreteLaplacian, multiplicative: bool) -> Sampler:
        space = laplacian.space
        refuse_too_many_modes(space, len(self.functions))
        x = space.points.T[: space.cells.x.shape[1]]
        with together(space.comm):
            read = self.formulas("noise", len(x))
            read = [mode.untraced() if mode.contradicted(x) else mode for mode in read]
            modes = np.column_stack([mode(x) for mode in read]).astype(float)
            for column in np.flatnonzero(~np.isfinite(modes).all(axis=0)):
                cell, vertex = np.nonzero(~np.isfinite(modes[space.cell_rows, column]))
                rows = space.cell_rows[cell, vertex]
                centres = space.cells.corners(cell).mean(axis=1)
                modes[rows, column] = limits.approached(read[column], x[:, rows], centres.T)
            if not np.isfinite(modes).all():
                raise InputError("a mode of the noise is not finite at every vertex")
        return Modal(space, self.amplitude, modes, None)


def fixed_sides(space: Space) -> Array:
    """For each axis of a box, whether its lower and its upper side are Dirichlet. Collective."""
    cells = space.cells
    cell, opposite = np.nonzero(cells.boundary)
    corners = cells.corners(cell)
    centres = (corners.sum(axis=1) - corners[np.arange(len(cell)), opposite]) / cells.dimension
    ends = np.column_stack([cells.lower, cells.upper])
    on_side = np.abs(centres[:, :, None] - ends) <= 1e-9 * np.diff(ends)
    is_fixed = space.dirichlet[cell, opposite]
    counts = [on_side[is_fixed].sum(axis=0), on_side[~is_fixed].sum(axis=0)]
    fixed, free = reduced(space.comm, counts) > 0
    inner_facets = reduced(space.comm, (~on_side.any(axis=(1, 2))).sum())
    if inner_facets or (fixed & free).any():
        raise InputError(
            "sine noise needs each side of the box to be all Dirichlet or all natural, and no slit "
            "inside, for its eigenpairs to be known; laplacian noise works with any boundary"
        )
    return fixed


def _covariance_shape(given: object) -> Callable[..., Array]:
    if callable(given):
        return given
    try:
        root = parse(KERNELS.get(str(given).strip().lower(), str(given)), ["r"])
    except InputError as error:
        choices = ", ".join(KERNELS)
        message = f"covariance must be {choices} or a formula in r: {error}"
        raise InputError(message, "covariance") from None
    return lambda r: tree.evaluate(root, {"r": r})


def refuse_too_many_modes(space: Space, modes: int) -> None:
    """Raise if so many modes on this space do not fit in memory. Collective."""
    needed = 40.0 * modes * float(reduced(space.comm, len(space.points), MPI.MAX))
    if needed > resources.memory_per_rank():
        raise InputError(
            f"{modes} modes on this mesh need about {resources.gib(needed)}; take fewer modes, or "
            "laplacian or matern noise, which store none"
        )
