"""What the functions in a result's `Fields` are called."""

from collections.abc import Sequence

import dolfinx

from dolfin_swe.ensemble.results.fields import Fields

FIELD_NAMES = ("mean", "variance", "stderr", "sample")

type Frames = list[dolfinx.fem.Function] | dict[str, list[dolfinx.fem.Function]]


def moment_names(system: Sequence[str]) -> list[str]:
    """What the functions of a result are called, given the fields of a `system` if it is one."""
    return [f"{own}_{name}" for own in system for name in FIELD_NAMES] or list(FIELD_NAMES)


def path_names(system: Sequence[str]) -> list[str]:
    """What the functions of a path are called: each field, followed by its velocity."""
    return [name for own in system for name in (own, f"{own}_t")] or ["u", "v"]


def prefixes(fields: Fields) -> dict[str, str]:
    """What the names of each field's moments begin with, by the field's name."""
    own = (name.removesuffix("mean") for name in fields.names if name.endswith("mean"))
    return {prefix.removesuffix("_") or "u": prefix for prefix in own}


def frames_of(fields: Fields, name: str) -> Frames:
    """The functions of the moment with that `name`; in a system, by the field's name."""
    if name in fields.names:
        return fields.functions(name)
    return {own: fields.functions(prefix + name) for own, prefix in prefixes(fields).items()}
