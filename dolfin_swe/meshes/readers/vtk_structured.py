"""The points and cells that VTK's structured grids leave implicit. x runs fastest in both."""

from collections.abc import Mapping, Sequence

import numpy as np

from .raw import Coordinates, Indices, Unreadable

_CELL_TYPES = {1: 3, 2: 8, 3: 11}  # line, pixel and voxel, by the number of axes


def grid_cells(shape: Sequence[int]) -> tuple[Indices, int]:
    """The corners of each cell in a grid with so many points along x, y and z, and VTK's type."""
    numbers = np.arange(np.prod(shape)).reshape(shape[::-1]).squeeze()
    if not numbers.ndim or not numbers.size:
        raise Unreadable("it holds no cells")
    windows = np.lib.stride_tricks.sliding_window_view(numbers, (2,) * numbers.ndim)
    return windows.reshape(-1, 2**numbers.ndim), _CELL_TYPES[numbers.ndim]


def grid_points(shape: Sequence[int], given: Mapping[str, Coordinates]) -> Coordinates:
    """The points of a rectilinear grid or an image, from the numbers `given` after each keyword."""
    if "X_COORDINATES" in given:
        return _product([given[f"{axis}_COORDINATES"] for axis in "XYZ"])
    origin = given.get("ORIGIN", np.zeros(3))
    spacing = given.get("SPACING", given.get("ASPECT_RATIO", np.ones(3)))
    first = origin + spacing * given.get("EXTENT", np.zeros(6))[::2]
    last = first + spacing * (np.array(shape) - 1)
    points = _product([np.linspace(*each) for each in zip(first, last, shape, strict=True)])
    turn = given.get("DIRECTION", np.eye(3)).reshape(3, 3)
    return points + (points - origin) @ (turn - np.eye(3)).T


def _product(axes: list[Coordinates]) -> Coordinates:
    return np.column_stack([each.ravel("F") for each in np.meshgrid(*axes, indexing="ij")])
