"""Where the random numbers of a batch come from."""

import hashlib
import math
from functools import cached_property

import numpy as np

from dolfin_swe.core.arrays import Array, empty_block, padded_width
from dolfin_swe.core.kernels.random import (
    FURTHER,
    INITIAL_FORCE,
    INITIAL_U,
    INITIAL_V,
    PROBING,
    WIENER,
    Stream,
)
from dolfin_swe.core.shards import Stored
from dolfin_swe.model.discretisation.hierarchy import Hierarchy
from dolfin_swe.model.discretisation.loads import SOURCES
from dolfin_swe.model.noise import correlated, joint
from dolfin_swe.model.noise.samplers import Sampler
from dolfin_swe.model.problem import Problem
from dolfin_swe.stepping.design import INDEPENDENT, Design
from dolfin_swe.stepping.steering import LeadingDirections, Steering

_INITIAL = (INITIAL_U, INITIAL_V)


def is_random(problem: Problem) -> bool:
    """Whether samples can differ."""
    random_start = any(getattr(given, "random", False) for given in (problem.u0, problem.v0))
    return bool(problem.is_noisy or problem.u0_noise or problem.v0_noise or random_start)


class Randomness:
    """All that is random on `levels`, over `ticks` intervals up to `end`. Collective."""

    def __init__(
        self,
        hierarchy: Hierarchy,
        levels: range,
        seed: int,
        stream: int = 0,
        design: Design = INDEPENDENT,
        end: float = 1.0,
        ticks: int = 1,
    ) -> None:
        self.hierarchy = hierarchy
        self.levels = levels
        self.design = design
        self._seed = seed
        self._stream = stream
        # For each purpose that has a noise, its sampler on each level.
        self.samplers: dict[int, dict[int, Sampler]] = {}
        for number in levels:
            level = hierarchy.levels[number]
            fields = range(level.system.count)
            by_purpose = {
                purpose: sampler and joint.joined(level.space, dict.fromkeys(fields, sampler))
                for purpose, sampler in zip(_INITIAL, level.initial_noises, strict=True)
            }
            is_correlated = level.problem.noise.correlation_time and level.problem.g.constant != 0
            by_purpose[INITIAL_FORCE] = level.wiener if is_correlated else None
            by_purpose[WIENER] = level.wiener
            for purpose, sampler in by_purpose.items():
                if sampler is not None:
                    self.samplers.setdefault(purpose, {})[number] = sampler

        self.is_correlated = INITIAL_FORCE in self.samplers
        self.partition = _partition(hierarchy, levels) if self.is_correlated else ""
        self.leading: dict[int, LeadingDirections] = {}
        self.responses: dict[int, dict[int, Array]] = {}  # to a unit in each such direction
        finest, taken = levels[-1], 0
        for purpose, samplers in self.samplers.items() if design.sobol else ():
            if not samplers[finest].amplitude:
                continue
            own_ticks = ticks if purpose == WIENER else 1
            self.leading[purpose] = LeadingDirections(
                hierarchy.levels[finest], samplers[finest], end, own_ticks, taken
            )
            taken += self.leading[purpose].count
            synthesis = self.leading[purpose].in_space.synthesis
            self.responses[purpose] = self.on_all_levels(purpose, synthesis.copy())

    def on_all_levels(self, purpose: int, source: Array) -> dict[int, Array]:
        """The increments that a source of the finest level gives."""
        samplers = self.samplers[purpose]
        increments = {self.levels[-1]: samplers[self.levels[-1]].from_source(source)}
        for level in reversed(self.levels[:-1]):
            source = samplers[level].coarsened(source, self.hierarchy.transfers[level])
            increments[level] = samplers[level].from_source(source)
        return increments

    def draws(self, samples: Array, purpose: int = WIENER) -> "Draws":
        """The numbers of these samples."""
        return Draws(self, Stream(self._seed, samples, purpose, self._stream))


