"""Checkpoints: numbered folders with one file from each rank, and a manifest written last."""

import contextlib
import math
import os
import shutil
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dolfin_swe import checks
from dolfin_swe.arrays import Array
from dolfin_swe.ensemble.layout import Layout
from dolfin_swe.errors import InputError
from dolfin_swe.runtime import files
from dolfin_swe.runtime.parallel import on_root, together

_MANIFEST = "manifest.json"
_NUMBERED = "[0-9]" * 8


@dataclass(frozen=True)
class Checkpoint:
    """Write a checkpoint to `folder` every `seconds`, on SIGTERM or Ctrl-C, and at the end.

    With `resume`, continue from the one that is there, on any number and layout of ranks. With
    `overwrite`, start again; the old one stays until the first new one is written.
    """

    folder: str | os.PathLike[str]
    seconds: float = 600.0
    resume: bool = False
    overwrite: bool = False

    def __post_init__(self) -> None:
        checks.positive("checkpoint seconds", self.seconds)


def manifests(folder: Path) -> list[Path]:
    """Those of the finished checkpoints in `folder`, the oldest first."""
    return sorted(folder.glob(f"{_NUMBERED}/{_MANIFEST}"))


class StoredGroup:
    """What the ranks of one group stored for one campaign."""

    def __init__(self, shards: list[Any], prefix: str) -> None:
        self._shards, self._prefix = shards, prefix

    def __contains__(self, name: str) -> bool:
        return self._prefix + name in self._shards[0]

    def __getitem__(self, name: str) -> Array:
        return self._shards[0][self._prefix + name]

    def rows(self, name: str, keys_name: str, keys: Array) -> Array:
        """The rows with these keys, from whichever ranks held them."""
        out = None
        for shard in self._shards:
            stored = shard[self._prefix + keys_name]
            _, wanted, found = np.intersect1d(keys, stored, True, return_indices=True)
            if out is None or len(found):
                values = shard[self._prefix + name]
                out = np.full((len(keys), values.shape[1]), np.nan) if out is None else out
                out[wanted] = values[found]
        assert out is not None
        return out


class Store:
    """The checkpoints of one job, which `identity` describes. Collective on all ranks."""

    def __init__(
        self, options: Checkpoint, layout: Layout, identity: dict[str, Any], size: float
    ) -> None:
        self.folder, self.layout, self.world = Path(options.folder), layout, layout.world
        self.identity = dict(_flattened(files.plain(identity)))
        self.notes: list[str] = []
        self.manifest: dict[str, Any] | None = None
        self._latest: Path | None = None
        on_root(self.world, lambda: files.require_writable(self.folder, size))
        complete = on_root(self.world, lambda: manifests(self.folder))
        if options.overwrite and not options.resume:
            return
        if complete and not options.resume:
            raise InputError(f"{self.folder} holds a checkpoint; resume or overwrite it")
        for path in reversed(complete):
            if manifest := self._intact(path):
                self._require_same_job(manifest["identity"])
                self.manifest, self._latest = manifest, path.parent
                return
            self.notes.append(f"the checkpoint {path.parent} is damaged, and was passed over")
        if complete:
            raise InputError(
                f"the checkpoint in {self.folder} is damaged; overwrite it to start again"
            )

    @contextlib.contextmanager
    def stored(self, campaign: str) -> Iterator[list[StoredGroup]]:
        """The stored groups that this one takes over. Not collective."""
        groups = self.manifest["groups"] if self.manifest else []
        with contextlib.ExitStack() as stack:
            found = [
                StoredGroup(
                    [stack.enter_context(np.load(_shard(self._latest, r))) for r in ranks],
                    f"{campaign}/",
                )
                for ranks in groups[self.layout.group :: len(self.layout.groups)]
            ]
            yield [group for group in found if "done" in group]

    def write(self, snapshots: dict[str, dict[str, Any]], plan: Any, last: bool) -> None:
        """Add a checkpoint. Unless it is the `last`, the one before stays as a fallback."""
        folder = on_root(self.world, self._new_folder)
        arrays = {f"{c}/{name}": a for c, state in snapshots.items() for name, a in state.items()}
        with together(self.world):
            with files.replaced(path := _shard(folder, self.world.rank)) as file:
                np.savez(file, **arrays)
            checksum = _checksum(path)
        checksums = self.world.gather(checksum)

        def publish() -> None:
            content = {"identity": self.identity, "plan": plan, "groups": self.layout.groups}
            files.write_json(folder / _MANIFEST, content | {"checksums": checksums})
            for other in self._numbered():
                if other != folder and (last or other != self._latest):
                    (other / _MANIFEST).unlink(missing_ok=True)
                    shutil.rmtree(other, ignore_errors=True)

        on_root(self.world, publish)
        self._latest = folder

    def _numbered(self) -> list[Path]:
        return sorted(self.folder.glob(_NUMBERED))

    def _new_folder(self) -> Path:
        number = max((int(path.name) for path in self._numbered()), default=0) + 1
        (folder := self.folder / f"{number:08d}").mkdir(parents=True)
        return folder

    def _intact(self, path: Path) -> dict[str, Any] | None:
        with together(self.world):
            try:
                manifest = files.read_json(path)
                own = list(enumerate(manifest["checksums"]))[self.world.rank :: self.world.size]
                intact = all(_checksum(_shard(path.parent, rank)) == value for rank, value in own)
            except InputError:
                raise
            except (OSError, ValueError, KeyError):
                intact = False
        return manifest if all(self.world.allgather(intact)) else None

    def _require_same_job(self, stored: dict[str, Any]) -> None:
        for name in self.identity | stored:
            then, now = stored.get(name), self.identity.get(name)
            if isinstance(then, str) and isinstance(now, str):
                same = "".join(then.split()) == "".join(now.split())
            elif name.endswith(")") and isinstance(then, float) and isinstance(now, float):
                same = math.isclose(then, now, rel_tol=1e-6)  # computed, to the solver's tolerance
            else:
                same = then == now
            if not same:
                raise InputError(
                    f"the checkpoint in {self.folder} belongs to another case: {name} was "
                    f"{then!r}, and is now {now!r}"
                )


def _flattened(tables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tables.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _shard(folder: Any, rank: int) -> Path:
    return folder / f"rank-{rank}.npz"


def _checksum(path: Path) -> int:
    value = 0
    with open(path, "rb") as file:
        while chunk := file.read(2**20):
            value = zlib.crc32(chunk, value)
    return value
