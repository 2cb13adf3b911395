"""What the package raises and warns."""

from collections.abc import Collection, Iterable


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


def unknown(kind: str, name: object, valid: Iterable[object], meaning: str | None = None) -> str:
    """A message for a name that is not among the valid ones.

    A slip of the pen gets the name that was meant. Any other name is called not supported, as is
    one that has a `meaning` of its own.
    """
    choices = [str(choice) for choice in valid]
    nearest = None if meaning else meant(str(name), choices)
    hint = f"did you mean '{nearest}'?" if nearest else f"{meaning or 'it'} is not supported here"
    return f"unknown {kind} '{name}'; {hint} (valid: {', '.join(choices) or 'none'})"


def meant(name: str, choices: Collection[str]) -> str | None:
    """The choice that `name` misspells, or the only one that it abbreviates."""
    name = name.lower()
    allowed = 0 if len(name) < 3 or name.isdigit() else 1 if len(name) < 8 else 2
    slips = {choice: _slips(name, choice.lower()) for choice in choices}
    nearest = min(sorted(slips, key=len), key=slips.__getitem__, default=None)
    if nearest is not None and slips[nearest] <= allowed:
        return nearest
    longer = [choice for choice in choices if choice.lower().startswith(name)]
    return longer[0] if len(longer) == 1 and len(name) > 2 else None


def _slips(first: str, second: str) -> int:
    """How many letters must be added, dropped, changed or swapped to turn one into the other."""
    if abs(len(first) - len(second)) > 2:
        return max(len(first), len(second))
    rows = [list(range(len(second) + 1))]
    for i, a in enumerate(first):
        row = [i + 1]
        for j, b in enumerate(second):
            least = min(rows[i][j] + (a != b), rows[i][j + 1] + 1, row[j] + 1)
            if i and j and (a, b) == (second[j - 1], first[i - 1]):
                least = min(least, rows[i - 1][j - 1] + 1)
            row.append(least)
        rows.append(row)
    return rows[-1][-1]
