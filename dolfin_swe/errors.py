"""What the package raises and warns."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The input cannot be solved as given. The message names the cause.

    `key` is the argument, or the key of the case file, that is at fault, if one alone is. The
    message then starts with it.
    """

    def __init__(self, message: str = "", key: str | None = None) -> None:
        super().__init__(message)
        self.key = key


class SolverError(RuntimeError):
    """A computation failed: a solver did not converge, or a file could not be written."""


class UnstableStep(InputError):
    """A scheme refuses a step past its stability limit."""


class BlowUp(SolverError):
    """A sample left the range in which statistics can be formed."""

    def __init__(self, sample: int, time: float, part: str = "") -> None:
        super().__init__(sample, time, part)
        self.sample, self.time, self._part = sample, time, part

    def __str__(self) -> str:
        return (
            f"{self._part}sample {self.sample} blew up at t = {self.time:.6g} (huge or not a "
            "number), so no statistics are given; the equation itself may blow up, a formula may "
            "have left its domain, or the step may be too long for the scheme"
        )


class NotConverged(SolverError):
    """A scheme's iteration failed for the sample in `column` of its block."""

    def __init__(self, message: str, column: int = 0) -> None:
        super().__init__(message)
        self.column = column


class Interrupted(SolverError):
    """A signal stopped the job after its checkpoint was written."""


class ModelWarning(UserWarning):
    """The run goes on, but its result may not mean what was intended."""


def unknown(kind: str, name: object, valid: Iterable[object]) -> str:
    """A message for a name that is not among the valid ones, with the nearest of them."""
    names = {str(choice).lower(): str(choice) for choice in valid}
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    hint = f"did you mean '{names[nearest[0]]}'? " if nearest else ""
    return f"unknown {kind} '{name}'; {hint}(valid: {', '.join(names.values()) or 'none'})"
