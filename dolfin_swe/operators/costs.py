"""A model of time and memory, from which solvers and routes are chosen.

It counts the matrix entries that a block is multiplied by, and reads no clock, so it makes the same
choice on every rank and in every run. `benchmarks/routes.py` compares it with measurements.
"""

import math
from dataclasses import dataclass

from petsc4py import PETSc

from dolfin_swe.errors import InputError
from dolfin_swe.operators import jacobi, rational
from dolfin_swe.runtime import resources

ROUTES = ("spectral", "krylov", "chebyshev")

ENTRY = 0.15e-9  # seconds for one matrix entry and one sample
CALL = 6e-6  # seconds for one call of a kernel from Python
_DENSE_ENTRY = 0.055e-9
_EIGENPAIRS = 0.45e-9  # times dofs³
_FACTOR_BYTES = 2**32  # all factors of one kind together; larger ones take too long to compute
_MULTIGRID_PRODUCTS = 250


@dataclass(frozen=True)
class Shape:
    """What the cost of linear algebra depends on."""

    dimension: int
    dofs: int
    ranks: int
    lumped: bool

    @property
    def mass_bounds(self) -> tuple[float, float]:
        """Bounds on the eigenvalues of diag(M)⁻¹M."""
        return (1.0, 1.0) if self.lumped else (0.5, (self.dimension + 2) / 2)

    @property
    def product(self) -> float:
        """Entries per dof that one sparse product costs, its vector traffic included."""
        return 2 ** (self.dimension + 1) + 2

    @property
    def fill(self) -> float:
        """Entries per dof in a Cholesky factor."""
        by_dimension = (1, 3.4 * math.log2(self.dofs) - 17, 7.5 * self.dofs ** (1 / 3) - 30)
        return max(by_dimension[self.dimension - 1], self.dimension**2)


def solver_kind(
    shape: Shape, bounds: tuple[float, float], is_mass: bool, siblings: int = 1, once: bool = False
) -> str:
    """The cheapest solver for a matrix whose Jacobi-scaled spectrum lies within `bounds`."""
    costs = _solver_costs(shape, bounds, is_mass, siblings, 1e-10)
    if once and shape.dofs > (math.inf, 50_000, 5_000)[shape.dimension - 1]:
        costs.pop("factor", None)
    return min(costs, key=costs.__getitem__)


def _solver_costs(
    shape: Shape, bounds: tuple[float, float], is_mass: bool, siblings: int, tolerance: float
) -> dict[str, float]:
    """Entries per dof for one solve by each solver that applies."""
    if is_mass and shape.lumped:
        return {"diagonal": 4}
    costs = {"multigrid": _MULTIGRID_PRODUCTS * shape.product}
    if bounds[0] > bounds[1] / 200:
        # The mass matrix is mostly solved inside a polynomial, to half the digits on average.
        counts = jacobi.passes(*bounds, tolerance**0.7 if is_mass else tolerance)
        costs["jacobi"] = sum(0.55 * count + 2.5 for count in counts) * shape.product
    fits = 24 * shape.fill * shape.dofs * siblings <= min(
        _FACTOR_BYTES * shape.ranks / (1, 1, 8)[shape.dimension - 1] * siblings**0.5,
        resources.memory_per_rank() * shape.ranks / 4,
    )
    if fits and shape.ranks == 1:
        costs["factor"] = 2 * shape.fill * (1 + min(1, shape.dofs / 100_000)) + 6
    elif fits and not is_mass and PETSc.Sys.hasExternalPackage("mumps"):
        costs["factor"] = 8 * shape.fill + 200
    return costs


def solve_entries(shape: Shape, is_mass: bool, siblings: int, tolerance: float) -> float:
    """Entries per dof for one solve with M, or with a matrix like K."""
    bounds = shape.mass_bounds if is_mass else (0.0, 1.0)
    return min(_solver_costs(shape, bounds, is_mass, siblings, tolerance).values())


