"""Stretches of compiled steps, against single steps in Python."""

import math

import numpy as np
import pytest
from comparing import assert_equal, stop_after
from support import graded, grid

import dolfin_swe as swe
from dolfin_swe.ensemble import ensemble
from dolfin_swe.model.discretisation import passages
from dolfin_swe.stepping import compiled, stretches, time_loop
from dolfin_swe.stepping.schemes import Strang

pytestmark = pytest.mark.filterwarnings("ignore::dolfin_swe.ModelWarning")

STEP = 2**-6
SINE = {"f": "-sin(u)", "g": "u", "u0": "sin(pi*x)"}
CHEBYSHEV = swe.Solver("chebyshev")
# The equation, the options of the run, and whether its steps are compiled.
CASES = {
    "the paper's": (SINE, {"scheme": "trigonometric"}, True),
    "t in f and g": ({"f": "cos(3*t)*x - u^3", "g": "1 + t", "damping": 1}, {}, True),
    "a filter": (SINE | {"noise": swe.noise.Laplacian(1.5)}, {}, True),
    "lumped verlet": (SINE, {"scheme": "verlet", "solver": swe.Solver(mass="lumped")}, True),
    "gautschi": (SINE | {"damping": "x"}, {"scheme": "gautschi"}, True),
    "crank-nicolson": (SINE, {"scheme": "crank-nicolson"}, True),
    "accelerated": ({"f": "-sin(u)"}, {"scheme": "accelerated"}, True),
    "friction": ({"damping": "1 + x", "f": "-v^3"}, {}, True),
    "boundary values": ({"f": "-sin(u)", "boundary_value": "x"}, {}, True),
    "a torus": ({"mesh": (2, 3), "periodic": ["x", "y"], "f": "-sin(u)"}, {}, True),
    "a system": ({"fields": ["a", "b"], "f": ["-b", "-a^3"], "speed": [1, 2]}, {}, True),
    "a correlation time": ({"noise": swe.noise.White(correlation_time=0.2)}, {}, True),
    "coloured_g_of_v": ({"noise": swe.noise.White(correlation_time=1), "g": "cos(v)"}, {}, True),
    "a flux": ({"flux": {"right": "sin(3*t)"}}, {}, True),
    "a table in x": ({"g": lambda u, x: np.interp(x[0], [0, 1], [1, 2])}, {}, False),
    "a table in t": ({"f": lambda t: np.interp(t, [0, 1], [1, 2])}, {}, False),
    "a moving boundary": ({"boundary_value": "x*sin(t)", "f": "-u^3 - v", "damping": 1}, {}, True),
    "a tabled boundary": ({"boundary_value": lambda t: math.sqrt(1 + t)}, {}, True),
    "a dashpot": ({"sources": [swe.Source(0.3, f="-v/10")]}, {}, False),
    "krylov": (SINE, {"solver": swe.Solver("krylov")}, False),
    "backward-euler": (SINE, {"scheme": "backward-euler"}, False),
}
DENSE = {  # BLAS rounds in its own way for each shape
    "spectral": (
        SINE | {"noise": swe.noise.Laplacian(1)},
        {"solver": swe.Solver("spectral")},
        True,
    ),
    "modes": (SINE | {"noise": swe.noise.Sine(2, modes=6)}, {}, True),
    "sources": (
        {"sources": [swe.Source(0.3, f="sin(3*t) - u", g=1), swe.Source(0.8, 2)]},
        {},
        True,
    ),
}


@pytest.fixture
def compiled_steps(monkeypatch):
    """The lengths of the compiled stretches, which here even the shortest run takes."""
    lengths, play = [], compiled.CompiledSteps.play

    def counting(self, batch, stretch, trails):
        after = play(self, batch, stretch, trails)
        lengths.append(stretch.last - stretch.first)
        return after

    monkeypatch.setattr(compiled.CompiledSteps, "play", counting)
    monkeypatch.setattr(time_loop, "_FEWEST_TICKS", 0)
    monkeypatch.setattr(stretches, "_STRETCH_SECONDS", 1e6)
    return lengths


def singly(monkeypatch, run, in_python=True):
    with monkeypatch.context() as patch:
        patch.setattr(stretches, "_STRETCH_SECONDS", 0)
        if in_python:
            patch.setattr(time_loop, "_FEWEST_TICKS", math.inf)
        return run()