class Draws:
    """The initial data and the Wiener increments of the samples of `stream`. Collective.

    The finest level draws a source, and the coarser ones get its projection. A mirrored pair
    shares one source and all that is computed from it.
    """

    def __init__(self, randomness: Randomness, stream: Stream) -> None:
        self._randomness = randomness
        self._stream = self._source_stream = stream
        self.counters = stream.counters
        self._force: dict[int, Array] = {}  # η on each level, if the noise is correlated
        self._force_tick: int | None = None
        self._mirror = _Mirror(stream.samples) if randomness.design.mirror else None
        if self._mirror:
            self._source_stream = Stream(
                stream.seed, self._mirror.pairs, stream.purpose, stream.level
            )

    def start(self) -> dict[int, tuple[Array, Array]]:
        """u and v at t = 0 on each level."""
        u, v = self._initial(0), self._initial(1)
        return {level: (u[level], v[level]) for level in self._randomness.levels}

    def increments(self, tick: int, duration: float) -> dict[int, Array]:
        """On each level, ΔW over the interval number `tick`, or ∫η dt for correlated noise.

        It is empty if there is no noise.
        """
        if WIENER not in self._randomness.samplers:
            return {}
        if not self._randomness.is_correlated:
            return self._wiener(tick, duration)
        force, integrals = self.forced(self.force(tick, duration), tick, duration)
        self.remember(force, tick + 1)
        return integrals

    def force(self, tick: int, duration: float) -> dict[int, Array]:
        """η on each level at that tick. If it is not at hand, it follows from its past."""
        if tick != self._force_tick:
            tau = self._randomness.hierarchy.problem.noise.correlation_time
            stream = self._source_stream.for_purpose(INITIAL_FORCE)
            steering = self._steering(INITIAL_FORCE, stream)
            start = self._coupled(INITIAL_FORCE, stream, steering, 0, 1.0)
            force = {level: correlated.stationary(x, tau) for level, x in start.items()}
            for each in range(max(0, tick - math.ceil(correlated.MEMORY * tau / duration)), tick):
                force, _ = self.forced(force, each, duration)
            self.remember(force, tick)
        return self._force

    def forced(
        self, force: dict[int, Array], tick: int, duration: float
    ) -> tuple[dict[int, Array], dict[int, Array]]:
        """η after the interval number `tick`, from the `force` before it, and ∫η dt over it."""
        tau = self._randomness.hierarchy.problem.noise.correlation_time
        others = self.independent(1, tick, duration)
        after, integrals = {}, {}
        for level, dW in self._wiener(tick, duration).items():
            after[level], integrals[level] = correlated.advanced(
                force[level], dW, others[level], duration, tau
            )
            self._keep_sources_white(level, integrals[level], dW)
        return after, integrals

    def remember(self, force: dict[int, Array], tick: int) -> None:
        """Keep η at that tick for the next interval."""
        self._force, self._force_tick = force, tick

    def state(self, tick: int) -> dict[str, Array]:
        """What a checkpoint at that tick holds: η, whose past may be long. Not collective."""
        if tick != self._force_tick:
            return {}
        state = {f"level{level}": force for level, force in self._force.items()}
        return state | {"partition": np.array(self._randomness.partition), "rank": self._rank()}

    def restore(self, stored: Stored, tick: int) -> None:
        """Take up a `state`, unless its mesh was shared in another way. Not collective."""
        randomness = self._randomness
        if "partition" in stored and stored["partition"] == randomness.partition:
            own = stored.where("rank", int(self._rank()))
            self.remember({level: own[f"level{level}"] for level in randomness.levels}, tick)

    def independent(self, number: int, tick: int, duration: float) -> dict[int, Array]:
        """The increments of the `number`-th further Wiener process, with the law of W."""
        if WIENER not in self._randomness.samplers:
            return {}
        stream = self._source_stream.for_purpose(self._stream.purpose + FURTHER * number)
        return self._coupled(WIENER, stream, None, tick, duration)

    def _rank(self) -> Array:
        return np.array(self._randomness.hierarchy.levels[0].space.comm.rank)

    def _wiener(self, tick: int, duration: float) -> dict[int, Array]:
        return self._coupled(WIENER, self._source_stream, self._wiener_steering, tick, duration)

    def _keep_sources_white(self, level: int, integral: Array, dW: Array) -> None:
        sampler = self._randomness.samplers[WIENER][level]
        if SOURCES in (parts := joint.split(sampler, integral)):
            parts[SOURCES][:] = joint.split(sampler, dW)[SOURCES]

    @cached_property
    def _wiener_steering(self) -> Steering | None:
        return self._steering(WIENER, self._source_stream)

    def _steering(self, purpose: int, stream: Stream) -> Steering | None:
        leading = self._randomness.leading.get(purpose)
        if leading is None:
            return None
        return Steering(leading, stream, self._randomness.design.replicate_count)

    def _initial(self, component: int) -> dict[int, Array]:
        purpose, levels = _INITIAL[component], self._randomness.hierarchy.levels
        own = self._stream.for_purpose(purpose)
        blocks = {n: levels[n].initial("uv"[component], own) for n in self._randomness.levels}
        if purpose in self._randomness.samplers:
            stream = self._source_stream.for_purpose(purpose)
            fields = self._coupled(purpose, stream, self._steering(purpose, stream), 0, 1.0)
            for number, field in fields.items():
                level, sampler = levels[number], levels[number].initial_noises[component]
                assert sampler is not None
                parts = joint.split(self._randomness.samplers[purpose][number], field)
                loads = [sampler.load(part) for part in parts.values()]
                blocks[number] += level.solve_mass(level.system.joined(loads))
        return blocks

    def _coupled(
        self, purpose: int, stream: Stream, steering: Steering | None, tick: int, duration: float
    ) -> dict[int, Array]:
        randomness, mirror = self._randomness, self._mirror
        samplers = randomness.samplers[purpose]
        finest = randomness.levels[-1]
        if len(samplers) == 1 and steering is None:
            increments = {finest: samplers[finest].increment(stream, tick, duration)}
        else:
            source = samplers[finest].source(stream, tick, duration)
            increments = randomness.on_all_levels(purpose, source)
        if steering is None:
            return {level: mirror(x) if mirror else x for level, x in increments.items()}

        # An increment is linear in its source, so a change of the source is a few more fields.
        removed, added = steering.changes(source, tick, duration)
        if mirror and randomness.design.shares_points:
            change = mirror(removed) + mirror.repeated(added)
        for level, responses in randomness.responses[purpose].items():
            if mirror and randomness.design.shares_points:
                increment = mirror(increments[level])
                increments[level] = _add_product(increment, responses, change)
            else:
                increment = _add_product(increments[level], responses, removed + added)
                increments[level] = mirror(increment) if mirror else increment
        return increments


