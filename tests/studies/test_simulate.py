"""Ensembles against expectations that have no sampling error."""

import inspect

import numpy as np
import pytest
import scipy.linalg
from support import EXACT, dense, deviations, grid, number, wave_of

import dolfin_swe as swe

ROWS = EXACT["moments_at_end"]
NAMES = ("u_norm2", "v_norm2", "energy")


def ensemble(row, amplitude=1.0):
    mesh = grid(np.size(row["cells"]), row["cells"])
    formulas = {key: row[key] for key in ("f", "g", "potential", "u0", "v0") if key in row}
    noise = swe.noise.Laplacian(row.get("s", 0), amplitude=amplitude)
    problem = swe.Problem(mesh, noise=noise, **formulas)
    return swe.simulate(
        problem, row["end"], number(row["step"]), 40_000, 1, scheme=row["scheme"], every=10**6
    )


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['scheme']}-{np.size(row['cells'])}D")
def test_moments_at_the_end(row):
    result = ensemble(row)
    for name in NAMES:
        assert deviations(result.observables[name], row[name]) < 4, name


@pytest.mark.parametrize("row", [row for row in ROWS if row["scheme"] == "trigonometric"])
def test_noise_five_per_cent_too_strong_is_rejected(row):
    result = ensemble(row, amplitude=1.05)
    assert max(deviations(result.observables[name], row[name]) for name in NAMES) > 4


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
@pytest.mark.parametrize("s", [0, 1.3])
def test_variance_field_and_drift_of_the_linear_equation(mass, s):
    problem = swe.Problem(grid(1, 12), noise=swe.noise.Laplacian(s))
    result = swe.simulate(problem, 1, 1 / 16, 20_000, 2, solver=swe.Solver(mass=mass))
    wave = wave_of(problem, mass=mass)
    eigenvalues, modes = scipy.linalg.eigh(*dense(wave))
    phases = np.sqrt(eigenvalues) * np.arange(1, 17)[:, None] / 16
    variance = modes**2 @ ((np.sin(phases) ** 2).sum(axis=0) / 16 / eigenvalues ** (1 + s))
    rows = wave.space.row_dofs[: wave.space.size]
    assert np.abs(result.variance.x.array[rows] / variance - 1).max() < 4 * np.sqrt(2 / 20_000)
    assert (np.abs(result.mean.x.array) <= 4 * result.stderr.x.array).all()
    drift = result.energy_drift
    assert drift["expected"] == pytest.approx((eigenvalues**-s).sum() / 2, rel=1e-8)
    assert abs(drift["measured"] - drift["expected"]) < 4 * drift["stderr"]
    assert abs(drift["measured"] - 1.1 * drift["expected"]) > 4 * drift["stderr"]


def test_error_bars_cover_as_often_as_they_claim():
    problem = swe.Problem(grid(1, 4))
    results = (swe.simulate(problem, 0.5, 0.25, 400, seed) for seed in range(100))
    scores = np.array([deviations(result.observables["energy"], 0.75) for result in results])
    assert abs((scores**2).mean() - 1) < 4 * np.sqrt(2 / 100)


def test_a_sample_without_its_mirror_image_is_warned_of():
    problem = swe.Problem(grid(1, 2))
    for samples, reduction, is_warned in (
        (5, "mirror", True),
        (6, "mirror", False),
        (5, "sobol", False),
    ):
        result = swe.simulate(problem, 1, 0.5, samples, variance_reduction=reduction)
        assert ("no mirror image" in " ".join(result.warnings)) == is_warned


def test_an_observable_with_noise_of_its_own_has_its_error_bar():
    rng = np.random.default_rng(0)
    own = {"read": lambda state: state.at(0.5) + rng.normal(size=state.u.shape[-1])}
    string = swe.Problem(grid(1, 4), g=0)
    options = {"observables": own, "first_time": {"high": "read > 0"}, "after": 0}
    result = swe.simulate(string, 32, 1 / 2, 400, **options)
    read, high = result.observables["read"], result.first_times["high"]
    assert read.stderr.mean() == pytest.approx(1 / 20, rel=0.02)
    assert high.stderr == pytest.approx(np.sqrt(2 / 400) / 2, rel=0.3)  # a geometric law
    assert read.time_average.stationary and 0.1 < read.time_average.correlation_time < 0.5
    assert not result.observables["energy"].stderr.any()
    own["plain"] = lambda state: state.at(0.5)
    single = swe.simulate(string, 1, 1 / 2, 1, observables=own)
    assert not single.observables["plain"].stderr.any()
    assert np.isnan(single.observables["read"].stderr).all()
    assert "no standard error of read, which" in " ".join(single.warnings)


def test_an_event_that_no_sample_has_met_is_not_called_impossible():
    own = {"payoff": "max(u_norm2 - 50, 0)", "square": "u_norm2^2"}
    result = swe.simulate(swe.Problem(grid(1, 2)), 1, 0.5, 300, observables=own)
    assert any("the same payoff, so" in note and "0.01" in note for note in result.warnings)


def test_the_signature_and_the_help_spell_out_every_option():
    parameters = inspect.signature(swe.simulate).parameters
    assert parameters["bins"].default == 50 and "options" not in parameters
    assert all(
        f"`{name}`" in swe.simulate.__doc__ or f" {name}: " in swe.simulate.__doc__
        for name in list(parameters)[1:]
    )
    with pytest.raises(TypeError, match="did you mean 'histograms'"):
        swe.simulate(swe.Problem(grid(1, 2)), 1, 0.5, 2, histogram="energy")


def test_studies_measure_the_noise_of_an_observable_too():
    rng = np.random.default_rng(1)

    def read(state):
        return 3 + rng.normal(size=state.u.shape[-1])

    string = swe.Problem(grid(1, 2), g=0)
    answer = swe.estimate(string, 1, 1 / 2, read, 0.2, max_levels=3)
    assert 0.01 < answer.stderr < 0.2 and abs(answer.value - 3) < 4 * answer.stderr
    study = swe.converge(string, 1, 1 / 8, 200, steps=[1 / 2, 1 / 4], weak=[read])
    (errors,) = study.series[0].weak.values()
    assert errors.stderr == pytest.approx(np.sqrt(2 / 200), rel=0.2)
