"""What a statistic may know of its run before that starts."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from dolfin_swe.core.errors import InputError, unknown
from dolfin_swe.ensemble.observables.state import Point
from dolfin_swe.ensemble.schedule import Schedule
from dolfin_swe.ensemble.statistics.groups import Grouping
from dolfin_swe.ensemble.window import Window
from dolfin_swe.model.discretisation.discretisation import Discretisation


@dataclass(frozen=True, kw_only=True)
class Context:
    """The steps, the samples and the observables of an ensemble."""

    level: Discretisation
    schedule: Schedule
    window: Window | None  # the steps that are averaged over, if any are
    shapes: Mapping[str, tuple[int, ...]]  # of one sample's value of each observable
    probes: Sequence[Point]
    by_sample: Grouping  # deals the samples to the groups whose scatter gives error bars
    over_time: Grouping  # does that, and cuts the window into stretches
    drives: Sequence[str]  # the formulas that still depend on t within the window
    timed: Sequence[str]  # the observables whose text has t in it
    is_alike: bool  # whether all samples are known to have one and the same path
    stops: bool  # whether a sample may end early
    keep_values: bool
    paired: bool  # whether the run is to be compared with another on the same seed

    @property
    def samples(self) -> int:
        """The number of samples on all ranks."""
        return self.by_sample.samples

    @property
    def moments(self) -> int:
        """How many numbers the mean and the variance of one quantity take while they grow."""
        replicates = self.by_sample.replicates
        return 2 + (replicates.count if replicates else 0)

    def shape(self, key: str, name: str) -> tuple[int, ...]:
        """The shape of the observable that the argument `key` has named, which must exist."""
        if name not in self.shapes:
            raise InputError(f"{key}: {unknown('observable', name, self.shapes)}", key)
        return self.shapes[name]

    def size(self, names: Iterable[str]) -> int:
        """How many numbers one sample gives for these observables together."""
        return sum(math.prod(self.shapes[name]) for name in names)
