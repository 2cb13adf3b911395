"""The names by which formulas refer to the fields, their velocities and their gradients."""

import keyword
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.formulas import tree
from dolfin_swe.formulas.variables import COORDINATES, GRADIENT

_MOST_FIELDS = 64


class Quantity(NamedTuple):
    """The `part` of a field: "u" itself, its velocity "v", or its slope along "x", "y" or "z"."""

    field: int
    part: str


@dataclass(frozen=True)
class Unknowns:
    """The `fields` of a system by name. Without any, there is the single field u."""

    fields: tuple[str, ...] = ()

    @classmethod
    def named(cls, given: object, parameters: Iterable[str]) -> "Unknowns":
        """The unknowns that a problem's argument `fields` names; no name may be a parameter's."""
        if given is None:
            return cls()
        if not isinstance(given, list | tuple) or not 0 < len(given) <= _MOST_FIELDS:
            message = f'fields must be a list of 1 to {_MOST_FIELDS} names, such as ["a", "b"]'
            raise InputError(message, "fields")
        taken = {*COORDINATES, "t", "pi", "rng", *tree.FUNCTIONS, *parameters}
        for name in given:
            is_name = isinstance(name, str) and name.isascii() and name.isidentifier()
            if not is_name or keyword.iskeyword(name) or name.startswith(GRADIENT):
                raise InputError(f"fields: {name!r} is no name like 'a' or 'phi_2'", "fields")
            own = {name, GRADIENT + name, *(f"{name}_{part}" for part in "txyz")}
            if own & taken:
                message = f"fields: the name '{min(own & taken)}' is in use already"
                raise InputError(message, "fields")
            taken |= own
        return cls(tuple(given))

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the fields; u alone, unless it is a system."""
        return self.fields or ("u",)

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        """All that a formula may read of the solution, by name."""
        found = {name: Quantity(field, "u") for field, name in enumerate(self.names)}
        if not self.fields:
            found["v"] = Quantity(0, "v")
        for field, name in enumerate(self.names):
            found[f"{name}_t"] = Quantity(field, "v")
            found |= {f"{name}_{axis}": Quantity(field, axis) for axis in COORDINATES}
        return found

    def of_parts(self, parts: Iterable[str]) -> list[str]:
        """The names of the quantities with these parts."""
        return [name for name, quantity in self.quantities.items() if quantity.part in tuple(parts)]

    def values(
        self, u: Sequence[Array] | Array, v: Sequence[Array] | Array | None = None
    ) -> Mapping[str, Array]:
        """Inputs for a formula, from u and v of each field. All that is not given is 0."""
        found = {}
        for name, (field, part) in self.quantities.items():
            given = {"u": u, "v": v}.get(part)
            found[name] = 0.0 * u[field] if given is None else given[field]
        return found


SINGLE = Unknowns()
