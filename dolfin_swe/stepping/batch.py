"""Samples that travel together, and the named blocks of their state."""

import functools
import math
from dataclasses import dataclass, field

import numpy as np

from dolfin_swe.core.arrays import Array, Blocks
from dolfin_swe.core.layout import Span
from dolfin_swe.stepping.draws import Draws
from dolfin_swe.stepping.schemes.scheme import Noise, Scheme, StaggeredScheme, staggered
from dolfin_swe.stepping.schemes.wrappers import Wrapper
from dolfin_swe.stepping.trail import Trail


@functools.cache
def block_names(path: int = 0) -> tuple[str, str]:
    """The names of that path's u and v in a state, which are also those in a checkpoint."""
    return f"path{path}/u", f"path{path}/v"


def named(blocks: tuple[Array, Array], path: int = 0) -> Blocks:
    """That path's u and v, as a part of a state."""
    return dict(zip(block_names(path), blocks, strict=True))


def u_and_v(state: Blocks, path: int = 0) -> tuple[Array, Array]:
    """The blocks of that path, as they lie in the state."""
    u, v = block_names(path)
    return state[u], state[v]


@dataclass
class Batch:
    """The samples of `span` on their way, as the columns of blocks.

    The `state` has all that a step changes: u and v of each path that has not diverged, and the
    blocks of the noise's `Process`. `samples` has the number that addresses each column's random
    numbers; spare columns repeat the last. In `history`, observers keep what they need to remember
    of each column, and in `blocks` what has a row for each dof of the first path.
    """

    span: Span
    samples: Array
    draws: Draws
    tick: int = 0
    state: Blocks = field(default_factory=dict)
    lagging: set[int] = field(default_factory=set)  # the paths whose scheme must still catch up
    history: dict[str, Array] = field(default_factory=dict)
    blocks: Blocks = field(default_factory=dict)
    trail: Trail | None = None  # states from the stretch that it has just taken

    @property
    def passed(self) -> Array:
        """The ticks whose states can be observed now."""
        return np.array([self.tick]) if self.trail is None else self.trail.ticks

    @property
    def count(self) -> int:
        """The number of columns that are not spare."""
        return self.span[1] - self.span[0]

    def has(self, path: int) -> bool:
        """Whether that path is still followed, which one that has diverged is not."""
        return block_names(path)[0] in self.state

    def without_spares(self, values: Array) -> tuple[Array, Array]:
        """The numbers of the samples, and their columns of `values`."""
        return self.samples[: self.count], values[..., : self.count]


class Path:
    """A scheme on one level, which steps every `stride` ticks. All calls are collective.

    A blow-up of a `vital` path ends the run. Any other path is just given up.
    """

    def __init__(self, level: int, scheme: Scheme, stride: int, vital: bool = True) -> None:
        self.level, self.scheme, self.stride, self.vital = level, scheme, stride, vital
        self.increment_ticks = stride // scheme.increments  # the length of its increments
        self.staggered = staggered(scheme)

    def advance(self, u: Array, v: Array, t: float, dW: Noise, lags: bool) -> tuple[Array, Array]:
        """One step from t. The start `lags` or not; the result does if the scheme is staggered."""
        if self.staggered:
            return self.staggered.advance_lagging(u, v, t, dW, lags)
        if lags:
            u, v = self._caught_up(u, v)
        return self.scheme.advance(u, v, t, dW)

    def catch_up(self, state: Blocks, number: int) -> None:
        """Finish the last step in a `state` that lags, in which this path has that number."""
        state |= named(self._caught_up(*u_and_v(state, number)), number)

    def prepare(self, tick: int) -> float:
        """Ready a recorded step from that tick, and give the last that such steps can reach."""
        if not isinstance(self.scheme, Wrapper):
            return math.inf
        return self.stride * self.scheme.prepare(tick // self.stride)

    def _caught_up(self, u: Array, v: Array) -> tuple[Array, Array]:
        assert isinstance(self.scheme, StaggeredScheme)
        return self.scheme.catch_up(u, v)