def assert_identical(found, wanted):
    found.seconds = wanted.seconds
    assert_equal(found, wanted, tolerance=0)


@pytest.mark.parametrize("samples", [1, 64])
@pytest.mark.parametrize("name", [*CASES, *DENSE])
def test_compiled_steps_give_pythons_numbers(name, samples, compiled_steps, monkeypatch):
    terms, options, is_compiled = (CASES | DENSE)[name]
    mesh = grid(*terms["mesh"]) if "mesh" in terms else graded(1, 8)
    problem = swe.Problem(**terms | {"mesh": mesh})
    options = {"scheme": "strang", "solver": CHEBYSHEV, "every": 7, "keep_values": True} | options

    def run():
        return swe.simulate(problem, 20 * STEP, STEP, samples, **options)

    found = run()
    assert sum(compiled_steps) == 20 * is_compiled
    if name in DENSE:
        assert_equal(found, singly(monkeypatch, run), 1e-12)
    else:
        assert_identical(found, singly(monkeypatch, run))


def double_well(**more):
    return swe.Problem(grid(1, 8), potential="u^4/4 - u^2/2", damping=1, g=2, **more)


WATCHED = {
    "scheme": "strang",
    "every": 13,
    "probes": [0.5],
    "keep_values": True,
    "observables": {"lock_in": "probe_0*cos(t)", "weighted": "integral(u*t)"},
    "first_time": {"far": "probe_0 > 0.8", "late": "t >= 2", "never": "energy < 0"},
}
AVERAGED = {"after": 1, "stride": 3, "correlate": ["probe_0"], "max_lag": 0.5, "quantiles": 0.5}


@pytest.mark.parametrize("samples", [1, 7])
@pytest.mark.parametrize(
    ("terms", "more"),
    [
        ({}, AVERAGED),
        ({"boundary_value": "x*sin(t)"}, AVERAGED),
        ({}, {"stop": "far"}),
        ({"noise": swe.noise.White(correlation_time=0.05)}, {"stop": "far"}),
        ({}, {"stop": "late", "field_series": True}),
    ],
)
def test_no_digit_depends_on_where_stretches_end(terms, more, samples, compiled_steps, monkeypatch):
    def run(**options):
        return swe.simulate(double_well(**terms), 6, STEP, samples, **WATCHED, **more, **options)

    found = run()
    assert max(compiled_steps) > 8
    assert found.first_times["far"].reached or more.get("stop") == "late"
    assert_identical(found, singly(monkeypatch, run, in_python=False))
    assert_equal(found, singly(monkeypatch, run), 1e-12)


def test_readings_along_a_trail_are_those_of_the_replayed_path(compiled_steps):
    seen = []

    def middle(state):
        seen.append(state.t)
        return state.at(0.5)

    options = WATCHED | {"every": 1}
    options["observables"] = options["observables"] | {"own": middle, "twice": "2*own"}
    result = swe.simulate(double_well(), 6, STEP, 1, after=1, **options)
    assert sorted(t for t in seen if t) == result.times[1:].tolist()

    path = swe.sample_path(double_well(), 0, 6, STEP, scheme="strang", every=1)
    order = np.argsort(path.u[0].function_space.tabulate_dof_coordinates()[:, 0])
    u, t = np.array([each.x.array[order] for each in path.u]), path.times
    wanted = {"own": u[:, 4], "twice": 2 * u[:, 4], "lock_in": u[:, 4] * np.cos(t)}
    for name, values in (wanted | {"weighted": t * u.sum(axis=1) / 8}).items():
        found = result.observables[name]
        np.testing.assert_allclose(found.mean, values, atol=1e-12)
        assert found.time_average.mean == pytest.approx(values[t >= 1].mean(), abs=1e-12)
    assert result.first_times["far"].mean == t[u[:, 4] > 0.8][0]
    assert result.first_times["late"].mean == 2


@pytest.mark.parametrize("value", ["x*sin(t)", lambda x, t: x[0] * math.sin(t)])
def test_each_state_of_a_trail_is_measured_at_its_own_time(value, compiled_steps):
    problem = swe.Problem(grid(1, 8), potential="u^2*(1 + t)", boundary_value=value)
    pairs = {
        "integral(u*v*t + u_x)": lambda state: state.integral("u*v*t + u_x"),
        "max(v - t*u)": lambda state: state.max("v - t*u"),
        "energy": lambda state: state.energy(),
        "probe_0": lambda state: state.at(0.95),
    }
    together = {f"together{n}": text for n, text in enumerate(pairs)}
    alone = {f"alone{n}": function for n, function in enumerate(pairs.values())}
    options = {"every": 1, "probes": [0.95], "observables": together | alone}
    found = swe.simulate(problem, 2, STEP, 3, **options).observables
    assert max(compiled_steps) > 8
    for one, other in zip(together, alone, strict=True):
        assert_equal(found[one].mean, found[other].mean, 1e-12)


