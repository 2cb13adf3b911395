"""Checkpoints: numbered folders with one file from each rank, and a manifest written last."""

import contextlib
import copy
import math
import os
import time
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from dolfin_swe.core import checks, files, locks
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.files import Json
from dolfin_swe.core.layout import Layout
from dolfin_swe.core.parallel import Comm, on_root, together
from dolfin_swe.core.shards import Shard, Stored, nested
from dolfin_swe.ensemble.checkpoints import format1, generations
from dolfin_swe.ensemble.checkpoints.generations import MANIFEST, manifests
from dolfin_swe.ensemble.checkpoints.identity import Identity


@dataclass(frozen=True)
class Checkpoint:
    """Write a checkpoint to `folder` every `seconds`, when stopped, and at the end.

    With `resume`, continue from the one that is there, on any number and layout of ranks. With
    `overwrite`, start again; the old one stays until the first new one is written, and `resume`
    finishes what `overwrite` has begun. One job at a time may use the folder.

    SIGUSR1, SIGTERM and Ctrl-C stop the job, and so does the time limit `wall_seconds`, counted
    from the making of this object. The job then writes a checkpoint and raises `Interrupted`.
    """

    folder: str | os.PathLike[str]
    seconds: float = 600.0
    resume: bool = False
    overwrite: bool = False
    wall_seconds: float | None = None
    _made: float = field(default_factory=time.monotonic, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        checks.positive("checkpoint seconds", self.seconds)
        if self.wall_seconds is not None:
            checks.positive("wall_seconds", self.wall_seconds)

    @property
    def stop_at(self) -> float:
        """When the time is up, by `time.monotonic`."""
        return math.inf if self.wall_seconds is None else self._made + self.wall_seconds

    def within(self, name: str) -> "Checkpoint":
        """The same settings and time limit, for a part of the job with a subfolder of its own."""
        part = copy.copy(self)
        object.__setattr__(part, "folder", Path(self.folder, name))
        return part


@dataclass(frozen=True)
class Manifest:
    """What a checkpoint belongs to, the ranks of each of its `groups`, and their files' sums."""

    format: int
    identity: dict[str, Json]
    plan: Json
    groups: list[list[int]]
    checksums: list[int]


@contextlib.contextmanager
def in_use(checkpoint: Checkpoint | None, comm: Comm) -> Iterator[None]:
    """Hold the checkpoint's folder for a job, and for all its parts. Collective.

    With `overwrite`, all that is there is marked as superseded at once, so that a later `resume`
    passes it over. If the job fails before it has saved anything, the marks are taken back.
    """
    if not isinstance(checkpoint, Checkpoint | None):
        raise InputError("checkpoint must be a Checkpoint(folder), or None", "checkpoint")
    if checkpoint is None:
        yield
        return
    folder = Path(checkpoint.folder)
    with locks.claimed(comm, folder) as is_outermost:
        starts_again = is_outermost and checkpoint.overwrite and not checkpoint.resume
        marks = on_root(comm, lambda: generations.supersede(folder)) if starts_again else []
        try:
            yield
        except files.CannotWrite:
            raise  # no fault of the job's, which goes on once there is room
        except BaseException:
            if comm.rank == 0 and marks and not manifests(folder, with_parts=True):
                for mark in marks:
                    mark.unlink(missing_ok=True)
            raise
        if is_outermost:
            on_root(comm, lambda: generations.remove_superseded(folder))


class Store:
    """The checkpoints of one job. `resumed` describes the one that it continues. Collective."""

    def __init__(self, options: Checkpoint, layout: Layout) -> None:
        self.folder = Path(options.folder)
        self.notes: list[str] = []
        self.resumed: Manifest | None = None
        self._layout = layout
        self._world = layout.world
        self._latest: Path | None = None
        complete = on_root(self._world, lambda: manifests(self.folder))
        if complete and options.resume:
            self._open_newest_intact(complete)
        elif complete and not options.overwrite:
            raise InputError(f"{self.folder} holds a checkpoint; resume or overwrite it")

    @property
    def plan(self) -> Json:
        """What the study stored beside its ensembles."""
        return self.resumed.plan if self.resumed else None

    def require_room(self, size: float) -> None:
        """Raise unless the folder can be written, and has room for `size` bytes."""

        def require() -> None:
            taken = files.occupied(self.folder) if self.resumed else 0  # a part of the `size`
            files.require_writable(self.folder, size - taken)

        on_root(self._world, require)

    def require_same(self, identity: Identity) -> list[str]:
        """Raise if the resumed checkpoint belongs to another job. Returns what is in doubt."""
        if self.resumed is None:
            return []
        stored, is_old = self.resumed.identity, self.resumed.format == 1
        differences = (
            format1.differences(stored, identity) if is_old else identity.differences(stored)
        )
        for name, then, now in differences:
            raise InputError(
                f"the checkpoint in {self.folder} belongs to another case: {name} was "
                f"{_shown(then)}, and is now {_shown(now)}"
            )
        identity.revision = stored.get("revision", 0)
        if not is_old:
            identity.adopt(stored)
        return [format1.UNCHECKED_FUNCTIONS] if is_old and format1.has_functions(stored) else []

    @contextlib.contextmanager
    def groups(self, ensemble: str) -> Iterator[list[Stored]]:
        """What this group takes over of the stored groups' work. Not collective."""
        stored_groups = self.resumed.groups if self.resumed else []
        own_groups = stored_groups[self._layout.group :: len(self._layout.groups)]
        with contextlib.ExitStack() as scope:
            found = [
                Stored([self._opened(rank, ensemble, scope) for rank in ranks]).under(ensemble)
                for ranks in own_groups
            ]
            yield [group for group in found if "done" in group]

    def write(
        self, states: Mapping[str, Shard], identity: Identity, plan: Json, last: bool
    ) -> None:
        """Add a checkpoint. Unless it is the `last`, the one before stays as a fallback."""
        on_root(self._world, locks.require_held)
        folder = on_root(self._world, lambda: generations.add(self.folder))
        arrays: dict[str, Array] = {}
        for name, state in states.items():
            arrays |= nested(name, state)
        path = _shard(folder, self._world.rank)
        try:
            with together(self._world):
                with files.replaced(path) as file:
                    np.savez(file, allow_pickle=False, **arrays)
                checksum = _checksum(path)
            checksums = self._world.allgather(checksum)
            stored, groups = identity.stored(), self._layout.groups
            manifest = asdict(Manifest(files.FORMAT, stored, plan, groups, checksums))
            on_root(self._world, lambda: files.write_json(folder / MANIFEST, manifest))
        except files.CannotWrite:
            on_root(self._world, lambda: generations.remove(folder))  # it only takes room
            raise
        fallback = None if last else self._latest
        on_root(self._world, lambda: generations.keep_only(self.folder, folder, fallback))
        self._latest = folder
        self.resumed = None  # all of it has been taken over, and its files may be gone

    def _opened(self, rank: int, ensemble: str, scope: contextlib.ExitStack) -> Shard:
        assert self.resumed is not None and self._latest is not None
        shard = scope.enter_context(np.load(_shard(self._latest, rank)))
        if self.resumed.format == 1:
            return format1.migrated(shard, ensemble, self.resumed.identity)
        return shard

    def _open_newest_intact(self, complete: list[Path]) -> None:
        for path in reversed(complete):
            self.resumed = self._intact(path)
            if self.resumed is not None:
                self._latest = path.parent
                return
            self.notes.append(f"the checkpoint {path.parent} is damaged, and was passed over")
        raise InputError(f"the checkpoint in {self.folder} is damaged; overwrite it to start again")

    def _intact(self, path: Path) -> Manifest | None:
        world = self._world
        with together(world):
            try:
                manifest = Manifest(**files.read_json(path))
                own = list(enumerate(manifest.checksums))[world.rank :: world.size]
                intact = all(_checksum(_shard(path.parent, rank)) == value for rank, value in own)
            except InputError:
                raise
            except (OSError, ValueError, TypeError):
                intact = False
        return manifest if all(world.allgather(intact)) else None


def _shown(value: Json) -> str:
    return "not there" if value is None else f"{value!s:.100}"


def _shard(folder: Path, rank: int) -> Path:
    return folder / f"rank-{rank}.npz"


def _checksum(path: Path) -> int:
    value = 0
    with open(path, "rb") as file:
        while chunk := file.read(2**20):
            value = zlib.crc32(chunk, value)
    return value
