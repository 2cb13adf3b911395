"""Predicts the time and memory of an ensemble, from a trial of a few steps or from the plan."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from mpi4py import MPI

from dolfin_swe.core import resources
from dolfin_swe.core.arrays import padded_width
from dolfin_swe.core.parallel import Comm, reduced
from dolfin_swe.model.plan import Plan

_LONGEST_TRIAL = 30.0  # seconds; past this, the cost model alone answers
_TRIAL_SECONDS = 0.25
_TRIAL_STEPS = 3
_COMPILING = 2  # the first stretches, in which kernels and rotations are built
_OUTPUT_SECONDS = 1.2
_OUTPUT_BYTES = 60 * 2**20


@dataclass
class Forecast:
    """Seconds in all and bytes on one rank, for `steps` steps of `samples` in each group.

    They are the plan's own, until a `trial` has been timed.
    """

    plan: Plan
    steps: int
    samples: int
    seconds: float
    memory: float
    dofs: int = 0
    disk: float = 0.0
    trial: bool = False

    @classmethod
    def from_plan(cls, plan: Plan, steps: int, samples: int) -> "Forecast":
        """By the cost model."""
        return cls(plan, steps, samples, plan.setup + plan.stepping, plan.memory)

    @property
    def batches(self) -> float:
        """How many full batches the samples amount to."""
        full, rest = divmod(self.samples, self.plan.width)
        return full + (min(1, padded_width(rest) / self.plan.width) if rest else 0)

    def trial_is_quick(self) -> bool:
        """Whether the set-up and a few steps are worth the wait."""
        one_step = self.plan.stepping / self.steps / self.batches
        return self.plan.setup + _TRIAL_STEPS * one_step <= _LONGEST_TRIAL

    def time_trial(self, advance: Callable[[], int], began: float, world: Comm) -> None:
        """Time one batch, after a set-up that `began` then. Collective.

        `advance` takes one step or more, and says how many.
        """
        stretches: list[tuple[float, float]] = []  # the seconds and the steps of each
        while sum(steps for _, steps in stretches) < self.steps:
            before = time.perf_counter()
            steps = advance()
            slowest, most = reduced(world, [(time.perf_counter() - before) / steps, steps], MPI.MAX)
            stretches.append((slowest * most, most))
            spent = sum(seconds for seconds, _ in stretches[_COMPILING:])
            if len(stretches) >= _TRIAL_STEPS and spent >= _TRIAL_SECONDS:
                break
        spent, taken = map(sum, zip(*stretches[_COMPILING:] or stretches[-1:], strict=True))
        setup = time.perf_counter() - began - spent
        stepping = spent / taken * self.steps * self.batches
        own = [setup + stepping + _OUTPUT_SECONDS, resources.peak_memory() + _OUTPUT_BYTES]
        self.seconds, self.memory = reduced(world, own, MPI.MAX).tolist()
        self.trial = True
