"""Forces that act at a single point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from dolfin_swe.core.errors import InputError, unknown
from dolfin_swe.fem.probe import coordinates
from dolfin_swe.formulas.formula import Formula, FormulaLike
from dolfin_swe.model.problem.reading import Reader

_INPUTS = ("u", "u_t", "t")


@dataclass
class Source:
    """The force δ(x − `at`) (f dt + g dβ), with a Brownian motion β of its own.

    f and g are formulas in t, and in u and the velocity at that point. In a system they may be
    lists, and each field has its own β.
    """

    at: float | Sequence[float]
    f: FormulaLike | Sequence[FormulaLike] = 0
    g: FormulaLike | Sequence[FormulaLike] = 0


class ReadSource(NamedTuple):
    """A source as a problem holds it."""

    at: list[float]
    f: Formula
    g: Formula


def read_sources(reader: Reader, given: object) -> list[ReadSource]:
    """From a list of sources, or of mappings with their keys."""
    listed = [given] if isinstance(given, Source | Mapping) else given or []
    if not isinstance(listed, list | tuple):
        raise InputError("sources must be a list such as [Source(0.3, g=1)]", "sources")
    return [_read(reader, f"sources.{number}", each) for number, each in enumerate(listed)]


def _read(reader: Reader, name: str, given: object) -> ReadSource:
    if isinstance(given, Mapping):
        valid = [each.name for each in fields(Source)]
        for key in given.keys() - set(valid):
            raise InputError(f"{name}: {unknown('key', key, valid)}", name)
        if "at" not in given:
            raise InputError(f"{name}.at is missing", name)
        given = Source(**given)
    if not isinstance(given, Source | ReadSource):
        raise InputError(f"{name} must be a Source(at, f, g), not {given!r:.60}", name)
    try:
        at = coordinates(given.at, reader.axes, "source").tolist()
    except InputError as error:
        raise InputError(f"{name}.at: {error}", name) from None
    for key in "fg":
        if isinstance(getattr(given, key), np.ufunc):
            message = "could be a function of t or of u; write `lambda t: …` or `lambda u: …`"
            raise InputError(f"{name}.{key} {message}", name)
    f, g = (reader.per_field(f"{name}.{key}", getattr(given, key), _INPUTS) for key in "fg")
    return ReadSource(at, f, g)
