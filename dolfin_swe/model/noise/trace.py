"""Tr(P_h Q P_h), the mean square of the projected noise per unit time."""

import numpy as np

from dolfin_swe.core.arrays import Array, Operator
from dolfin_swe.core.kernels.random import PROBING, Stream
from dolfin_swe.model.noise.samplers import Filtered, Modal, Sampler

EXACT_DOFS = 2000
_WIDTH = 32


def trace(sampler: Sampler, solve_mass: Operator, probes: int) -> tuple[float, float]:
    """The trace and its standard error, which is 0 if it is exact. Collective."""
    space, scale = sampler.space, sampler.amplitude**2
    if isinstance(sampler, Modal):
        modes = np.pad(sampler.modes, ((0, 0), (0, -sampler.modes.shape[1] % _WIDTH)))
        loads = map(sampler.load, np.split(modes, modes.shape[1] // _WIDTH, axis=1))
        return scale * sum(float(space.dots(b, solve_mass(b)).sum()) for b in loads), 0.0
    if not isinstance(sampler, Filtered):
        return scale * space.dofs, 0.0
    if space.dofs > EXACT_DOFS:
        return _estimate(sampler, probes)
    total, rows = 0.0, space.first + np.arange(space.size)[:, None]
    for first in range(0, space.dofs, _WIDTH):
        units = (rows == first + np.arange(_WIDTH)).astype(float)
        total += space.dots(
            space.mass @ sampler.root(units), sampler.root(space.mass @ units)
        ).sum()
    return scale * float(total), 0.0


def _estimate(sampler: Filtered, probes: int) -> tuple[float, float]:
    """Hutch++: exact on a subspace that holds the strongest modes, and sampled on the rest."""
    space, stream = sampler.space, Stream(0, np.arange(probes), PROBING)

    def gram(x: Array, y: Array) -> Array:
        return space.comm.allreduce(x.T @ y)

    strong = sampler.root(space.mass @ sampler.increment(stream, 0, 1.0))
    for _ in range(2):  # once more, since the columns are nearly dependent
        squares, axes = np.linalg.eigh(gram(strong, space.mass @ strong))
        usable = squares > 1e-12 * squares[-1]
        strong = strong @ (axes * usable / np.sqrt(np.where(usable, squares, 1)))
    strong_load = space.mass @ strong
    exact = sampler.amplitude**2 * space.norm2(sampler.root(strong_load)).sum()
    white = sampler.white.direct_load(stream, 1, 1.0)
    rest = space.norm2(sampler.root(white - strong_load @ gram(strong, white)))
    return float(exact + rest.mean()), float(rest.std(ddof=1) / np.sqrt(probes))
