"""Initial data, media, boundaries and observables, against closed forms."""

import dolfinx
import numpy as np
import pytest
import scipy.stats
from closed_forms import MODELS, error_of
from support import (
    ROUTES,
    SINES,
    assert_same,
    by_position,
    coordinates,
    deviations,
    graded,
    grid,
    mesh_of,
)

import dolfin_swe as swe
from dolfin_swe.stepping.schemes import SCHEMES


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("name", MODELS)
def test_closed_form_by_every_route(name, route):
    assert error_of(name, solver=swe.Solver(route)) < 2e-3


@pytest.mark.parametrize("name", MODELS)
def test_closed_form_tells_a_wrong_model(name):
    assert error_of(name, damping=0.5) > 1e-2


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_damps_and_forces(scheme, mass):
    for name in ("damping", "forcing in x and t"):
        assert (
            error_of(name, cells=16, steps=2000, scheme=scheme, solver=swe.Solver(mass=mass)) < 8e-3
        )


def test_g_depends_on_position_and_time():
    # On a free string the mean velocity obeys d∫v = ∫g dW, so its variance is Σ k ∫g².
    problem = swe.Problem(grid(1, 8), g="x*(1 + t)", dirichlet="none")
    result = swe.simulate(problem, 1, 0.125, 20_000, 1, observables={"p2": "integral(v)^2"})
    exact = ((1 + np.arange(8) / 8) ** 2).mean() / 3
    assert (
        deviations(result.observables["p2"], exact)
        < 4
        < deviations(result.observables["p2"], 7 / 9)
    )


def start(problem):
    path = swe.sample_path(problem, 0, 1, 1)
    return path.u[0], path.v[0]


def test_ritz_projection_matches_one_assembled_by_dolfinx():
    import ufl

    mesh = graded(2, 5)
    x, y = ufl.SpatialCoordinate(mesh)
    exact = x * (1 - x) * y * (1 - y) * (1 + 3 * x)
    u, _ = start(swe.Problem(mesh, u0=exact))
    form = ufl.inner(ufl.grad(u - exact), ufl.grad(ufl.TestFunction(u.function_space))) * ufl.dx
    residual = dolfinx.fem.assemble_vector(dolfinx.fem.form(form)).array
    assert np.abs(residual[u.x.array != 0]).max() < 1e-12 < np.abs(residual).max()


def test_a_jump_inside_a_cell_is_projected_accurately():
    _, v = start(swe.Problem(grid(1, 10), v0="0.25 <= x <= 0.75"))
    mass = (4 * np.eye(9) + np.eye(9, k=1) + np.eye(9, k=-1)) / 60
    load = np.array([0, 1 / 8, 7 / 8, 1, 1, 1, 7 / 8, 1 / 8, 0]) / 10
    assert_same(by_position(v)[1:-1], np.linalg.solve(mass, load), 1e-4)


def test_u0_that_misses_the_boundary_condition_warns_and_is_kept():
    problem = swe.Problem(grid(1, 32), u0=1, g=0)
    with pytest.warns(swe.ModelWarning, match="does not vanish"):
        result = swe.simulate(problem, 0.1, 0.1, 1, probes=[0.5])
    assert result.observables["probe_0"].mean[0] == pytest.approx(1)
    assert "L2 projection" in result.warnings[0]


def test_dolfinx_functions_as_initial_data_on_every_level():
    mesh = grid(2, 3)
    function = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 4)))
    function.interpolate(lambda x: x[0] * (1 - x[0]) * x[1] * (1 - x[1]))
    errors = [
        swe.converge(swe.Problem(mesh, g=0, u0=given, v0=given), 0.5, 0.5, 1, refinements=2)
        .series[0]
        .u_error
        for given in (function, "x*(1 - x)*y*(1 - y)")
    ]
    assert_same(*errors)


def test_random_initial_fields_have_their_covariance():
    noise = swe.noise.Sine(s=1, modes=3, amplitude=2)
    problem = swe.Problem(grid(1, 64), g=0, u0=SINES[0], u0_noise=noise, v0_noise=noise)
    result = swe.simulate(problem, 1e-9, 1e-9, 20_000, 1, observables={"cross": "integral(u*v)"})
    trace = 4 * (1 + 1 / 4 + 1 / 9) / np.pi**2
    assert deviations(result.observables["u_norm2"], 0.5 + trace) < 4
    assert (
        deviations(result.observables["v_norm2"], trace)
        < 4
        < deviations(result.observables["v_norm2"], 1.1 * trace)
    )
    assert deviations(result.observables["cross"], 0) < 4


