"""A checkpoint resumes its own job, and no other."""

import functools

import dolfinx
import numpy as np
import pytest
import scipy.interpolate
import scipy.stats
from support import command, grid, python, sets

import dolfin_swe as swe


@pytest.mark.parametrize(
    "override",
    [
        "equation.g=2",
        "noise.s=2",
        "time.step=0.125",
        "sampling.seed=2",
        "solver.mass=lumped",
        "mesh.cells=7",
        "output.every=2",
    ],
)
def test_another_case_is_refused_with_the_difference(case, tmp_path, override):
    command("run", case, "-o", tmp_path)
    before = (tmp_path / "summary.json").read_bytes()
    _, errors = command("run", case, "-o", tmp_path, "--resume", *sets(override), status=2)
    assert f"{override.split('=')[0].removesuffix('.cells')} was" in errors
    assert (tmp_path / "summary.json").read_bytes() == before


def test_a_changed_python_function_is_noticed(tmp_path):
    def run(factor):
        problem = swe.Problem(grid(1, 4), f=lambda u: factor * np.sin(u))
        swe.simulate(problem, 1, 1, 2, checkpoint=swe.Checkpoint(tmp_path, resume=True))

    run(1)
    run(1)
    with pytest.raises(swe.InputError, match=r"f → its .* was"):
        run(1.001)


class Pulse:
    def __init__(self, hertz):
        self.hertz = hertz

    def __call__(self, x, t):
        return np.sinc(t * self.hertz) * np.interp(x[0], [0, 1], [0, 1])


def damped_scheme(factor):
    class Own(swe.Scheme):
        def advance(self, u, v, t, dW):
            return u + self.step * v, factor * v + self.wave.kick(u, t, self.step, dW)

    return Own


def heat(time):
    class Heat(swe.noise.Covariance):
        def root(self, laplacian):
            return laplacian.function(lambda values: np.exp(-time * values))

        def regularity(self, dimension):
            return np.inf

    return Heat()


def filled(mesh, value):
    function = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1)))
    function.interpolate(lambda x: value * x[0] * (1 - x[0]))
    return function


def late_table(a):
    table = scipy.interpolate.interp1d([0, 0.95, 1], [0, 0, a])
    return lambda u, t: float(table(t)) + 0 * u


def threshold(level, state):
    return state.max("abs(u)") > level


