"""The states that a run took: the only values of u at which users' functions may be examined."""

from collections.abc import Iterator

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.fem.integrals import Solution
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.model.discretisation.discretisation import Discretisation

# Times of the run, each with a block of one column: the u that a sample had then.
type Visited = list[tuple[float, Array]]
type Inputs = dict[str, Array | float]

_MOST_STATES = 8
_MOST_CELLS = 2000


def inputs_at(
    level: Discretisation,
    formulas: list[Formula],
    state: tuple[float, Array],
    cells: slice | Array,
    barycentric: Array,
) -> Inputs:
    """What the formulas read of a visited state, as (cells, points), at rest. Collective."""
    t, block = state
    u = level.system.extended(block[:, :1], level.offsets(t))
    inputs = Solution(u, np.zeros_like(u), t, 1).inputs(level.space, formulas, cells, barycentric)
    return {name: a[..., 0] if isinstance(a, np.ndarray) else a for name, a in inputs.items()}


def at_centres(
    level: Discretisation, formula: Formula, state: tuple[float, Array]
) -> dict[str, Array]:
    """The quantities that a formula reads, with one value for each cell. Collective."""
    vertices = level.space.cells.dimension + 1
    inputs = inputs_at(level, [formula], state, slice(None), np.full((1, vertices), 1 / vertices))
    return {name: np.ravel(inputs[name]) for name in formula.reads}


def at_load_points(
    level: Discretisation, formulas: list[Formula], visited: Visited
) -> Iterator[tuple[Array, Inputs]]:
    """x and the inputs as the load saw them, for some of the states and cells. Collective."""
    space = level.space
    chosen = np.arange(0, space.cells.count, 1 + space.cells.count // _MOST_CELLS)
    x = space.cells.points(chosen, space.rule.barycentric)
    for state in visited[:: -1 - len(visited) // _MOST_STATES]:
        yield x, inputs_at(level, formulas, state, chosen, space.rule.barycentric)
