"""The messages of two ranks that share a mesh, against the model in docs/parallel.md."""

import json
import math
import sys

from mpi4py import MPI

from benchmarks import cases
from benchmarks.timing import command
from dolfin_swe.linalg.halo import Halo

# The dimension, the cells, the step, and how the run applies M⁻¹.
CASES = (
    (2, 128, 2**-7, "overlap"),
    (2, 256, 2**-7, "overlap"),
    (3, 16, 2**-4, "substructuring"),
    (3, 32, 2**-5, "jacobi"),
)


def model(phase: float, form: str, mass: str) -> tuple[float, float]:
    """The exchanges in a step with k·ω_max = `phase`, and the faces that they carry."""
    exchanges, faces = {"overlap": (1, 22), "substructuring": (1, 1), "jacobi": (28, 14)}[mass]
    if form == "rational":
        return 4 + exchanges + 2, 4 + faces + 2 * (22 + 0.7 * phase)
    products = phase + 10 * math.cbrt(phase)
    loose = (20, 11) if mass == "jacobi" else (1, 1)
    return 4 + exchanges + products * loose[0], 4 + faces + products * loose[1]


def count(dimension: int, cells: int, step: float, mass: str) -> None:
    """Print what rank 0 sends in one step of a block."""
    problem, sent, exchange = cases.problem(cases.mesh(dimension, cells, 2), 2), [], Halo._exchange

    def counting(halo: Halo, outgoing: list, incoming: list) -> None:
        sent.extend(buffer.nbytes for _, buffer in outgoing)
        exchange(halo, outgoing, incoming)

    Halo._exchange = counting
    totals = []
    for steps in (1, 2):
        sent.clear()
        figures = cases.steady(problem, step, steps)
        totals.append((len(sent), sum(sent)))
    messages, size = (b - a for a, b in zip(*totals, strict=True))
    face = 8 * figures["width"] * figures["dofs"] ** (1 - 1 / dimension)
    expected = model(figures["phase"], figures["form"], mass)
    if MPI.COMM_WORLD.rank == 0:
        print(
            f"{dimension}D, {figures['dofs']:,} dofs, k·ω_max {figures['phase']:.1f}, "
            f"{figures['form']}, {mass}: {messages} exchanges and {size / face:.0f} faces; "
            f"the model gives {expected[0]:.0f} and {expected[1]:.0f}"
        )


def main() -> None:
    """Each case in processes of its own."""
    for case in CASES:
        print(command("-m", "benchmarks.traffic", json.dumps(case), ranks=2)[0], end="")


if __name__ == "__main__":
    count(*json.loads(sys.argv[1]))
