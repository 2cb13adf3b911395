"""Finds the `--set` options that change nothing."""

import re
from collections.abc import Collection, Iterable, Iterator

from dolfin_swe.core.errors import InputError, meant, unknown
from dolfin_swe.core.files import Json
from dolfin_swe.formulas.parser import normalised

type Key = tuple[str, ...]  # the names of the tables, and then the key's own

_RECORDS = ("every", "values", "lines", "paths", "noise", "field_series", "animation")
_ENSEMBLE = ("statistics", *(f"output.{key}" for key in _RECORDS))
# The tables and keys that a command does not read.
_IGNORED = {
    "run": ("sweep", "convergence", "estimate"),
    "sweep": ("convergence", "estimate"),
    "converge": ("sweep", "estimate", *_ENSEMBLE),
    "estimate": ("sweep", "convergence", "sampling.samples", *_ENSEMBLE),
}


def refuse_unknown_parameter(tables: dict[str, Json], before: Collection[str], key: Key) -> None:
    """Raise if `key` is a parameter that no formula uses, and misspells one from `before`."""
    if key[0] != "parameters" or len(key) != 2 or key[1] in before:
        return
    parameters = tables.get("parameters")
    is_slip = isinstance(parameters, dict) and key[1] in parameters and meant(key[1], before)
    if is_slip and key[1] not in _used_parameters(tables, ()):
        cause = unknown("parameter", key[1], before)
        raise InputError(f"parameters.{key[1]} cannot be set: {cause}")


def without_effect(command: str, tables: dict[str, Json], keys: Iterable[Key]) -> list[str]:
    """A note for each of the `keys` that were set, and that this command has no use for."""
    causes = {".".join(key): next(_causes(command, tables, key), None) for key in keys}
    return [f"--set {name} has no effect: {cause}" for name, cause in causes.items() if cause]


def _causes(command: str, tables: dict[str, Json], key: Key) -> Iterator[str]:
    name, ignored = ".".join(key), _IGNORED.get(command, ())
    swept = tables.get("sweep", {}).get("parameter") if command == "sweep" else None
    if _is_within(name, ignored):
        yield f"`{command}` does not read it"
    if swept is not None and name in (swept, f"parameters.{swept}"):
        yield "the sweep gives it its own values"
    is_present = key[0] == "parameters" and key[1] in tables["parameters"]
    if is_present and key[1] not in _used_parameters(tables, ignored):
        yield f"no formula that `{command}` reads uses it"
    if key[0] == "noise" and tables.get("equation", {}).get("g") in (0, "0"):
        yield "equation.g is 0"
    has_schemes = "schemes" in tables.get("convergence", {})
    if (command, name) == ("converge", "time.scheme") and has_schemes:
        yield "convergence.schemes takes its place"
    if name == "statistics.bins" and "histograms" not in tables.get("statistics", {}):
        yield "there are no statistics.histograms"


def _is_within(name: str, places: Iterable[str]) -> bool:
    return any(f"{name}.".startswith(f"{place}.") for place in places)


def _used_parameters(tables: dict[str, Json], ignored: Iterable[str]) -> set[str]:
    """The parameters that a text outside the `ignored` places names, and any that they need."""
    parameters = tables.get("parameters", {})
    by_spelling = {normalised(name): name for name in parameters}
    # As in formulas, a longer name is read in any letter case.
    by_letters = {each.lower(): name for each, name in by_spelling.items() if len(each) > 1}
    waiting, used = list(_texts(tables, "", ["parameters", "sweep.parameter", *ignored])), set()
    while waiting:
        for word in re.findall(r"(?<![\w.])[^\W\d]\w*", normalised(waiting.pop())):
            name = by_spelling.get(word) or by_letters.get(word.lower())
            if name is not None and name not in used:
                used.add(name)
                waiting += _texts(parameters[name], "", ())
    return used


def _texts(value: Json, where: str, ignored: Iterable[str]) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list):
        yield from (text for each in value for text in _texts(each, where, ignored))
    elif isinstance(value, dict):
        for key, each in value.items():
            if not _is_within(where + key, ignored):
                yield from _texts(each, f"{where}{key}.", ignored)