def random_mode(x, rng):
    return rng.uniform(1, 3) * np.sin(np.pi * x[0])


def test_initial_data_from_the_samples_own_generator():
    problem = swe.Problem(grid(1, 32), g=0, u0=random_mode)
    result = swe.simulate(problem, 1, 1, 300, 1, probes=[0.5], keep_values=True)
    amplitudes = result.observables["probe_0"].values[:, 0]
    assert scipy.stats.kstest(amplitudes, "uniform", (1, 2)).pvalue > 1e-4
    assert swe.sample_path(problem, 37, 1, 1, 1).u[0].x.array.max() == pytest.approx(amplitudes[37])


@pytest.mark.parametrize(
    "data",
    [
        {"u0": random_mode},
        {"v0_noise": swe.noise.Laplacian(3)},
        {"u0_noise": swe.noise.Matern(0.5, 3)},
        {"v0_noise": swe.noise.Kernel("gaussian", 0.4), "dirichlet": "none"},
    ],
)
def test_random_initial_data_are_coupled_across_levels(data):
    study = swe.converge(swe.Problem(grid(1, 8), g=0, **data), 0.25, 0.25, 16, refinements=4)
    assert study.series[0].rate > 1.5


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_probes_and_observables_of_a_linear_field(dimension):
    slope, point = np.arange(1, dimension + 1), np.array([0.3, 1.0, 0.77][:dimension])
    problem = swe.Problem(
        graded(dimension, 3), g=0, u0="x + 2*y + 3*z", v0=-2, dirichlet="none", parameters={"a": 4}
    )
    observables = {
        "top": "max(abs(u))",
        "low": "min(v*(1 + x))",
        "mixed": "a*integral(u*v) + top + t",
        "own": lambda state: (
            state.at(point, state.v) * state.integral(lambda u: np.array(u, float))
        ),
    }
    found = swe.simulate(problem, 1, 1, 1, probes=[point], observables=observables).observables
    total = slope.sum()
    exact = {"probe_0": slope @ point, "top": total, "low": -4, "mixed": -3 * total, "own": -total}
    assert {name: found[name].mean[0] for name in exact} == pytest.approx(exact)


def test_probability_of_exceeding_a_threshold():
    observables = {"high": "probe_0 > 0.4", "never": lambda state: state.max("u") > 100}
    problem = swe.Problem(grid(1, 2))
    result = swe.simulate(problem, 0.5, 0.5, 20_000, 1, probes=[0.5], observables=observables)
    deviation = np.sqrt(0.5 * 3) * np.sin(0.5 * 12**0.5) / 12**0.5  # one dof: M = 1/3, λ = 12
    high, never = result.observables["high"], result.observables["never"]
    assert (
        deviations(high, scipy.stats.norm.sf(0.4 / deviation))
        < 4
        < deviations(high, scipy.stats.norm.sf(0.36 / deviation))
    )
    for each in (high, never):
        wilson = scipy.stats.binomtest(round(each.mean[-1] * 20_000), 20_000).proportion_ci(
            method="wilson"
        )
        assert each.interval[:, -1] == pytest.approx(wilson, abs=1e-12)


@pytest.mark.parametrize("scale", [1e-6, 1e3])
@pytest.mark.parametrize("route", ROUTES)
def test_units_do_not_matter(scale, route):
    def run(length):
        mesh = swe.meshes.box(4, [[length] * 3, [2 * length] * 3])
        noise = swe.noise.Laplacian(1.5, amplitude=length**-1.5)
        problem = swe.Problem(
            mesh,
            g="1 + u",
            u0="sin(pi*x/L)*sin(pi*y/L)*sin(pi*z/L)",
            noise=noise,
            parameters={"L": length},
        )
        return swe.simulate(problem, length, length / 4, 3, solver=swe.Solver(route)).sample

    assert_same(run(scale).x.array, run(1).x.array)


