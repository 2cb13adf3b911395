"""What `sample_paths` returns."""

from dataclasses import dataclass

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.ensemble.results.report import Report

MESH_PARTS = ("points", "cells")


@dataclass(kw_only=True, repr=False)
class Paths(Report):
    """The paths of the `samples` with these numbers, which lie in an HDF5 `file`.

    Its arrays with these `names` have the shape (samples, times, vertices). They are read when
    they are asked for: `paths["u"]` reads all of u, and `paths["u", 3, -1]` one frame.
    """

    file: str
    samples: Array
    times: Array
    names: list[str]
    noise_names: list[str]  # those among them that hold W

    def __getitem__(self, key: str | tuple[str, *tuple[int | slice, ...]]) -> Array:
        import h5py

        name, *part = (key,) if isinstance(key, str) else key
        if name not in (*self.names, *MESH_PARTS):
            hint = "; ask for it with noise=True" if name == "W" else ""
            raise InputError(f"{self.file} holds {', '.join(self.names)}, and no {name}{hint}")
        with h5py.File(self.file, "r", locking=False) as file:
            return file[name][tuple(part)]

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
