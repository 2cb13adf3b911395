"""What the demos share: the command line [FOLDER] [--small], a line of output, and pictures."""

import argparse
import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np

_parser = argparse.ArgumentParser()
_parser.add_argument(
    "folder", nargs="?", type=Path, default=Path("results", Path(sys.argv[0]).stem)
)
_parser.add_argument("--small", action="store_true", help="a coarse version, which takes seconds")
_options = _parser.parse_args()

FOLDER, SMALL, ROOT = _options.folder, _options.small, MPI.COMM_WORLD.rank == 0


def report(name, value, stderr, expected, tolerance=0.0):
    """`tolerance` is the share by which an approximate theory or the mesh may put `value` off."""
    within = f" within {100 * tolerance:g} %" if tolerance else ""
    if ROOT:
        print(f"{name} = {value:.5g} ± {stderr:.2g}, expected {expected:.5g}{within}; see {FOLDER}")


def on_grid(frames):
    """The functions of a path on a uniform grid, as an array (times, x) or (times, y, x)."""
    x, y, _ = frames[0].function_space.tabulate_dof_coordinates().T
    columns, rows = (np.unique(np.round(c / np.ptp(x), 9), return_inverse=True)[1] for c in (x, y))
    values = np.empty((len(frames), rows.max() + 1, columns.max() + 1))
    values[:, rows, columns] = [frame.x.array for frame in frames]
    return values if rows.any() else values[:, 0]


def new_figure(width=10.0, height=3.8):
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def save_figure(figure, name):
    FOLDER.mkdir(parents=True, exist_ok=True)
    figure.savefig(FOLDER / name, dpi=110)
