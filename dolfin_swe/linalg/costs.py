"""A model of time and memory, from which solvers and routes are chosen.

Every method has a `Cost`. Of those that fit in memory, the least setup + uses · each wins.
With n dofs on a rank, and the phase p = k·ω_max by which a step turns the fastest mode:

    a sparse product or substitution    time ∝ n × entries in a row, plus Python's calls ÷ width
    a factor's entries in a row         5 in 1D, ∝ log n in 2D, ∝ n^⅓ in 3D (nested dissection)
    a rotation by a polynomial          2 × degree products and mass solves; degree ≈ p/2 + a few
    a rotation by the interpolant       up to 10 complex solves for each 16 of p
    a rotation by eigenpairs            time ∝ n², after n³ once, whatever p is

The model reads no clock, so it makes the same choice on every rank and in every run. Operation
counts give the form of each term. The numbers in them were fitted to timings on one machine, and
only their ratios matter; `benchmarks/routes.py` tests the choices. In `per_dof(a, b)`, a is such a
fit in nanoseconds for each dof, and b counts the calls from Python.
"""

import math
from dataclasses import dataclass

from dolfin_swe.core import resources
from dolfin_swe.core.errors import InputError
from dolfin_swe.linalg.propagators import allpass
from dolfin_swe.linalg.propagators.krylov import LANCZOS_BYTES
from dolfin_swe.linalg.solvers import fractional, jacobi, overlap
from dolfin_swe.linalg.solvers.factor import usual_fill

ROUTES = ("spectral", "krylov", "chebyshev")

_LARGEST_INTERFACE = 4000  # dofs, for which a dense matrix is inverted on every rank
_MASS_SOLVES = 15  # in a step, as a rule, when a run is so short that a solver's set-up counts
_LOOSE_SHARE = 0.6  # of its iterations, which a mass solve takes within a polynomial
_PATIENCE = 300  # seconds for eigenpairs that nobody asked for
_JACOBI_CONDITION = 200  # beyond it, single precision gains too few digits in a pass
_MOST_OVERLAP = 3  # a patch's dofs over the rank's own
_LARGEST_INDEX = 2**31 - 1  # PETSc counts a matrix's entries in 32 bits, and a factor its rows
_MATRIX_ROW = (3, 7, 16)  # entries in 1D, 2D and 3D

# Fitted times, in seconds unless they say otherwise.
_CALL = 7e-6  # of a kernel from Python; with an exchange between ranks, three times as long
_SETUP = 2e-3  # the least that building any operator takes
_PRODUCT_NANOSECONDS = (0.5, 0.9, 1.5)  # for each dof, in 1D, 2D and 3D
_CACHED_VALUES = 3e6  # in a block, at which a product has slowed to half its speed
_SUBSTITUTION_NANOSECONDS = 0.1  # for each entry of a real factor, forwards and backwards
_ANALYSIS = 2.2e-8  # for each entry of a factor
_ELIMINATION = 2e-10  # for each dof and squared entry in its row
_PATCH_SETUP = 0.05  # to find an overlap and to check it
_MULTIGRID_PRODUCTS = 220  # a whole solve takes as long as so many products
_MULTIGRID_CALLS = 600
_INTERFACE_ENTRY = 1e-10  # for a dense multiplication and addition on the interface
_MODE_ENTRY = 0.075e-9  # the same with the eigenvectors, in a wide block
_EIGENPAIRS = (2.5e-7, 0.4e-9)  # times dofs² for the copying, and dofs³ for LAPACK
_RITZ_PAIRS = 4e-7  # times the squared dimension of a Krylov space

# Bytes.
_FACTOR_ENTRY_BYTES = {False: 9.2, True: 17.2}  # real or complex, with a share of an index
_FACTOR_BYTES = 35  # for each dof
_MULTIGRID_BYTES = 500  # for each dof
_EIGENPAIR_BYTES = 56.0  # times dofs²: seven dense matrices while they are computed


@dataclass(frozen=True)
class Cost:
    """Seconds to set up, seconds for each use on one sample, and bytes on one rank."""

    setup: float = 0.0
    each: float = 0.0
    memory: float = 0.0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.setup + other.setup, self.each + other.each, self.memory + other.memory)

    def times(self, copies: float, uses: float = 1.0) -> "Cost":
        """The cost of that many copies, each used that many times as often."""
        return Cost(copies * self.setup, copies * uses * self.each, copies * self.memory)

    def total(self, uses: float) -> float:
        """The seconds for the set-up and so many uses."""
        return self.setup + uses * self.each


