"""What `paper` prints."""

from dolfin_swe.app.cli.printing import table
from dolfin_swe.app.paper.findings import Finding
from dolfin_swe.ensemble.views.wording import fitted, rounded


def findings(rows: list[Finding]) -> None:
    """Print the paper's claims beside what has been measured."""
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
