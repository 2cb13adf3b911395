"""The promise to programs: all that the first release made public, used as its manual used it."""

import inspect
import operator

import dolfinx
import numpy as np
import pytest
import released_numbers
from support import DATA, assert_same, command, grid, strict_json

import dolfin_swe as swe

# Each public name with its arguments. Those before the star can be given in this order.
CALLS = {
    "Problem": "mesh * f g potential u0 v0 noise u0_noise v0_noise speed damping dirichlet "
    "parameters",
    "simulate": "problem end step samples seed * scheme every probes observables keep_values "
    "solver checkpoint progress comm",
    "sample_path": "problem index end step seed * scheme every solver",
    "converge": "problem end step samples seed * steps refinements schemes solver checkpoint "
    "progress comm",
    "estimate": "problem end step observable tolerance seed * scheme probes observables "
    "max_levels max_seconds solver checkpoint progress comm",
    "save": "result folder * overwrite pictures comm",
    "load": "folder comm",
    "Solver": "propagator mass tolerance block",
    "Checkpoint": "folder seconds resume overwrite",
    "mesh_comm": "mesh_ranks",
    "Scheme": "wave step",
    "meshes.interval": "cells bounds comm",
    "meshes.rectangle": "cells bounds comm",
    "meshes.box": "cells bounds comm",
    "meshes.polygon": "vertices size comm",
    "meshes.read": "path size comm",
    "meshes.read_domain": "path size comm",
    "meshes.Domain": "mesh cell_tags facet_tags names",
    "noise.White": "* amplitude",
    "noise.Laplacian": "s * amplitude",
    "noise.Sine": "s modes * amplitude",
    "noise.Matern": "length smoothness variance * amplitude",
    "noise.Kernel": "covariance length variance keep modes * amplitude",
    "noise.Modes": "functions * amplitude",
}
ERRORS = {
    "InputError": ValueError,
    "SolverError": RuntimeError,
    "BlowUp": swe.SolverError,
    "Interrupted": swe.SolverError,
    "ModelWarning": UserWarning,
}
REPORT = "case seed versions warnings seconds"
ATTRIBUTES = {
    "Problem": "mesh domain parameters f g potential u0 v0 noise u0_noise v0_noise speed damping "
    "dirichlet beta domain.mesh domain.notes",
    "Result": f"{REPORT} mean variance stderr sample times observables samples dofs mesh "
    "propagator beta expected_rates noise_trace noise_trace_stderr noise_trace_kept "
    "energy_includes_potential energy_drift",
    "Statistic": "mean variance stderr interval values",
    "SamplePath": "index times u v",
    "Convergence": f"{REPORT} variable series reference samples beta",
    "Series": "scheme sizes diverged u_error u_error_stderr u_covariance v_error v_error_stderr "
    "v_covariance rate rate_stderr expected_rate v_rate v_rate_stderr v_expected_rate fit",
    "Estimate": f"{REPORT} observable value stderr bias tolerance converged levels rates",
    "Level": "dofs step samples mean variance seconds cost fine_mean fine_variance coarse_mean "
    "coarse_variance kurtosis consistency gap",
    "State": "u v t norm2 energy integral max min at",
    "Wave": "kick load laplacian mass stiffness rotation function solver norm2 fixed_point "
    "damping max_frequency tolerance",
    "DiscreteLaplacian": "function power dimension",
}
EVERY_KEY = """
parameters = { c = 2, slow = "c/4" }
mesh = { shape = "interval", cells = 4, bounds = [0, "c"] }
noise = { kind = "matern", length = 1, smoothness = 1.5, variance = 2, amplitude = 1 }
u0_noise = { kind = "sine", s = 2, modes = 2 }
v0_noise = { kind = "kernel", length = 1, covariance = "gaussian", keep = 0.99 }
time = { end = 0.5, step = "2^-2", scheme = "trigonometric" }
sampling = { samples = 4, seed = 1 }
solver = { propagator = "auto", mass = "lumped", tolerance = 1e-9, mesh_ranks = 1, block = 4 }
observables = { peak = "max(abs(u))", large = "peak > 1.5" }
convergence = { steps = [0.5], schemes = ["crank-nicolson"] }
estimate = { observable = "peak", tolerance = 1, max_levels = 2, max_seconds = 100 }

[equation]
f = "-u^3"
potential = "u^4/4"
g = "1 + u"
u0 = 0
v0 = "x"
speed = "where(x < 1, 1, slow)"
damping = 0.1
dirichlet = ["left", "right"]

[output]
every = 1
probes = [[0.5]]
values = true
paths = [1]
figures = false
checkpoint_seconds = 600
"""
OTHER_KEYS = (
    'mesh={shape = "polygon", vertices = [[0, 0], [1, 0], [0, 1]], size = 0.3}',
    'mesh={file = "MESHES/triangle.geo", size = 0.3}',
)


