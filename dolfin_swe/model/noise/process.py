"""The noise's law in time. Its law in space is the business of a `Sampler`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from dolfin_swe.core.arrays import Array


class Process(ABC):
    """A stationary force ξ(t), which is driven by independent Wiener processes. Not collective.

    It holds no values. Its state is a part of each sample's, so that checkpoints, stops and the
    tape need not know of it. All rows and columns of a block are treated alike.
    """

    blocks: tuple[str, ...] = ()  # the names of the blocks of its state
    drivers = 1  # how many Wiener processes it takes
    memory = 0.0  # the time after which its state holds nothing of its past, to rounding
    is_white = False  # if not, ξ is a function of time, and the ordinary chain rule holds
    is_gaussian = True  # as Sobol points need
    is_symmetric = True  # whether −ξ has the law of ξ, as mirrored pairs need

    def start(self, normals: Sequence[Array]) -> Sequence[Array]:
        """The stationary state, from one Wiener increment over unit time for each block."""
        return ()

    @abstractmethod
    def advance(
        self, state: Sequence[Array], dW: Sequence[Array], duration: float
    ) -> tuple[Sequence[Array], Array]:
        """The state after an interval and ∫ξ dt over it, from the increments of the drivers."""

    def join(self, first: Array, second: Array) -> Array:
        """∫ξ dt over two successive intervals, from that over each."""
        return first + second

    @abstractmethod
    def spectrum(self, omega: Array) -> Array:
        """S(ω) = ∫E ξ(t)ξ(0) e^(−iωt) dt, at angular frequencies."""


class WhiteInTime(Process):
    """Noise that is white in time: ξ dt = dW, in Itô's sense."""

    is_white = True

    def advance(
        self, state: Sequence[Array], dW: Sequence[Array], duration: float
    ) -> tuple[Sequence[Array], Array]:
        return state, dW[0]

    def spectrum(self, omega: Array) -> Array:
        return np.ones(np.shape(omega))
