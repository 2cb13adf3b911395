"""Checks the vertices of a polygon, and writes the gmsh script that meshes it."""

import numpy as np
from numpy.typing import ArrayLike

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError


def corners_of(vertices: ArrayLike | None) -> Array:
    """The vertices of a simple polygon, each once."""
    try:
        corners = np.array(vertices, dtype=float)
    except (TypeError, ValueError):
        corners = np.empty(0)
    if corners.shape[1:] != (2,) or len(corners) < 3 or not np.isfinite(corners).all():
        raise _refusal("must be three or more points [x, y]")
    tiny = 1e-12 * np.ptp(corners, axis=0).max()
    if np.abs(corners[0] - corners[-1]).max() <= tiny:
        corners = corners[:-1]
    if len(np.unique(corners, axis=0)) < len(corners):
        raise _refusal("holds the same point twice")
    sides = np.roll(corners, -1, axis=0) - corners
    tiny_area = tiny * np.abs(sides).max()
    # Entry (i, j) says on which hand of side i the vertex j lies.
    hand = _cross(sides[:, None], corners[None] - corners[:, None])
    straddles = hand * np.roll(hand, -1, axis=1) < -(tiny_area**2)
    if (straddles & straddles.T).any():
        raise _refusal("give sides that cross; list them in order around the edge")
    if np.abs(hand).max() <= tiny_area:
        raise _refusal("lie on one line")
    return corners


def area(corners: Array) -> float:
    """The area inside the polygon."""
    return float(abs(_cross(corners, np.roll(corners, -1, axis=0)).sum()) / 2)


def script(corners: Array, size: float) -> str:
    """A .geo script in which the side that starts at the n-th corner is tagged n."""
    count = len(corners)
    lines = [
        f"Point({n}) = {{{x!r}, {y!r}, 0, {size!r}}};"
        for n, (x, y) in enumerate(corners.tolist(), 1)
    ]
    for n in range(1, count + 1):
        lines.append(f"Line({n}) = {{{n}, {n % count + 1}}}; Physical Curve({n}) = {{{n}}};")
    lines.append(f"Curve Loop(1) = {{1:{count}}}; Plane Surface(1) = {{1}};\n")
    return "\n".join(lines)


def _cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _refusal(cause: str) -> InputError:
    return InputError(f"vertices {cause}", key="vertices")
