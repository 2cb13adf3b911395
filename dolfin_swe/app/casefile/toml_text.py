"""Reads TOML as editors save it and as people type it."""

import codecs
import re
import sys
import tomllib
from collections.abc import Iterable
from pathlib import Path

from dolfin_swe.app.casefile.overrides import Key, refuse_unknown_parameter
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.files import Json
from dolfin_swe.core.parallel import warn

MAX_DEPTH = 16  # of tables and lists within each other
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
_BY_TAG = ("speed", "damping", "flux", "boundary_value")
_OWN_NAMES = ("parameters", "observables", "lines", "first_time", "histograms", *_BY_TAG)
_STRING = r"""'{3}[\s\S]*?'{3}|"{3}(?:\\.|[^\\])*?"{3}|'[^'\n]*'|"(?:\\.|[^"\\\n])*["]"""
_TOKEN = re.compile(
    rf"""(?P<path>(?i:\bfile)[ \t]*=[ \t]*"[^"\n]+")|{_STRING}|#.*|(?P<word>[\w-]+)"""
)


def read_tables(path: Path, overrides: Iterable[str] = ()) -> tuple[dict[str, Json], list[Key]]:
    """The file's tables after the `table.key=value` overrides, and the keys that those changed."""
    try:
        with open(path, "rb") as file:
            raw = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot read the case file {path}: {error.strerror}") from None
    if len(raw) > _LARGEST_FILE:
        raise InputError(f"{path} is larger than 4 MiB, so it is no case file")
    tables = _folded(_parsed(_decoded(raw), path), "")
    before, keys = tables.get("parameters", {}), []
    for override in overrides:
        tables, key = overridden(tables, override)
        keys += [key] if key else []
    for key in keys if isinstance(before, dict) else ():
        refuse_unknown_parameter(tables, before, key)
    return tables, keys


def _decoded(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw.count(0) > len(raw) / 4:
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    # Bytes of an unknown code page become U+FFFD, which is harmless in a comment alone.
    return re.sub(r"\r+\n?", "\n", raw.decode(encoding, "replace")).strip("\ufeff\x1a\0")


def _parsed(text: str, path: Path) -> dict[str, Json]:
    try:
        return _loaded(text, path)
    except ValueError:
        text = re.sub(
            r"(?im)^([^\"'#\n]*=\s*)(true|false)\b",
            lambda m: m[1] + m[2].lower(),
            text.translate(_TYPESET),
        )
    try:
        return _loaded(text, path)
    except InputError:
        raise
    except ValueError as error:
        lines, place = text.split("\n"), re.search(r"at line (\d+)", str(error))
        line = lines[int(place[1]) - 1 if place else -1].strip()
        shown = "".join(filter(str.isprintable, line[:80]))
        hints = (hint for pattern, hint in _HINTS if re.search(pattern, line))
        hint = "the key is given twice" if "overwrite" in str(error) else next(hints, "")
        message = f"{path} is not valid TOML: {error}: `{shown}`"
        raise InputError(f"{message}; {hint}" if hint else message) from None


def _loaded(text: str, source: Path | str) -> dict[str, Json]:
    """Parse TOML in which a key such as γ needs no quotes, and a path may have backslashes."""

    def mended(token: re.Match[str]) -> str:
        if token["path"]:
            return re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})", r"\\\\", token[0])
        is_key = token["word"] and re.match(r"[ \t]*[=.]", text[token.end() : token.end() + 80])
        needs_quotes = is_key and token[0].isidentifier() and not token[0].isascii()
        return f'"{token[0]}"' if needs_quotes else token[0]

    # The parser's time and memory grow with the square of the length of a dotted key.
    if re.search(rf"(?:k[ \t]*\.[ \t]*){{{MAX_DEPTH}}}", _TOKEN.sub("k", text)):
        raise _too_deep(source)
    try:
        return tomllib.loads(_TOKEN.sub(mended, text))
    except RecursionError:
        raise _too_deep(source) from None


def _too_deep(source: Path | str) -> InputError:
    return InputError(f"{source} nests lists or tables too deeply; the limit is {MAX_DEPTH}")


def _folded(value: Json, where: str, depth: int = 0) -> Json:
    """The value with all keys in their standard spelling. It refuses what no key could take."""
    if depth > MAX_DEPTH:
        raise _too_deep(where.partition(".")[0])
    if isinstance(value, list):
        return [_folded(item, where, depth + 1) for item in value]
    if isinstance(value, dict):
        table: dict[str, Json] = {}
        for given, item in value.items():
            key = _key(_folded(given, where + given), where)
            if key in table:
                raise InputError(f"{where}{key} is given twice, in different spellings")
            table[key] = _folded(item, f"{where}{key}.", depth + 1)
        return table
    key = where.rstrip(".")
    if isinstance(value, str) and re.search("[\ufffd\ud800-\udfff]", value):
        raise InputError(f"{key} holds a character that is not UTF-8; save the file as UTF-8")
    if isinstance(value, str) and re.search("[\0-\b\v\f\x0e-\x1f]", value):
        raise InputError(f"{key!r} holds a control character; a backslash needs single quotes")
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InputError(f"{key} must be a finite number, not one beyond 1e308")
    return value


def _key(given: str, where: str) -> str:
    own = where.rstrip(".").rpartition(".")[2] in _OWN_NAMES
    return given.strip() if own else given.strip().lower().replace("-", "_")


def overridden(tables: dict[str, Json], override: str) -> tuple[dict[str, Json], Key]:
    """The tables after `table.key=value`, and that key. The given tables are left as they are."""
    target, equals, text = override.partition("=")
    names = target.split(".")
    if not equals or not (names[1:] or _key(target, "") == "sources"):
        raise InputError(f"--set needs table.key=value, not {override!r:.80}")
    if len(names) > MAX_DEPTH:
        raise _too_deep("--set")
    path: list[str] = []
    table = changed = dict(tables)
    for given in names:
        where = "".join(f"{name}." for name in path)
        if path:
            inner = table.get(path[-1], {})
            if not isinstance(inner, dict):
                hint = f"; set the whole list, as in {path[-1]}=[{{…}}]" * isinstance(inner, list)
                raise InputError(f"--set {target}: {where[:-1]} is not a table{hint}")
            table[path[-1]] = dict(inner)
            table = table[path[-1]]
        name = _key(_folded(given, "--set"), where)
        if path[-1:] and path[-1] in _BY_TAG:
            name = next((tag for tag in table if tag.casefold() == name.casefold()), name)
        path.append(name)
    if text.strip():
        table[name] = _folded(_value(name, text), f"{where}{name}.", len(path))
    elif table.pop(name, None) is None:
        warn([f"--set {target}= has no effect: the case has no such key to remove"])
        return tables, ()
    return changed, tuple(path)


def _value(key: str, text: str) -> Json:
    try:
        return _loaded(f"{'file' if key == 'file' else 'value'} = {text}", "--set").popitem()[1]
    except InputError:
        raise
    except ValueError:
        return text.strip()  # the shell has taken the quotes
