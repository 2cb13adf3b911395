"""Writing files so that a crash or a full disk leaves the earlier ones whole."""

import contextlib
import json
import math
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from dolfin_swe.core.errors import InputError, SolverError

FORMAT = 2  # of every result and checkpoint that is written; the earlier ones are still read

type Json = Any  # None, a truth value, a number or text; or a list or dictionary of such
type Tables = dict[str, dict[str, Json]]  # as in a case file


@contextlib.contextmanager
def replaced(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it is complete and on the disk."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        with open(draft, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise SolverError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink(missing_ok=True)


def require_writable(folder: Path, size: float = 0) -> None:
    """Create `folder`, and check that it takes files and has room for `size` bytes."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as trial:
            trial.write(bytes(4096))
            trial.flush()
        disk = os.statvfs(folder)
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}") from None
    free = disk.f_bavail * disk.f_frsize
    if free < size:
        raise InputError(
            f"the folder {folder} has {free / 2**20:,.1f} MiB free, and about "
            f"{size / 2**20:,.1f} MiB are needed"
        )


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
