"""Two ranks against one, and the messages of a shared mesh against their model."""

import json
import sys

from mpi4py import MPI

from benchmarks import cases
from benchmarks.timing import command, ensemble, side_by_side
from dolfin_swe.space.halo import Halo


def traffic(dimension: int, cells: int, step: float, uses: float) -> None:
    """Print the messages and bytes that rank 0 sends in one step of a block."""
    problem, sent, exchange = cases.problem(cases.mesh(dimension, cells, 2), 2), [], Halo._exchange

    def counting(halo: Halo, outgoing: list, incoming: list) -> None:
        sent.extend(buffer.nbytes for _, buffer in outgoing)
        exchange(halo, outgoing, incoming)

    Halo._exchange = counting
    totals = []
    for steps in (1, 2):
        sent.clear()
        figures = cases.steady(problem, step, steps, uses)
        totals.append((len(sent), sum(sent)))
    messages, size = (b - a for a, b in zip(*totals, strict=True))
    face = figures["dofs"] ** (1 - 1 / dimension)
    if MPI.COMM_WORLD.rank == 0:
        print(
            f"{dimension}D, {figures['dofs']:,} dofs, {figures['form']}: {messages} messages and "
            f"{size / 8 / figures['width'] / face:.0f} faces of doubles a step"
        )


def main() -> None:
    """Sharing samples, and then a mesh."""
    many = {"dimension": 2, "cells": 32, "s": 2, "step": 2**-5, "steps": 32, "samples": 1024}
    large = {"dimension": 2, "cells": 502, "s": 2, "step": 2**-9, "steps": 5}
    for name, settings, shared, repeats in (("samples", many, 1, 5), ("a mesh", large, 2, 3)):
        rivals = {
            "one": lambda own=settings: ensemble(**own)["each"],
            "two": lambda own=settings, by=shared: ensemble(2, **own, mesh_ranks=by)["each"],
        }
        times = side_by_side(rivals, repeats, warm_up=False)
        one, two = times.values()
        print(f"sharing {name}: {one / two:.2f}× ({one * 1e3:.3f} ms on one rank)")
    for case in ([2, 128, 2**-7, 1e6], [3, 16, 2**-4, 1e6], [3, 32, 2**-5, 1e6]):
        print(command("-m", "benchmarks.ranks", json.dumps(case), ranks=2)[0], end="")


if __name__ == "__main__":
    traffic(*json.loads(sys.argv[1]))