def test_a_sphere_is_solved_as_a_surface():
    from scipy.spatial import ConvexHull

    height, angle = np.linspace(-0.999, 0.999, 1000), np.arange(1000) * np.pi * (3 - 5**0.5)
    points = np.column_stack(
        [np.sqrt(1 - height**2) * [np.cos(angle), np.sin(angle)][i] for i in (0, 1)] + [height]
    )
    problem = swe.Problem(mesh_of(ConvexHull(points).simplices, points), g=0, u0="z")
    result = swe.simulate(problem, 1, 1, 1, probes=[[0.6, 0, 0.8]])
    assert np.abs(result.mean.x.array - np.cos(2**0.5) * coordinates(result.mean)[2]).max() < 0.01
    assert result.observables["probe_0"].mean[0] == pytest.approx(0.8, abs=0.01)
    assert "surface" in result.warnings[0]


@pytest.mark.parametrize(
    ("equation", "caution"),
    [
        ({}, "no limit"),
        ({"f": "sin(u)", "potential": "1 - cos(u)", "g": 0}, "f is not"),
        ({"noise": swe.noise.Sine(1.1, 4)}, "of the trace"),
    ],
)
def test_cautions(equation, caution):
    with pytest.warns(swe.ModelWarning, match=caution):
        result = swe.simulate(swe.Problem(grid(2, 3), **equation), 1, 1, 2)
    assert len(result.warnings) == 1


@pytest.mark.parametrize(
    ("equation", "run", "cause"),
    [
        ({"dirichlet": "none", "noise": swe.noise.Laplacian(1)}, {}, "matern"),
        ({"dirichlet": "x > 7"}, {}, "selects no facet"),
        ({"dirichlet": [3]}, {}, "unknown dirichlet tag '3'"),
        ({"speed": "x - 0.5"}, {}, "positive"),
        ({"damping": -1}, {}, "damping"),
        ({"u0": "log(x - 0.5)"}, {}, "u0 is not finite"),
        ({"u0": "u"}, {}, "unknown name 'u'"),
        ({"parameters": {"x": 1}}, {}, "parameter 'x'"),
        ({}, {"probes": [[0.5, 1.001]]}, "outside the mesh"),
        ({}, {"probes": [[0.5]]}, "2 coordinate"),
        ({}, {"observables": {"a": "u^4"}}, "integral"),
        ({}, {"observables": {"energy": "t"}}, "name of its own"),
        ({}, {"observables": {"a": lambda state: state.u.sum()}}, "for each"),
        ({}, {"step": 0.3}, "no multiple"),
        ({}, {"step": 1e-12}, "limit"),
        ({}, {"samples": 2.5}, "whole number"),
        ({}, {"scheme": "crank-nicholson"}, "did you mean 'crank-nicolson'"),
    ],
)
def test_bad_input_names_its_cause(equation, run, cause):
    with pytest.raises(swe.InputError, match=cause):
        swe.simulate(
            swe.Problem(grid(2, 3), **equation), **{"end": 1, "step": 0.5, "samples": 2} | run
        )


def test_a_loose_part_of_the_mesh_is_a_zero_mode():
    mesh = mesh_of([[0, 1], [1, 2], [3, 4], [4, 5]], [[0], [1], [2], [3], [4], [5]])
    with pytest.raises(swe.InputError, match="each part"):
        swe.simulate(swe.Problem(mesh, dirichlet="x == 0", noise=swe.noise.Laplacian(1)), 1, 1, 2)


def test_a_blow_up_is_reported_with_its_sample_and_time():
    problem = swe.Problem(grid(1, 8), f="u^3", g=9)
    with pytest.raises(swe.BlowUp, match=r"sample \d+ blew up at t = ") as raised:
        swe.simulate(problem, 4, 1 / 32, 50, 1)
    sample, time = raised.value.sample, raised.value.time
    with pytest.raises(swe.BlowUp) as again:
        swe.sample_path(problem, sample, 4, 1 / 32, 1)
    assert (again.value.sample, again.value.time) == (sample, time)
    assert np.isfinite(
        swe.sample_path(problem, sample, time - 1 / 32, 1 / 32, 1).u[-1].x.array
    ).all()