@pytest.mark.parametrize("name", CALLS)
def test_arguments(name):
    parameters = inspect.signature(operator.attrgetter(name)(swe)).parameters
    ordered, _, named = (part.split() for part in CALLS[name].partition("*"))
    assert list(parameters)[: len(ordered)] == ordered and set(named) <= set(parameters)
    for new in set(parameters) - {*ordered, *named}:
        assert parameters[new].default is not inspect.Parameter.empty


def test_errors():
    for name, base in ERRORS.items():
        assert issubclass(getattr(swe, name), base)
    with pytest.raises(swe.BlowUp) as raised:
        swe.simulate(swe.Problem(grid(1, 4), f="1e9*u^3"), 4, 0.25, 1)
    assert raised.value.sample == 0 and 0 < raised.value.time < 4


def test_attributes_and_extensions():
    seen = {}

    class Heat(swe.noise.Covariance):
        def __init__(self):
            self.exponent = self.sampler = self.description = "names that a user may have taken"

        def root(self, laplacian):
            seen["DiscreteLaplacian"] = laplacian
            return laplacian.function(lambda eigenvalues: np.exp(-eigenvalues / 100))

        def regularity(self, dimension):
            return np.inf

    class SymplecticEuler(swe.Scheme):
        def advance(self, u, v, t, dW):
            wave = seen["Wave"] = self.wave
            v = v - self.step * wave.laplacian(u) + wave.kick(u, t, self.step, dW)
            return u + self.step * v, v

    def kinetic_share(state):
        seen["State"] = state
        return state.norm2(state.v) / 2 / state.energy()

    problem = swe.Problem(swe.meshes.interval(4), u0="sin(pi*x)", noise=Heat())
    options = {"scheme": SymplecticEuler, "observables": {"share": kinetic_share}}
    result = swe.simulate(problem, 0.25, 2**-4, 4, **options)
    study = swe.converge(problem, 0.25, 2**-4, 4, refinements=2)
    answer = swe.estimate(problem, 0.25, 2**-4, "u_norm2", tolerance=0.1)
    path = swe.sample_path(problem, 1, 0.25, 2**-4)
    for found in (problem, result, result.observables["share"], study, *study.series, answer, path):
        seen[type(found).__name__] = found
    seen["Level"] = answer.levels[0]
    for kind, names in ATTRIBUTES.items():
        operator.attrgetter(*names.split())(seen[kind])
        assert isinstance(seen[kind], getattr(swe, kind, object))
    assert isinstance(result.mean, dolfinx.fem.Function)
    assert isinstance(path.v[-1], dolfinx.fem.Function)
    assert set(result.energy_drift) == {"measured", "stderr", "expected"}
    assert set(result.mesh) == {"dimension", "cells", "measure"}
    assert set(result.expected_rates) == {"space", "time"}
    assert set(answer.rates) == {"mean", "variance", "cost"}
    assert set(study.reference) == {"size", "dofs"}


def test_case_keys_flags_and_files(tmp_path):
    (case := tmp_path / "case.toml").write_text(EVERY_KEY)
    files = {
        "run": "summary.json observables.csv values.csv fields.xdmf fields.h5 paths/1/path.xdmf",
        "converge": "convergence.json convergence.csv",
        "estimate": "estimate.json levels.csv",
    }
    for (job, names), kind in zip(
        files.items(), ("Result", "Convergence", "Estimate"), strict=True
    ):
        command(job, case, "-o", tmp_path / job, "--overwrite", "--set", "sampling.seed=2")
        command(job, case, "--output", tmp_path / job, "--resume", "--set", "sampling.seed=2")
        assert all((tmp_path / job / name).exists() for name in [*names.split(), "checkpoint"])
        keys = set(ATTRIBUTES[kind].split()) - {"mean", "variance", "stderr", "sample"}
        assert keys <= set(strict_json(tmp_path / job / names.split()[0]))
    space = ("--set", "convergence.steps=", "--set", "convergence.refinements=1")
    command("converge", case, "-o", tmp_path / "space", *space)
    for mesh in OTHER_KEYS:
        time = "time={end = 1, step = 1}\nnoise={kind = 'laplacian', s = 2}"
        case.write_text(f"{mesh}\n{time}".replace("MESHES", str(DATA.parents[1] / "meshes")))
        command("check", case)
    command("examples", "box", "-o", tmp_path / "box.toml")
    command("paper", "trace", "--quick", "-o", tmp_path / "paper")


def test_seeds_give_the_released_numbers():
    released, found = np.load(DATA / "released-numbers.npz"), released_numbers.numbers()
    assert set(found) == set(released) and len(found) > 150
    for name, numbers in found.items():
        print(name)
        assert_same(numbers, released[name], 1e-12)
