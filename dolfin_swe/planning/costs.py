"""A model of time and memory, from which solvers and routes are chosen.

It reads no clock, so it makes the same choice on every rank and in every run. The constants were
fitted on one machine, and only their ratios matter; `benchmarks/routes.py` tests the choices.
"""

import math
from dataclasses import dataclass

from dolfin_swe.errors import InputError
from dolfin_swe.propagators import allpass
from dolfin_swe.propagators.krylov import LANCZOS_BYTES
from dolfin_swe.runtime import resources
from dolfin_swe.solvers import fractional, jacobi, overlap

ROUTES = ("spectral", "krylov", "chebyshev")

_LARGEST_INTERFACE = 4000  # dofs, for which a dense matrix is inverted on every rank
_MASS_SOLVES = 15  # in a step, as a rule, when a run is so short that a solver's set-up counts
CALL = 7e-6  # seconds for one call of a kernel from Python


@dataclass(frozen=True)
class Cost:
    """Seconds to set up, seconds for each use on one sample, and bytes on one rank."""

    setup: float = 0.0
    each: float = 0.0
    memory: float = 0.0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.setup + other.setup, self.each + other.each, self.memory + other.memory)

    def times(self, copies: float, uses: float = 1.0) -> "Cost":
        """That many copies, each used that many times as often."""
        return Cost(copies * self.setup, copies * uses * self.each, copies * self.memory)

    def total(self, uses: float) -> float:
        """The seconds in all."""
        return self.setup + uses * self.each


