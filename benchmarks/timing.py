"""Timing side by side, in this process and in others."""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

BIN = Path(sys.executable).parent
ROOT = Path(__file__).parents[1]


def side_by_side(
    rivals: dict[str, Callable[[], float]], repeats: int = 5, warm_up: bool = True
) -> dict[str, float]:
    """The median of the seconds that each rival reports, taking turns."""
    rounds = [{name: rival() for name, rival in rivals.items()} for _ in range(repeats + warm_up)]
    return {name: statistics.median(each[name] for each in rounds[-repeats:]) for name in rivals}


def clocked(work: Callable[[], object]) -> Callable[[], float]:
    """`work` as a rival."""

    def rival() -> float:
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return rival


def command(*arguments: object, ranks: int = 1) -> tuple[str, float, float]:
    """The output, the seconds and the peak bytes of the largest process of a Python command."""
    line = [sys.executable, *map(str, arguments)]
    line = line if ranks == 1 else [str(BIN / "mpiexec"), "-n", str(ranks), *line]
    began = time.perf_counter()
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True, cwd=ROOT) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RuntimeError(f"{line} failed")
    return output, time.perf_counter() - began, 1024 * usage.ru_maxrss


def ensemble(ranks: int = 1, **settings: Any) -> dict[str, float]:
    """Run `cases.measure` in new processes."""
    output, _, peak = command("-m", "benchmarks.cases", json.dumps(settings), ranks=ranks)
    return json.loads(output) | {"peak": peak}
