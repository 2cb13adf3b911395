"""Joins the pieces in which a mesh is stored, such as one for each rank that wrote it."""

import numpy as np

from .raw import Coordinates, Indices


def shared_points(
    pieces: list[Coordinates], ids: list[Indices | None] | None = None
) -> tuple[Coordinates, list[Indices]]:
    """The points of the whole mesh, and for each piece the indices of its points among them.

    Pieces share the points with equal global `ids`, or else those at equal positions. Where one
    piece has several points in one position, the mesh is slit, and they all stay apart.
    """
    sizes = [len(piece) for piece in pieces]
    points = np.concatenate(pieces)
    if np.count_nonzero(sizes) < 2:
        labels = np.arange(len(points))
    else:
        labels = _by_position(points, np.repeat(np.arange(len(pieces)), sizes))
        known = [each for each in ids or [] if each is not None]
        if sum(map(len, known)) == len(points) and _are_global(np.concatenate(known), points):
            labels = np.concatenate(known)
    _, first, indices = np.unique(labels, return_index=True, return_inverse=True)
    return points[first], np.split(indices, np.cumsum(sizes)[:-1])


def _by_position(points: Coordinates, piece: Indices) -> Indices:
    _, first, position = np.unique(points, axis=0, return_index=True, return_inverse=True)
    position = position.ravel()
    pairs, counts = np.unique(np.column_stack([position, piece]), axis=0, return_counts=True)
    is_slit = np.isin(position, pairs[counts > 1, 0])
    return np.where(is_slit, np.arange(len(points)), first[position])


def _are_global(ids: Indices, points: Coordinates) -> bool:
    """Whether some ids recur, and always in one place. Some programs count within each piece."""
    _, first, indices = np.unique(ids, return_index=True, return_inverse=True)
    gap = np.abs(points - points[first][indices]).max()
    return len(first) < len(ids) and bool(gap <= 1e-12 * np.abs(points).max())
