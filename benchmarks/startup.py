"""A small case with a warm cache, figures included, against importing the libraries."""

import tempfile

from benchmarks.timing import ROOT, command, side_by_side


def main() -> None:
    """The Anderson example, with 16 samples of 32 steps."""
    with tempfile.TemporaryDirectory() as folder:
        case = ROOT / "dolfin_swe" / "examples" / "anderson.toml"
        small = ("--set", "sampling.samples=16", "--set", "time.step=2^-6", "--overwrite")
        lines = {
            "run": ("-m", "dolfin_swe", "run", case, "-o", folder, *small),
            "with pyplot": ("-c", "import mpi4py.MPI, dolfinx, matplotlib.pyplot"),
            "without pyplot": ("-c", "import mpi4py.MPI, dolfinx, matplotlib"),
        }
        times = side_by_side({name: lambda a=line: command(*a)[1] for name, line in lines.items()})
    run = times.pop("run")
    for name, seconds in times.items():
        print(f"{run:.2f} s, against {seconds:.2f} s {name}: {run / seconds:.2f}×")
