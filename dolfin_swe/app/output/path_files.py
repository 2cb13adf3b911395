"""Opens the HDF5 files of `sample_paths`."""

import json
from pathlib import Path

from mpi4py import MPI

import numpy as np

from dolfin_swe.app.output.field_files import on_new_mesh
from dolfin_swe.core import files, hdf5
from dolfin_swe.core.errors import InputError
from dolfin_swe.ensemble.results.result import SamplePath
from dolfin_swe.ensemble.results.stored_paths import Paths


def opened(path: Path) -> Paths:
    """The paths in this file, of which only the description is read."""
    with hdf5.reading(path) as file:
        content = json.loads(file.attrs["description"])
        if (written_in := content.pop("format")) > files.FORMAT:
            raise InputError(f"{path} has format {written_in}, which this release cannot read")
        samples, times = file["samples"][()], file["times"][()]
        token = file.attrs["token"]
    return Paths(file=str(path.absolute()), token=token, samples=samples, times=times, **content)


def single(paths: Paths, position: int) -> SamplePath:
    """One of the paths as DOLFINx functions, on a mesh of this rank alone."""
    names = [name for name in paths.names if name not in paths.noise_names]
    frames = np.stack([paths[name, position] for name in names], axis=1)
    by_vertex = frames.reshape(-1, frames.shape[-1]).T
    fields = on_new_mesh(
        MPI.COMM_SELF, paths.cells, paths.points, names * len(paths.times), by_vertex.__getitem__
    )
    return SamplePath(int(paths.samples[position]), paths.times, fields)
