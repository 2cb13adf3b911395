"""The paper's experiments."""

import csv

from support import command

from dolfin_swe.app.paper.experiments import BEYOND, SECTION_5


def test_quick_paper(tmp_path):
    command("paper", "--quick", "-o", tmp_path)
    command("paper", "beyond", "--quick", "-o", tmp_path)
    assert {path.stem for path in tmp_path.glob("*.png")} == {*SECTION_5, *BEYOND}
    with open(tmp_path / "trace.csv") as file:
        drifts = {row["case"]: float(row["measured"]) for row in csv.DictReader(file)}
    assert drifts["backward-euler"] < 0 < 1 < drifts["euler"]
    assert "did you mean 'trace'" in command("paper", "trase", status=2)[1]
