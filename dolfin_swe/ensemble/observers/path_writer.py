"""Writes the paths of many samples into one HDF5 file, while they are computed.

The file's arrays are laid out beforehand, each in one piece. Every group of ranks then writes its
own samples at their places, so that no parallel HDF5 is needed and nothing is copied afterwards.
"""

import json
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from dolfin_swe.core import files, hdf5
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.files import Json
from dolfin_swe.core.parallel import lasting
from dolfin_swe.ensemble.ensemble import Observer
from dolfin_swe.ensemble.observers.field_moments import state_at_vertices
from dolfin_swe.ensemble.results.field_names import path_names
from dolfin_swe.ensemble.results.fields import whole_mesh
from dolfin_swe.ensemble.schedule import Schedule
from dolfin_swe.model.discretisation.loads import SOURCES
from dolfin_swe.model.noise import joint
from dolfin_swe.model.problem import Problem
from dolfin_swe.stepping.time_loop import Batch, TimeLoop

_BUFFERED_VALUES = 2**22
_SPARE_BYTES = 2**14
_OTHER_ARRAYS = ("samples", "times", "points", "cells")
_NUMBER = np.dtype("<f8")


def array_names(problem: Problem, noise: bool) -> tuple[list[str], list[str], list[str]]:
    """The names of the fields with their velocities, of W, and of the sources' noises."""
    system = problem.unknowns.fields
    suffixes = ([f"_{name}" for name in system] or [""]) if noise else []
    has_motions = any(source.g.constant != 0 for source in problem.sources)
    of_noise = [f"W{suffix}" for suffix in suffixes]
    of_sources = [f"beta{suffix}" for suffix in suffixes if has_motions]
    for name in sorted({*of_noise, *of_sources, *_OTHER_ARRAYS} & set(system)):
        raise InputError(f"the file of paths needs the name {name}; rename that field")
    return path_names(system), of_noise, of_sources


def file_size(problem: Problem, samples: int, times: int, noise: bool) -> float:
    """The bytes of the arrays."""
    of_state, of_noise, of_sources = array_names(problem, noise)
    vertices = problem.mesh.geometry.index_map().size_global
    columns = len(of_state + of_noise) * vertices + len(of_sources) * len(problem.sources)
    return _NUMBER.itemsize * (float(samples) * times * columns + samples)


class PathWriter(Observer):
    """Writes u and v at each recorded time, and with `noise` P_h W, for the chosen samples.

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
        of_state, self.noise_names, self.source_names = array_names(level.problem, noise)
        self.names = of_state + self.noise_names
        if noise:
            loop.noise_watchers.append(self._add_noise)

        self._comm = lasting(level.space.comm)
        self._mesh, vertices = whole_mesh(level.space.function_space)
        self._owned = level.space.function_space.dofmap.index_map.size_local
        self._order = np.argsort(np.concatenate(self._comm.allgather(vertices[: self._owned])))
        assert loop.chosen is not None
        self._samples = loop.chosen
        self._columns = dict.fromkeys(self.names, len(self._mesh.points))
        self._columns |= dict.fromkeys(self.source_names, len(level.problem.sources))
        self._waiting: list[list[Array]] = []  # for each time and name: (vertices, samples)
        self._next_look = 0

    def create(self, token: str) -> None:
        """Lay the file out, and mark it with a `token`. For one rank."""
        import h5py

        samples, times = len(self._samples), self._schedule.looks
        size = file_size(self._loop.finest.problem, samples, times, self._noise)
        files.require_writable(self.file.parent, size)
        with hdf5.writing(self.file) as file:
            file.attrs["token"] = token
            file["samples"], file["times"] = self._samples, self._schedule.times()
            file["points"], file["cells"] = self._mesh.points, self._mesh.cells
            for name, columns in self._columns.items():
                layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
                layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
                layout.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
                space = h5py.h5s.create_simple((samples, times, columns))
                h5py.h5d.create(file.id, name.encode(), h5py.h5t.IEEE_F64LE, space, layout)

    def find_offsets(self) -> dict[str, int]:
        """Where the arrays begin. A file that an earlier release began lacks some. For one rank."""
        with hdf5.reading(self.file) as file:
            return {name: file[name].id.get_offset() for name in self._columns if name in file}

    def describe(self, document: Mapping[str, Json]) -> None:
        """Add what the paths are those of, as JSON. For one rank, once all have been written."""
        content = {"format": files.FORMAT, **document}
        content |= {"names": self.names, "noise_names": self.noise_names}
        content |= {"source_names": self.source_names} if self.source_names else {}
        text = json.dumps(files.plain(content))
        # A failure in the midst of the change would spoil the file, so the room is tried first.
        files.require_growth(self.file, _SPARE_BYTES + len(text))
        with hdf5.writing(self.file, "r+") as file:
            file.attrs["description"] = text

    def observe(self, batch: Batch) -> None:
        if batch.tick == 0 and self._noise:
            batch.blocks["noise"] = np.zeros_like(self._loop.state(batch)[0])
            if self.source_names:
                rows = sum(self._columns[name] for name in self.source_names)
                batch.history["motions"] = np.zeros((rows, len(batch.samples)))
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
        frames = [self._whole(frame[:, : batch.count]) for frame in frames]
        for field in range(len(self.source_names)):
            motions = batch.history["motions"][field :: len(self.source_names)]
            frames.append(motions[:, : batch.count].copy())
        self._waiting.append(frames)
        self._next_look = look + 1
        values = len(self._waiting) * sum(self._columns.values()) * batch.count
        if batch.tick == self._loop.ticks or values >= _BUFFERED_VALUES:
            self._write(batch)

    def pause(self, batch: Batch) -> None:
        if self._waiting:
            self._write(batch)

    def sync(self) -> None:
        if self._comm.rank == 0:
            with files.writing(self.file), open(self.file, "r+b") as file:
                os.fsync(file.fileno())

    def _add_noise(self, batch: Batch, increment: Array) -> None:
        level = self._loop.finest
        is_running = ~batch.history["stopped"] if "stopped" in batch.history else True
        batch.blocks["noise"] += is_running * level.noise_load(increment)
        if self.source_names:
            assert level.wiener is not None
            batch.history["motions"] += is_running * joint.split(level.wiener, increment)[SOURCES]

    def _whole(self, frame: Array) -> Array:
        """On the first rank, the values at all vertices in the file's order."""
        parts = self._comm.gather(frame[: self._owned])
        return frame if parts is None else np.concatenate(parts)[self._order]

    def _write(self, batch: Batch) -> None:
        waiting, self._waiting = self._waiting, []
        if self._comm.rank:
            return
        first_look = self._next_look - len(waiting)
        names = [*self.names, *self.source_names]
        with files.writing(self.file), open(self.file, "r+b") as file:
            for name, frames in zip(names, zip(*waiting, strict=True), strict=True):
                paths = np.ascontiguousarray(np.transpose(frames, (2, 0, 1)), _NUMBER)
                for position, path in enumerate(paths, batch.span[0]):
                    before = (position * self._schedule.looks + first_look) * self._columns[name]
                    file.seek(self.offsets[name] + _NUMBER.itemsize * before)
                    file.write(path.data)
