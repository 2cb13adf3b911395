"""Why a job stops before its end: a signal, or the end of its time."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator
from types import FrameType

from dolfin_swe.core.errors import Interrupted

TIME_IS_UP = 1  # a cause below the numbers of all three signals, so that any of them outranks it

_received: set[int] = set()
_listeners: list[int] = []


class OutOfTime(Interrupted):
    """The job stopped as planned, at its wall-time limit or on SIGUSR1, and waits to be resumed."""


@contextlib.contextmanager
def listening(*numbers: int) -> Iterator[None]:
    """Note these signals for `cause`, where they would end the process. Not collective.

    One that no job has acted on is forgotten when the outermost context for it ends.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {number: signal.signal(number, _note) for number in numbers}
    _listeners.extend(numbers)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
            _listeners.remove(number)
        _received.intersection_update(_listeners)


def _note(number: int, _: FrameType | None) -> None:
    _received.add(number)


def cause(stop_at: float) -> int:
    """A signal's number, `TIME_IS_UP` after `stop_at` by `time.monotonic`, or 0 to go on."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
        if number in _received:
            return number
    return TIME_IS_UP if time.monotonic() > stop_at else 0


def is_planned(cause: int) -> bool:
    """Whether the job was only warned, so that work which is complete may still be handed in."""
    return cause in (TIME_IS_UP, signal.SIGUSR1)


def interruption(cause: int, share: float) -> Interrupted:
    """What to raise once the checkpoint is written, with that `share` of the samples done."""
    name = "the wall-time limit" if cause == TIME_IS_UP else signal.Signals(cause).name
    message = (
        f"stopped by {name} at {share:.0%} of the samples; the checkpoint is written, so the job "
        "can be resumed"
    )
    return OutOfTime(message) if is_planned(cause) else Interrupted(message)
