"""The cache of compiled code. It takes no locks, so none can be left behind."""

import atexit
import functools
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path


@functools.cache
def _folder() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(os.environ.get("DOLFIN_SWE_CACHE") or Path(base, "dolfin_swe"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return _private_folder()
    return folder


@functools.cache
def _private_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="dolfin_swe-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def cached_folder(key: str, build: Callable[[Path], object]) -> Path:
    """The folder that `build` fills for `key`. Not collective.

    It is built under a private name and renamed, so a folder that exists is complete. Of several
    racing processes one wins and the others use its folder. If the cache cannot be written, the
    folder lasts as long as the process.
    """
    name = hashlib.sha256(key.encode()).hexdigest()[:32]
    if os.path.isdir(_folder() / name):
        return _folder() / name
    try:
        draft = Path(tempfile.mkdtemp(prefix="draft-", dir=_folder()))
    except OSError:
        if (_private_folder() / name).is_dir():
            return _private_folder() / name
        draft = Path(tempfile.mkdtemp(prefix="draft-", dir=_private_folder()))
    final = draft.with_name(name)
    try:
        build(draft)
        draft.chmod(0o755)
        draft.rename(final)
    except OSError:
        if not final.is_dir():
            raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return final
