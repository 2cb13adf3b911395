"""The cache of compiled code. It takes no locks, so none can be left behind."""

import atexit
import contextlib
import functools
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

_CONTENTS = "contents.txt"  # the names of an entry's files


class _NotWritable(OSError):
    """A failure of the cache's folder, as opposed to one of what is being built."""


@functools.cache
def _folder() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("DOLFIN_SWE_CACHE") or Path(base, "dolfin_swe")).absolute()


@functools.cache
def _private_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="dolfin_swe-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def cached_folder(key: str, build: Callable[[Path], object]) -> Path:
    """The folder that `build` fills for `key`. Not collective.

    It is built under a private name and renamed, so racing processes never see half of one. If
    files have gone from it, as when a cluster purges old ones, it is built again. If the cache
    cannot be written, the folder lasts as long as the process.
    """
    name = hashlib.sha256(key.encode()).hexdigest()[:32]
    with contextlib.suppress(_NotWritable):
        return _entry(_folder() / name, build)
    return _entry(_private_folder() / name, build)


def _entry(final: Path, build: Callable[[Path], object]) -> Path:
    if _is_whole(final):
        return final
    with _writing():
        final.parent.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(prefix="draft-", dir=final.parent))
    try:
        build(draft)
        with _writing():
            _publish(draft, final)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return final


def _is_whole(entry: Path) -> bool:
    try:
        names = (entry / _CONTENTS).read_text().splitlines()
        return bool(names) and all((entry / name).exists() for name in names)
    except OSError:
        return False


def _publish(draft: Path, final: Path) -> None:
    names = [path.name for path in draft.iterdir() if path.is_file()]
    (draft / _CONTENTS).write_text("\n".join(names))
    draft.chmod(0o755)
    with contextlib.suppress(OSError):
        draft.rename(final)
    if not _is_whole(final):
        # Another process may be reading it, so it is mended file by file and never removed.
        for name in (*names, _CONTENTS):
            (draft / name).replace(final / name)


@contextlib.contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _NotWritable(*error.args) from error
