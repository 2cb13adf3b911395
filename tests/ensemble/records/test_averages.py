"""Time averages, correlations and spectra."""

import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from support import assert_same, dense, grid, wave_of

import dolfin_swe as swe

STRING = {"damping": 1}


def stationary_u_norm2(problem, step):
    """Of Strang's scheme with white noise, from each mode's Lyapunov equation."""
    total = 0
    for eigenvalue in scipy.linalg.eigvalsh(*dense(wave_of(problem))):
        half = scipy.linalg.expm(step / 2 * np.array([[0, 1], [-eigenvalue, -problem.damping]]))
        kick = step * np.outer(half[:, 1], half[:, 1])
        total += scipy.linalg.solve_discrete_lyapunov(half @ half, kick)[0, 0]
    return total


def notes_of(*arguments, **options):
    return " ".join(swe.simulate(*arguments, **options).warnings)


@pytest.mark.parametrize("own", [{}, {"late": "t*probe_0"}], ids=["in blocks", "step by step"])
@pytest.mark.parametrize(("samples", "stride"), [(1, 1), (3, 2), (70, 1)])
def test_streamed_sums_are_those_of_the_whole_series(samples, stride, own):
    problem = swe.Problem(grid(1, 6), f="-sin(u)", u0="3*x*(1 - x)", **STRING)
    common = {"scheme": "strang", "probes": [0.3, 0.6], "observables": own}
    common["lines"] = {"cut": {"start": 0.3, "end": 0.6, "points": 2}}
    whole = swe.simulate(problem, 30, 0.125, samples, every=1, keep_values=True, **common)
    result = swe.simulate(
        problem,
        30,
        0.125,
        samples,
        every=50,
        after=2.1,
        stride=stride,
        correlate=[["probe_0", "energy"], ["cut", "energy"]],
        max_lag=2,
        solver=swe.Solver(block=32),
        **common,
    )
    values = {name: each.values[:, 17::stride] for name, each in whole.observables.items()}
    for name, each in result.observables.items():
        assert_same(each.time_average.mean, values[name].mean(axis=(0, 1)))
        assert_same(each.time_average.variance, values[name].var(axis=(0, 1), ddof=1))

    def covariance(a, b, lag):
        earlier, later = values[a][:, : values[a].shape[1] - lag], values[b][:, lag:]
        return (earlier * later).mean() - earlier.mean() * later.mean()

    scalar, array = result.correlations
    lags = range(16 // stride + 1)
    forward = np.array([covariance("probe_0", "energy", lag) for lag in lags])
    backward = np.array([covariance("energy", "probe_0", lag) for lag in lags])
    assert_same(scalar.lags, 0.125 * stride * np.array(lags))
    assert_same(scalar.mean, forward)
    assert_same(array.mean[:, 0], forward)
    assert_same(array.stderr[:, 0], scalar.stderr)
    s, both = np.append(-scalar.lags[:0:-1], scalar.lags), np.append(backward[:0:-1], forward)
    waves = np.exp(-1j * np.outer(scalar.spectrum.frequencies, s))
    spectrum = waves @ (both * np.cos(np.pi * s / 4) ** 2) * 0.125 * stride
    assert_same(scalar.spectrum.mean, spectrum.real)
    assert_same(scalar.spectrum.imaginary, spectrum.imag)


def test_a_large_mean_takes_no_digits_from_a_correlation():
    problem = swe.Problem(grid(1, 4), damping=1)
    observables = {"a": "integral(u)", "b": "a + 1e8", "c": "integral(v) - 3e7", "d": "integral(v)"}
    pairs = [("a", "a"), ("b", "b"), ("a", "d"), ("b", "c")]
    options = {"after": 5, "observables": observables, "correlate": pairs, "max_lag": 3}
    with warnings.catch_warnings(action="ignore"):
        found = swe.simulate(problem, 200, 1 / 8, 3, **options).correlations
    for plain, offset in (found[:2], found[2:]):
        assert_same(offset.mean, plain.mean, 1e-6)
        assert_same(offset.spectrum.mean, plain.spectrum.mean, 1e-6)


def test_covariances_of_a_damped_string():
    problem = swe.Problem(grid(1, 40), damping=0.5)
    options = {"probes": [0.3, 0.6], "correlate": [["probe_0", "probe_1"]], "max_lag": 1}
    result = swe.simulate(problem, 60, 2**-5, 512, 1, scheme="strang", after=20, **options)
    (found,) = result.correlations
    mean, stderr = found.mean[:25:8], found.stderr[:25:8]
    exact = np.array([0.1200, 0.1200, 0.0294, -0.0780])
    assert (np.abs(mean - exact) < 4 * stderr + 1e-3).all()  # the mesh rounds the kinks off
    assert (np.abs(mean - 1.2 * exact) > 4 * stderr + 1e-3).all()
    assert "stationary" not in " ".join(result.warnings)


def test_the_spectrum_of_one_mode_is_a_lorentzian():
    problem = swe.Problem(grid(1, 2), damping=2)  # one dof, with mass 1/3 and eigenvalue 12
    options = {"probes": [0.5], "correlate": ["probe_0"], "max_lag": 20}
    result = swe.simulate(problem, 110, 2**-4, 256, 1, scheme="strang", after=10, **options)
    spectrum = result.correlations[0].spectrum
    omega, mean, stderr = spectrum.frequencies[:40], spectrum.mean[:40], spectrum.stderr[:40]
    exact = 3 / ((12 - omega**2) ** 2 + 4 * omega**2)
    assert (np.abs(mean - exact) < 4 * stderr + 0.02 * exact).all()  # the window smooths it
    assert (np.abs(mean - 1.3 * exact) > 4 * stderr + 0.02 * exact).all()


@pytest.mark.parametrize(
    ("samples", "end", "reduction"),
    [
        (2, 110, "none"),
        (200, 15, "none"),
        pytest.param(1, 410, "none", marks=pytest.mark.full),
        pytest.param(4, 110, "mirror", marks=pytest.mark.full),
        pytest.param(200, 15, "sobol-mirror", marks=pytest.mark.full),
    ],
)
def test_intervals_cover_over_100_seeds(samples, end, reduction):
    problem = swe.Problem(grid(1, 3), **STRING)
    exact = stationary_u_norm2(problem, 0.25)
    options = {"scheme": "strang", "after": 10, "every": 10**6, "variance_reduction": reduction}
    covered = naive = alarms = 0
    for seed in range(100):
        result = swe.simulate(problem, end, 0.25, samples, seed, **options)
        average = result.observables["u_norm2"].time_average
        covered += average.interval[0] < exact < average.interval[1]
        readings = samples * (end - 10) / 0.25
        naive += abs(average.mean - exact) < 1.96 * np.sqrt(average.variance / readings)
        alarms += not average.stationary
    print(covered, naive, alarms)
    assert 90 <= covered <= 99 and naive < 80 and alarms <= 2


@pytest.mark.full
def test_intervals_of_two_paths_cover_for_correlations_and_distributions():
    problem = swe.Problem(grid(1, 2), damping=1)  # one dof, with mass 1/3 and eigenvalue 12
    half = scipy.linalg.expm(np.array([[0, 1], [-12, -1]]) / 8)
    kick = 3 / 4 * np.outer(half[:, 1], half[:, 1])
    stationary = scipy.linalg.solve_discrete_lyapunov(half @ half, kick)
    covariance = (np.linalg.matrix_power(half, 8) @ stationary)[0, 0]  # at the lag 1
    law = scipy.stats.norm(scale=np.sqrt(stationary[0, 0]))
    options = {"scheme": "strang", "probes": [0.5], "after": 10, "quantiles": 0.9, "bins": 4}
    options |= {"correlate": ["probe_0"], "max_lag": 4, "histograms": {"probe_0": [0, 1]}}
    exact = np.array([covariance, 4 * (law.cdf(0.25) - 0.5), law.ppf(0.9)])
    covered = np.zeros((2, 3))
    for seed in range(100):
        result = swe.simulate(problem, 210, 0.25, 2, seed, **options)
        lower, upper = np.transpose(
            [
                result.correlations[0].interval[:, 4],
                result.histograms["probe_0"].interval[:, 0],
                result.quantiles["probe_0"].interval[:, 0],
            ]
        )
        covered += [(lower < value) & (value < upper) for value in (exact, 1.3 * exact)]
    print(covered)
    assert (covered[0] >= 90).all() and (covered[0] <= 99).all() and (covered[1] < 70).all()


def oscillators(count):
    """Independent ones with u'' + u' + u = noise and variance 1, and their places."""
    mesh = swe.meshes.interval(3 * count, (0, 3 * count))
    options = {"periodic": ["x"], "f": "-u", "speed": 1e-5, "damping": 1}
    return swe.Problem(mesh, g=(2 / 3**0.5) ** 0.5, **options), 3.0 * np.arange(count)


def test_intervals_of_a_spectrum_cover_for_one_path():
    problem, places = oscillators(200)
    options = {"scheme": "strang", "after": 10, "stride": 2, "every": 10**4}
    own = {"all": lambda state: state.at_points(places)}
    result = swe.simulate(
        problem, 110, 1 / 8, 1, observables=own, correlate="all", max_lag=8, **options
    )
    (found,) = result.correlations
    s, w, spectrum = found.lags, 0.75**0.5, found.spectrum
    windowed = (
        np.exp(-s / 2) * (np.cos(w * s) + np.sin(w * s) / 2 / w) * np.cos(np.pi * s / 16) ** 2
    )
    exact = 2 * np.trapezoid(windowed * np.cos(np.outer(spectrum.frequencies[:7], s)), s)[:, None]
    lower, upper = spectrum.interval[:, :7]
    assert 0.92 < np.mean((lower < exact) & (exact < upper)) < 0.98
    assert np.mean(np.abs(spectrum.mean[:7] - exact) < 2 * spectrum.stderr[:7]) < 0.88


def test_intervals_of_rare_conditions_are_probabilities_and_cover():
    problem, places = oscillators(200)
    levels = np.array([[1.0], [2.5], [4.5]])
    own = {
        "above": lambda state: state.at_points(places) > levels[..., None],
        "never": "probe_0 > 10",
        "often": "probe_0 > 0",
    }
    options = {"scheme": "strang", "after": 10, "every": 10**4, "probes": [0]}
    result = swe.simulate(problem, 30, 1 / 8, 30, observables=own, **options)
    lower, upper = result.observables["above"].time_average.interval
    exact = scipy.stats.norm.sf(levels)
    assert (lower >= 0).all() and (np.mean((lower < exact) & (exact < upper), axis=1) > 0.9).all()
    assert np.mean((lower[0] < 2 * exact[0]) & (2 * exact[0] < upper[0])) < 0.1
    never = result.observables["never"].time_average.interval
    assert never == pytest.approx([0, 1.96**2 / (30 + 1.96**2)], abs=1e-4)
    assert [note.split()[0] for note in result.warnings if "too seldom" in note] == ["never"]


@pytest.mark.parametrize("reduction", ["none", "mirror", "sobol"])
def test_the_correlation_time_is_that_of_the_process(reduction):
    problem = swe.Problem(grid(1, 2), dirichlet="none", damping=1)  # ∫v forgets like exp(−t)
    options = {"observables": {"p": "integral(v)"}, "variance_reduction": reduction}
    result = swe.simulate(problem, 30, 0.125, 600, scheme="strang", after=10, **options)
    found = result.observables["p"].time_average.correlation_time
    assert found == pytest.approx(1 - 1 / 20, rel=3 * np.sqrt(2 / 128))


def test_a_ratio_may_be_undefined_at_rest(tmp_path):
    problem, own = swe.Problem(grid(1, 2), **STRING), {"shape": "integral(u^4)/integral(u^2)^2"}
    result = swe.simulate(problem, 2, 0.25, 3, after=1, observables=own)
    shape = result.observables["shape"]
    assert np.isnan(shape.mean[0]) and "undefined at t = 0" in " ".join(result.warnings)
    assert_same(shape.time_average.mean, shape.mean[1])  # u is always a multiple of one hat
    swe.save(result, tmp_path, pictures=False)
    np.testing.assert_array_equal(swe.load(tmp_path).observables["shape"].mean, shape.mean)


def test_a_run_that_is_not_in_equilibrium_is_told_so():
    damped, undamped = swe.Problem(grid(1, 8), damping=0.25), swe.Problem(grid(1, 8))
    assert "not yet stationary" in notes_of(damped, 40, 0.125, 200, scheme="strang", after=4)
    assert "stationary" not in notes_of(damped, 80, 0.125, 200, scheme="strang", after=40)
    assert "not yet stationary" in notes_of(undamped, 40, 0.125, 2, after=20)
    conserving = swe.Problem(grid(1, 8), g=0, u0="sin(pi*x)")
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        result = swe.simulate(conserving, 8, 0.125, 3, after=0, correlate="energy", max_lag=1)
    energy = result.observables["energy"]
    assert energy.time_average.stationary and energy.time_average.stderr < 1e-8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"after": 1}, "nothing to average"),
        ({"after": -1}, "at least 0"),
        ({"correlate": ["energy"], "max_lag": 0.5}, "needs `after`"),
        ({"after": 0, "correlate": ["energy"]}, "need each other"),
        ({"after": 0, "correlate": ["enrgy"], "max_lag": 0.5}, "did you mean 'energy'"),
        ({"after": 0.5, "correlate": ["energy"], "max_lag": 0.75}, "end − after = 0.5"),
        ({"after": 0, "first_time": {"a": "t > 0"}, "stop": "a"}, "no time average"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(swe.InputError, match=message):
        swe.simulate(swe.Problem(grid(1, 2)), 1, 0.25, 2, **options)


def test_a_value_that_is_not_a_number_between_two_records_is_reported():
    problem = swe.Problem(grid(1, 2))
    with pytest.raises(swe.BlowUp, match="'pole'") as raised:
        swe.simulate(problem, 1, 0.125, 2, every=8, after=0, observables={"pole": "1/(t - 0.375)"})
    assert raised.value.time == 0.375


def driven_oscillators(count, samples, amplitude=30, **options):
    """The covariances of those of `oscillators` under a common drive, and what they are without."""
    problem, places = oscillators(count)
    problem.f = f"-u + {amplitude}*cos(t)"
    own = {"all": lambda state: state.at_points(places), "first": lambda state: state.at(0)}
    options |= {"scheme": "strang", "after": 12, "stride": 4, "every": 10**4, "max_lag": 3}
    result = swe.simulate(problem, 140, 1 / 8, samples, observables=own, **options)
    s, w = result.correlations[0].lags, 0.75**0.5
    return result, np.exp(-s / 2) * (np.cos(w * s) + np.sin(w * s) / 2 / w)


@pytest.mark.parametrize(
    ("samples", "reduction"),
    [(2, "none"), (3, "none"), (8, "mirror"), pytest.param(30, "none", marks=pytest.mark.full)],
)
def test_a_drive_does_not_enter_the_covariance(samples, reduction):
    result, exact = driven_oscillators(150, samples, correlate="all", variance_reduction=reduction)
    (found,) = result.correlations
    lower, upper = found.interval
    assert 0.92 < np.mean((lower < exact[:, None]) & (exact[:, None] < upper)) < 0.985
    scores = (found.mean.mean(axis=1) - exact) / np.sqrt((found.stderr**2).sum(axis=1)) * 150
    assert np.abs(scores).max() < 4 and found.stderr.mean() < 0.2  # the drive would add 450


def test_the_covariance_about_a_moving_mean_is_that_of_the_whole_series():
    problem = swe.Problem(grid(1, 3), f="50*cos(t) - sin(u)", **STRING)
    options = {"scheme": "strang", "probes": [0.3], "every": 1, "keep_values": True, "after": 0}
    options |= {"lines": {"cut": {"start": 0.3, "end": 0.6, "points": 2}}, "max_lag": 2}
    for samples in (5, 512):
        result = swe.simulate(problem, 10, 0.25, samples, correlate=[["energy", "cut"]], **options)
        a, b = (result.observables[name].values for name in ("energy", "probe_0"))
        a, b = a - a.mean(axis=0), b - b.mean(axis=0)
        exact = [
            (a[:, : 41 - lag] * b[:, lag:]).sum(axis=0).mean() / (samples - 1) for lag in range(9)
        ]
        # Beyond 256 samples, the error of the mean comes from groups of them.
        assert_same(result.correlations[0].mean[:, 0], exact, 1e-9 if samples == 5 else 1e-3)


def test_one_driven_path_says_that_its_covariance_holds_the_drive():
    result, _ = driven_oscillators(1, 1, correlate="first")
    assert "include the motion of its mean: only several" in " ".join(result.warnings)


def test_a_spectrum_is_positive_and_says_when_it_is_smeared_or_folded():
    problem = swe.Problem(grid(1, 2), damping=0.1)  # it rings at ω = 3.5
    options = {"scheme": "strang", "after": 100, "probes": [0.5], "correlate": "probe_0"}
    short = swe.simulate(problem, 400, 1 / 8, 50, max_lag=6, **options)
    spectrum, notes = short.correlations[0].spectrum, " ".join(short.warnings)
    assert spectrum.mean.min() > 0 and "Parzen" in notes and "not died away" in notes
    variance = np.trapezoid(spectrum.mean, spectrum.frequencies) / np.pi
    assert variance == pytest.approx(short.correlations[0].mean[0])
    assert not swe.simulate(problem, 400, 1 / 8, 50, max_lag=80, stride=2, **options).warnings
    assert "folds back" in notes_of(problem, 400, 1 / 8, 50, max_lag=80, stride=8, **options)
