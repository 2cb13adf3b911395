"""The numbered folders in which a job's checkpoints lie. Every function is for one rank.

Users give such names to folders and files of their own, so ours are known by what they hold.
"""

import contextlib
import itertools
import json
import os
import re
import zipfile
from pathlib import Path

from dolfin_swe.core import files

MANIFEST = "manifest.json"
_NUMBERED = "[0-9]" * 8
_PARTS = ("", "value=*/", f"paths-{'[0-9a-f]' * 8}/")  # the job itself, a sweep's runs, its paths
_SUPERSEDED = ".superseded"
_SHARD = re.compile(r"rank-\d+\.npz|\.rank-\d+\.npz\.draft")
_OTHERS = (MANIFEST, f".{MANIFEST}.draft", _SUPERSEDED)


def manifests(folder: Path, with_parts: bool = False) -> list[Path]:
    """Those of the checkpoints that can be resumed, the oldest first."""
    found = (each / MANIFEST for each in _ours(folder, with_parts) if not is_superseded(each))
    return [manifest for manifest in found if manifest.exists()]


def add(folder: Path) -> Path:
    """A new, empty folder, with the first free number after ours."""
    last = max((int(path.name) for path in _ours(folder)), default=0)
    places = (folder / f"{number:08d}" for number in itertools.count(last + 1))
    new = next(place for place in places if not os.path.lexists(place))
    files.make_folder(new)
    return new


def remove(generation: Path) -> None:
    """Remove one checkpoint: first its manifest, so that half of it is never taken for whole."""
    with contextlib.suppress(OSError):
        for file in [generation / name for name in _OTHERS] + _shards(generation):
            file.unlink(missing_ok=True)
        generation.rmdir()


def keep_only(folder: Path, *kept: Path | None) -> None:
    """Remove all other checkpoints of the job."""
    for generation in _ours(folder):
        if generation not in kept:
            remove(generation)


def supersede(folder: Path) -> list[Path]:
    """Mark the folder and all checkpoints in it as being overwritten. Returns the new marks."""
    marks = [each / _SUPERSEDED for each in (folder, *_ours(folder, with_parts=True))]
    new = [mark for mark in marks if not mark.exists()]
    with files.writing(folder):
        for mark in new:
            mark.touch()
    return new


def is_superseded(folder: Path) -> bool:
    """Whether a job that overwrites what was here has begun, and has not ended."""
    return (folder / _SUPERSEDED).exists()


def remove_superseded(folder: Path) -> None:
    """End the overwriting."""
    for generation in _ours(folder, with_parts=True):
        if is_superseded(generation):
            remove(generation)
            if generation.parent != folder:
                with contextlib.suppress(OSError):
                    generation.parent.rmdir()
    (folder / _SUPERSEDED).unlink(missing_ok=True)


def _ours(folder: Path, with_parts: bool = False) -> list[Path]:
    found = (
        path
        for part in _PARTS[: None if with_parts else 1]
        for path in folder.glob(part + _NUMBERED)
    )
    return sorted(path for path in found if path.is_dir() and (_ranks(path) or _shards(path)))


def _shards(generation: Path) -> list[Path]:
    """The ranks' files: those that our manifest lists, and others that hold what we write."""
    listed = {f"rank-{rank}.npz" for rank in range(_ranks(generation))}
    named = (file for file in generation.iterdir() if _SHARD.fullmatch(file.name))
    return [file for file in named if file.name in listed or _holds_ensembles(file)]


def _holds_ensembles(shard: Path) -> bool:
    if shard.suffix == ".draft":
        return True
    try:
        with zipfile.ZipFile(shard) as archive:
            names = archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False
    ensembles = {name.partition("/")[0] for name in names}  # an estimate begins with none
    return all(f"{ensemble}/done.npy" in names for ensemble in ensembles)


def _ranks(generation: Path) -> int:
    """How many files its manifest lists; 0 if it has no manifest of ours."""
    try:
        manifest = json.loads((generation / MANIFEST).read_bytes())
        return len(manifest["checksums"]) if "identity" in manifest else 0
    except (OSError, ValueError, KeyError, TypeError):
        return 0