def test_a_driven_string_follows_its_standing_wave_through_many_tables(compiled_steps, monkeypatch):
    wave = "sin(2*x)*sin(2*t)"
    problem = swe.Problem(grid(1, 32), g=0, v0="2*sin(2*x)", boundary_value=wave)

    def run():
        return swe.simulate(problem, 40, STEP, 1, scheme="strang", probes=[0.5], every=50)

    found = run()
    exact = math.sin(1) * np.sin(2 * found.times)
    np.testing.assert_allclose(found.observables["probe_0"].mean, exact, atol=2e-3)
    monkeypatch.setattr(passages, "_MOST_TIMES", 4)
    assert_equal(found, run(), 1e-10)


def test_the_records_of_a_stopped_path_are_taken_together(compiled_steps, monkeypatch):
    advance, taken = ensemble.Ensemble.advance, []
    monkeypatch.setattr(ensemble.Ensemble, "advance", lambda *a: taken.append(advance(*a)))
    options = {"first_time": {"late": "t >= 1"}, "stop": "late", "observables": {"now": "t"}}
    result = swe.simulate(double_well(), 100, STEP, 1, every=1, **options)
    assert len(taken) < 50
    assert_equal(result.observables["now"].mean, result.times, 1e-15)
    energy = result.observables["energy"].mean
    assert energy[63] != energy[64] and set(energy[64:]) == {energy[64]}


@pytest.mark.parametrize("scheme", ["trigonometric", "strang"])
def test_a_blow_up_within_a_stretch_has_its_own_time(scheme, compiled_steps, monkeypatch):
    problem = swe.Problem(grid(1, 8), f="u^3", u0="4*sin(pi*x)")

    def failure():
        with pytest.raises(swe.BlowUp) as caught:
            swe.simulate(problem, 8, STEP, 4, scheme=scheme, every=500)
        return str(caught.value)

    def stopped():
        options = {"first_time": {"gone": "u_norm2 > 1e200"}, "stop": "gone", "keep_values": True}
        return swe.simulate(problem, 8, STEP, 4, scheme=scheme, **options)

    assert failure() == singly(monkeypatch, failure)
    assert max(compiled_steps) > 8
    assert_identical(stopped(), singly(monkeypatch, stopped))


def test_a_run_resumes_from_the_end_of_a_stretch(compiled_steps, monkeypatch, tmp_path):
    def run(**options):
        return swe.simulate(double_well(), 6, STEP, 3, **WATCHED, **AVERAGED, **options)

    with monkeypatch.context() as patch, pytest.raises(swe.Interrupted):
        stop_after(patch, 70)
        run(checkpoint=swe.Checkpoint(tmp_path, 1e-9))
    assert_identical(run(checkpoint=swe.Checkpoint(tmp_path, resume=True)), run())


@pytest.mark.parametrize("samples", [3, 8, 61])
@pytest.mark.parametrize("design", ["mirror", "sobol", "sobol-mirror", "sobol-mirror-rest"])
def test_linked_samples_take_compiled_steps(design, samples, compiled_steps, monkeypatch):
    problem = double_well(noise=swe.noise.White(correlation_time=0.3 * (samples == 61)))
    steps = 300 if samples == 8 else 70  # beyond one table of Sobol's numbers

    def run():
        options = {"variance_reduction": design, "every": 50, "keep_values": True}
        return swe.simulate(problem, steps * STEP, STEP, samples, **options)

    found = run()
    assert sum(compiled_steps) == steps
    assert_equal(found, singly(monkeypatch, run), 1e-11)


class Early(swe.Scheme):
    takes = "time integral"

    def advance(self, u, v, t, dW):
        wave, k = self.wave, self.step
        v = v - k * wave.laplacian(u) + wave.kick(u, t, k, dW[0])
        return u + k * v - wave.kick(u, t, 0, dW[1]), v


