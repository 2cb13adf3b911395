"""Error against time for the consistent and the lumped mass."""

import functools

import dolfin_swe as swe
from benchmarks import cases
from benchmarks.timing import side_by_side

STEP, END = 2**-6, 0.5


def main() -> None:
    """On the square, with s = 2; each mass against its own finest mesh."""
    study = functools.partial(swe.converge, cases.problem(cases.mesh(2, 4), 2), END, STEP, 32)
    studies = {
        mass: study(refinements=5, solver=swe.Solver(mass=mass)).series[0]
        for mass in ("consistent", "lumped")
    }
    for level, cells in enumerate((4, 8, 16, 32, 64)):
        problem = cases.problem(cases.mesh(2, cells), 2)
        rivals = {
            mass: lambda m=mass, p=problem: 32 * cases.measure(p, STEP, 32, 64, mass=m)["each"]
            for mass in studies
        }
        times = side_by_side(rivals, 3)
        rows = (
            f"{m}: error {s.u_error[level]:.2e}, {1e3 * times[m]:.2f} ms a sample"
            for m, s in studies.items()
        )
        print(f"{cells}²: " + "; ".join(rows))
    print(
        ", ".join(f"{mass}: rate {s.rate:.2f} ± {s.rate_stderr:.2f}" for mass, s in studies.items())
    )
