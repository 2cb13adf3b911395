"""All terms at once: by every route, on shared meshes, in studies and from case files."""

import numpy as np
import pytest
from comparing import stop_after
from equations import everything
from scipy.interpolate import interp1d
from support import ROUTES, assert_same, command, grid, program, sets, strict_json

import dolfin_swe as swe

pytestmark = pytest.mark.filterwarnings("ignore::dolfin_swe.ModelWarning")

CASE = """
[parameters]
A = 0.5
[mesh]
shape = "rectangle"
cells = 4
[equation]
fields = ["a", "B"]
periodic = ["x"]
jump = { x = ["2*A", 0] }
boundary_value = { bottom = ["x + sin(3*t)", 0] }
flux = { top = "0.1" }
absorbing = ["top"]
speed = [1, "1 + y"]
damping = "A*(y > 0.5)"
viscosity = "A/50"
f = ["-a_t^3 - B_x", "sech(B)"]
u0 = ["x", 0]
[[sources]]
at = [0.3, "A"]
f = "sin(t)"
[noise]
kind = "matern"
length = 0.5
correlation_time = 0.5
[time]
end = 0.25
step = 0.125
scheme = "strang"
[sampling]
samples = 4
[output]
figures = false
probes = [[0.5, 0.5]]
paths = [1]
"""


def test_a_case_file_gives_what_python_gives_and_resumes_only_itself(tmp_path):
    (case := tmp_path / "case.toml").write_text(CASE)
    assert "no strong order is known" in command("check", case)[0]
    command("run", case, "-o", out := tmp_path / "out")
    problem = swe.Problem(
        grid(2, 4),
        fields=["a", "b"],
        periodic="x",
        jump={"x": [1, 0]},
        boundary_value=["x + sin(3*t)", 0],
        flux={"top": 0.1},
        absorbing="top",
        speed=[1, "1 + y"],
        damping="0.5*(y > 0.5)",
        viscosity=0.01,
        f=["-a_t^3 - b_x", "1/cosh(b)"],
        u0=["x", 0],
        sources=[{"at": [0.3, 0.5], "f": "sin(t)"}],
        noise=swe.noise.Matern(0.5, correlation_time=0.5),
    )
    wanted = swe.simulate(problem, 0.25, 0.125, 4, scheme="strang").observables["energy"].mean
    assert_same(strict_json(out / "summary.json")["observables"]["energy"]["mean"], wanted, 1e-12)
    command("run", case, "-o", out, "--resume", *sets("sampling.samples=6"))
    for change in (
        "equation.viscosity=0",
        "equation.absorbing=none",
        "equation.flux.top=t",
        "equation.damping=y",
        'equation.boundary_value.bottom=["x", 0]',
        "sources=[{at=[0.4, 0.5], f='sin(t)'}]",
    ):
        assert (
            "another case"
            in command("run", case, "-o", out, "--resume", *sets(change), status=2)[1]
        )
    errors = command("check", case, *sets("sources=[{at=[0.4, 0.5], f='q'}]"), status=2)[1]
    assert "sources.0.f = 'q'" in errors


@pytest.mark.parametrize("name", ["channel", "torus", "ring"])
def test_routes_replays_and_a_resumed_run_give_one_path(name, tmp_path, monkeypatch):
    problem = everything()[name]
    options = {"scheme": "strang", "variance_reduction": "sobol-mirror", "every": 4}

    def run(**more):
        return swe.simulate(problem, 0.5, 1 / 16, 4, **options, **more)

    def last(fields):
        return fields["a"] if problem.fields else fields

    whole = run()
    for route in ROUTES:
        path = swe.sample_path(
            problem, 0, 0.5, 1 / 16, **options | {"every": 1}, solver=swe.Solver(route)
        )
        assert_same(last(path.u)[-1].x.array, last(whole.sample).x.array)
    stop_after(monkeypatch, 5)
    with pytest.raises(swe.Interrupted):
        run(checkpoint=swe.Checkpoint(tmp_path, 1e-9))
    resumed = run(checkpoint=swe.Checkpoint(tmp_path, resume=True))
    for key, statistic in whole.observables.items():
        assert_same(resumed.observables[key].mean, statistic.mean, 1e-12)


