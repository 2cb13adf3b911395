"""What fits into the time that `max_seconds` leaves. Without a limit, everything does."""

import contextlib
import math
import time
from collections.abc import Iterator, Sequence

from dolfin_swe.studies.multilevel.ladder import LEVELS_FOR_A_BIAS, Ladder, Rung

_SLOW_SETUP = 1e-4  # seconds for a cell, a few times what large meshes take
_FAST_STEP = 2e-9  # seconds for a cell, step and sample, less than any takes
_TRIALS_SHARE = 1 / 3


class Budget:
    """All calls are collective, and give one answer on all ranks."""

    def __init__(self, ladder: Ladder) -> None:
        self._ladder = ladder
        self._job = ladder.job

    @property
    def is_limited(self) -> bool:
        """Whether there is a deadline."""
        return self._job.deadline < math.inf

    def seconds_left(self) -> float:
        """The seconds until the deadline."""
        return self._job.world.bcast(self._job.deadline - time.perf_counter())

    def first_levels(self, max_levels: int) -> int:
        """How many to begin with. A set-up cannot be cut short, so a long one waits its turn."""
        count = min(LEVELS_FOR_A_BIAS, max_levels)
        return count if _SLOW_SETUP * self._ladder.cells(count - 1) < self.seconds_left() else 1

    def fits_level(self, rungs: Sequence[Rung]) -> bool:
        """Whether the next can be set up and finish its first samples."""
        ladder, level, last = self._ladder, len(rungs), rungs[-1]
        growth = ladder.rung_cost(level) / last.cost
        stepping = growth * last.seconds / last.samples * ladder.first_samples(level)
        return self._fits(1.3 * stepping + self._setup_seconds(level))

    def fits_trial(self, samples: int) -> bool:
        """False if samples on level 1 have no prospect of finishing."""
        ladder = self._ladder
        is_built = len(ladder.setup_seconds) > 1
        setup = 0.0 if is_built else _SLOW_SETUP * ladder.cells(1)  # none has been timed in full
        return self._fits(setup + _FAST_STEP * samples * ladder.cost(1))

    @contextlib.contextmanager
    def for_trials(self) -> Iterator[None]:
        """Bring the deadline forward, since trials enter no result."""
        deadline, now = self._job.deadline, time.perf_counter()
        self._job.deadline = now + _TRIALS_SHARE * (deadline - now)
        try:
            yield
        finally:
            self._job.deadline = deadline

    def _fits(self, seconds: float) -> bool:
        return self._job.world.bcast(seconds) <= self.seconds_left()

    def _setup_seconds(self, level: int) -> float:
        ladder = self._ladder
        spent = ladder.setup_seconds
        if level < len(spent):
            return 0.0
        scaled = 0.8 * ladder.cost(level) / ladder.cost(level - 1) * spent[level - 1]
        if level < LEVELS_FOR_A_BIAS:  # the time below may have gone to compiling
            return min(scaled, _SLOW_SETUP * ladder.cells(level))
        return scaled
