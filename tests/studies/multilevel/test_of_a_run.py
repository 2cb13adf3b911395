"""The bias of a plain ensemble."""

import numpy as np
import pytest
from comparing import assert_equal
from known_answers import variances
from support import SINES, command, grid, sets

import dolfin_swe as swe


def discrete_eigenvalues(cells):
    cosines = np.cos(np.pi * np.arange(1, cells) / cells)
    return 6 * cells**2 * (1 - cosines) / (2 + cosines)


@pytest.mark.parametrize("length", [1, 1e-6])
def test_the_mesh_and_the_step_each_get_their_part(length):
    """The vertices of a sine swing at the mesh's frequency, which Verlet's scheme shifts."""
    problem = swe.Problem(swe.meshes.interval(8, (0, length)), u0=f"sin(pi*x/{length})", g=0)
    options = {"probes": [length / 2], "scheme": "verlet", "bias": True}
    result = swe.simulate(problem, length / 2, length / 16, 1, **options)
    error, omega = result.bias["probe_0"], discrete_eigenvalues(8)[0] ** 0.5
    assert error.bias == pytest.approx(result.observables["probe_0"].mean[-1], rel=1e-3)
    assert error.of_mesh == pytest.approx(np.cos(omega / 2), rel=2e-3)
    assert error.settles and error.stderr == 0 and error.refinement >= 64 and not result.warnings


def test_under_white_noise_the_norm_is_too_small_and_the_energy_has_no_limit():
    result = swe.simulate(swe.Problem(grid(1, 4)), 1, 1 / 16, 8, scheme="strang", bias=True)
    error = result.bias["u_norm2"]
    times = (np.arange(16)[:, None] + 0.5) / 16
    frequencies = discrete_eigenvalues(4) ** 0.5
    own = (np.sin(frequencies * times) ** 2 / frequencies**2).sum() / 16
    exact = own - variances((np.pi * np.arange(1, 10**5)) ** 2)[0].sum()
    assert abs(error.bias - exact) < 4 * error.stderr < abs(exact) / 3
    assert error.settles and not result.bias["energy"].settles
    assert "v_norm2, energy still changes" in result.warnings[-1]


def test_a_finished_job_is_resumed_with_it_on_other_ranks(case, tmp_path):
    command("run", case, "-o", tmp_path / "a")
    before, asked = swe.load(tmp_path / "a"), sets("statistics.bias=true")
    output, _ = command("run", case, "-o", tmp_path / "a", "--resume", *asked)
    command("run", case, "-o", tmp_path / "b", *asked, *sets("solver.mesh_ranks=2"), ranks=2)
    after = swe.load(tmp_path / "a")
    assert before.bias is None and "of the mesh" in output and (tmp_path / "a/bias.csv").exists()
    assert_equal(after.observables, before.observables, 0)
    assert_equal(swe.load(tmp_path / "b").bias, after.bias, 1e-5)
    assert after.to_xarray()["energy_bias"] == after.bias["energy"].bias


def test_stopped_paths_have_none():
    problem, event = swe.Problem(grid(1, 4), u0=SINES[0]), {"low": "max(u) < 0.5"}
    with pytest.raises(swe.InputError, match="stop"):
        swe.simulate(problem, 1, 0.25, 2, first_time=event, stop="low", bias=True)


def test_a_probability_that_no_sample_changes_gets_an_error_bar():
    event = {"far": "integral(u) > 9"}
    result = swe.simulate(swe.Problem(grid(1, 64)), 1, 1 / 64, 8, observables=event, bias=True)
    assert result.bias["far"].bias == 0 < result.bias["far"].stderr
