"""Covariances whose truncation refines with the mesh, and so tend to the whole noise."""

import contextlib
import dataclasses
import weakref

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import on_root, together
from dolfin_swe.fem.space import Space
from dolfin_swe.fem.transfer import Transfer
from dolfin_swe.meshes.cells import Cells
from dolfin_swe.meshes.domain import Domain
from dolfin_swe.model.noise.covariances import Covariance, Laplacian
from dolfin_swe.model.noise.expansions import Kernel, Sine, refuse_too_many_modes
from dolfin_swe.model.noise.karhunen_loeve import CovarianceFunction, spread_points
from dolfin_swe.model.noise.pivoted_cholesky import Pivots
from dolfin_swe.model.noise.samplers import DiscreteLaplacian, Modal, Sampler

# The share of a vertex's variance that may be left out on the first mesh, and on any.
_FIRST_TOLERANCE, _LAST_TOLERANCE = 1e-4, 1e-11
_GAIN = 16  # from one mesh to the next: as h⁴, and so faster than the elements' error
_MOST_CANDIDATES = 2500
_TEST_POINTS = 499


def untruncated(covariance: Covariance) -> Covariance:
    """A covariance that tends to the whole of this one as the mesh is refined. Not collective.

    Sines become Λ_h^-s, which has as many modes as the mesh. All that is not truncated stays.
    """
    if type(covariance) is Sine:
        amplitude, time = covariance.amplitude, covariance.correlation_time
        with contextlib.suppress(InputError):  # s is so large that only the first sines count
            return Laplacian(covariance.s, amplitude=amplitude, correlation_time=time)
    if type(covariance) is Kernel:
        settings = {f.name: getattr(covariance, f.name) for f in dataclasses.fields(covariance)}
        return WholeKernel(**settings)
    return covariance


class WholeKernel(Kernel):
    """Kernel noise that has the kernel's covariance at the vertices of each mesh, to a tolerance.

    A refined mesh keeps the modes of the coarser one and adds to them, up to 2,000 in all.
    `keep` and `modes` have no say.
    """

    def check(self) -> None:
        super().check()
        self._pivots = weakref.WeakKeyDictionary[Cells, Pivots]()

    def make_sampler(self, laplacian: DiscreteLaplacian, multiplicative: bool) -> Sampler:
        space = laplacian.space
        function = self.on(space)
        pivots = self._pivots_on(space.domain, function)
        refuse_too_many_modes(space, len(pivots.lower))
        with together(space.comm):
            modes = pivots.modes(space.points.T[: len(pivots.points)], function)
        kept = 1.0 if pivots.is_complete else _share_kept(space.cells, pivots, function)
        return _NestedModal(space, self, modes, kept)

    def mode_count(self, space: Space) -> int:
        """How many modes it has on this space. Collective, unless its sampler has been made."""
        known = self._pivots.get(space.cells)
        return len((known or self._pivots_on(space.domain, self.on(space))).lower)

    def _pivots_on(self, domain: Domain, function: CovarianceFunction) -> Pivots:
        cells = domain.cells
        if cells not in self._pivots:
            before = Pivots(np.zeros((cells.x.shape[1], 0)), np.zeros((0, 0)))
            if domain.coarser is not None:
                before = self._pivots_on(domain.coarser, function)
            halvings = np.log2(cells.total / domain.coarsest.total) / cells.dimension
            tolerance = max(_FIRST_TOLERANCE / _GAIN**halvings, _LAST_TOLERANCE)
            are_all = cells.mesh.geometry.index_map().size_global <= _MOST_CANDIDATES
            if are_all:
                x = np.unique(np.concatenate(cells.comm.allgather(cells.x)), axis=0).T
                with together(cells.comm):
                    are_all = function(x, x).any()  # or the noise lies between the vertices
            if not are_all:
                x = spread_points(cells, _MOST_CANDIDATES)[0]
            found = on_root(cells.comm, lambda: before.extended(x, function, tolerance))
            is_complete = found.is_complete and are_all
            self._pivots[cells] = dataclasses.replace(found, is_complete=is_complete)
        return self._pivots[cells]


class _NestedModal(Modal):
    """Noise whose modes are the first of any finer mesh's, and share their Brownian motions."""

    def __init__(self, space: Space, kernel: WholeKernel, modes: Array, kept: float) -> None:
        super().__init__(space, kernel.amplitude, modes, kept)
        self._kernel = kernel

    def source_rows(self, space: Space) -> int:
        return self._kernel.mode_count(space)

    def coarsened(self, source: Array, transfer: Transfer) -> Array:
        return source[: self.modes.shape[1]]


def _share_kept(cells: Cells, pivots: Pivots, function: CovarianceFunction) -> float:
    """The share of Tr Q that the modes hold, from points that are no pivots. Collective."""
    x = spread_points(cells, _TEST_POINTS, salt=1)[0]

    def share() -> float:
        return min(float((pivots.modes(x, function) ** 2).sum() / function(x, x).sum()), 1.0)

    return on_root(cells.comm, share)
