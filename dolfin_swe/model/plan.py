"""Chooses the block width and the route for a run, and predicts its time and memory."""

import math
from dataclasses import dataclass

from dolfin_swe.core import resources
from dolfin_swe.core.arrays import padded_width
from dolfin_swe.core.errors import InputError
from dolfin_swe.fem.space import Space
from dolfin_swe.formulas import tree
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.linalg.costs import CostTable
from dolfin_swe.linalg.solvers.pencil import Pencil
from dolfin_swe.model.noise import Kernel, Modes, Sine
from dolfin_swe.model.problem import Problem
from dolfin_swe.model.settings import Solver

_INTERPRETER_BYTES = 190 * 2**20
_BYTES_PER_CELL = 650
_BLOCK_VALUES = 2**16  # in a block of a small mesh: Python's share is small, and it is in a cache
_WIDE_BELOW = 30_000  # dofs; above, 16 columns share a matrix well, and less leaves the cache
_STATE_BYTES = 3 * 2**30


@dataclass(frozen=True)
class Demand:
    """What one group of ranks will ask of a wave: `paths` at once, each with `steps` steps."""

    step: float
    steps: float
    samples: float
    rotations: float = 1.0  # in each step
    paths: int = 1
    looks: float = 1.0  # how often in the run the state is observed
    functions: float = 0.0  # of Λ_h in each step, beside the rotations


@dataclass(frozen=True)
class Plan:
    """The choices, with seconds for the set-up and for the stepping, and bytes on one rank."""

    route: str
    width: int
    phase: float  # k·ω_max
    setup: float
    stepping: float
    memory: float


def cost_model(problem: Problem, space: Space, solver: Solver, demand: Demand) -> CostTable:
    """The model for the block width that suits the mesh, the samples and the memory."""
    dofs, samples = space.dofs / space.comm.size, math.ceil(demand.samples)
    fixed, per_sample = _memory(problem, space, demand)
    memory = resources.memory_per_rank()
    narrowest = 32 if dofs < _WIDE_BELOW else 16
    width = solver.block or max(narrowest, min(1024, 2 ** round(math.log2(_BLOCK_VALUES / dofs))))
    while not solver.block and width > 1 and width * per_sample > min(memory / 4, _STATE_BYTES):
        width = width // 2 if width > 4 else 1
    width = min(width, padded_width(samples))
    if (needed := fixed + width * per_sample) > memory:
        raise InputError(
            f"this run needs about {resources.gib(needed)} on each rank, which has "
            f"{resources.gib(memory)}; share the mesh among more nodes"
        )
    return CostTable(
        dimension=space.cells.dimension,
        dofs=space.dofs,
        ranks=space.comm.size,
        lumped=space.lumped,
        mass_bounds=space.basis.mass_bounds,
        tolerance=solver.tolerance,
        width=width,
        uses=demand.steps * max(samples, width),
        functions=demand.functions,
        is_auto=solver.propagator == "auto",
    )


def plan(
    problem: Problem, space: Space, pencil: Pencil, model: CostTable, solver: Solver, demand: Demand
) -> Plan:
    """The plan for a wave with that `pencil` on the `space`. Collective."""
    exponent, modes, slots = _noise_size(problem, model.dimension)
    phase = demand.step * math.sqrt(pencil.largest)
    route, cost = model.choose(solver.propagator, phase, demand.rotations, exponent)
    cost += model.solver(model.mass_bounds, True)[1]

    per_point = 1.2 + _nanoseconds(problem.f) + _nanoseconds(problem.g)
    per_cell = len(space.rule.weights) * per_point + 7 * math.ceil(max(slots, bool(exponent)) / 4)
    kick = model.per_dof(per_cell * space.cells.total / space.dofs + 3 + 0.07 * modes, 10)
    setup = cost.setup + 0.3 + 1.2e-5 * space.cells.total / model.ranks
    fixed, per_sample = _memory(problem, space, demand)
    memory = fixed + model.width * per_sample + cost.memory
    return Plan(route, model.width, phase, setup, (cost.each + kick) * model.uses, memory)


def _memory(problem: Problem, space: Space, demand: Demand) -> tuple[float, float]:
    """Bytes on one rank outside the route: in all, and for each sample of a block."""
    cells, dofs = space.cells.total / space.comm.size, space.dofs / space.comm.size
    _, modes, slots = _noise_size(problem, space.cells.dimension)
    fixed = _INTERPRETER_BYTES + _BYTES_PER_CELL * cells + 24 * modes * dofs
    return fixed, 8 * ((10 + 3 * demand.paths) * dofs + (1 + demand.paths) * slots * cells)


def _noise_size(problem: Problem, dimension: int) -> tuple[float, int, int]:
    """The power of Λ_h, the number of modes, and the normals stored for each cell."""
    noise = problem.noise
    if problem.g.constant == 0:
        return 0.0, 0, 0
    if isinstance(noise, Sine | Kernel | Modes):
        return 0.0, len(noise.functions) if isinstance(noise, Modes) else noise.modes, 0
    exponent, degree = noise.laplacian_power(dimension), 1 + (problem.g.constant is None)
    return exponent, 0, 0 if exponent else math.comb(dimension + degree, degree)


def _nanoseconds(formula: Formula) -> float:
    """The time that one value of the formula takes."""
    if formula.root is None:
        return 25.0
    return tree.fold(
        formula.root, lambda n, inner: max(inner, default=0) + (n.op in tree.FUNCTIONS)
    )