@dataclass(frozen=True)
class Model:
    """The costs on a space, for blocks of `width` and `uses` steps of a sample in all."""

    dimension: int
    dofs: int
    ranks: int
    lumped: bool
    tolerance: float
    width: int = 32
    uses: float = 1e6

    @property
    def mass_bounds(self) -> tuple[float, float]:
        """Bounds on the eigenvalues of diag(M)⁻¹M, which hold on any simplex mesh (Wathen)."""
        return (1.0, 1.0) if self.lumped else (0.5, (self.dimension + 2) / 2)

    @property
    def local(self) -> float:
        """The dofs of one rank."""
        return self.dofs / self.ranks

    @property
    def interface(self) -> float:
        """About how many dofs separate the ranks' parts."""
        root = 1 / self.dimension
        return 1.2 * self.dimension * (self.ranks**root - 1) * self.dofs ** (1 - root)

    def per_dof(self, nanoseconds: float, calls: float = 0) -> float:
        """Seconds for one sample. Narrow blocks do not fill the vector units."""
        call = CALL * (1 if self.ranks == 1 else 3)
        return 1e-9 * nanoseconds * self.local * (0.85 + 5 / self.width) + calls * call / self.width

    @property
    def product(self) -> float:
        """Nanoseconds per dof for a sparse product, which slows down outside the cache."""
        return (0.5, 0.9, 1.5)[self.dimension - 1] * (1 + min(1, self.local * self.width / 3e6))

    def factor(self, like_mass: bool, complex_: bool = False) -> Cost:
        """A factor on one rank. Of a matrix like M, much of the fill is too small to be kept."""
        size = self.local
        fill = (1, 3.2 * math.log2(size) - 16, 7.8 * size ** (1 / 3) - 25)[self.dimension - 1]
        fill = max(fill, self.dimension**2)
        kept = min(fill, 25) if like_mass and self.dimension == 2 else fill
        entry = (0.2 + 0.25 * min(1, size / 1e4)) * (2.8 if complex_ else 1)
        setup = (2e-3 + size * (4e-6 + 3e-9 * fill**2) / (1 + 3 * (fill == 1))) * (
            1 + 0.6 * complex_
        )
        each = self.per_dof(0.6 + kept * entry + 2 * self.product * complex_, not complex_)
        return Cost(setup, each, size * kept * (40 if complex_ else 24))

    def fits(self, cost: Cost) -> bool:
        """Whether factors may take that much. Computing one briefly takes several times more."""
        return cost.memory <= resources.memory_per_rank() / 4

    def overlapped(self, cost: Cost, phase: float = 0.0) -> Cost | None:
        """The cost on a rank's dofs and their overlap, unless that is most of the work."""
        if self.ranks == 1:
            return cost
        sides = min(2 * self.dimension, self.ranks - 1)
        growth = 1 + sides * overlap.expected_layers(phase, self.tolerance) / self.local ** (
            1 / self.dimension
        )
        return cost.times(growth) + Cost(0.05, self.per_dof(2, 2)) if growth < 3 else None

    def solvers(
        self, bounds: tuple[float, float], is_mass: bool, siblings: int = 1
    ) -> dict[str, Cost]:
        """The solvers for a matrix whose Jacobi-scaled spectrum lies within `bounds`."""
        if is_mass and self.lumped:
            return {"diagonal": Cost(0, self.per_dof(1, 1))}
        found = {
            "multigrid": Cost(
                0.02 + 5e-6 * self.local, self.per_dof(220 * self.product, 600), 500 * self.local
            )
        }
        if bounds[0] > bounds[1] / 200:
            found["jacobi"] = self.jacobi(bounds, self.tolerance / 10)
        factor = self.factor(is_mass)
        if self.fits(factor.times(2 + siblings)):
            if self.ranks == 1:
                found["factor"] = factor
            elif is_mass and (cost := self.overlapped(factor)):
                found["overlap"] = cost
            if self.ranks > 1 and (size := self.interface) < _LARGEST_INTERFACE:
                dense = Cost(size * factor.each + 1e-10 * size**3, 1e-10 * size**2, 8 * size**2)
                found["substructuring"] = factor.times(1.2) + dense + Cost(0, self.per_dof(2, 6))
        return found

    def jacobi(self, bounds: tuple[float, float], tolerance: float) -> Cost:
        """Chebyshev–Jacobi iteration."""
        counts = jacobi.passes(*bounds, tolerance)
        sweeps = sum(0.6 * count + 2.5 for count in counts)
        return Cost(
            0, self.per_dof(sweeps * self.product, sum(counts) + 5), 30 * self.width * self.local
        )

    def solver(
        self,
        bounds: tuple[float, float],
        is_mass: bool,
        siblings: int = 1,
        uses: float | None = None,
    ) -> tuple[str, Cost]:
        """The cheapest of `solvers`, set-up included."""
        found = self.solvers(bounds, is_mass, siblings).items()
        count = self.uses * (_MASS_SOLVES if is_mass else 1) if uses is None else uses
        return min(found, key=lambda item: item[1].total(count))

    def best_solver(
        self, bounds: tuple[float, float], is_mass: bool, siblings: int, once: bool
    ) -> str:
        """The name of the cheapest solver, for the whole run or for use `once`."""
        return self.solver(bounds, is_mass, siblings, 1 if once else None)[0]

    def polynomial(self, phase: float) -> Cost:
        """One rotation by a polynomial, whose small terms need only loose mass solves."""
        kind, solve = self.solver(self.mass_bounds, True)
        applications = 2 * polynomial_degree(phase, self.tolerance)
        if self.ranks == 1 and kind != "jacobi":
            each = solve.each - self.per_dof(0, 1) + self.per_dof(self.product + 0.5)
            return Cost(2e-3, applications * each + self.per_dof(0, 4))
        loose = self.jacobi(self.mass_bounds, self.tolerance**0.6) if kind == "jacobi" else solve
        return Cost(2e-3, applications * (loose.each + self.per_dof(3 * self.product, 2)))

    def rational(self, phase: float) -> Cost | None:
        """One rotation by the rational interpolant, if its factors fit."""
        stages = allpass.expected_stages(phase, self.tolerance)
        cost = self.factor(True, complex_=True).times(stages, allpass.substeps(phase))
        cost += Cost(4e-3, self.per_dof(0, 2))
        return self.overlapped(cost, phase) if self.fits(cost) else None

    def prefers_rational(self, phase: float, uses: float) -> bool:
        """Whether the Chebyshev route should rotate by the rational interpolant."""
        cost = self.rational(phase)
        return cost is not None and cost.total(uses) < self.polynomial(phase).total(uses)

    def route(self, route: str, phase: float, rotations: float, exponent: float) -> Cost:
        """A step's `rotations` by k·ω_max = `phase`, and the noise's power Λ_h^-exponent."""
        dofs, block = self.dofs, 8.0 * self.width * self.local
        if route == "spectral":
            dense = 0.075e-9 * dofs * self.local * (0.7 + 11 / self.width)
            each = (2 * rotations + bool(exponent)) * (2 * dense + self.per_dof(10, 7))
            return Cost(
                2e-3 + 2.5e-7 * dofs**2 + 0.4e-9 * dofs**3, each, 56.0 * dofs**2 + 8 * block
            )
        if route == "chebyshev":
            better = self.prefers_rational(phase, self.uses * rotations) and self.rational(phase)
            rotation = (better or self.polynomial(phase)) + Cost(0, 0, 4 * block)
        else:
            size = min(polynomial_degree(phase, self.tolerance), dofs) + 3
            iteration = self.solver(self.mass_bounds, True)[1].each + self.per_dof(14, 10)
            each = 2 * size * iteration + 4e-7 * size**2 + self.per_dof(0, 150)
            memory = min(size * block, LANCZOS_BYTES) + 8 * block + 24 * self.width * size**2
            rotation = Cost(0, each, memory)
        whole, fraction = divmod(exponent, 1)
        terms = (
            fractional.expected_terms(8 * dofs ** (2 / self.dimension), self.tolerance)
            if fraction
            else 0
        )
        solve = self.solver((0.0, 1.0), False, terms + 1)[1]
        noise = solve.times(bool(whole), whole) + solve.times(terms)
        return rotation.times(bool(rotations), rotations) + noise

    def choose(
        self, asked: str, phase: float, rotations: float, exponent: float
    ) -> tuple[str, Cost]:
        """The route `asked` for if it fits in memory, or for "auto" the fastest that does."""
        costs = {route: self.route(route, phase, rotations, exponent) for route in ROUTES}
        memory = resources.memory_per_rank()
        fitting = [route for route in reversed(ROUTES) if costs[route].memory <= memory]
        fitting.sort(key=lambda route: costs[route].total(self.uses))
        if asked == "auto":
            asked = fitting[0] if fitting else min(ROUTES, key=lambda route: costs[route].memory)
        if asked in fitting:
            return asked, costs[asked]
        way_out = (
            f"propagator = '{fitting[0]}' fits" if fitting else "share the mesh among more nodes"
        )
        raise InputError(
            f"the {asked} propagator needs about {resources.gib(costs[asked].memory)} for "
            f"{self.dofs:,} dofs, and a rank has {resources.gib(memory)}; {way_out}"
        )


def polynomial_degree(phase: float, tolerance: float) -> int:
    """The degree in Λ_h for a rotation by k·ω_max = `phase`: where Bessel's J_2n drops that low."""
    degree, phase = math.floor(phase / 2) + 1, max(phase, 1e-30)
    while True:
        order = 2 * degree + 2
        root = math.sqrt(1 - (phase / order) ** 2)
        log_bessel = order * (root - math.acosh(order / phase)) - math.log(2 * math.pi * order) / 2
        if log_bessel < math.log(tolerance / 8):
            return degree
        degree += 1 + degree // 200
