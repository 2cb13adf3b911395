"""The states that a run took: the only values of u at which users' functions may be examined."""

from collections.abc import Iterator

import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.discretisation.discretisation import Discretisation

# Times of the run, each with a block of one column: the u that a sample had then.
type Visited = list[tuple[float, Array]]

_MOST_STATES = 8
_MOST_CELLS = 2000


def at_load_points(level: Discretisation, visited: Visited) -> Iterator[tuple[float, Array, Array]]:
    """t, x and u as the load saw them, for a bounded choice of states and cells. Collective."""
    space = level.space
    chosen = np.arange(0, space.cells.count, 1 + space.cells.count // _MOST_CELLS)
    x = space.cells.points(chosen, space.rule.barycentric)
    for t, block in visited[:: -1 - len(visited) // _MOST_STATES]:
        corners = space.extended(block)[space.cell_rows[chosen], 0]
        yield t, x, corners @ space.rule.barycentric.T
