"""What `sample_paths` returns."""

import contextlib
import json
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from dolfin_swe.core import files, hdf5
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.ensemble.results.report import Report

if TYPE_CHECKING:
    import h5py

MESH_PARTS = ("points", "cells")


@dataclass(kw_only=True, repr=False)
class Paths(Report):
    """The paths of the `samples` with these numbers, which lie in an HDF5 `file`.

    Its arrays with these `names` have the shape (samples, times, vertices). They are read when
    they are asked for: `paths["u"]` reads all of u, and `paths["u", 3, -1]` one frame. The arrays
    with the `source_names` have the shape (samples, times, sources).

    Reading raises `InputError` once another run has replaced the file.
    """

    file: str
    samples: Array
    times: Array
    names: list[str]
    noise_names: list[str]  # those among them that hold W
    source_names: Sequence[str] = ()
    token: str | None = field(default=None, compare=False)  # tells the file from any other

    def __getitem__(self, key: str | tuple[str, *tuple[int | slice, ...]]) -> Array:
        name, *part = (key,) if isinstance(key, str) else key
        held = [*self.names, *self.source_names]
        if name not in (*held, *MESH_PARTS):
            hint = "; ask for it with noise=True" if name == "W" else ""
            raise InputError(f"{self.file} holds {', '.join(held)}, and no {name}{hint}")
        with self._opened() as file:
            return file[name][tuple(part)]

    def lies_at(self, path: Path) -> bool:
        """Whether `path` is this object's file. Not collective."""
        with self._opened():
            return path.exists() and path.samefile(self.file)

    def copy_to(self, path: Path) -> None:
        """Copy the file. Not collective."""
        files.require_room(path.parent, Path(self.file).stat().st_size)
        with self._opened(), open(self.file, "rb") as source, files.replaced(path) as copy:
            shutil.copyfileobj(source, copy)

    @contextlib.contextmanager
    def _opened(self) -> Iterator["h5py.File"]:
        with contextlib.ExitStack() as scope:
            try:
                file = scope.enter_context(hdf5.reading(self.file))
            except OSError as error:
                raise InputError(f"cannot read {self.file}: {error.strerror or error}") from None
            if self.token is None:  # in a released pickle; no two runs take the same time
                is_own = json.loads(file.attrs["description"])["seconds"] == self.seconds
            else:
                is_own = file.attrs.get("token") == self.token
            if not is_own:
                raise InputError(
                    f"another run has replaced {self.file}, so these paths are gone; give each "
                    "run a file of its own"
                )
            yield file

    @property
    def points(self) -> Array:
        """The coordinates of the vertices, one in each row."""
        return self["points"]

    @property
    def cells(self) -> Array:
        """The vertices of the cells, one cell in each row."""
        return self["cells"]

    @property
    def u(self) -> Array:
        """The displacement."""
        return self["u"]

    @property
    def v(self) -> Array:
        """The velocity."""
        return self["v"]

    @property
    def W(self) -> Array:
        """P_h W(t), the noise that has driven each sample up to each time."""
        return self["W"]


def token_of(path: Path) -> str | None:
    """What tells one file of paths from all others. None if there is no such file at `path`."""
    try:
        with hdf5.reading(path) as file:
            return str(file.attrs["token"]) if "samples" in file and "times" in file else None
    except (OSError, KeyError):
        return None


def seal(path: Path) -> None:
    """Note in a complete file of paths the fingerprints of its arrays. For one rank."""
    with hdf5.reading(path) as file:
        text = _fingerprints(path, file)
    files.require_growth(path, 2**14 + len(text))  # a failure in the midst would spoil the file
    with hdf5.writing(path, "r+") as file:
        file.attrs["fingerprints"] = text


def is_as_written(path: Path) -> bool:
    """Whether a file of paths holds what it was given, and no more.

    One of an earlier release has no fingerprints, so only additions to it are seen.
    """
    try:
        with hdf5.reading(path) as file:
            described = json.loads(file.attrs["description"])
            names = [*described["names"], *described.get("source_names", ())]
            return (
                set(file) == {"samples", "times", *MESH_PARTS, *names}
                and set(file.attrs) <= {"token", "description", "fingerprints"}
                and not any(array.attrs for array in file.values())
                and file.attrs.get("fingerprints") in (None, _fingerprints(path, file))
            )
    except (OSError, KeyError, ValueError, TypeError, AttributeError):
        return False


def _fingerprints(path: Path, file: "h5py.File") -> str:
    return " ".join(
        files.fingerprint(path, array.id.get_offset() or 0, array.id.get_storage_size())
        for array in file.values()
    )
