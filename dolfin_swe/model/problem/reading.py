"""Reads the arguments of a problem as formulas, on its mesh and with its parameters."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from dolfin_swe.core import fenicsx
from dolfin_swe.core.errors import InputError
from dolfin_swe.formulas import from_ufl, tree
from dolfin_swe.formulas.captured import Snapshot
from dolfin_swe.formulas.conditions import AtVertices
from dolfin_swe.formulas.formula import Formula, PerField
from dolfin_swe.formulas.given import formula
from dolfin_swe.formulas.parser import checked_parameters
from dolfin_swe.formulas.unknowns import Unknowns
from dolfin_swe.meshes.domain import Domain, Tag
from dolfin_swe.model.problem.other_mesh import CopiedField

type ByTag = Formula | dict[Tag, Formula]  # one formula for everywhere, or a table of them
type Place = Formula | list[Tag]  # a condition on the boundary, where 1 means "all"; or tags
type Snapshots = Mapping[str, tuple[object, Snapshot]]  # by the names of the formulas


class Reader:
    """Reads a problem's arguments as formulas, given its `domain`, `fields` and `parameters`."""

    def __init__(
        self, domain: Domain, fields: object, parameters: Mapping[str, object], snapshots: Snapshots
    ) -> None:
        self.domain = domain
        self.axes: int = domain.mesh.geometry.dim
        self._snapshots = snapshots
        self.parameters: dict[str, float] = {}
        self.unknowns = Unknowns.named(fields, parameters)
        numbers = {name: self._parameter(value) for name, value in parameters.items()}
        self.parameters = checked_parameters(numbers)

    def formula(
        self, name: str, given: object, inputs: Sequence[str] = (), fields: bool = False
    ) -> Formula:
        """One formula in the position and the `inputs`."""
        read = formula(name, given, inputs, self.axes, self.parameters, fields, self.unknowns)
        if isinstance(given, Formula):
            read = self._as_made_in_a_loop(given, read)
        if name.partition(".")[0] == "boundary_value":
            read = AtVertices.of(read, self.domain.cells.lower, self.domain.cells.upper)
        if read.fields:
            usable = {key: self._on_this_mesh(name, each) for key, each in read.fields.items()}
            read = dataclasses.replace(read, fields=usable)
        return read

    def per_field(
        self, name: str, given: object, inputs: Sequence[str] = (), fields: bool = False
    ) -> Formula:
        """A formula with a part for each field of a system, for which `given` may be a list.

        With `fields`, it may also be a mapping by their names, as a result's `sample` is.
        """
        names = self.unknowns.fields
        if fields and names and isinstance(given, Mapping):
            if set(given) != set(names):
                raise InputError(f"{name} needs an entry for each of {', '.join(names)}", name)
            given = [given[field] for field in names]
        if isinstance(given, PerField):
            if given.derived:
                return formula(
                    name, given, inputs, self.axes, self.parameters, False, self.unknowns
                )
            given = list(given.parts) if isinstance(given.given, list | tuple) else given.parts[0]
        parts = self.each(name, given, lambda own, part: self.formula(own, part, inputs, fields))
        return PerField.of(name, parts, given) if self.unknowns.fields else parts[0]

    def each[T](self, name: str, given: object, read: Callable[[str, object], T]) -> list[T]:
        """For each field, what `read` makes of its entry in a list, or else of the whole."""
        names = self.unknowns.fields
        if not isinstance(given, list | tuple):
            return [read(name, given)] * len(self.unknowns.names)
        if not names:
            raise InputError(f"{name} is a list, which needs the names of a system in fields", name)
        if len(given) != len(names):
            raise InputError(
                f"{name} has {len(given)} entries, and needs one for each of the fields "
                f"{', '.join(names)}",
                name,
            )
        return [read(f"{name}.{field}", own) for field, own in zip(names, given, strict=True)]

    def by_cell_tag(self, name: str, given: object) -> ByTag:
        """A formula in the position or a DOLFINx function, or a table of such."""
        if not isinstance(given, Mapping):
            return self.formula(name, given, fields=True)
        return {tag: self.formula(f"{name}.{tag}", own, fields=True) for tag, own in given.items()}

    def table[K](
        self, name: str, given: Mapping[K, object], inputs: Sequence[str] = ()
    ) -> dict[K, Formula]:
        """A mapping with the same keys, whose values are read as `per_field` reads them."""
        return {key: self.per_field(f"{name}.{key}", own, inputs) for key, own in given.items()}

    def number(self, name: str, given: object) -> Formula:
        """A formula that must be a constant, for each field."""
        read = self.per_field(name, given)
        if any(part.constant is None for part in read.parts):
            raise InputError(f"{name} must be the same at every point", name)
        return read

    def place(self, name: str, given: object) -> Place:
        """A part of the boundary: "all", "none", tags, or a condition that holds there."""
        if isinstance(given, str):
            word = given.strip().casefold()
            if word in ("all", "none"):
                return self.formula(name, 1) if word == "all" else []
            is_tag = any(word == str(tag).casefold() for tag in self.domain.facet_groups)
            if is_tag or not set(word) & set("<>=≤≥≠("):
                return [given.strip()]
        if isinstance(given, int | np.integer):
            return [int(given)]
        if isinstance(given, list | tuple | set):
            return list(given)
        read = self.formula(name, given)
        if isinstance(given, float) or not (read.root is None or tree.is_condition(read.root)):
            raise no_condition(read)
        return read

    def _on_this_mesh(self, name: str, field: from_ufl.Field) -> from_ufl.Field:
        if fenicsx.same_cells(field.function.function_space.mesh, self.domain.mesh):
            return field
        try:
            return CopiedField(field, self.domain.current().cells)
        except InputError as error:
            raise InputError(f"{name}: {error}", name) from None

    def _parameter(self, given: object) -> object:
        """The value of a DOLFINx constant, or of an expression in such; anything else as it is."""
        if not from_ufl.is_expression(given):
            return given
        return self.number("parameters", given).constant

    def _as_made_in_a_loop(self, first: Formula, now: Formula) -> Formula:
        """Functions made in a loop share its variable, but a trace has kept each one's own."""
        given, snapshot = self._snapshots.get(now.name, (None, None))
        if snapshot is None or now.binding is None or given is not now.given:
            return now
        moved = snapshot.shared_variable(now.binding.function)
        if moved is None:
            return now
        if first.root is not None and not first.constants:
            note = f"{now.name}: {moved}; the earlier value is used"
            return dataclasses.replace(first, binding=None, notes=(*first.notes, note))
        note = f"{now.name}: {moved}; the later value is used"
        return dataclasses.replace(now, notes=(*now.notes, note))


def no_condition(place: Formula) -> InputError:
    """The error for a part of the boundary that gives values in place of a place."""
    hint = ", and boundary_value gives u there" if place.name == "dirichlet" else ""
    return InputError(
        f"{place.name} = '{place.text}' is no condition; it says where, as in 'x == 0'{hint}",
        place.name,
    )
