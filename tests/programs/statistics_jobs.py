"""Jobs with every kind of statistic. As a program it finishes and saves them: FOLDER MESH_RANKS."""

import sys
from pathlib import Path

from support import grid

import dolfin_swe as swe

HIGH = {"high": "max(u) > 0.7"}


def plate(comm):
    mesh = grid(2, [4, 3], comm=comm)
    noise = swe.noise.Matern(0.5)
    return swe.Problem(mesh, periodic=["x"], potential="u^4/4", damping=1, g=3, noise=noise)


def averages(comm, folder, **options):
    return swe.simulate(
        plate(comm),
        4,
        0.125,
        11,
        scheme="strang",
        every=12,
        probes=[[0.3, 0.4]],
        lines={"cut": {"start": [0, 0.5], "end": [1, 0.6], "points": 5}},
        field_series=True,
        structure_factor=True,
        keep_values=True,
        after=0.5,
        correlate=[["probe_0", "energy"], "cut"],
        max_lag=0.5,
        histograms={"probe_0": None, "energy": [0, 4]},
        quantiles=[0.5],
        variance_reduction="mirror",
        **options,
    )


def stopped(comm, folder, **options):
    common = {"first_time": HIGH, "stop": "high", "histograms": "energy", "keep_values": True}
    return swe.sweep(plate(comm), "g", [2, 3], 2, 0.125, 11, every=5, **common, **options)


def paths(comm, folder, **options):
    common = {"first_time": HIGH, "stop": "high", "noise": True, "file": folder / "paths.h5"}
    return swe.sample_paths(plate(comm), range(3, 14), 2, 0.125, every=3, **common, **options)


JOBS = (averages, stopped, paths)

if __name__ == "__main__":
    for job in JOBS:
        folder = Path(sys.argv[1], job.__name__)
        checkpoint = swe.Checkpoint(folder / "checkpoint", resume=True)
        result = job(swe.mesh_comm(int(sys.argv[2])), folder, checkpoint=checkpoint)
        swe.save(result, folder, pictures=False)
        if job is averages and swe.mesh_comm(int(sys.argv[2])).rank == 1:
            result.plot("fields")  # it needs no other rank
