"""What an expert would write for E‖u(T)‖² in NumPy. Nothing here uses dolfin_swe.

d(u_t) − Δu dt = −a sin(u) dt + (c + b u) dW,   Q = Λ^-s,   u = 0 on the boundary
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

_BATCH_VALUES = 2**15


@dataclass(frozen=True)
class Equation:
    """u starts at `height` times a bump, on the unit box or the regular `hexagon` of side 1."""

    dimension: int
    s: float
    a: float
    b: float
    c: float
    height: float
    end: float = 1.0
    hexagon: bool = False


def hexagon_bump(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """1 in the middle, and 0 on the sides."""
    return (1 - 4 * y * y / 3) * (1 - (x + y / 3**0.5) ** 2) * (1 - (x - y / 3**0.5) ** 2)


def _box(dimension: int, cells: int) -> tuple[scipy.sparse.csr_array, np.ndarray, float]:
    """The difference Laplacian, the bump, and the measure that belongs to a vertex."""
    shape = (cells - 1, cells - 1)
    second = cells**2 * scipy.sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=shape)
    sine = np.sin(np.pi * np.arange(1, cells) / cells)
    bump = reduce(np.multiply.outer, [sine] * dimension).ravel()
    return reduce(scipy.sparse.kronsum, [second] * dimension).tocsr(), bump, cells**-dimension


def _hexagon(cells: int) -> tuple[scipy.sparse.csr_array, np.ndarray, float]:
    """The same for lumped P1 on equilateral triangles, `cells` to a side."""
    count = 2 * cells - 1
    shift, one = scipy.sparse.eye_array(count, k=1), scipy.sparse.eye_array(count)
    links = sum(scipy.sparse.kron(*pair) for pair in ((shift, one), (one, shift), (shift, shift.T)))
    i, j = np.indices((count, count)).reshape(2, -1) - (cells - 1)
    inside = np.abs(i + j) < cells
    laplacian = (6 * scipy.sparse.eye_array(count**2) - links - links.T).tocsr()[inside][:, inside]
    bump = hexagon_bump((i + j / 2) / cells, j * 3**0.5 / 2 / cells)[inside]
    return 2 / 3 * cells**2 * laplacian, bump, 3**0.5 / 2 / cells**2


def leapfrog(equation: Equation, cells: int, steps: int) -> Callable[[int], np.ndarray]:
    """Lumped P1 with sparse matrices, as for any mesh: a map from a count to so many samples."""
    grid = _hexagon(cells) if equation.hexagon else _box(equation.dimension, cells)
    laplacian, bump, measure = grid
    options = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    smooth = splu(laplacian.tocsc(), "MMD_AT_PLUS_A", **options).solve if equation.s else np.asarray
    k, rng = equation.end / steps, np.random.default_rng(cells)

    def batch(width: int) -> np.ndarray:
        u = np.tile(equation.height * bump[:, None], width)
        v = np.zeros_like(u)
        for step in range(steps):
            dW = smooth(np.sqrt(k / measure) * rng.standard_normal(u.shape))
            v += (equation.c + equation.b * u) * dW - k * (laplacian @ u + equation.a * np.sin(u))
            u += (k if step + 1 < steps else k / 2) * v
        return measure * (u * u).sum(axis=0)

    return _in_batches(batch, len(bump))


def spectral(equation: Equation, cells: int, steps: int) -> Callable[[int], np.ndarray]:
    """Sine collocation with symmetric splitting, which works on a box only."""
    dimension, numbers = equation.dimension, np.arange(1, cells)
    sines = np.sqrt(2) * np.sin(np.pi / cells * np.outer(numbers, numbers))
    omega = np.pi * np.sqrt(reduce(np.add.outer, [numbers**2] * dimension)).reshape(-1, 1)
    k, rng = equation.end / steps, np.random.default_rng(cells)
    half, whole = ((np.cos(t * omega), np.sin(t * omega)) for t in (k / 2, k))
    colour = np.sqrt(k) * omega**-equation.s

    def transformed(x: np.ndarray) -> np.ndarray:
        for axis in range(dimension):
            x = sines @ x.reshape((cells - 1) ** axis, cells - 1, -1)
        return x.reshape(len(omega), -1)

    def batch(width: int) -> np.ndarray:
        u, w = np.zeros((2, len(omega), width))  # the modes of u, and of v/ω
        u[0] = equation.height * 2 ** (-dimension / 2)
        for step in range(steps):
            cos, sin = whole if step else half
            u, w = cos * u + sin * w, cos * w - sin * u
            values, dW = transformed(u), transformed(colour * rng.standard_normal(u.shape))
            kick = (equation.c + equation.b * values) * dW - equation.a * k * np.sin(values)
            w += transformed(kick) / (omega * cells**dimension)
        return ((half[0] * u + half[1] * w) ** 2).sum(axis=0)

    return _in_batches(batch, len(omega))


def _in_batches(batch: Callable[[int], np.ndarray], rows: int) -> Callable[[int], np.ndarray]:
    width = max(16, _BATCH_VALUES // rows)
    return lambda count: np.concatenate([batch(width) for _ in range(-(-count // width))])