def _partition(hierarchy: Hierarchy, levels: range) -> str:
    """A digest of what the rows of an increment stand for on each rank. Collective."""
    own = hashlib.sha256()
    for space in (hierarchy.levels[level].space for level in levels):
        own.update(space.cells.keys.tobytes() + space.cell_rows.tobytes())
    return hashlib.sha256(b"".join(space.comm.allgather(own.digest()))).hexdigest()


def _add_product(block: Array, left: Array, right: Array) -> Array:
    """block + left @ right, in place if the block is contiguous."""
    from scipy.linalg.blas import dgemm

    if not block.size:
        return block
    return dgemm(1.0, right.T, left.T, 1.0, block.T, overwrite_c=True).T


class _Mirror:
    """Maps a block with a column for each of the `pairs` to one with a column for each sample."""

    def __init__(self, samples: Array) -> None:
        pairs, self._columns = np.unique(samples // 2, return_inverse=True)
        self.pairs = np.pad(pairs, (0, padded_width(len(pairs)) - len(pairs)), "edge")
        self._signs = 1.0 - 2 * (samples % 2)
        self._is_regular = np.array_equal(samples, 2 * pairs[0] + np.arange(2 * len(self.pairs)))

    def repeated(self, block: Array) -> Array:
        """Without the signs."""
        return np.repeat(block, 2, axis=1) if self._is_regular else block[:, self._columns]

    def __call__(self, block: Array) -> Array:
        out = empty_block(len(block), len(self._signs))
        if not self._is_regular:
            return np.multiply(block[:, self._columns], self._signs, out=out)
        flat = out.reshape(-1)
        flat[0::2] = block.reshape(-1)
        np.negative(block.reshape(-1), out=flat[1::2])
        return out


def example_draws(hierarchy: Hierarchy, levels: range = range(1), samples: int = 1) -> Draws:
    """Numbers that are the same for every seed, for looking at a problem."""
    return Randomness(hierarchy, levels, seed=0).draws(np.arange(samples), PROBING)
