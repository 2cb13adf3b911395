"""Shows progress: a bar on a terminal, and otherwise an occasional plain line."""

import os
import sys
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import rich.progress

_FIRST_LINE, _LONGEST_SILENCE = 5.0, 300.0  # seconds


class Progress:
    """Progress on standard error, if `shown`. Not collective.

    `mpiexec` hides the terminal from its ranks; `DOLFIN_SWE_PROGRESS=bar` draws the bar anyway.
    """

    def __init__(self, shown: bool) -> None:
        style = os.environ.get("DOLFIN_SWE_PROGRESS") or ("bar" if sys.stderr.isatty() else "lines")
        self._shown = shown
        self._bar = _bar() if shown and style == "bar" else None
        self._began = self._last_line = time.monotonic()
        self._silence = _FIRST_LINE

    def update(self, label: str, done: float, total: int) -> None:
        """Report that `done` of `total` samples are through."""
        now = time.monotonic()
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], description=label, completed=done, total=total)
            self._bar.refresh()
        elif self._shown and now - self._last_line >= self._silence:
            line = (
                f"{label}: {done / total:.0%} of {total:,} samples after {now - self._began:.0f} s"
            )
            print(line, file=sys.stderr, flush=True)
            self._last_line, self._silence = now, min(2 * self._silence, _LONGEST_SILENCE)

    def close(self) -> None:
        """Give the terminal back."""
        if self._bar is not None:
            self._bar.stop()


def _bar() -> "rich.progress.Progress":
    from rich.console import Console
    from rich.progress import Progress as Bar

    bar = Bar(
        console=Console(stderr=True, force_terminal=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar.add_task("setting up", total=None)
    bar.start()
    return bar
