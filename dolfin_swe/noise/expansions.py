"""Covariances given by a finite expansion, W = Σ_j β_j(t) e_j(x)."""

import math
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np

from dolfin_swe import checks
from dolfin_swe.arrays import Array
from dolfin_swe.errors import InputError
from dolfin_swe.formulas import tree
from dolfin_swe.formulas.formula import FormulaLike, argument_names, formula
from dolfin_swe.formulas.parser import parse
from dolfin_swe.noise import karhunen_loeve, sines
from dolfin_swe.noise.covariances import Scaled
from dolfin_swe.noise.samplers import DiscreteLaplacian, Modal, Sampler
from dolfin_swe.runtime import resources
from dolfin_swe.runtime.parallel import reduced, together
from dolfin_swe.solvers.jacobi import ChebyshevJacobi, Diagonal
from dolfin_swe.space import projection
from dolfin_swe.space.space import Space

KERNELS = {"gaussian": "exp(-r^2/2)", "exponential": "exp(-r)"}

# Smooth fields that do not vanish on a Dirichlet boundary lie in Ḣ^γ only for γ < 1/2.
_UNCONSTRAINED_REGULARITY = 1.5


@dataclass
class Sine(Scaled):
    """The continuous Q = Λ^-s on an interval, rectangle or box, cut after its lowest `modes`."""

    s: float
    modes: int = 256

    def __post_init__(self) -> None:
        super().__post_init__()
        self.s = checks.number("s", self.s, 0)
        self.modes = checks.count("modes", self.modes, most=100_000)

    def regularity(self, dimension: int) -> float:
        return self.s + 1 - dimension / 2

    def make_sampler(self, laplacian: DiscreteLaplacian, multiplicative: bool) -> Sampler:
        space, cells = laplacian.space, laplacian.space.cells
        lengths = cells.upper - cells.lower
        if len(lengths) != cells.dimension or not math.isclose(cells.measure, lengths.prod()):
            raise InputError(
                "sine noise needs an interval, rectangle or box along the axes, whose eigenpairs "
                "are known; laplacian noise works on any mesh"
            )
        _refuse_too_many(space, self.modes)
        vectors, eigenvalues = sines.lowest_modes(lengths, self.modes)

        def field(chunk: Any, barycentric: Array) -> Array:
            x = cells.points(chunk, barycentric) - cells.lower[:, None, None]
            return sines.values(vectors, lengths, x) * eigenvalues ** (-self.s / 2)

        phase = math.sqrt(eigenvalues[-1]) * cells.diameter
        degree = min(8 + math.ceil(0.7 * phase), (2000, 30, 15)[cells.dimension - 1])
        loads = projection.l2_load(space, field, self.modes, degree)
        bounds = (0.5, (cells.dimension + 2) / 2)
        solve = (
            Diagonal(space.mass) if space.lumped else ChebyshevJacobi(space.mass, *bounds, 1e-12)
        )
        kept = float((eigenvalues**-self.s).sum()) / sines.full_trace(lengths, self.s)
        return Modal(space, self.amplitude, space.extended(solve(loads)), kept)


@dataclass
class Kernel(Scaled):
    """Noise with the covariance variance · C(r), r = |x − y|/`length`, by Karhunen–Loève.

    C is "gaussian", exp(−r²/2); "exponential", exp(−r); a formula in r; a NumPy function of r; or a
    NumPy function of two arrays of points, with coordinates along the first axis. The expansion
    aims to `keep` that share of the trace, with at most `modes` terms.
    """

    covariance: str | Callable[..., Any] = "gaussian"
    length: float = 1.0
    variance: float = 1.0
    keep: float = 0.999
    modes: int = 1000

    def __post_init__(self) -> None:
        super().__post_init__()
        self.length = checks.positive("length", self.length)
        self.variance = checks.positive("variance", self.variance)
        self.modes = checks.count("modes", self.modes, most=max(karhunen_loeve.POINTS))
        if checks.positive("keep", self.keep) > 1:
            raise InputError(f"keep is a share of the trace, at most 1, not {self.keep}")
        self._shape = _covariance_shape(self.covariance)
        self._expansions: Any = weakref.WeakKeyDictionary()

    def regularity(self, dimension: int) -> float:
        return _UNCONSTRAINED_REGULARITY

    def _between(self, x: Array, y: Array) -> Array:
        shape = np.broadcast_shapes(x.shape[1:], y.shape[1:])
        if len(argument_names(self._shape) or ()) == 2:
            values = self._shape(x, y)
        else:
            distance2 = sum((a - b) ** 2 for a, b in zip(x, y, strict=True))
            values = self._shape(np.sqrt(distance2) / self.length)
        return self.variance * np.broadcast_to(values, shape)

    def make_sampler(self, laplacian: DiscreteLaplacian, multiplicative: bool) -> Sampler:
        space = laplacian.space
        coarsest, settings = space.domain.coarsest, repr(self)
        known = self._expansions.setdefault(coarsest, {})
        if settings not in known:
            known[settings] = karhunen_loeve.Expansion(
                coarsest, self._between, self.keep, self.modes
            )
        _refuse_too_many(space, known[settings].coefficients.shape[1])
        with together(space.comm):
            modes = known[settings](x := space.points.T[: space.cells.x.shape[1]])
            variances = np.stack([(modes**2).sum(axis=1), self._between(x, x)])
        kept, whole = reduced(space.comm, variances @ space.vertex_weights)
        return Modal(space, self.amplitude, modes, float(kept / whole))


@dataclass
class Modes(Scaled):
    """W = Σ_j β_j(t) functions[j](x), so Q has the kernel Σ_j e_j(x) e_j(y).

    Each function is a formula in the position, with its weight included, and is interpolated.
    """

    functions: Sequence[FormulaLike]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.functions, list | tuple) or not self.functions:
            raise InputError("functions must be a list of one or more formulas")

    def regularity(self, dimension: int) -> float:
        return _UNCONSTRAINED_REGULARITY

    def make_sampler(self, laplacian: DiscreteLaplacian, multiplicative: bool) -> Sampler:
        space = laplacian.space
        _refuse_too_many(space, len(self.functions))
        x = space.points.T[: space.cells.x.shape[1]]
        with together(space.comm):
            read = (formula(f"mode {j}", f, "", len(x)) for j, f in enumerate(self.functions))
            modes = np.column_stack([mode(x) for mode in read]).astype(float)
            if not np.isfinite(modes).all():
                raise InputError("a mode of the noise is not finite at every vertex")
        return Modal(space, self.amplitude, modes, None)


def _covariance_shape(given: Any) -> Callable[..., Any]:
    if callable(given):
        return given
    try:
        root = parse(KERNELS.get(str(given).strip().lower(), str(given)), ["r"])
    except InputError as error:
        choices = ", ".join(KERNELS)
        raise InputError(f"covariance must be {choices} or a formula in r: {error}") from None
    return lambda r: tree.evaluate(root, {"r": r})


def _refuse_too_many(space: Space, modes: int) -> None:
    needed = 40.0 * modes * float(reduced(space.comm, len(space.points), MPI.MAX))
    if needed > resources.memory_per_rank():
        raise InputError(
            f"{modes} modes on this mesh need about {resources.gib(needed)}; take fewer modes, or "
            "laplacian or matern noise, which store none"
        )
