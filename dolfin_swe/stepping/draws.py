"""Where the random numbers of a batch come from."""

import hashlib
import math

import numpy as np

from dolfin_swe.core.arrays import Array, Blocks, as_block, empty_block
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.kernels.compiler import pointer
from dolfin_swe.core.kernels.pending import dense_product, tape_kernels
from dolfin_swe.core.kernels.random import (
    FURTHER,
    INITIAL_FORCE,
    INITIAL_U,
    INITIAL_V,
    PROBING,
    WIENER,
    Stream,
)
from dolfin_swe.core.shards import Stored, nested
from dolfin_swe.model.discretisation.hierarchy import Hierarchy
from dolfin_swe.model.discretisation.loads import SOURCES
from dolfin_swe.model.noise import joint
from dolfin_swe.model.noise.process import Process
from dolfin_swe.model.noise.samplers import Sampler
from dolfin_swe.model.problem import Problem
from dolfin_swe.model.processes import process_of
from dolfin_swe.stepping.design import INDEPENDENT, Design
from dolfin_swe.stepping.steering import LeadingDirections, Steering

_INITIAL = (INITIAL_U, INITIAL_V)


def is_random(problem: Problem) -> bool:
    """Whether samples can differ."""
    random_start = any(getattr(given, "random", False) for given in (problem.u0, problem.v0))
    return bool(problem.is_noisy or problem.u0_noise or problem.v0_noise or random_start)


def keeps_law(design: Design, process: Process) -> bool:
    """Whether that variance reduction leaves each sample with the law of the process."""
    return (process.is_gaussian or not design.sobol) and (process.is_symmetric or not design.mirror)


class Randomness:
    """All that is random on `levels`, over `ticks` intervals up to `end`. Collective.

    Steps are recorded in whole multiples of the `period`.
    """

    def __init__(
        self,
        hierarchy: Hierarchy,
        levels: range,
        seed: int,
        stream: int = 0,
        design: Design = INDEPENDENT,
        end: float = 1.0,
        ticks: int = 1,
        period: int = 1,
    ) -> None:
        self.hierarchy = hierarchy
        self.levels = levels
        self.design = design
        self.period = period
        self.process = process = process_of(hierarchy.problem)
        if not keeps_law(design, process):
            raise InputError(f"{design.name} would bias this noise", "variance_reduction")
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
            by_purpose[INITIAL_FORCE] = level.wiener if process.blocks else None
            by_purpose[WIENER] = level.wiener
            for purpose, sampler in by_purpose.items():
                if sampler is not None:
                    self.samplers.setdefault(purpose, {})[number] = sampler

        # The names in a sample's state of the blocks of the process, on each level.
        self.names = {n: [f"{block}/level{n}" for block in process.blocks] for n in levels}
        self.partition = _partition(hierarchy, levels) if process.blocks else ""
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
        """The random numbers of the samples with these numbers."""
        return Draws(self, Stream(self._seed, samples, purpose, self._stream))


