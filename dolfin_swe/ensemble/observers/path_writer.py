"""Writes the paths of many samples into one HDF5 file, while they are computed.

The file's arrays are laid out beforehand, each in one piece. Every group of ranks then writes its
own samples at their places, so that no parallel HDF5 is needed and nothing is copied afterwards.
"""

import json
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from dolfin_swe.core import files
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError, SolverError
from dolfin_swe.core.files import Json
from dolfin_swe.core.parallel import lasting
from dolfin_swe.ensemble.ensemble import Observer
from dolfin_swe.ensemble.observers.field_moments import state_at_vertices
from dolfin_swe.ensemble.results.fields import whole_mesh
from dolfin_swe.ensemble.results.result import path_names
from dolfin_swe.ensemble.schedule import Schedule
from dolfin_swe.stepping.time_loop import Batch, TimeLoop

_BUFFERED_VALUES = 2**22
_OTHER_ARRAYS = ("samples", "times", "points", "cells")
_NUMBER = np.dtype("<f8")


class PathWriter(Observer):
    """u and v at each look, and with `noise` P_h W too, for the samples that the loop has chosen.

    Building it is collective on the mesh's communicator. The first rank of each group writes.
    """

    def __init__(self, loop: TimeLoop, schedule: Schedule, file: Path, noise: bool) -> None:
        self.statistics = {}
        self.file = file
        self.offsets: dict[str, int] = {}  # of the arrays in the file
        self._loop = loop
        self._schedule = schedule
        self.ticks = schedule.ticks_of_looks()
        self._noise = noise
        level = loop.finest
        system = level.problem.unknowns.fields
        self.noise_names = ([f"W_{name}" for name in system] or ["W"]) if noise else []
        self.names = path_names(system) + self.noise_names
        for name in sorted({*self.noise_names, *_OTHER_ARRAYS} & set(system)):
            raise InputError(f"the file of paths needs the name {name}; rename that field")
        if noise:
            loop.noise_watchers.append(self._add_noise)

        self._comm = lasting(level.space.comm)
        self._mesh, vertices = whole_mesh(level.space.function_space)
        self._owned = level.space.function_space.dofmap.index_map.size_local
        self._order = np.argsort(np.concatenate(self._comm.allgather(vertices[: self._owned])))
        assert loop.chosen is not None
        self._samples = loop.chosen
        self._shape = (len(self._samples), schedule.looks, len(self._mesh.points))
        self._waiting: list[list[Array]] = []  # for each look and name: (vertices, samples)
        self._next_look = 0

    def create(self, token: str) -> None:
        """Lay the file out, and mark it with a `token`. For one rank."""
        import h5py

        size = _NUMBER.itemsize * len(self.names) * float(np.prod(self._shape, dtype=float))
        files.require_writable(self.file.parent, size)
        with h5py.File(self.file, "w", locking=False) as file:
            file.attrs["token"] = token
            file["samples"], file["times"] = self._samples, self._schedule.times()
            file["points"], file["cells"] = self._mesh.points, self._mesh.cells
            for name in self.names:
                layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
                layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
                layout.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
                space = h5py.h5s.create_simple(self._shape)
                h5py.h5d.create(file.id, name.encode(), h5py.h5t.IEEE_F64LE, space, layout)

    @staticmethod
    def is_marked(path: Path, token: str) -> bool:
        """Whether there is a file that was created with that `token`. For one rank."""
        import h5py

        try:
            with h5py.File(path, "r", locking=False) as file:
                return bool(file.attrs["token"] == token)
        except (OSError, KeyError):
            return False

    def find_offsets(self) -> dict[str, int]:
        """Where the arrays begin. For one rank."""
        import h5py

        with h5py.File(self.file, "r", locking=False) as file:
            return {name: file[name].id.get_offset() for name in self.names}

    def describe(self, document: Mapping[str, Json]) -> None:
        """Add what the paths are those of, as JSON. For one rank, once all have been written."""
        import h5py

        content = {"format": files.FORMAT, **document}
        content |= {"names": self.names, "noise_names": self.noise_names}
        with h5py.File(self.file, "r+", locking=False) as file:
            file.attrs["description"] = json.dumps(files.plain(content))

    def observe(self, batch: Batch) -> None:
        if batch.tick == 0 and self._noise:
            batch.blocks["noise"] = np.zeros_like(self._loop.state(batch)[0])
        look = self._schedule.look(batch)
        if look is None:
            return
        level = self._loop.finest
        pairs = zip(*state_at_vertices(self._loop, batch), strict=True)
        frames = [frame for pair in pairs for frame in pair]
        if self._noise:
            loads = level.system.split(batch.blocks["noise"])
            projected = np.vstack([level.pencil.solve_mass(load) for load in loads])
            frames += list(level.vertex_values(projected, None))
        self._waiting.append([self._whole(frame[:, : batch.count]) for frame in frames])
        self._next_look = look + 1
        values = len(self._waiting) * len(frames) * self._shape[2] * batch.count
        if batch.tick == self._loop.ticks or values >= _BUFFERED_VALUES:
            self._write(batch)

    def pause(self, batch: Batch) -> None:
        if self._waiting:
            self._write(batch)

    def sync(self) -> None:
        if self._comm.rank == 0:
            with open(self.file, "r+b") as file:
                os.fsync(file.fileno())

    def _add_noise(self, batch: Batch, increment: Array) -> None:
        load = self._loop.finest.noise_load(increment)
        if "stopped" in batch.history:
            load[:, batch.history["stopped"]] = 0
        batch.blocks["noise"] += load

    def _whole(self, frame: Array) -> Array:
        if self._comm.size == 1:
            return frame
        parts = self._comm.gather(frame[: self._owned])
        return frame if parts is None else np.concatenate(parts)

    def _write(self, batch: Batch) -> None:
        waiting, self._waiting = self._waiting, []
        if self._comm.rank:
            return
        _, looks, vertices = self._shape
        first_look = self._next_look - len(waiting)
        try:
            with open(self.file, "r+b") as file:
                for name, frames in zip(self.names, zip(*waiting, strict=True), strict=True):
                    paths = np.empty((batch.count, len(frames), vertices), _NUMBER)
                    for look, frame in enumerate(frames):
                        paths[:, look] = frame[self._order].T
                    for position, path in enumerate(paths, batch.span[0]):
                        before = (position * looks + first_look) * vertices
                        file.seek(self.offsets[name] + _NUMBER.itemsize * before)
                        file.write(path.data)
        except OSError as error:
            raise SolverError(f"cannot write {self.file}: {error.strerror}") from None