class Thirds(swe.Scheme):
    increments = 3

    def __init__(self, wave, step):
        super().__init__(wave, step)
        self.rotations = [wave.rotation(step / 3) for _ in range(3)]

    def advance(self, u, v, t, dW):
        for rotate, own in zip(self.rotations, dW, strict=True):
            u, v = rotate(u, v + self.wave.kick(u, t + self.step / 2, self.step / 3, own))
        return u, v


class Empty(Strang):
    pass


@pytest.mark.parametrize("scheme", [Early, Thirds, Empty])
def test_schemes_of_ones_own_take_compiled_steps(scheme, compiled_steps, monkeypatch):
    def run():
        options = WATCHED | {"scheme": scheme, "stop": "far", "solver": CHEBYSHEV}
        return swe.simulate(double_well(), 3, STEP, 7, **options)

    found = run()
    assert max(compiled_steps) > 8 and found.first_times["far"].reached
    assert_identical(found, singly(monkeypatch, run))


IN_TIME = {"steps": [2 * STEP, 3 * STEP, 12 * STEP]}


@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ({"g": "1 + t"}, IN_TIME | {"schemes": ["strang", Early, Thirds], "reference": "strang"}),
        ({}, IN_TIME | {"schemes": ["accelerated", Early, "crank-nicolson"]}),
        ({"boundary_value": "x*sin(t)"}, IN_TIME | {"schemes": ["strang"]}),
        ({"g": 0, "u0": "x*(1 - x)"}, IN_TIME | {"schemes": [Thirds]}),
        ({"g": "1 + u"}, {"refinements": 2, "schemes": ["strang"], "weak": "energy"}),
        ({"noise": swe.noise.Laplacian(1, correlation_time=0.2)}, {"refinements": 2}),
    ],
)
def test_coupled_paths_take_compiled_steps(terms, options, compiled_steps, monkeypatch):
    monkeypatch.setattr(passages, "_MOST_TIMES", 64)
    problem = swe.Problem(graded(1, 4), f="cos(3*t) - sin(u)", **terms)

    def run():
        return swe.converge(problem, 96 * STEP, STEP, 64, solver=CHEBYSHEV, **options)

    found = run()
    assert sum(compiled_steps) >= 84
    assert_equal(found, singly(monkeypatch, run), 1e-9)


def test_the_other_paths_go_on_compiled_when_one_has_diverged(compiled_steps, monkeypatch):
    def run():
        options = {"steps": [2 * STEP, 8 * STEP], "schemes": ["euler", "strang"]}
        return swe.converge(swe.Problem(grid(1, 16)), 32, STEP, 2, **options)

    found = run()
    assert found.series[0].diverged.all() and not found.series[1].diverged.any()
    assert compiled_steps[-1] > 100
    assert_equal(found, singly(monkeypatch, run), 1e-12)


def test_an_estimate_takes_compiled_steps(compiled_steps, monkeypatch):
    def run():
        return swe.estimate(swe.Problem(grid(1, 4), **SINE), 1, 0.25, "u_norm2", 0.02)

    found = run()
    assert compiled_steps
    assert found.value == pytest.approx(singly(monkeypatch, run).value, rel=1e-11)


def test_trails_grow_slowly_and_hold_few_large_readings(compiled_steps):
    line = {"long": {"start": 0, "end": 1, "points": 20_000}}
    swe.simulate(double_well(), 20, STEP, 1, after=17, every=2000, lines=line)
    first_reading = np.searchsorted(np.cumsum(compiled_steps), 17 / STEP)
    assert compiled_steps[first_reading] > 500
    assert compiled_steps[first_reading + 1 :][:4] == [16, 32, 32, 32]


def test_a_scheme_feels_what_an_observable_changes():
    control = {"damping": 1.0}

    class Damped(swe.Scheme):
        def advance(self, u, v, t, dW):
            v = v - self.step * (self.wave.laplacian(u) + control["damping"] * v)
            return u + self.step * v, v

    def switch(state):
        control["damping"] = 1.0 if state.t < 4 else 5.0
        return state.norm2(state.u)

    problem = swe.Problem(swe.meshes.interval(8), u0="sin(pi*x)", g=0)
    result = swe.simulate(problem, 8, 2**-8, 1, scheme=Damped, observables={"switch": switch})
    assert result.observables["energy"].mean[-1] < 1e-8  # at damping 1 throughout, it is 1e-3