def polynomial_degree(phase: float, tolerance: float) -> int:
    """The degree in Λ_h for a rotation by k·ω_max = `phase`: where Bessel's J_2n drops that low."""
    degree = math.floor(phase / 2) + 1
    while True:
        order = 2 * degree + 2
        root = math.sqrt(1 - (phase / order) ** 2)
        log_bessel = order * (root - math.acosh(order / phase)) - math.log(2 * math.pi * order) / 2
        if log_bessel < math.log(tolerance / 8):
            return degree
        degree += 1 + degree // 200


@dataclass(frozen=True)
class Workload:
    """What one group of ranks has to do."""

    step: float
    sample_steps: float
    width: int
    rotations: float = 1.0  # in each step
    noise_exponent: float = 0.0  # of Λ_h, in each step


@dataclass(frozen=True)
class Cost:
    """Seconds to set up, seconds for one step of one sample, and bytes on one rank."""

    setup: float
    sample_step: float
    memory: float


def route_cost(route: str, shape: Shape, largest: float, work: Workload, tolerance: float) -> Cost:
    """The cost of the functions of Λ_h in a run."""
    dofs, local, block = shape.dofs, shape.dofs / shape.ranks, 8.0 * work.width
    lanes = max(1, (6 / work.width) ** 0.75)  # narrow blocks do not fill the vector units
    entry, call = ENTRY * local * lanes, CALL / work.width
    if route == "spectral":
        products = 4 * work.rotations + 2 * bool(work.noise_exponent)
        dense = _DENSE_ENTRY * max(1, 12 / work.width) ** 0.7 * dofs * local
        each = products * (dense + 12 * entry + 3 * call)
        return Cost(_EIGENPAIRS * dofs**3 + 2e-5 * dofs, each, 56.0 * dofs**2 + 8 * block * local)

    degree = polynomial_degree(work.step * math.sqrt(largest), tolerance)
    laplacian = solve_entries(shape, True, 1, tolerance) + shape.product
    fused = solver_kind(shape, shape.mass_bounds, True) == "factor"
    calls = 2 if fused or shape.lumped else 20
    if route == "chebyshev":
        each = 2 * degree * (laplacian * entry + (0 if fused else calls * call)) + 4 * call
        memory = 7 * block * local
    else:
        size = min(degree, dofs) + 3
        each = 2 * size * ((1.5 * laplacian + 70) * entry + (calls + 8) * call)
        each += 8 * (0.12e-6 * size**2 + 25 * call)
        memory = (min(size, 2**28 / (block * local)) + 8) * block * local + 3 * block * size**2
    each, setup = each * work.rotations, 0.0
    if work.noise_exponent:
        terms = math.floor(work.noise_exponent)
        factors = 1
        if work.noise_exponent % 1:
            factors = rational.expected_terms(8 * dofs ** (2 / shape.dimension), tolerance)
            terms += factors
        each += terms * (solve_entries(shape, False, factors, tolerance) * entry + 2 * call)
        factored = solver_kind(shape, (0.0, 1.0), False, factors) == "factor"
        stored = 24 * shape.fill if factored else 70 * shape.product
        setup = factors * (
            2e-3 + local * (1e-7 * shape.fill + 1e-10 * shape.fill**2 if factored else 1e-5)
        )
        memory += local * stored * (factors + 2)
    return Cost(setup, each, memory)


def choose_route(asked: str, shape: Shape, largest: float, work: Workload, tolerance: float) -> str:
    """The route `asked` for if it fits in memory, or for "auto" the fastest that does."""
    costs = {route: route_cost(route, shape, largest, work, tolerance) for route in ROUTES}
    memory = resources.memory_per_rank()
    fitting = [route for route in ROUTES if costs[route].memory <= memory]
    fitting.sort(key=lambda r: costs[r].setup + costs[r].sample_step * work.sample_steps)
    if asked in fitting or (asked == "auto" and fitting):
        return asked if asked in fitting else fitting[0]
    route = min(ROUTES, key=lambda r: costs[r].memory) if asked == "auto" else asked
    way_out = f"propagator = '{fitting[0]}' fits" if fitting else "share the mesh among more nodes"
    raise InputError(
        f"the {route} propagator needs about {resources.gib(costs[route].memory)} for "
        f"{shape.dofs:,} dofs, and a rank has {resources.gib(memory)}; {way_out}"
    )
