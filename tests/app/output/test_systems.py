"""Systems, jumps, boundary values and sources in all that a run records and writes."""

import meshio
import numpy as np
from support import assert_same, by_position, command, grid

import dolfin_swe as swe

PAIR = """
mesh = { shape = "interval", cells = 8 }
time = { end = 2, step = 0.125, scheme = "strang" }
sampling = { samples = 3 }
sources = [{ at = [0.3], g = [1, 0] }]

[equation]
fields = ["a", "b"]
periodic = ["x"]
jump = { x = [0, "2*pi"] }
u0 = [0, "2*pi*x"]
g = [1, 0]
damping = 1

[output]
every = 1
probes = [[0.25]]
lines = { cut = { start = 0, end = 1, points = 9 } }
field_series = true
paths = [0]
noise = true

[statistics]
after = 1
structure_factor = true
first_time = { far = "max(a) > 0.2" }
"""


def test_a_system_with_a_jump(tmp_path):
    (tmp_path / "pair.toml").write_text(PAIR)
    folder, ramp = tmp_path / "out", np.linspace(0, 2 * np.pi, 9)
    assert "probe_0_b at (0.25)" in command("run", tmp_path / "pair.toml", "-o", folder)[0]
    result, paths = swe.load(folder), swe.load(folder / "paths.h5")
    found, order = result.observables, np.argsort(paths.points[:, 0])

    # The field b feels no force, and keeps the ramp of its jump.
    assert_same(found["cut_b"].time_average.mean, ramp)
    assert_same(by_position(result.mean["b"]), ramp)
    assert_same(by_position(result.field_series.sample["b"][3]), ramp)
    assert result.variance["b"].x.array.max() < 1e-20 < 1e-3 < result.variance["a"].x.array.min()
    assert_same(paths["b", 0, -1][order], ramp)
    assert not paths["W_b"].any() and paths["W_a", 0, -1].all()

    assert_same(found["probe_0_a"].time_average.mean, found["cut_a"].mean[8:, 2].mean())
    assert_same(
        by_position(swe.load(folder / "paths" / "0").u["a"][-1]), by_position(result.sample["a"])
    )
    second = found["cut_a"].mean ** 2 + found["cut_a"].variance * 2 / 3
    assert_same(found["spatial_correlation"].mean[:, 0], second[:, :-1].mean(axis=1))
    assert {"a_mean", "b_stderr"} <= set(meshio.read(folder / "fields.xdmf").point_data)
    assert result.to_xarray().b_mean.dims == ("time", "vertex")
    assert len(result.plot("fields").axes) == 6 and result.case["sources"][0]["at"] == [0.3]


def test_moving_boundary_values_are_read_at_their_own_times():
    problem = swe.Problem(grid(1, 4), boundary_value="sin(3*t)")
    options = {"probes": [0], "after": 0, "field_series": True, "scheme": "strang", "every": 4}
    result = swe.simulate(problem, 2, 0.125, 2, **options)
    values = np.sin(3 * np.linspace(0, 2, 17))
    assert_same(result.observables["probe_0"].time_average.mean, values.mean())
    assert_same([by_position(mean)[0] for mean in result.field_series.mean], values[::4])
    assert not any(by_position(variance)[0] for variance in result.field_series.variance)
