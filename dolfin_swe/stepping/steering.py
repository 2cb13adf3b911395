"""Puts quasi-random numbers into the leading directions of the noise, and keeps its law exact.

A few spatial directions, those that drive the lowest modes, each give one normal number y_n for
each tick n. Of that sequence a few orthonormal shapes φ_q in time matter most. So y is replaced by

    y + Σ_q φ_q (ξ_q − φ_q·y),

with ξ from Sobol points. That is again a sequence of independent standard normals. The first two
shapes of a mode are those that decide its final state in the linear equation; cosines follow.
"""

import math

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.kernels.random import LEADING, Stream
from dolfin_swe.core.parallel import reduced
from dolfin_swe.linalg.propagators.symbols import impulse_response
from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.model.noise.orthonormal import independent_columns
from dolfin_swe.model.noise.samplers import Sampler
from dolfin_swe.stepping import sobol

_MOST_COORDINATES = 64  # of a Sobol point, for one noise
_MOST_BINS = 1024  # the shapes are constant on so many parts of a longer run
_CHUNK = 64  # ticks whose numbers are drawn at once


class LeadingDirections:
    """Those of a `sampler` on `level` over `ticks` intervals up to `end`. Collective.

    They take `count` coordinates of the Sobol points, from the `first` on.
    """

    def __init__(
        self, level: Discretisation, sampler: Sampler, end: float, ticks: int, first: int
    ) -> None:
        modes = level.lowest_modes
        self.in_space = sampler.directions(modes.vectors)
        self.amplitude = sampler.amplitude
        self.ticks = ticks
        self._bins = min(ticks, _MOST_BINS)
        eigenvalues = modes.eigenvalues[self.in_space.driven]
        each = min(self._bins, _MOST_COORDINATES // len(eigenvalues))
        edges = -(-np.arange(self._bins + 1) * ticks // self._bins)
        decays = np.broadcast_to(level.fastest.decay(eigenvalues), eigenvalues.shape)
        shapes = [
            _shapes(edges, end, *mode, each) for mode in zip(eigenvalues, decays, strict=True)
        ]
        self._shapes = np.array(shapes) / np.sqrt(np.diff(edges))[:, None]

        # The first coordinates of a Sobol point are the most even, so they go to the first shapes
        # of the lowest modes.
        unimportance = np.outer(self.in_space.driven + 1, np.arange(1, each + 1))
        self.coordinates = first + np.argsort(np.argsort(unimportance.ravel(), kind="stable"))
        self.count = len(self.coordinates)

    def in_time(self, ticks: Array) -> Array:
        """The shapes at these ticks, as an array (modes, ticks, shapes)."""
        return self._shapes[:, ticks * self._bins // self.ticks]


class Steering:
    """The leading numbers of the samples of `stream`, which are dealt to so many `replicates`."""

    def __init__(self, directions: LeadingDirections, stream: Stream, replicates: int) -> None:
        self._directions = directions
        self._stream = stream.for_purpose(stream.purpose + LEADING)
        self._modes = directions.in_space.analysis.shape[1]
        points, replicate = np.divmod(stream.samples, replicates)
        keys = self._stream.words((directions.count, replicates))[:, replicate]
        quasi = sobol.normals(points, keys, directions.coordinates)
        self._quasi = quasi.reshape(self._modes, -1, stream.width)

        self._plain_leading = np.zeros_like(self._quasi)  # φ_q·y
        for chunk in reversed(range(math.ceil(directions.ticks / _CHUNK))):
            shapes, plain = self._plain(chunk)
            self._plain_leading += shapes.transpose(0, 2, 1) @ plain
        self._hold(0, shapes, plain)

    def changes(self, source: Array, tick: int, duration: float) -> tuple[Array, Array]:
        """What to add along the directions of that tick's source, in two parts. Collective.

        The first leaves the source without its leading shapes, and the second puts ξ in.
        """
        chunk, within = divmod(tick, _CHUNK)
        if chunk != self._chunk:
            self._hold(chunk, *self._plain(chunk))
        analysis, _, comm, _ = self._directions.in_space
        scale = self._directions.amplitude * math.sqrt(duration)
        present = reduced(comm, analysis.T @ source)
        return scale * self._rest[:, within] - present, scale * self._leading[:, within]

    def _hold(self, chunk: int, shapes: Array, plain: Array) -> None:
        self._chunk = chunk
        self._rest = plain - shapes @ self._plain_leading
        self._leading = shapes @ self._quasi

    def _plain(self, chunk: int) -> tuple[Array, Array]:
        """The shapes, and the sequences y of shape (modes, ticks, samples)."""
        ticks = np.arange(chunk * _CHUNK, min((chunk + 1) * _CHUNK, self._directions.ticks))
        count = self._modes * len(ticks)
        keys = np.arange(math.ceil(count / 4), dtype=np.uint64)
        plain = self._stream.normals(chunk, keys, 4, 1.0)[:count]
        return self._directions.in_time(ticks), plain.reshape(self._modes, len(ticks), -1)


def _shapes(edges: Array, end: float, eigenvalue: float, damping: float, count: int) -> Array:
    """Orthonormal columns with a row for each bin between the `edges`."""
    middles = (edges[:-1] + edges[1:]) / 2 / edges[-1]
    remaining = end * (1 - middles)
    later = remaining + 1 / (math.sqrt(eigenvalue) + damping + 1 / end)
    responses = [impulse_response(t, damping, np.array(eigenvalue)) for t in (remaining, later)]
    cosines = [np.cos(np.pi * number * middles) for number in range(count + 2)]
    candidates = np.column_stack([*responses, *cosines])
    lengths = np.linalg.norm(candidates, axis=0)
    # Over few bins a cosine may vanish to rounding, and must not be blown up.
    lengths[2:] = math.sqrt(len(middles))
    return independent_columns(candidates / np.where(lengths > 0, lengths, 1), count)
