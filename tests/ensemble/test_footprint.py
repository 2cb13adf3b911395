"""What statistics say that they need, against what they take."""

import tracemalloc

from mpi4py import MPI

import numpy as np
import pytest
from support import grid

import dolfin_swe as swe
from dolfin_swe.ensemble.job import Options, started
from dolfin_swe.studies.recording import Prepared
from dolfin_swe.studies.request import Request

PROBES = [0.2, 0.4, 0.6]
LINE = {"cut": {"start": 0, "end": 1, "points": 60}}
ASKED = {
    "quantiles": {"after": 0, "probes": PROBES, "quantiles": 0.5},
    "values": {"lines": LINE, "keep_values": True, "every": 1},
    "averages": {"after": 0, "lines": LINE | {"long": LINE["cut"] | {"points": 200}}},
    "correlations": {"after": 0, "lines": LINE, "correlate": "cut", "max_lag": 0.25},
}


def bytes_in(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


@pytest.mark.parametrize("asked", ASKED)
def test_the_footprint_bounds_what_is_taken_and_is_judged_first(asked, monkeypatch, tmp_path):
    problem, options = swe.Problem(grid(1, 8), damping=1), ASKED[asked]
    with started(problem, 2, Options(0, None, MPI.COMM_SELF)) as job:
        prepared = Prepared(job, 1 / 32, 64, Request(**options))
        stated, solver = prepared.footprint(), prepared.level.plan.memory
    swe.simulate(problem, 2, 1 / 2, 2, after=0)  # it imports and compiles
    tracemalloc.start()
    checkpoint = swe.Checkpoint(tmp_path / "checkpoint")
    result = swe.simulate(problem, 2, 1 / 32, 64, checkpoint=checkpoint, **options)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    swe.save(result, tmp_path / "result", pictures=False)
    taken = peak, bytes_in(tmp_path / "checkpoint"), bytes_in(tmp_path / "result")
    print(np.divide(taken, stated), taken)
    assert all(size / 4 < own < 1.1 * size for own, size in zip(taken, stated, strict=True))

    monkeypatch.setenv("DOLFIN_SWE_MEMORY_GIB", str((solver + 0.9 * stated.memory) / 2**30))
    with pytest.raises(swe.InputError, match="needs about"):
        swe.simulate(problem, 2, 1 / 32, 64, **options)
