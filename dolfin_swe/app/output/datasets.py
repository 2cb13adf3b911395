"""Labelled arrays as an xarray Dataset."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dolfin_swe.ensemble.views.labelled import Axis, Labelled, moved_aside

if TYPE_CHECKING:
    from xarray import Dataset


def of(arrays: Sequence[Labelled], attributes: Mapping[str, str]) -> "Dataset":
    """The Dataset of all `arrays` that have a name."""
    try:
        import xarray
    except ImportError:
        raise ImportError("to_xarray needs xarray: pip install 'dolfin-swe[xarray]'") from None
    from dolfin_swe.app.output.netcdf_names import RenamingDataset, is_refused

    axes = [axis for array in arrays for axis in array.axes]
    users = {array.name for array in arrays if array.is_users and array.name is not None}
    names = _Names(users | {axis.name for axis in axes if axis.is_users})
    for axis in axes:
        if axis.coordinates:  # the x of the vertices comes before that of a line
            names.dimension(axis)
    variables = {}
    for array in arrays:
        for key, values in array.parts.items():
            if array.name is not None and values is not None:
                dimensions = tuple(map(names.dimension, array.axes))
                name = f"{array.name}_{key}" if key else array.name
                variables[names.claim(name, array.is_users and not key)] = dimensions, values
    is_plain = not any(map(is_refused, [*variables, *names.coordinates]))
    return (xarray.Dataset if is_plain else RenamingDataset)(
        variables, names.coordinates, attributes
    )


class _Names:
    """Gives each name once. The `users` names are kept for what the user has called so."""

    def __init__(self, users: set[str]) -> None:
        self.coordinates: dict[str, tuple[Any, ...]] = {}
        self._waiting, self._taken = users, set(users)
        self._axes: dict[str, tuple[str, Any]] = {}  # the name given and the values, by that asked

    def claim(self, name: str, is_users: bool = False) -> str:
        if is_users and name in self._waiting:
            self._waiting.remove(name)
            return name
        name = moved_aside(name, self._taken)
        self._taken.add(name)
        return name

    def dimension(self, axis: Axis) -> str:
        name = f"{axis.owner}_{axis.name}" if self._is_another(axis.name, axis) else axis.name
        while self._is_another(name, axis):
            name += "_"
        if name not in self._axes:
            given = self.claim(name, axis.is_users)
            self._axes[name] = given, axis.values
            if axis.values is not None:
                remark = {"long_name": axis.meaning} if axis.meaning else {}
                self.coordinates[given] = given, np.asarray(axis.values), remark
            for own, values in axis.coordinates.items():
                self._axes[own] = self.claim(own), None
                self.coordinates[self._axes[own][0]] = given, values
        return self._axes[name][0]

    def _is_another(self, name: str, axis: Axis) -> bool:
        return name in self._axes and not np.array_equal(
            self._axes[name][1], np.asarray(axis.values)
        )
