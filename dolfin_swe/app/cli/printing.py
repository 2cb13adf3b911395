"""Tables as plain text."""

from collections.abc import Iterable, Sequence

from dolfin_swe.ensemble.views.wording import Part, TextTable


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Aligned plain text, which reads the same in a log file."""
    print("", *TextTable(header, list(rows)).lines(), "", sep="\n")


def summary(parts: Iterable[Part]) -> None:
    """Print the lines and the tables of a result."""
    for part in parts:
        if isinstance(part, TextTable):
            table(*part)
        else:
            print(part)
