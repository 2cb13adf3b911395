"""Conditions on u itself. The `Space` takes their places, and the `Lift` their data."""

from collections.abc import Mapping
from typing import Any

from dolfin_swe.core.errors import InputError
from dolfin_swe.core.files import Json
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.formulas.variables import COORDINATES
from dolfin_swe.model.problem.reading import ByTag, Place, Reader
from dolfin_swe.model.problem.terms.term import Term, as_text


class Dirichlet(Term):
    """The part of the boundary on which u is given."""

    name = "dirichlet"
    syntax = "place"
    is_always_stored = True

    def read(self, reader: Reader, given: object) -> Place:
        return reader.place(self.name, given)


class BoundaryValue(Term):
    """The values of u on the Dirichlet boundary."""

    name = "boundary_value"
    inputs = ("t",)
    syntax = "by tag"

    def read(self, reader: Reader, given: object) -> ByTag:
        if isinstance(given, Mapping):
            return reader.table(self.name, given, self.inputs)
        return reader.per_field(self.name, given, self.inputs)

    def stored(self, value: ByTag) -> Json:
        formulas = value.values() if isinstance(value, dict) else [value]
        return any(each.constant != 0 for each in formulas) and as_text(value)


class PeriodicAxes(Term):
    """The axes along which u is periodic, or "mesh" for the pairs that its file declares."""

    name = "periodic"
    syntax = "names"

    def read(self, reader: Reader, given: object) -> str | tuple[str, ...]:
        return periodic_axes(given, reader.axes)

    def stored(self, value: str | tuple[str, ...]) -> Json:
        return value if value == "mesh" else list(value)


def periodic_axes(given: object, axes: int) -> str | tuple[str, ...]:
    """The sorted names of the axes, or "mesh", on a mesh with that many `axes`."""
    listed = [given] if isinstance(given, str) else given or []
    valid = COORDINATES[:axes]
    if isinstance(listed, list | tuple | set):
        names = {str(name).strip().lower() for name in listed}
        if names == {"mesh"}:
            return "mesh"
        if names <= set(valid):
            return tuple(sorted(names))
    raise InputError(
        f'periodic must be "mesh", or a list of axes among {", ".join(valid)}; not {given!r:.60}',
        "periodic",
    )


class Jump(Term):
    """The jump across a periodic axis: u on its upper side, less u on the lower."""

    name = "jump"
    inputs = None
    syntax = "table"

    def read(self, reader: Reader, given: object) -> dict[str, Formula]:
        if not isinstance(given, Mapping | None):
            raise InputError('jump must be a table by axis, such as {"x": "2*pi"}', self.name)
        return {axis: reader.number(f"jump.{axis}", size) for axis, size in (given or {}).items()}

    def check(self, values: Mapping[str, Any]) -> None:
        for axis in values[self.name]:
            if values["periodic"] == "mesh" or axis not in values["periodic"]:
                message = f"jump.{axis} needs '{axis}' among the axes of periodic"
                raise InputError(message, self.name)
