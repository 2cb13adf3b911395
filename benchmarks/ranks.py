"""Two ranks against one, beside what the machine gives two independent processes."""

from concurrent.futures import ThreadPoolExecutor

from benchmarks.timing import ensemble, side_by_side

MANY = {"dimension": 2, "cells": 32, "s": 2, "step": 2**-5, "steps": 32, "samples": 3072}
LARGE = {"dimension": 2, "cells": 502, "s": 2, "step": 2**-9, "steps": 5}


def _independent_halves() -> float:
    half = MANY | {"samples": MANY["samples"] // 2}
    with ThreadPoolExecutor(2) as pool:
        return max(pool.map(lambda _: ensemble(**half)["each"], range(2))) / 2


def main() -> None:
    """Sharing samples, and then a mesh."""
    rivals = {
        "one": lambda: ensemble(**MANY)["each"],
        "two": lambda: ensemble(2, **MANY)["each"],
        "apart": _independent_halves,
    }
    one, two, apart = side_by_side(rivals, 9, warm_up=False).values()
    print(f"sharing samples: {one / two:.2f}×; two independent processes: {one / apart:.2f}×")
    rivals = {
        "one": lambda: ensemble(**LARGE)["each"],
        "two": lambda: ensemble(2, **LARGE, mesh_ranks=2)["each"],
    }
    one, two = side_by_side(rivals, 3, warm_up=False).values()
    print(f"sharing a mesh: {one / two:.2f}× ({one * 1e3:.1f} ms on one rank)")
