"""The steps over which time averages and correlations are taken."""

import bisect
import math

from dolfin_swe.core import checks
from dolfin_swe.core.errors import InputError
from dolfin_swe.ensemble.schedule import Schedule
from dolfin_swe.ensemble.statistics.groups import STRETCHES

_ROUNDING = 1e-9  # in steps


class Window:
    """Every `stride`-th step from the time `after` on: `count` readings, `spacing` apart.

    A *reading* is the value of the observables after one of these steps.
    They are cut into `stretches` of nearly equal length.
    """

    def __init__(self, schedule: Schedule, after: float, stride: int) -> None:
        self.after = checks.number("after", after, 0)
        self.stride = checks.count("stride", stride)
        self.spacing = self.stride * schedule.step
        self.first = math.ceil(self.after / schedule.step - _ROUNDING)
        self.count = (schedule.steps - self.first) // self.stride + 1
        if self.count < 2:
            raise InputError(
                f"after = {self.after:g} leaves nothing to average over, with a reading every "
                f"{self.spacing:g} up to end = {schedule.end:g}",
                "after",
            )
        self.stretches = min(STRETCHES, self.count)
        self._starts = [self.count * n // self.stretches for n in range(self.stretches + 1)]
        self._step = schedule.step

    @property
    def length(self) -> float:
        """The time that the readings stand for."""
        return self.count * self.spacing

    def time(self, reading: int) -> float:
        """The time at which the reading with that number is taken."""
        return (self.first + reading * self.stride) * self._step

    def stretch(self, reading: int) -> tuple[int, range]:
        """The number of the stretch that holds a reading, and all readings of that stretch."""
        number = bisect.bisect_right(self._starts, reading) - 1
        return number, self.readings(number)

    def readings(self, stretch: int) -> range:
        """The numbers of the readings that make up a stretch."""
        return range(self._starts[stretch], self._starts[stretch + 1])

    def lags(self, max_lag: float) -> int:
        """The longest lag up to `max_lag`, in readings."""
        lags = math.floor(checks.positive("max_lag", max_lag) / self.spacing + _ROUNDING)
        if not 1 <= lags < self.count:
            raise InputError(
                f"max_lag = {max_lag:g} must lie between the time between two readings, "
                f"{self.spacing:g}, and end − after = {self.length - self.spacing:g}",
                "max_lag",
            )
        return lags
