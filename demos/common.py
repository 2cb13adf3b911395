"""What the demos share: the command line [FOLDER] [--small], and a line of output."""

import argparse
import sys
from pathlib import Path

from mpi4py import MPI

_parser = argparse.ArgumentParser()
_parser.add_argument(
    "folder", nargs="?", type=Path, default=Path("results", Path(sys.argv[0]).stem)
)
_parser.add_argument("--small", action="store_true", help="a coarse version, which takes seconds")
_options = _parser.parse_args()

FOLDER, SMALL, ROOT = _options.folder, _options.small, MPI.COMM_WORLD.rank == 0


def report(name, value, stderr, expected):
    if ROOT:
        print(f"{name} = {value:.5g} ± {stderr:.2g}, expected {expected:.5g}; see {FOLDER}")
