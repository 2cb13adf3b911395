"""Shows progress: a bar on a terminal or in a notebook, and otherwise an occasional plain line."""

import html
import os
import sys
import time

_FIRST_LINE, _LONGEST_SILENCE = 5.0, 300.0  # seconds


class Progress:
    """Progress on standard error, or in the cell of a notebook, if `shown`. Not collective.

    `mpiexec` hides the terminal from its ranks; `DOLFIN_SWE_PROGRESS=bar` draws the bar anyway.
    """

    def __init__(self, shown: bool) -> None:
        self._display = _display() if shown else None

    def update(self, label: str, done: float, total: int) -> None:
        """Report that `done` of `total` samples are through."""
        if self._display is not None:
            self._display.update(label, done, total)

    def close(self) -> None:
        """Give the terminal back."""
        if self._display is not None:
            self._display.close()


def _display() -> "_Lines | _TerminalBar | _NotebookBar":
    style = os.environ.get("DOLFIN_SWE_PROGRESS")
    if style != "lines" and _in_notebook():
        return _NotebookBar()
    return _TerminalBar() if style == "bar" or (not style and sys.stderr.isatty()) else _Lines()


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _line(label: str, done: float, total: int, seconds: float) -> str:
    return f"{label}: {done / total:.0%} of {total:,} samples after {seconds:.0f} s"


class _Lines:
    def __init__(self) -> None:
        self._began = self._last_line = time.monotonic()
        self._silence = _FIRST_LINE

    def update(self, label: str, done: float, total: int) -> None:
        now = time.monotonic()
        if now - self._last_line >= self._silence:
            print(_line(label, done, total, now - self._began), file=sys.stderr, flush=True)
            self._last_line, self._silence = now, min(2 * self._silence, _LONGEST_SILENCE)

    def close(self) -> None:
        pass


class _TerminalBar:
    def __init__(self) -> None:
        import rich.console
        import rich.progress

        self._bar = rich.progress.Progress(
            console=rich.console.Console(stderr=True, force_terminal=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._task = self._bar.add_task("setting up", total=None)
        self._bar.start()

    def update(self, label: str, done: float, total: int) -> None:
        self._bar.update(self._task, description=label, completed=done, total=total)
        self._bar.refresh()

    def close(self) -> None:
        self._bar.stop()


class _NotebookBar:
    """One output of the cell, which is replaced in place. It needs no widgets."""

    def __init__(self) -> None:
        from IPython.display import DisplayHandle

        self._began = time.monotonic()
        self._handle = DisplayHandle()
        self._handle.display(self._shown("setting up", ""), raw=True)

    def update(self, label: str, done: float, total: int) -> None:
        text = _line(label, done, total, time.monotonic() - self._began)
        self._handle.update(self._shown(text, f' value="{done / total:.4f}"'), raw=True)

    def close(self) -> None:
        pass  # the last state stays, and shows how far an interrupted run has come

    @staticmethod
    def _shown(text: str, value: str) -> dict[str, str]:
        return {
            "text/plain": text,
            "text/html": f"<progress{value}></progress> {html.escape(text)}",
        }
