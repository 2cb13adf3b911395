"""Observables with a value for each point: u along a line, and its spatial two-point functions."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from dolfin_swe.core import checks
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError, unknown
from dolfin_swe.core.parallel import lasting, reduced
from dolfin_swe.ensemble.observables.state import Point, State
from dolfin_swe.model.discretisation.discretisation import Discretisation

_LINE_KEYS = ("start", "end", "points")
_LINE_POINTS = 101
_ON_GRID = 1e-6  # in cell sizes

type LineTable = Mapping[str, Point]


@dataclass(frozen=True)
class Spatial:
    """An observable `function` of u alone, whose values lie along these `axes`."""

    function: Callable[[State], Array]
    axes: dict[str, Array]

    def __call__(self, state: State) -> Array:
        return self.function(state)


class Line:
    """Evenly spaced `points` from `start` to `end`, which are the keys of `given`."""

    def __init__(self, name: str, given: LineTable) -> None:
        if not isinstance(given, Mapping) or not {"start", "end"} <= set(given):
            raise InputError(f"lines.{name} must be a table with a start and an end", "lines")
        for key in set(given) - set(_LINE_KEYS):
            raise InputError(f"lines.{name}: {unknown('key', key, _LINE_KEYS)}", "lines")
        start, end = (_point(f"lines.{name}.{key}", given[key]) for key in ("start", "end"))
        count = checks.count(f"lines.{name}.points", given.get("points", _LINE_POINTS), 2, 10**6)
        if len(start) != len(end) or start == end:
            raise InputError(f"lines.{name} needs two different points of one dimension", "lines")
        self.table = {"start": start, "end": end, "points": count}
        self._points = np.linspace(start, end, count)
        moving = np.flatnonzero(np.subtract(end, start))
        if len(moving) == 1:
            self._axes = {"xyz"[moving[0]]: self._points[:, moving[0]]}
        else:
            self._axes = {"distance": np.linalg.norm(self._points - start, axis=1)}

    def values(self, field: str | None) -> Spatial:
        """The observable that gives u, or one `field` of a system, at the line's points."""
        return Spatial(lambda state: state.at_points(self._points, field), self._axes)


def _point(name: str, given: Point) -> list[float]:
    return [checks.number(name, each) for each in np.ravel(np.array(given, dtype=object))]


class PeriodicGrid:
    """The vertices of a uniform grid, with the repeated ends of its periodic axes left out.

    Two-point functions are taken along the periodic axes, and averaged along any others. They are
    even, so of the last periodic axis only the half from 0 on is given. Those of a system are
    summed over its fields. Collective.
    """

    def __init__(self, level: Discretisation) -> None:
        periodic = sorted("xyz".index(name) for name in level.problem.periods)
        lines = _grid_lines(level)
        if not periodic or lines is None:
            raise InputError(
                "structure_factor needs a uniform grid that is periodic in at least one axis",
                "structure_factor",
            )
        self._axes = tuple(periodic)
        self._others = tuple(axis for axis in range(len(lines)) if axis not in periodic)
        self._lengths = [float(np.ptp(lines[axis])) for axis in periodic]
        self._counts = [len(lines[axis]) - 1 for axis in periodic]
        self._shape = [len(line) for line in lines]
        self._points = np.stack(np.meshgrid(*lines, indexing="ij"), -1).reshape(-1, len(lines))
        self._latest: tuple[Array, Array] | None = None

        self.wavenumbers: dict[str, Array] = {}
        self.distances: dict[str, Array] = {}
        for axis, count, length in zip(periodic, self._counts, self._lengths, strict=True):
            first = 0 if axis == periodic[-1] else -(count // 2)
            numbers = np.arange(first, count // 2 + 1 if first == 0 else first + count)
            self.wavenumbers[f"k_{'xyz'[axis]}"] = 2 * np.pi * numbers / length
            self.distances[f"r_{'xyz'[axis]}"] = length * numbers / count

    def observables(self) -> dict[str, Spatial]:
        """The structure factor and the spatial correlation, by their names."""
        return {
            "structure_factor": Spatial(self.structure_factor, self.wavenumbers),
            "spatial_correlation": Spatial(self.correlation, self.distances),
        }

    def structure_factor(self, state: State) -> Array:
        """S(k) = |∫ u exp(−ik·x) dx|² / the volume, by the sum over the vertices."""
        return self._centred(self._power(state) * np.prod(self._lengths))

    def correlation(self, state: State) -> Array:
        """C(r), the average of u(x) u(x + r) over the vertices."""
        axes = range(len(self._axes))
        whole = np.fft.irfftn(self._power(state), self._counts, axes, norm="forward")
        return self._centred(whole[..., : self._counts[-1] // 2 + 1, :])

    def _power(self, state: State) -> Array:
        if self._latest is None or self._latest[0] is not state.u:
            values = np.moveaxis(state.at_points(self._points), -2, 0)
            u = values.reshape(*self._shape, -1, values.shape[-1])
            for axis in self._axes:
                u = _without_jump(u, axis)
            transform = np.fft.rfftn(u, axes=self._axes, norm="forward")
            power: Array = (transform.real**2 + transform.imag**2).sum(axis=-2)
            for axis in reversed(self._others):
                power = np.asarray(np.trapezoid(power, axis=axis)) / (self._shape[axis] - 1)
            self._latest = state.u, power
        return self._latest[1]

    def _centred(self, values: Array) -> Array:
        full_axes = range(len(self._axes) - 1)
        return np.fft.fftshift(values, tuple(full_axes)) if full_axes else values


def _without_jump(u: Array, axis: int) -> Array:
    """u less the ramp that makes its jump along that axis, and without the repeated end."""
    u = np.moveaxis(u, axis, 0)
    ramp = np.multiply.outer(np.linspace(0, 1, len(u))[:-1], u[-1] - u[0])
    return np.moveaxis(u[:-1] - ramp, 0, axis)


def _grid_lines(level: Discretisation) -> list[Array] | None:
    """The coordinates along each axis, if the vertices form a uniform grid."""
    cells = level.space.cells
    comm, geometry = lasting(cells.comm), level.space.domain.mesh.geometry
    lines, is_off = [], False
    for axis, (lower, upper) in enumerate(zip(cells.lower, cells.upper, strict=True)):
        scaled = (geometry.x[:, axis] - lower) / ((upper - lower) or 1)
        spacing = min(comm.allgather(scaled[scaled > 1e-9].min(initial=1.0)))
        count = round(1 / spacing)
        is_off |= bool((np.abs(scaled * count - np.round(scaled * count)) > _ON_GRID).any())
        lines.append((lower, upper, count + 1))
    is_full = math.prod(count for *_, count in lines) == geometry.index_map().size_global
    if reduced(comm, is_off) or not is_full:
        return None
    return [np.linspace(*line) for line in lines]
