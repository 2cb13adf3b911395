"""Chooses the block width and the route for a run, and predicts its time and memory."""

import math
from dataclasses import dataclass

from dolfin_swe.arrays import padded_width
from dolfin_swe.errors import InputError
from dolfin_swe.formulas import tree
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.noise import Kernel, Modes, Sine
from dolfin_swe.operators import costs
from dolfin_swe.operators.pencil import Pencil
from dolfin_swe.problem import Problem
from dolfin_swe.runtime import resources
from dolfin_swe.wave.settings import Solver

_INTERPRETER_BYTES = 230 * 2**20
_BYTES_PER_CELL = 650
_BLOCK_VALUES = (
    2**14
)  # in a block of a small mesh: Python's share is then small, and it is in cache
_NORMAL = 1.3e-9  # seconds


@dataclass(frozen=True)
class Demand:
    """What one group of ranks will ask of a wave: `paths` at once, each with `steps` steps."""

    step: float
    steps: float
    samples: float
    rotations: float = 1.0  # in each step
    paths: int = 1


@dataclass(frozen=True)
class Plan:
    """The choices, with seconds for the set-up and for the stepping, and bytes on one rank."""

    route: str
    width: int
    phase: float  # k·ω_max
    setup: float
    stepping: float
    memory: float


def plan(problem: Problem, pencil: Pencil, solver: Solver, demand: Demand) -> Plan:
    """The plan for a wave on the pencil's space. Collective."""
    shape, dimension = pencil.shape, pencil.shape.dimension
    cells, dofs = pencil.space.cells.total / shape.ranks, shape.dofs / shape.ranks
    exponent, modes, slots = _noise_size(problem, dimension)
    fixed = _INTERPRETER_BYTES + _BYTES_PER_CELL * cells + 24 * modes * dofs
    per_sample = 8 * ((10 + 3 * demand.paths) * dofs + (1 + demand.paths) * slots * cells)

    width = solver.block or max(32, min(1024, 2 ** round(math.log2(_BLOCK_VALUES / dofs))))
    room = min(resources.memory_per_rank() / 4, 2**31)
    while not solver.block and width > 1 and width * per_sample > room:
        width = width // 2 if width > 4 else 1
    width = min(width, padded_width(math.ceil(demand.samples)))
    if fixed + width * per_sample > resources.memory_per_rank():
        raise InputError(
            f"this run needs about {resources.gib(fixed + width * per_sample)} on each rank, which "
            f"has {resources.gib(resources.memory_per_rank())}; share the mesh among more nodes"
        )

    sample_steps = demand.steps * padded_width(math.ceil(demand.samples))
    work = costs.Workload(demand.step, sample_steps, width, demand.rotations, exponent)
    route = costs.choose_route(solver.propagator, shape, pencil.largest, work, solver.tolerance)
    cost = costs.route_cost(route, shape, pencil.largest, work, solver.tolerance)

    points = len(pencil.space.rule.weights)
    per_cell = points * (0.45e-9 + _evaluation(problem.f) + _evaluation(problem.g))
    per_cell += _NORMAL * 4 * math.ceil(max(slots, 4 * bool(exponent)) / 4)
    per_dof = (
        costs.ENTRY * costs.solve_entries(shape, True, 1, solver.tolerance**1.4) + 6e-11 * modes
    )
    kick = (cells * per_cell + dofs * per_dof) * max(1, 4 / width) + 12 * costs.CALL / width
    setup = cost.setup + 0.3 + cells * (6e-6, 1.2e-5, 2e-5)[dimension - 1]
    memory = fixed + width * per_sample + cost.memory
    phase = demand.step * math.sqrt(pencil.largest)
    return Plan(route, width, phase, setup, (cost.sample_step + kick) * sample_steps, memory)


def _noise_size(problem: Problem, dimension: int) -> tuple[float, int, int]:
    """The power of Λ_h, the number of modes, and the normals stored for each cell."""
    noise = problem.noise
    if problem.g.constant == 0:
        return 0.0, 0, 0
    if isinstance(noise, Sine | Kernel | Modes):
        return 0.0, len(noise.functions) if isinstance(noise, Modes) else noise.modes, 0
    exponent = noise._exponent(dimension)
    return (
        exponent,
        0,
        0 if exponent else math.comb(dimension + 1 + (problem.g.constant is None), dimension),
    )


def _evaluation(formula: Formula) -> float:
    """Seconds for one value."""
    if formula.root is None:
        return 25e-9
    return tree.fold(formula.root, lambda n, inner: sum(inner) + 1e-9 * (n.op in tree.FUNCTIONS))
