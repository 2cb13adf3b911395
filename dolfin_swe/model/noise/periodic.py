"""What periodic boundaries do to covariances."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from dolfin_swe.core.arrays import Array, Operator
from dolfin_swe.core.errors import InputError
from dolfin_swe.fem.space import Space
from dolfin_swe.model.noise.samplers import DiscreteLaplacian

TAIL = 1e-5  # of a kernel's value at 0; images that give less are left out
_MOST_IMAGES = 2000
_SHIFT = 1e-4  # in units of 1/extent², and so far below the lowest eigenvalue that is not 0


def power_without_mean(laplacian: DiscreteLaplacian, exponent: float) -> Operator:
    """Λ_h^-exponent on the functions of mean 0, and 0 on the constants. Collective.

    It is (σ + Λ_h)^-p (1 + pσ(σ + Λ_h)⁻¹ + …) for a tiny σ. Each factor magnifies what rounding
    leaves of the mean, so that is removed after each.
    """
    space = laplacian.space
    shift = _SHIFT / space.cells.extent**2
    weights = space.mass @ np.ones((space.size, 1))
    shares = weights / space.cells.measure

    def total(block: Array) -> Array:
        return space.dots(np.ones_like(block), block)

    def stage(power: float) -> Operator:
        operator = laplacian.power(shift, power)

        def apply(load: Array) -> Array:
            x = operator(load - shares * total(load))
            return x - total(shares * x)

        return apply

    whole = math.ceil(exponent - 1e-12) - 1
    first, inverse = stage(exponent - whole), stage(1.0)

    def apply(load: Array) -> Array:
        x = first(load)
        for _ in range(whole):
            x = inverse(space.mass @ x)
        return x + exponent * shift * inverse(space.mass @ x)

    return apply


class Periodised:
    """Σ_n profile(|x − y + n|), over the translations n that the seams of `space` generate."""

    def __init__(self, space: Space, profile: Callable[[Array], Array]) -> None:
        self._profile = profile
        self._basis = _lattice(space)
        self._dual = np.linalg.pinv(self._basis)
        periods = np.linalg.norm(self._basis, axis=1)
        reach = _reach(profile, periods.min())
        counts = np.ceil(reach * np.linalg.norm(self._dual, axis=0) - 0.5).clip(0)
        if np.prod(2 * counts + 1) > _MOST_IMAGES:
            raise InputError(
                "kernel noise whose correlations reach over so many periods is too costly to make "
                "periodic; shorten its length, or take matern noise"
            )
        ranges = [range(-int(count), int(count) + 1) for count in counts]
        images = np.array(list(itertools.product(*ranges))) @ self._basis
        self._images = images[np.linalg.norm(images, axis=1) <= reach + periods.sum() / 2]

    def __call__(self, x: Array, y: Array) -> Array:
        """The values at points whose coordinates run along the first axis."""
        gap = x - y
        gap -= np.tensordot(self._basis.T, np.rint(np.tensordot(self._dual.T, gap, 1)), 1)
        total = np.zeros(gap.shape[1:])
        for image in self._images:
            distance2 = sum((along + step) ** 2 for along, step in zip(gap, image, strict=True))
            total += self._profile(np.sqrt(distance2))
        return total


def _lattice(space: Space) -> Array:
    """Independent translations, as rows, of which those of all seams are whole multiples."""
    moves = [seam.translation(space.cells.extent) for seam in space.seams]
    shifts = sorted((move for move in moves if move is not None), key=lambda move: move @ move)
    basis: list[Array] = []
    for shift in shifts:
        if np.linalg.matrix_rank([*basis, shift], 1e-6 * space.cells.extent) > len(basis):
            basis.append(shift)
    if len(shifts) == len(moves):
        multiples = np.array(shifts) @ np.linalg.pinv(basis)
        if np.allclose(multiples, np.rint(multiples), atol=1e-5):
            return np.array(basis)
    raise InputError(
        "a radial kernel can be made periodic only across translations, and this mesh's pairs "
        "are turned; take matern noise"
    )


def _reach(profile: Callable[[Array], Array], period: float) -> float:
    """The distance beyond which the profile is negligible."""
    distances = np.append(0, period * np.geomspace(0.01, _MOST_IMAGES, 2000))
    values = np.abs(np.broadcast_to(profile(distances), distances.shape))
    return float(distances[~(values < TAIL * values[0])].max()) * 1.01
