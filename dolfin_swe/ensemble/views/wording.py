"""Numbers, names and tables as text."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple


class TextTable(NamedTuple):
    """A table whose cells are text. The command prints it, and a notebook shows it as HTML."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def lines(self) -> list[str]:
        """The table as plain text, aligned and indented."""
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        rows = [self.header, ["-" * width for width in widths], *self.rows]
        return ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


type Part = str | TextTable


def measured(value: float | None, stderr: float | None = None) -> str:
    """A value to the digits that its standard error supports."""
    if value is None or math.isnan(value):
        return "–"
    if not stderr or math.isnan(stderr):
        return f"{value:.6g}"
    digits = 2 + math.floor(math.log10(max(abs(value), stderr))) - math.floor(math.log10(stderr))
    return f"{value:#.{min(digits, 10)}g}".rstrip(".") + f" ± {stderr:.2g}"


def rounded(value: float | None) -> str:
    """A number to three digits, or a dash for None."""
    return "–" if value is None else f"{value:.3g}"


def fitted(rate: float | None, stderr: float | None) -> str:
    """A fitted number, with its error if it has one."""
    return rounded(rate) if stderr is None else measured(rate, stderr)


def shown_name(result: Any, name: str) -> str:
    """An observable's name, with a probe's position and what the energy leaves out."""
    probes = result.case.get("output", {}).get("probes", [])
    probe = re.match(r"probe_(\d+)(?!\d)\w*", name)
    if probe and int(probe[1]) < len(probes):
        point = probes[int(probe[1])]
        position = ", ".join(f"{x:g}" for x in (point if isinstance(point, list) else [point]))
        return f"{probe[0]} at ({position}){name[probe.end() :]}"
    if name == "energy" and not result.energy_includes_potential:
        return "energy (quadratic part)"
    return name


def regularity(beta: float | None, space: float | None, time: float | None) -> str:
    """The regularity β of the noise, and the orders in `space` and `time` that it allows."""
    noise = "no noise" if beta in (None, math.inf) else f"β < {beta:g}"
    if space is None and (beta is None or beta > 0):
        return f"{noise}; no strong order is known for this problem"
    if space is None:
        return f"{noise}, so there is no limit as h → 0"
    return f"{noise}; expected strong order {rounded(space)} in h and {rounded(time)} in k"
