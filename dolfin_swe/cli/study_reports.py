"""What `paper` prints."""

from dolfin_swe.cli.printing import table
from dolfin_swe.output.numbers import fitted, rounded
from dolfin_swe.paper.findings import Finding


def findings(rows: list[Finding]) -> None:
    """Claims beside measurements."""
    lines = (
        [
            row.experiment,
            row.case,
            rounded(row.claim),
            fitted(row.measured, row.stderr),
            row.fitted,
            rounded(row.all_levels),
        ]
        for row in rows
    )
    table(["experiment", "case", "claim", "measured", "fitted over", "all levels"], lines)