class Draws:
    """The initial data and the increments of the noise, for the samples of `stream`. Collective.

    The finest level draws a source, and the coarser ones get its projection. If the columns come
    in mirrored pairs, each `is_paired`: the two share one source and all that is computed from it.
    A step reads nothing of the samples but the `inputs`, so one recording serves all batches.
    """

    def __init__(self, randomness: Randomness, stream: Stream) -> None:
        self._randomness = randomness
        self._stream = self._source_stream = stream
        self._signs: Array | None = None
        self.is_paired = False
        if randomness.design.mirror:
            pairs, self._signs = stream.samples // 2, 1.0 - 2 * (stream.samples % 2)
            self.is_paired = len(pairs) % 8 == 0 and np.array_equal(pairs[::2], pairs[1::2])
            pairs = pairs[::2] if self.is_paired else pairs
            self._source_stream = Stream(stream.seed, pairs, stream.purpose, stream.level)
        self._steering = self._steering_of(WIENER, self._source_stream)

    def start(self) -> dict[int, tuple[Array, Array]]:
        """u and v at t = 0 on each level."""
        u, v = self._initial(0), self._initial(1)
        return {level: (u[level], v[level]) for level in self._randomness.levels}

    def inputs(self, first: int, last: int) -> list[Array]:
        """The arrays that the prepared ticks from `first` to `last` read of the samples."""
        table = self._steering.rows(first, last) if self._steering else None
        return [x for x in (self._source_stream.counters, self._signs, table) if x is not None]

    def prepare(self, tick: int) -> float:
        """Have the `inputs` serve that tick, and give the first later one that they do not."""
        return self._steering.prepare(tick) if self._steering else math.inf

    def advance(self, state: Blocks, tick: int, duration: float) -> dict[int, Array]:
        """On each level, ∫ξ dt over the prepared interval number `tick`; empty without noise.

        For white noise that is ΔW. The blocks that the process has in the `state` are replaced.
        """
        randomness, process = self._randomness, self._randomness.process
        if WIENER not in randomness.samplers:
            return {}
        wiener = self._coupled(WIENER, self._source_stream, self._steering, tick, duration)
        if process.is_white:  # on a small mesh the rest would count
            return wiener
        drivers = [wiener, *(self.further(n, tick, duration) for n in range(1, process.drivers))]
        integrals = {}
        for level, names in randomness.names.items():
            old, dW = [state[name] for name in names], [each[level] for each in drivers]
            new, integrals[level] = process.advance(old, dW, duration)
            state.update(zip(names, new, strict=True))
            sampler = randomness.samplers[WIENER][level]
            if SOURCES in (parts := joint.split(sampler, integrals[level])):  # they stay white
                parts[SOURCES][:] = joint.split(sampler, dW[0])[SOURCES]
        return integrals

    def complete(self, state: Blocks, tick: int, duration: float) -> None:
        """Give a `state` that lacks them the blocks of the process, computed from its past."""
        randomness, process = self._randomness, self._randomness.process
        if all(name in state for name in randomness.names[randomness.levels[0]]):
            return
        normals = [self._once(INITIAL_FORCE, number) for number in range(len(process.blocks))]
        for level, names in randomness.names.items():
            state.update(zip(names, process.start([each[level] for each in normals]), strict=True))
        for each in range(tick - math.ceil(min(process.memory / duration, tick)), tick):
            self.prepare(each)
            self.advance(state, each, duration)

    def increments(self, tick: int, duration: float) -> dict[int, Array]:
        """What `advance` gives, for a caller that keeps no state."""
        state: Blocks = {}
        self.complete(state, tick, duration)
        self.prepare(tick)
        return self.advance(state, tick, duration)

    def further(self, number: int, tick: int, duration: float) -> dict[int, Array]:
        """The increments of the `number`-th further Wiener process, with the law of W."""
        if WIENER not in self._randomness.samplers:
            return {}
        stream = self._source_stream.for_purpose(self._stream.purpose + FURTHER * number)
        return self._coupled(WIENER, stream, None, tick, duration)

    def labels(self, state: Blocks) -> Blocks:
        """What a checkpoint needs beside the blocks of the process in `state`. Not collective."""
        randomness, labels = self._randomness, dict[str, Array]()
        own = {"partition": np.array(randomness.partition), "rank": np.array(self._rank)}
        for block in randomness.process.blocks:
            if f"{block}/level{randomness.levels[0]}" in state:
                labels |= nested(block, own)
        return labels

    def restored(self, stored: Stored) -> Blocks:
        """The blocks of the process, unless the mesh was shared in another way. Not collective."""
        randomness, state = self._randomness, dict[str, Array]()
        for block in randomness.process.blocks:
            own = stored.under(block)
            if "partition" in own and own["partition"] == randomness.partition:
                own = own.where("rank", self._rank)
                state |= nested(block, {f"level{n}": own[f"level{n}"] for n in randomness.levels})
        return state

    @property
    def _rank(self) -> int:
        return self._randomness.hierarchy.levels[0].space.comm.rank

    def _steering_of(self, purpose: int, stream: Stream) -> Steering | None:
        randomness = self._randomness
        if purpose not in randomness.leading:
            return None
        replicates = randomness.design.replicate_count
        return Steering(randomness.leading[purpose], stream, replicates, randomness.period)

    def _once(self, purpose: int, number: int = 0) -> dict[int, Array]:
        """The `number`-th of the independent Gaussian fields that are drawn for the start."""
        stream = self._source_stream.for_purpose(purpose + FURTHER * number)
        steering = None if number else self._steering_of(purpose, stream)
        if steering:
            steering.prepare(0)
        return self._coupled(purpose, stream, steering, 0, 1.0)

    def _initial(self, component: int) -> dict[int, Array]:
        purpose, levels = _INITIAL[component], self._randomness.hierarchy.levels
        own = self._stream.for_purpose(purpose)
        blocks = {n: levels[n].initial("uv"[component], own) for n in self._randomness.levels}
        if purpose in self._randomness.samplers:
            for number, field in self._once(purpose).items():
                level, sampler = levels[number], levels[number].initial_noises[component]
                assert sampler is not None
                parts = joint.split(self._randomness.samplers[purpose][number], field)
                loads = [sampler.load(part) for part in parts.values()]
                blocks[number] += level.solve_mass(level.system.joined(loads))
        return blocks

    def _coupled(
        self, purpose: int, stream: Stream, steering: Steering | None, tick: int, duration: float
    ) -> dict[int, Array]:
        randomness, signs = self._randomness, self._signs
        samplers = randomness.samplers[purpose]
        finest = randomness.levels[-1]
        if len(samplers) == 1 and steering is None:
            increments = {finest: samplers[finest].increment(stream, tick, duration)}
        else:
            source = samplers[finest].source(stream, tick, duration)
            increments = randomness.on_all_levels(purpose, source)
        if steering:
            # An increment is linear in its source, so a change of the source is a few more fields.
            removed, added = steering.changes(source, tick, duration)
            if signs is not None and randomness.design.shares_points:
                increments = {level: _signed(x, signs) for level, x in increments.items()}
                removed, added = _signed(removed, signs), _signed(added, np.ones(len(signs)))
                signs = None
            change = removed + added
            for level, responses in randomness.responses[purpose].items():
                if responses.size:
                    increments[level] = dense_product(responses, change, onto=increments[level])
        if signs is None:
            return increments
        return {level: _signed(x, signs) for level, x in increments.items()}


def _signed(block: Array, signs: Array) -> Array:
    """A column for each of the `signs`, from one for each of them or for each pair."""
    out = empty_block(len(block), len(signs))
    arrays = pointer(signs), pointer(as_block(block)), pointer(out)
    tape_kernels().signed_columns(*out.shape, block.shape[1] < len(signs), *arrays)
    return out


def _partition(hierarchy: Hierarchy, levels: range) -> str:
    """A digest of what the rows of an increment stand for on each rank. Collective."""
    own = hashlib.sha256()
    for space in (hierarchy.levels[level].space for level in levels):
        own.update(space.cells.keys.tobytes() + space.cell_rows.tobytes())
    return hashlib.sha256(b"".join(space.comm.allgather(own.digest()))).hexdigest()


def example_draws(hierarchy: Hierarchy, levels: range = range(1), samples: int = 1) -> Draws:
    """Numbers that are the same for every seed, for looking at a problem."""
    return Randomness(hierarchy, levels, seed=0).draws(np.arange(samples), PROBING)
