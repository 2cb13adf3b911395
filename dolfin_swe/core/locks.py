"""One job at a time in a folder, with no lock that could outlive its job.

A job puts a file of its own into the folder, and then looks for those of others. It holds an
`flock` on that file, which the system drops when the job dies. A network file system may not show
that lock to other machines, or may keep it after a crash. So the job also touches its file every
few seconds, and a job of another machine counts as dead once that has stopped.
"""

import contextlib
import fcntl
import functools
import glob
import os
import random
import re
import socket
import threading
import time
import uuid
import zlib
from collections.abc import Iterator
from pathlib import Path

from dolfin_swe.core import files
from dolfin_swe.core.errors import InputError, SolverError
from dolfin_swe.core.parallel import Comm, on_root

BEAT_SECONDS = 2.0
SILENT_SECONDS = 60.0  # a job of another machine that is silent for so long is dead
_TRIES = 4  # two jobs that start at the same instant see each other, and both step back


class _Held(threading.local):
    def __init__(self) -> None:
        self.locks: dict[tuple[Path, str], _Lock] = {}


_held = _Held()


@contextlib.contextmanager
def claimed(comm: Comm, folder: Path, name: str = "dolfin-swe") -> Iterator[bool]:
    """Keep other jobs out of `folder`, or only off its file of that `name`. Collective.

    A job may claim a folder again. This yields whether the claim is its outermost one.
    """
    with contextlib.ExitStack() as scope:
        yield on_root(comm, lambda: scope.enter_context(_holding(folder, name)))


def require_held() -> None:
    """Raise if another job has taken this one for dead, and so owns its folder. Not collective."""
    for lock in _held.locks.values():
        if not lock.file.exists():
            raise SolverError(
                f"this job's lock in {lock.file.parent} is gone, so it writes nothing more there; "
                "the folder was removed, or another job took it while this one was suspended"
            )


@contextlib.contextmanager
def _holding(folder: Path, name: str) -> Iterator[bool]:
    key = folder.resolve(), name
    if key in _held.locks:
        yield False
        return
    files.require_writable(folder)
    for attempt in range(_TRIES):
        time.sleep(attempt and random.SystemRandom().uniform(0, 0.1))
        with contextlib.closing(_Lock(*key)) as lock:
            rival = lock.living_rival()
            if rival is None:
                _held.locks[key] = lock
                try:
                    yield True
                finally:
                    del _held.locks[key]
                return
    place = folder if name == "dolfin-swe" else folder / name
    raise InputError(f"{place} is in use by another job ({rival}); wait for it, or write elsewhere")


class _Lock:
    """This job's file in `folder`, locked and touched until it is closed."""

    def __init__(self, folder: Path, name: str) -> None:
        self._prefix = f".{name}."
        owner = f"{_host()}.{os.getpid()}.{_boot()}.{uuid.uuid4().hex[:8]}"
        self.file = folder / f"{self._prefix}{owner}.lock"
        unseen = self.file.with_suffix(".new")  # others must never find it before it is locked
        with files.writing(folder):
            self._descriptor = os.open(unseen, os.O_CREAT | os.O_EXCL | os.O_RDWR, 0o666)
            self._can_lock = _is_locked(self._descriptor, fcntl.LOCK_EX) is False
            unseen.rename(self.file)
        self._closed = threading.Event()
        self._heart = threading.Thread(target=self._beat, daemon=True)
        self._heart.start()

    def close(self) -> None:
        self._closed.set()
        self._heart.join()
        os.close(self._descriptor)
        with contextlib.suppress(OSError):
            self.file.unlink()

    def living_rival(self) -> str | None:
        """Who else works here, if anyone does. The files of dead jobs are removed."""
        pattern = re.escape(self._prefix) + r"([\w-]+)\.(\d+)\.([0-9a-f]{8})\.[0-9a-f]{8}\.lock"
        for file in self.file.parent.glob(f"{glob.escape(self._prefix)}*.lock"):
            owner = re.fullmatch(pattern, file.name)
            if owner is None or file == self.file:
                continue
            with contextlib.suppress(FileNotFoundError):
                if self._is_alive(file, is_near=owner[3] == _boot()):
                    return f"process {owner[2]} on {owner[1]}"
                with contextlib.suppress(PermissionError):  # another user's
                    file.unlink()
        return None

    def _beat(self) -> None:
        while not self._closed.wait(BEAT_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(self._descriptor)

    def _is_alive(self, file: Path, is_near: bool) -> bool:
        if is_near and self._can_lock:
            with contextlib.suppress(PermissionError), open(file, "rb") as other:
                return bool(_is_locked(other.fileno(), fcntl.LOCK_SH))
        last_beat = _touched(file)
        # Both times are the file server's, so the machines' clocks need not agree.
        silence = _touched(self.file) - last_beat
        deadline = time.monotonic() + SILENT_SECONDS - max(0, silence)
        while time.monotonic() < deadline:
            if _touched(file) != last_beat:
                return True
            time.sleep(BEAT_SECONDS / 10)
        return False


def _is_locked(descriptor: int, kind: int) -> bool | None:
    """Whether another holds the file; if not, it is ours now. None if there are no locks here."""
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except OSError:
        return None
    return False


def _touched(file: Path) -> float:
    with contextlib.suppress(PermissionError):
        file.open("rb").close()  # makes NFS ask its server, and not its cache
    return file.stat().st_mtime


def _host() -> str:
    return re.sub(r"[^\w-]", "-", socket.gethostname().partition(".")[0])[:32] or "unnamed"


@functools.cache
def _boot() -> str:
    """A name shared by all processes whose locks one kernel keeps, in whatever container."""
    try:
        kernel = Path("/proc/sys/kernel/random/boot_id").read_text()
    except OSError:
        kernel = socket.gethostname()
    return f"{zlib.crc32(kernel.encode()):08x}"
