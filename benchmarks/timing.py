"""Timing side by side, in this process and in others."""

import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

BIN = Path(sys.executable).parent
ROOT = Path(__file__).parents[1]

# A child inherits its parent's peak memory, so a small process starts it.
_LAUNCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
seconds = time.perf_counter() - began
print("#", seconds, 1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def side_by_side(
    rivals: dict[str, Callable[[], float]], repeats: int = 5, warm_up: bool = True
) -> dict[str, float]:
    """The median of the seconds that each rival reports, taking turns."""
    rounds = [{name: rival() for name, rival in rivals.items()} for _ in range(repeats + warm_up)]
    return {name: statistics.median(each[name] for each in rounds[-repeats:]) for name in rivals}


def clocked(
    work: Callable[[], object], clock: Callable[[], float] = time.perf_counter
) -> Callable[[], float]:
    """`work` as a rival."""

    def rival() -> float:
        began = clock()
        work()
        return clock() - began

    return rival


def command(*arguments: object, ranks: int = 1) -> tuple[str, float, float]:
    """The output, the seconds and the peak bytes of the largest process of a Python command."""
    line = [sys.executable, *map(str, arguments)]
    line = line if ranks == 1 else [str(BIN / "mpiexec"), "-n", str(ranks), *line]
    done = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, *line],
        stdout=subprocess.PIPE,
        text=True,
        cwd=ROOT,
        check=True,
    )
    output, _, figures = done.stdout.rpartition("#")
    seconds, peak = map(float, figures.split())
    return output, seconds, peak


def ensemble(ranks: int = 1, **settings: Any) -> dict[str, float]:
    """Run `cases.measure` in new processes."""
    output, _, peak = command("-m", "benchmarks.cases", json.dumps(settings), ranks=ranks)
    return json.loads(output) | {"peak": peak}
