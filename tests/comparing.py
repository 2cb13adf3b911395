"""Compares whole results, and interrupts jobs."""

import dataclasses
import signal

import dolfinx
import numpy as np
from support import by_position

from dolfin_swe.ensemble.job import Job


def contents(record):
    """Its attributes, with its fields as the functions that a user gets."""
    has_fields = hasattr(record, "fields")
    names = dict.fromkeys(record.fields.names) if has_fields else {}
    plain = {name: value for name, value in vars(record).items() if name != "fields"}
    return plain | {name: record.fields.functions(name) for name in names}


def assert_equal(found, wanted, tolerance=1e-7):
    """Two results, apart from how they were computed."""
    if isinstance(wanted, dolfinx.fem.Function):
        found, wanted = by_position(found), by_position(wanted)
    if isinstance(wanted, list) and wanted and isinstance(wanted[0], dolfinx.fem.Function):
        # On one scale: a spread of 0 at t = 0 is rounding once another processor has had a part.
        found, wanted = (np.array([by_position(f) for f in each]) for each in (found, wanted))
    if dataclasses.is_dataclass(wanted):
        assert type(found) is type(wanted)
        found, wanted = contents(found), contents(wanted)
    if isinstance(wanted, dict):
        assert set(found) == set(wanted)
        incidental = (
            {"seconds", "case", "warnings", "versions", "propagator"} if tolerance else set()
        )
        for key in set(wanted) - incidental:
            assert_equal(found[key], wanted[key], tolerance)
    elif isinstance(wanted, list):
        for pair in zip(found, wanted, strict=True):
            assert_equal(*pair, tolerance)
    elif isinstance(wanted, float | np.ndarray):
        size = np.nanmax(np.abs(np.append(wanted, 0.0)))
        np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance * size)
    else:
        assert found == wanted


def stop_after(monkeypatch, saves):
    """Raises SIGTERM in this process after that many checkpoints."""
    save, count = Job.save, iter(range(1, 10**6))

    def counting(job, last=False):
        save(job, last)
        if next(count) == saves:
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(Job, "save", counting)
