"""Opens HDF5 files through Python's own, for two reasons.

The HDF5 library crashes when it cannot finish a file, so it must never learn of a full disk. And
it refuses a file that the user's program holds open with other settings than ours.
"""

import contextlib
import io
import os
from collections.abc import Buffer, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from dolfin_swe.core import files

if TYPE_CHECKING:
    import h5py


@contextlib.contextmanager
def reading(path: str | Path) -> Iterator["h5py.File"]:
    """The file, open for reading. Not collective."""
    import h5py

    with open(path, "rb") as raw, h5py.File(raw, "r") as file:
        yield file


@contextlib.contextmanager
def writing(path: Path, mode: str = "w") -> Iterator["h5py.File"]:
    """A new file, or with the `mode` "r+" one that exists. Not collective.

    A failure of the disk is raised once the block has ended.
    """
    import h5py

    with files.writing(path), _Unfailing(path, "w+" if mode == "w" else mode) as raw:
        try:
            with h5py.File(raw, mode) as file:
                yield file
        finally:
            if raw.failure is not None:
                raise raw.failure
        os.fsync(raw.fileno())


class _Unfailing(io.FileIO):
    """Keeps its first `failure` to itself, and from then on only pretends to write."""

    failure: OSError | None = None

    def write(self, data: Buffer) -> int:
        rest = whole = memoryview(data).cast("B")
        with self._noting_failure():
            while rest and self.failure is None:
                rest = rest[super().write(rest) :]
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        with self._noting_failure():
            super().truncate(size)
        return size or 0

    @contextlib.contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