# For a parameter a: the mesh, the problem's arguments and those of the run.
CHANGES = {
    "the sign of u0": lambda a, mesh: ({"u0": lambda x: (3 - 2 * a) * np.sin(np.pi * x[0])}, {}),
    "a captured table": lambda a, mesh: ({"f": late_table(a)}, {}),
    "an attribute": lambda a, mesh: ({"f": Pulse(a)}, {}),
    "a Constant": lambda a, mesh: ({"g": dolfinx.fem.Constant(mesh, float(a))}, {}),
    "a DOLFINx function": lambda a, mesh: ({"v0": filled(mesh, 3 - 2 * a)}, {}),
    "a covariance": lambda a, mesh: ({"noise": heat(a / 100)}, {}),
    "a mode": lambda a, mesh: ({"noise": swe.noise.Modes([lambda x: np.sin(a * x[0])])}, {}),
    "a scheme": lambda a, mesh: ({}, {"scheme": damped_scheme(1 / a)}),
    "a partial": lambda a, mesh: ({}, {"observables": {"p": functools.partial(threshold, 9 * a)}}),
    "a default": lambda a, mesh: ({}, {"observables": {"p": lambda s, x=a / 4: s.at(x)}}),
    "the code": lambda a, mesh: (
        {},
        {"observables": {"p": [lambda s: s.max("u"), lambda s: s.min("u")][a - 1]}},
    ),
    "the design": lambda a, mesh: ({}, {"variance_reduction": ["none", "sobol"][a - 1]}),
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_change_is_refused_and_the_same_job_resumes(name, tmp_path):
    def run(a, samples):
        mesh = grid(1, 8)
        equation, options = CHANGES[name](a, mesh)
        checkpoint = swe.Checkpoint(tmp_path, resume=True)
        problem = swe.Problem(mesh, **equation)
        return swe.simulate(problem, 1, 0.25, samples, checkpoint=checkpoint, **options)

    run(1, 4)
    with pytest.raises(swe.InputError, match="belongs to another case"):
        run(2, 8)
    assert run(1, 8).samples == 8
    with pytest.raises(swe.InputError, match="fewer than the 8"):  # so it did resume
        run(1, 4)


@pytest.mark.parametrize("bounds", [(0.4, 1.4), (0, 1 + 1e-8)])
def test_a_moved_mesh_is_refused(bounds, tmp_path):
    checkpoint = swe.Checkpoint(tmp_path, resume=True)
    swe.simulate(swe.Problem(grid(1, 8)), 1, 0.5, 2, checkpoint=checkpoint)
    with pytest.raises(swe.InputError, match="bounding box"):
        swe.simulate(swe.Problem(grid(1, 8, bounds=bounds)), 1, 0.5, 2, checkpoint=checkpoint)


def test_the_observable_of_an_estimate_is_compared(tmp_path):
    def run(x):
        checkpoint = swe.Checkpoint(tmp_path, resume=True)
        problem = swe.Problem(grid(1, 4))
        swe.estimate(problem, 1, 0.5, lambda s: s.at(x) ** 2, 1, checkpoint=checkpoint)

    run(0.5)
    run(0.5)
    with pytest.raises(swe.InputError, match=r"x was 0\.5, and is now 0\.25"):
        run(0.25)


def test_what_the_run_itself_changes_does_not_count(tmp_path):
    log, memo = [], {}

    def watched(state):
        log.append(state.t)
        return memo.setdefault(state.t, 2.0) * state.norm2(state.u)

    for samples in (2, 4, 6):
        checkpoint = swe.Checkpoint(tmp_path, resume=True)
        options = {"observables": {"p": watched}, "checkpoint": checkpoint}
        assert swe.simulate(swe.Problem(grid(1, 4)), 1, 0.5, samples, **options).samples == samples


SCRIPT = """
import sys
import functools
import scipy.interpolate
from support import python
import numpy as np, scipy.interpolate
import dolfin_swe as swe
import settings

SAMPLES = int(sys.argv[1])
spline = scipy.interpolate.CubicSpline([0, 0.5, 1], [0, 1, 0])

def force(u, t):
    {comment}
    return settings.strength * spline(t) - np.sin(u)

def peak(state):
    return state.max("u") if "u" in {{"u", "v", "w"}} else 0

mesh = swe.meshes.interval(8, comm=swe.mesh_comm(int(sys.argv[2])))
checkpoint = swe.Checkpoint("checkpoint", resume=True)
problem = swe.Problem(mesh, f=force)
swe.simulate(problem, 1, 0.25, SAMPLES, observables={{"p": peak}}, checkpoint=checkpoint)
"""


def test_the_same_script_resumes_in_another_process_and_on_other_ranks(tmp_path):
    (tmp_path / "settings.py").write_text("strength = 1")
    (tmp_path / "job.py").write_text(SCRIPT.format(comment=""))
    python("job.py", 4, 1, cwd=tmp_path)
    (tmp_path / "job.py").write_text(SCRIPT.format(comment='"""A docstring."""  # and a comment'))
    python("job.py", 8, 2, cwd=tmp_path, ranks=2)
    (tmp_path / "settings.py").write_text("strength = 1.000000001")
    assert "settings.strength was 1" in python("job.py", 8, 1, cwd=tmp_path, status=1)[1]


def test_a_law_of_scipy_is_the_same_whatever_numpys_global_generator_has_drawn(tmp_path):
    law = scipy.stats.gamma(3)
    problem = swe.Problem(grid(1, 4), v0=lambda x, rng: law.rvs(random_state=rng) * x[0])
    checkpoint = swe.Checkpoint(tmp_path, resume=True)
    swe.simulate(problem, 1, 1, 2, checkpoint=checkpoint)
    np.random.random()
    assert swe.simulate(problem, 1, 1, 3, checkpoint=checkpoint).samples == 3
    law = scipy.stats.gamma(4)
    with pytest.raises(swe.InputError, match="another case"):
        swe.simulate(problem, 1, 1, 3, checkpoint=checkpoint)


def test_a_problem_that_a_function_refers_to_counts_by_the_attributes_that_stay(tmp_path):
    other = swe.Problem(grid(1, 2), parameters={"a": 1})

    def run():
        observables = {"scaled": lambda state: other.parameters["a"] * state.at(0.5)}
        checkpoint = swe.Checkpoint(tmp_path, resume=True)
        swe.simulate(
            swe.Problem(grid(1, 4)), 1, 1, 2, observables=observables, checkpoint=checkpoint
        )

    other.of_an_earlier_release = 1
    run()
    del other.of_an_earlier_release
    other.of_a_later_release = 1
    run()
    other.parameters["a"] = 2
    with pytest.raises(swe.InputError, match="other → parameters → a was"):
        run()
