"""Puts quasi-random numbers into the leading directions of the noise, and keeps its law exact.

A few spatial directions, those that drive the lowest modes, each give one normal number y_n for
each tick n. Of that sequence a few orthonormal shapes φ_q in time matter most. So y is replaced by

    y + Σ_q φ_q (ξ_q − φ_q·y),

with ξ from Sobol points. That is again a sequence of independent standard normals. The first two
shapes of a mode are those that decide its final state in the linear equation; cosines follow.
"""

import math
from functools import cached_property

import numpy as np

from dolfin_swe.core.arrays import Array, empty_block
from dolfin_swe.core.kernels.compiler import pointer
from dolfin_swe.core.kernels.pending import tape_kernels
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
_NARROW = 16  # samples; a table for fewer holds more ticks
_MOST_TABLED_PERIOD = 256


class LeadingDirections:
    """The directions and shapes of a `sampler` on `level`, over `ticks` intervals up to `end`.

    They take `count` coordinates of the Sobol points, from the `first` on. Collective.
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
    """The leading numbers of the samples of `stream`, which are dealt to so many `replicates`.

    A table holds them for many ticks, a whole `period` if it can, for recorded steps to read.
    """

    def __init__(
        self, directions: LeadingDirections, stream: Stream, replicates: int, period: int
    ) -> None:
        self._directions = directions
        self._stream = stream.for_purpose(stream.purpose + LEADING)
        self._replicates = replicates
        self._modes = directions.in_space.analysis.shape[1]
        chunks = max(_NARROW // stream.width, math.ceil(min(period, _MOST_TABLED_PERIOD) / _CHUNK))
        ticks = min(chunks * _CHUNK, directions.ticks)
        self._table = np.zeros((ticks, 2, self._modes, stream.width))
        self._first = -1

    def prepare(self, tick: int) -> int:
        """Have the table hold that tick, and give the first later one that it lacks."""
        first = tick - tick % len(self._table)
        last = min(first + len(self._table), self._directions.ticks)
        for start in range(first, last, _CHUNK) if first != self._first else ():
            quasi, plain_leading, first_chunk = self._coefficients
            shapes, plain = self._plain(start // _CHUNK) if start else first_chunk
            rest, leading = self._table[start - first :][: plain.shape[1]].transpose(1, 2, 0, 3)
            rest[:], leading[:] = plain - shapes @ plain_leading, shapes @ quasi
        self._first = first
        return last

    def rows(self, first: int, last: int) -> Array:
        """A view of the table's rows for the prepared ticks from `first` to `last`."""
        return self._table[first % len(self._table) :][: last - first]

    def changes(self, source: Array, tick: int, duration: float) -> tuple[Array, Array]:
        """What to add along the directions of a prepared tick's source, in two parts. Collective.

        The first leaves the source without its leading shapes, and the second puts ξ in.
        """
        row = empty_block(2 * self._modes, self._stream.width)
        tape_kernels().row_of_tick(
            tick, len(self._table), pointer(self._table), row.size, pointer(row)
        )
        analysis, _, comm, _ = self._directions.in_space
        row *= self._directions.amplitude * math.sqrt(duration)
        present = analysis.T @ source if comm.size == 1 else reduced(comm, analysis.T @ source)
        return row[: self._modes] - present, row[self._modes :]

    @cached_property
    def _coefficients(self) -> tuple[Array, Array, tuple[Array, Array]]:
        """ξ_q and φ_q·y, and the first chunk, which is often the only one."""
        directions, stream = self._directions, self._stream
        points, replicate = np.divmod(stream.samples, self._replicates)
        keys = stream.words((directions.count, self._replicates))[:, replicate]
        quasi = sobol.normals(points, keys, directions.coordinates)
        quasi = quasi.reshape(self._modes, -1, stream.width)
        plain_leading = np.zeros_like(quasi)
        for chunk in reversed(range(math.ceil(directions.ticks / _CHUNK))):
            shapes, plain = self._plain(chunk)
            plain_leading += shapes.transpose(0, 2, 1) @ plain
        return quasi, plain_leading, (shapes, plain)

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
