"""Arrays and fields over time."""

import tracemalloc

import numpy as np
import pytest
from support import assert_same, by_position, grid

import dolfin_swe as swe
from dolfin_swe.ensemble.records import correlations

VERTICES = np.linspace(0, 1, 7)


@pytest.mark.parametrize("reduction", ["none", "sobol-mirror"])
def test_arrays_and_fields_have_the_moments_of_single_probes(reduction):
    own = {
        "both": lambda state: np.array([state.at_points(VERTICES, b) for b in ("u", "v")]),
        "positive": lambda state: state.at_points([0.5]) > 0,
        "middle": "probe_3 > 0",
    }
    result = swe.simulate(
        swe.Problem(grid(1, 6), f="-sin(u)", u0="x*(1 - x)"),
        1,
        0.125,
        70,
        every=3,
        probes=VERTICES,
        observables=own,
        lines={"cut": {"start": 0, "end": 1, "points": 7}},
        field_series=True,
        keep_values=True,
        variance_reduction=reduction,
        solver=swe.Solver(block=32),
    )
    found = result.observables
    assert found["both"].mean.shape == (4, 2, 7) and found["both"].values.shape == (70, 4, 2, 7)
    assert_same(found["cut"].axes["x"], VERTICES)
    assert_same(found["positive"].interval[..., 0], found["middle"].interval)
    for part in ("mean", "variance", "stderr"):
        probes = np.array([getattr(found[f"probe_{n}"], part) for n in range(7)]).T
        assert_same(getattr(found["both"], part)[:, 0], probes)
        assert_same(getattr(found["cut"], part), probes)
        assert_same([by_position(each) for each in getattr(result.field_series, part)], probes)
    assert_same([by_position(u) for u in result.field_series.sample], found["cut"].values[0])


def test_arrays_are_refused_where_a_number_is_needed():
    problem, array = swe.Problem(grid(1, 4)), {"a": lambda state: state.at_points([0.1, 0.2])}
    with pytest.raises(swe.InputError, match="a is an array"):
        swe.simulate(problem, 1, 0.5, 2, observables=array | {"b": "2*a"})
    with pytest.raises(swe.InputError, match="last axis is the samples"):
        swe.simulate(problem, 1, 0.5, 4, observables={"a": lambda state: state.u.T})
    with pytest.raises(swe.InputError, match="one real number"):
        swe.estimate(problem, 1, 0.5, array["a"], 0.1)


def test_memory_is_flat_in_the_samples_and_in_the_steps(monkeypatch):
    monkeypatch.setattr(correlations, "_SMALL_PATHS", 2**15)  # the bound on what does grow
    problem = swe.Problem(grid(1, 4), damping=1)

    def peak(samples, end):
        options = {"correlate": ["energy"], "max_lag": 1, "first_time": {"far": "u_norm2 > 1"}}
        tracemalloc.start()
        swe.simulate(
            problem, end, 0.25, samples, after=0, every=end, solver=swe.Solver(block=256), **options
        )
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(256, 8)  # compiles and imports
    usual = peak(256, 16)
    for more_values, larger in ((2560 * 64, peak(2560, 16)), (256 * 640, peak(256, 160))):
        assert larger - usual < 8 * more_values / 2  # keeping one observable would be twice that
