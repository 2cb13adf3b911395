"""One part of an experiment, and what is read from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from dolfin_swe.ensemble.results.convergence_result import Convergence
from dolfin_swe.ensemble.results.result import Result


@dataclass(frozen=True)
class ExperimentPart:
    """One call of `converge` or `simulate`. What counts is the error of u, or the energy's drift.

    Attributes:
        velocity: The error of v counts instead.
        observable: Its weak error counts instead, or its mean at the end.
        claims: For each scheme the weak order or the mean, where theory gives one.
        seconds: From a scheme and a step to the seconds of one path. With it, the errors are drawn
            against that time.
    """

    label: str
    job: Callable[..., Result | Convergence]
    velocity: bool = False
    observable: str | None = None
    claims: Mapping[str, float] = field(default_factory=dict)
    seconds: Callable[[str, float], float] | None = None


type Experiment = Callable[[bool], list[ExperimentPart]]  # its argument is whether to be quick