def test_a_changed_table_of_boundary_values_is_another_case(tmp_path):
    table = interp1d([0, 1], [0, 1])
    problem = swe.Problem(grid(1, 4), boundary_value=lambda t: table(t))
    swe.simulate(problem, 1, 0.5, 2, checkpoint=swe.Checkpoint(tmp_path))
    table = interp1d([0, 1], [0, 2])
    with pytest.raises(swe.InputError, match="boundary_value"):
        swe.simulate(problem, 1, 0.5, 4, checkpoint=swe.Checkpoint(tmp_path, resume=True))


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.full)])
def test_a_shared_mesh_gives_the_same_numbers(ranks, tmp_path):
    program("all_equations", tmp_path / "one.npz", 1, timeout=120)
    program("all_equations", tmp_path / "shared.npz", ranks, ranks=ranks, timeout=120)
    with np.load(tmp_path / "one.npz") as one, np.load(tmp_path / "shared.npz") as shared:
        for key in one:
            np.testing.assert_allclose(shared[key], one[key], rtol=1e-6, atol=1e-7, err_msg=key)


def test_nothing_assumes_a_unit():
    def run(size, time, length):
        problem = swe.Problem(
            swe.meshes.rectangle(4, [[0, 0], [length, length]]),
            periodic="x",
            jump={"x": "A"},
            u0="A*x/L",
            boundary_value=lambda x, t: size * (x[0] / length + np.asarray(t / time) ** 2),
            absorbing="top",
            flux={"top": "A*L/T^2"},
            speed="L/T",
            damping="y/L/T",
            viscosity="0.01*L^2/T",
            f="-v^3*T/A^2 - u_x*L/T^2",
            g="A*L/T^1.5",
            sources=[{"at": [0.3 * length, 0.6 * length], "f": "A*L^2/T^2", "g": "A*L^2/T^1.5"}],
            parameters={"A": size, "T": time, "L": length},
        )
        return (
            swe.sample_path(problem, 0, time / 4, time / 32, scheme="strang").u[-1].x.array / size
        )

    assert_same(run(1e-7, 3e5, 2e-6), run(1, 1, 1), 1e-7)
    assert_same(run(1e6, 1e-9, 4e4), run(1, 1, 1), 1e-7)


QUESTIONS = {
    "ring": (
        {"periodic": "x", "f": "-u", "damping": 1, "g": "sqrt(2)"},
        (4, 12, "u_norm2", 2 / np.tanh(2)),
    ),
    "absorbing": ({"dirichlet": "left", "absorbing": "right"}, (1, 3, "u_norm2", 1 / 6)),
    "viscosity": ({"viscosity": 0.2}, (1, 6, "u_norm2", 1 / 36)),
    "source": (
        {"g": 0, "damping": 2, "sources": [{"at": 0.3, "g": 1}]},
        (1, 5, "u_norm2", 0.21 / 4),
    ),
    "system": (
        {
            "fields": ["a", "b"],
            "g": [1, 2],
            "damping": 2,
            "boundary_value": ["x*t", 0],
            "f": ["2*x", 0],
            "v0": ["x", 0],
        },
        (1, 4, "u_norm2", 16 / 3 + 5 / 24),
    ),
    "tip of a kink": (
        {"g": 0, "damping": 6, "sources": [{"at": 0.51, "f": 1}]},
        (1, 6, lambda state: 10 * state.at(0.51), 10 * 0.51 * 0.49),
    ),
    "pulse": (
        {"g": 0, "absorbing": "right", "boundary_value": "sin(4*t)^3"},
        (1, 2, "integral(u)", (np.cos(8) ** 3 - np.cos(4) ** 3) / 12 - (np.cos(8) - np.cos(4)) / 4),
    ),
}


SLOW = ("ring", "source")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.full] * (name in SLOW)) for name in QUESTIONS]
)
def test_estimates_meet_their_tolerance(name):
    arguments, (length, end, observable, exact) = QUESTIONS[name]
    problem = swe.Problem(swe.meshes.interval(4, (0, length)), **arguments)
    found = swe.estimate(problem, end, 0.25, observable, tolerance=min(0.02 * abs(exact), 0.015))
    assert found.converged and abs(found.value - exact) < 3 * found.tolerance
    if name == "ring":
        problem.periodic, problem.dirichlet = (), "none"
        natural = swe.estimate(problem, end, 0.25, observable, tolerance=0.05).value
        assert abs(natural - 4 * 0.62534) < 0.15 < abs(natural - exact)
