"""What a job says while it runs."""

from dolfin_swe.ensemble import progress


def test_progress_without_a_terminal_is_an_occasional_line(capsys, monkeypatch):
    clock = iter(range(10**4))
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    display = progress.Progress(True)
    for done in range(100):
        display.update("simulating", done, 100)
    assert capsys.readouterr().err.splitlines() == [
        f"simulating: {second - 1}% of 100 samples after {second} s" for second in (5, 15, 35, 75)
    ]
