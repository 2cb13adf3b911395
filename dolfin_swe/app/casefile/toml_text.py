"""Reads TOML as editors save it and as people type it."""

import codecs
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path

from dolfin_swe.core.errors import InputError
from dolfin_swe.core.files import Json

_LARGEST_FILE = 2**22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPESET = str.maketrans(
    dict.fromkeys("“”„", '"')
    | dict.fromkeys("‘’", "'")
    | dict.fromkeys("−–", "-")
    | dict.fromkeys("\u00a0\u202f\u2009\u3000", " ")
    | dict.fromkeys("\u200b\ufeff", "")
)
_HINTS = (
    (
        r"=\s*[-+]?\d+,\d+\s*(#.*)?$",
        "write decimals with a point, as in 0.5, and no thousands mark",
    ),
    (r"\\", "write paths with /, or in single quotes"),
    (r"=\s*[^\s\"'\[{]", 'text and formulas need quotes, as in step = "2^-7"'),
    (r"^\s*\w+\s*:", "write key = value"),
)
# The keys of these tables are the user's own names, whose letter case is kept.
_OWN_NAMES = (
    "parameters",
    "observables",
    "speed",
    "damping",
    "flux",
    "boundary_value",
    "lines",
    "first_time",
    "histograms",
)


def read_tables(path: Path, overrides: Iterable[str] = ()) -> dict[str, Json]:
    """The file's tables with lower-case keys, after the `table.key=value` overrides."""
    try:
        with open(path, "rb") as file:
            raw = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot read the case file {path}: {error.strerror}") from None
    if len(raw) > _LARGEST_FILE:
        raise InputError(f"{path} is larger than 4 MiB, so it is no case file")
    tables = _folded(_parsed(_decoded(raw), path), "")
    for override in overrides:
        _apply(tables, override)
    return tables


def _decoded(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw.count(0) > len(raw) / 4:
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    # Bytes of an unknown code page become U+FFFD, which is harmless in a comment alone.
    return re.sub(r"\r+\n?", "\n", raw.decode(encoding, "replace")).strip("\ufeff\x1a\0")


def _parsed(text: str, path: Path) -> dict[str, Json]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        text = re.sub(
            r"(?im)^([^\"'#\n]*=\s*)(true|false)\b",
            lambda m: m[1] + m[2].lower(),
            text.translate(_TYPESET),
        )
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} nests lists or tables too deeply") from None
    except ValueError as error:
        lines, place = text.split("\n"), re.search(r"at line (\d+)", str(error))
        line = lines[int(place[1]) - 1 if place else -1].strip()
        shown = "".join(filter(str.isprintable, line[:80]))
        hints = (hint for pattern, hint in _HINTS if re.search(pattern, line))
        hint = "the key is given twice" if "overwrite" in str(error) else next(hints, "")
        message = f"{path} is not valid TOML: {error}: `{shown}`"
        raise InputError(f"{message}; {hint}" if hint else message) from None


def _folded(value: Json, where: str) -> Json:
    if isinstance(value, list):
        return [_folded(item, where) for item in value]
    if isinstance(value, dict):
        table: dict[str, Json] = {}
        for given, item in value.items():
            key = _key(_folded(given, where + given), where)
            if key in table:
                raise InputError(f"{where}{key} is given twice, in different spellings")
            table[key] = _folded(item, f"{where}{key}.")
        return table
    if isinstance(value, str) and "\ufffd" in value:
        raise InputError(
            f"{where.rstrip('.')} holds a character that is not UTF-8; save the file as UTF-8"
        )
    return value


def _key(given: str, where: str) -> str:
    own = where.rstrip(".").rpartition(".")[2] in _OWN_NAMES
    return given.strip() if own else given.strip().lower().replace("-", "_")


def _apply(tables: dict[str, Json], override: str) -> None:
    target, equals, text = override.partition("=")
    *parents, last = target.split(".")
    if not equals or not (parents or _key(last, "") == "sources"):
        raise InputError(f"--set needs table.key=value, not '{override}'")
    where = ""
    for name in parents:
        name = _key(name, where)
        tables = tables.setdefault(name, {})
        if not isinstance(tables, dict):
            hint = f"; set the whole list, as in {name}=[{{…}}]" if isinstance(tables, list) else ""
            raise InputError(f"--set {target}: {where}{name} is not a table{hint}")
        where += f"{name}."
    if not text.strip():
        tables.pop(_key(last, where), None)
        return
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        value = text.strip()  # the shell has taken the quotes
    tables[_key(last, where)] = _folded(value, f"{where}{_key(last, where)}.")
