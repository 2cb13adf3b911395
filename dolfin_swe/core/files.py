"""Writing files so that a crash or a full disk leaves the earlier ones whole."""

import contextlib
import itertools
import json
import math
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from dolfin_swe.core.errors import InputError, SolverError

FORMAT = 2  # of every result and checkpoint that is written; the earlier ones are still read
DRAFT = ".dolfin-swe.draft"  # the folder in which a result waits until it is complete
_CHECKED_BYTES = 2**22  # at each end of what is fingerprinted

type Json = Any  # None, a truth value, a number or text; or a list or dictionary of such
type Tables = dict[str, dict[str, Json]]  # as in a case file


class CannotWrite(SolverError):
    """The disk took no more, or failed. What was on it before is whole."""


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """A context in which a failure of the disk becomes one line that names `path`."""
    try:
        yield
    except OSError as error:
        shown = Path(*(part for part in path.parts if part != DRAFT))
        raise CannotWrite(f"cannot write {shown}: {error.strerror or error}") from None


@contextlib.contextmanager
def replaced(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it is complete and on the disk."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        with writing(path):
            with open(draft, "wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink(missing_ok=True)


def fingerprint(path: Path, start: int = 0, size: int | None = None) -> str:
    """The size of a file, or of a part of it, and a checksum of 4 MiB at each end."""
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size - start if size is None else size
        head = min(size, _CHECKED_BYTES)
        tail = min(size - head, _CHECKED_BYTES)
        file.seek(start)
        checksum = zlib.crc32(file.read(head))
        file.seek(start + size - tail)
        return f"{size}-{zlib.crc32(file.read(tail), checksum):08x}"


def set_aside(path: Path) -> str:
    """Rename a file that may hold a user's work to NAME.edited. Returns the note that says so."""
    numbers = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    places = (path.with_stem(f"{path.stem}.edited{number}") for number in numbers)
    aside = path.rename(next(place for place in places if not os.path.lexists(place)))
    return f"{path} is not as this package wrote it, so it is kept as {aside.name}"


def make_folder(folder: Path) -> None:
    """Create `folder` and its parents, unless they exist."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)


def require_writable(folder: Path, size: float = 0) -> None:
    """Create `folder`, and check that it takes files and has room for `size` bytes."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as trial:
            trial.write(bytes(4096))
            trial.flush()
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}") from None
    require_room(folder, size)


def require_room(folder: Path, size: float) -> None:
    """Check that the disk on which `folder` is, or would be, has `size` bytes free."""
    whole = folder.absolute()
    free = shutil.disk_usage(next(each for each in (whole, *whole.parents) if each.exists())).free
    if free < size:
        raise InputError(
            f"the folder {folder} has {amount(free)} free, and about {amount(size)} are needed"
        )


def require_growth(path: Path, size: int) -> None:
    """Check that the file can take `size` more bytes, and leave it as it is."""
    with writing(path), open(path, "ab", buffering=0) as file:
        length = file.tell()
        try:
            while size:
                size -= file.write(bytes(size))
            os.fsync(file.fileno())
        finally:
            file.truncate(length)


def occupied(folder: Path) -> int:
    """The bytes of the disk that the files in and below `folder` take."""
    return sum(512 * path.lstat().st_blocks for path in folder.rglob("*"))


def amount(size: float) -> str:
    """A number of bytes, for a message."""
    unit, power = ("GiB", 30) if size >= 2**30 else ("MiB", 20)
    return f"{size / 2**power:,.1f} {unit}"


def plain(value: object) -> Json:
    """`value` in the types of strict JSON; a number that is not finite becomes None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, content: dict[str, Json]) -> None:
    """Write `content` under the current format number."""
    with replaced(path) as file:
        text = json.dumps(plain({"format": FORMAT, **content}), indent=1, allow_nan=False)
        file.write(f"{text}\n".encode())


def read_json(path: Path) -> dict[str, Json]:
    """What `write_json` wrote, with its "format". Raises OSError or ValueError if it is damaged."""
    content = json.loads(path.read_text(encoding="utf-8"))
    if not isinstance(content, dict) or not isinstance(content.get("format"), int):
        raise ValueError("it has no format number")
    if not 1 <= content["format"] <= FORMAT:
        raise InputError(
            f"{path} has format {content['format']}, and this release reads up to format {FORMAT}"
        )
    return content