@dataclass(frozen=True)
class CostTable:
    """The costs on a space, for blocks of `width` and `uses` steps of a sample in all."""

    dimension: int
    dofs: int
    ranks: int
    lumped: bool
    mass_bounds: tuple[float, float]  # on the eigenvalues of diag(M)⁻¹M
    tolerance: float
    width: int = 32
    uses: float = 1e6
    functions: float = 0.0  # in a step: those that have no rational form, each on two blocks
    is_auto: bool = False  # whether the user has left the route open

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
        call = _CALL * (1 if self.ranks == 1 else 3)
        return 1e-9 * nanoseconds * self.local * (0.85 + 5 / self.width) + calls * call / self.width

    @property
    def product(self) -> float:
        """Nanoseconds per dof for a sparse product, which slows down outside the cache."""
        return _PRODUCT_NANOSECONDS[self.dimension - 1] * (1 + self.uncached(1))

    def uncached(self, blocks: int) -> float:
        """How far so many blocks overflow the cache: from 0, well within it, to 1."""
        return min(1, blocks * self.local * self.width / _CACHED_VALUES)

    def factor(self, like_mass: bool, complex_: bool = False) -> Cost:
        """A factor on one rank. Of a matrix like M, much of the fill is too small to be kept."""
        size = self.local
        fill = kept = usual_fill(size, self.dimension)
        if like_mass and self.dimension == 2:
            kept = min(fill, 12 - 1.8 * math.log10(self.tolerance))
        memory = size * (_FACTOR_BYTES + kept * _FACTOR_ENTRY_BYTES[complex_])
        if size * _MATRIX_ROW[self.dimension - 1] > _LARGEST_INDEX:
            memory = math.inf
        setup = size * (_ANALYSIS * fill + _ELIMINATION * kept**2)
        substitution = _SUBSTITUTION_NANOSECONDS * kept * (1 + self.uncached(4) / 4)
        if not complex_:
            return Cost(_SETUP + setup, self.per_dof(self.product + substitution, 1), memory)
        # Complex arithmetic is slower, and a stage of the rotation has its products with M.
        each = 4 * (self.product + substitution) if self.dimension > 1 else 3 * self.product
        return Cost(_SETUP + 2.3 * setup, self.per_dof(each), memory)

    def fits(self, cost: Cost) -> bool:
        """Whether factors may take that much, beside the samples and the other operators."""
        return cost.memory <= resources.memory_per_rank() / 4

    def overlapped(self, cost: Cost, phase: float = 0.0) -> Cost | None:
        """The cost on a rank's dofs and their overlap, unless that is most of the work."""
        if self.ranks == 1:
            return cost
        sides = min(2 * self.dimension, self.ranks - 1)
        layers = overlap.expected_layers(phase, self.tolerance)
        growth = 1 + sides * layers / self.local ** (1 / self.dimension)
        if growth >= _MOST_OVERLAP:
            return None
        return cost.times(growth) + Cost(_PATCH_SETUP, self.per_dof(2, 2))

    def solvers(
        self, bounds: tuple[float, float], is_mass: bool, siblings: int = 1
    ) -> dict[str, Cost]:
        """The solvers for a matrix whose Jacobi-scaled spectrum lies within `bounds`."""
        if is_mass and self.lumped:
            return {"diagonal": Cost(0, self.per_dof(1, 1))}
        found = {"multigrid": self.multigrid()}
        if bounds[0] > bounds[1] / _JACOBI_CONDITION:
            found["jacobi"] = self.jacobi(bounds, self.tolerance / 10)
        factor = self.factor(is_mass)
        if self.fits(factor.times(2 + siblings)):
            if self.ranks == 1:
                found["factor"] = factor
            elif is_mass and (cost := self.overlapped(factor)):
                found["overlap"] = cost
            if self.ranks > 1 and self.interface < _LARGEST_INTERFACE:
                found["substructuring"] = self.substructuring(factor)
        return found

    def multigrid(self) -> Cost:
        """Conjugate gradients with multigrid."""
        setup = 0.02 + 5e-6 * self.local
        each = self.per_dof(_MULTIGRID_PRODUCTS * self.product, _MULTIGRID_CALLS)
        return Cost(setup, each, _MULTIGRID_BYTES * self.local)

    def substructuring(self, factor: Cost) -> Cost:
        """A rank's `factor`, a fifth more for its coupling, and the inverse on the interface."""
        size = self.interface
        setup = size * factor.each + _INTERFACE_ENTRY * size**3
        dense = Cost(setup, _INTERFACE_ENTRY * size**2, 8 * size**2)
        return factor.times(1.2) + dense + Cost(0, self.per_dof(2, 6))

    def jacobi(self, bounds: tuple[float, float], tolerance: float) -> Cost:
        """Chebyshev–Jacobi iteration. A sweep in single precision counts as half a product."""
        counts = jacobi.passes(*bounds, tolerance)
        sweeps = sum(0.5 * count + 2.5 for count in counts)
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
        found = self.solvers(bounds, is_mass, siblings)
        count = self.uses * (_MASS_SOLVES if is_mass else 1) if uses is None else uses
        totals = {name: cost.total(count) for name, cost in found.items()}
        if is_mass and "jacobi" in totals:
            totals["jacobi"] *= _LOOSE_SHARE
        name = min(totals, key=totals.__getitem__)
        return name, found[name]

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
            each += self.per_dof(3 * self.uncached(5))
            return Cost(_SETUP, applications * each + self.per_dof(0, 4))
        loose = self.jacobi(self.mass_bounds, self.tolerance**0.6) if kind == "jacobi" else solve
        return Cost(_SETUP, applications * (loose.each + self.per_dof(3 * self.product, 2)))

    def rational(self, phase: float) -> Cost | None:
        """One rotation by the rational interpolant, if its factors fit."""
        stages = allpass.expected_stages(phase, self.tolerance)
        cost = self.factor(True, complex_=True).times(stages, allpass.substeps(phase))
        cost += Cost(2 * _SETUP, self.per_dof(0, 2))
        return self.overlapped(cost, phase) if self.fits(cost) else None

    def prefers_rational(self, phase: float, uses: float) -> bool:
        """Whether the Chebyshev route should rotate by the rational interpolant."""
        cost = self.rational(phase)
        return cost is not None and cost.total(uses) < self.polynomial(phase).total(uses)

    def affords_eigenpairs(self) -> bool:
        """Whether all eigenpairs fit in memory, and take no more than minutes."""
        cost = self.spectral(transforms=1)
        return cost.setup <= _PATIENCE and cost.memory <= resources.memory_per_rank()

    def terms_worth_eigenpairs(self) -> float:
        """The length of a series in every step, beyond which `auto` had better take eigenpairs."""
        if not (self.is_auto and self.affords_eigenpairs()):
            return math.inf
        term = self.polynomial(1.0).each / (2 * polynomial_degree(1.0, self.tolerance))
        return self.spectral(transforms=1).total(self.uses) / (self.uses * term)

    def route(self, route: str, phase: float, rotations: float, exponent: float) -> Cost:
        """A step's `rotations` by k·ω_max = `phase`, and the noise's power Λ_h^-exponent."""
        if route == "spectral":
            return self.spectral(transforms=2 * (rotations + self.functions) + bool(exponent))
        rotation = self.chebyshev(phase, rotations) if route == "chebyshev" else self.krylov(phase)
        cost = rotation.times(bool(rotations), rotations) + self.power(exponent)
        if not self.functions:
            return cost
        function = self.polynomial(phase) if route == "chebyshev" else rotation
        return cost + function.times(self.functions)

    @property
    def block_bytes(self) -> float:
        """The bytes of one block on one rank."""
        return 8.0 * self.width * self.local

    def spectral(self, transforms: float) -> Cost:
        """All eigenpairs, and so many transforms to the modes and back in each step."""
        copying, solving = _EIGENPAIRS
        setup = _SETUP + copying * self.dofs**2 + solving * self.dofs**3
        dense = _MODE_ENTRY * self.dofs * self.local * (0.7 + 11 / self.width)
        each = transforms * (2 * dense + self.per_dof(10, 7))
        return Cost(setup, each, _EIGENPAIR_BYTES * self.dofs**2 + 8 * self.block_bytes)

    def chebyshev(self, phase: float, rotations: float) -> Cost:
        """One rotation by the cheaper form, when a step takes so many `rotations`."""
        is_rational = self.prefers_rational(phase, self.uses * rotations)
        rational = self.rational(phase) if is_rational else None
        return (rational or self.polynomial(phase)) + Cost(memory=4 * self.block_bytes)

    def krylov(self, phase: float) -> Cost:
        """One rotation, by a Krylov space for u and one for v."""
        size = min(polynomial_degree(phase, self.tolerance), self.dofs) + 3
        iteration = self.solver(self.mass_bounds, True)[1].each + self.per_dof(14, 10)
        each = 2 * size * iteration + _RITZ_PAIRS * size**2 + self.per_dof(0, 150)
        basis = min(size * self.block_bytes, LANCZOS_BYTES)
        return Cost(0, each, basis + 8 * self.block_bytes + 24 * self.width * size**2)

    def power(self, exponent: float) -> Cost:
        """Λ_h^-exponent: one solver for the whole part, and one for each term of the fraction."""
        whole, fraction = divmod(exponent, 1)
        condition = 8 * self.dofs ** (2 / self.dimension)  # λ_max/λ_min on an even mesh
        terms = fractional.expected_terms(condition, self.tolerance) if fraction else 0
        solve = self.solver((0.0, 1.0), False, terms + 1)[1]
        return solve.times(bool(whole), whole) + solve.times(terms)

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
    degree = math.floor(phase / 2) + 1
    phase = max(phase, 1e-30)
    while True:
        order = 2 * degree + 2
        # Debye's asymptotic form of J_order(phase).
        root = math.sqrt(1 - (phase / order) ** 2)
        log_bessel = order * (root - math.acosh(order / phase)) - math.log(2 * math.pi * order) / 2
        if log_bessel < math.log(tolerance / 8):
            return degree
        degree += 1 + degree // 200
