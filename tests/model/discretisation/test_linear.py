"""Viscosity, damping that varies, and absorbing boundaries, against closed forms."""

import dolfinx
import numpy as np
import pytest
import scipy.linalg
from support import ROUTES, assert_same, dense, deviations, graded, grid, wave_of

import dolfin_swe as swe
from dolfin_swe.stepping.schemes import SCHEMES

WITH_FRICTION = [name for name, scheme in SCHEMES.items() if "friction" in scheme.supports]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(("viscosity", "step"), [(1e-3, 0.02), (0.05, 0.1), (30, 1)])
def test_viscosity_is_part_of_the_exact_flow(route, viscosity, step):
    problem = swe.Problem(graded(1, 24), speed=2, damping=0.3, viscosity=viscosity)
    wave = wave_of(problem, step, propagator=route)
    stiffness, mass = dense(wave)
    laplacian, identity = np.linalg.solve(mass, stiffness), np.eye(len(mass))
    generator = np.block(
        [[0 * mass, identity], [-laplacian, -0.3 * identity - viscosity / 4 * laplacian]]
    )
    state = np.random.default_rng(0).normal(size=(2 * len(mass), 4))
    found = np.vstack(wave.rotation(step)(*np.split(state, 2)))
    assert_same(found, scipy.linalg.expm(step * generator) @ state, 1e-7)


@pytest.mark.filterwarnings("ignore:viscosity damps")
@pytest.mark.parametrize(("scheme", "step"), [("strang", 1 / 32), ("accelerated", 4)])
def test_the_stationary_variance_under_viscosity(scheme, step):
    problem = swe.Problem(grid(1, 32), viscosity=0.2)
    result = swe.simulate(problem, 4, step, 4000, scheme=scheme, every=128)
    assert deviations(result.observables["u_norm2"], 1 / 36) < 3.5
    assert deviations(result.observables["u_norm2"], 1 / 30) > 5
    assert result.beta == 1.5 and result.energy_drift["expected"] is None
    if scheme == "accelerated":
        eigenvalues = scipy.linalg.eigvalsh(*dense(wave_of(problem)))
        assert deviations(result.observables["v_norm2"], (1 / (0.4 * eigenvalues)).sum()) < 3.5


@pytest.mark.filterwarnings(
    "ignore:the step .* is too long", "ignore:the noise has", "ignore:the mesh does"
)
@pytest.mark.parametrize(
    ("dimension", "mass"), [(1, "consistent"), (2, "consistent"), (3, "lumped")]
)
def test_a_thermostat_keeps_its_temperature_at_any_step(dimension, mass):
    def run(factor):
        gamma = "(1 + 9*(x > 0.4) + 3*x)"
        g = f"sqrt(2*0.7*{factor}*{gamma})"
        problem = swe.Problem(graded(dimension, 5 - dimension // 3), damping=gamma, g=g)
        result = swe.simulate(
            problem, 12, 0.3, 1000, scheme="strang", every=40, solver=swe.Solver(mass=mass)
        )
        return deviations(result.observables["v_norm2"], 0.7 * result.dofs)

    assert run(1) < 3.5 < 5 < run(1.2)


def manufactured(cells):
    """u = e^(x − t) leaves through x = 1 where c = 1, and x = 0 has its flux."""
    return swe.Problem(
        grid(1, cells),
        speed="2 - x",
        damping="1 + x",
        f="exp(x - t)*(1 - (1 + x) - (2 - x)^2 + 2*(2 - x))",
        g=0,
        u0="exp(x)",
        v0="-exp(x)",
        absorbing="right",
        flux={"left": "-4*exp(-t)"},
    )


def test_second_order_in_space_and_with_strang_in_time():
    options = {"schemes": "strang", "exact": "exp(x - t)", "refinements": 2}
    assert 1.9 < swe.converge(manufactured(2), 1, 2**-8, 1, **options).series[0].rate < 2.1
    steps = [2**-6, 2**-7, 2**-8]
    options = {"steps": steps, "schemes": WITH_FRICTION, "reference": "strang"}
    for series in swe.converge(manufactured(4), 0.5, 2**-11, 1, **options).series:
        order = 2 if series.scheme in ("strang", "verlet") else 1
        assert series.rate > order - 0.1 and series.u_error[-1] < 0.01, series.scheme


def test_viscosity_where_the_speed_varies_acts_on_the_plain_laplacian():
    problem = swe.Problem(
        grid(1, 4),
        speed="sqrt(1 + x)",
        viscosity=0.05,
        f="exp(-t)*((1 + pi^2*(1 + x - 0.05))*sin(pi*x) - pi*cos(pi*x))",
        g=0,
        u0="sin(pi*x)",
        v0="-sin(pi*x)",
    )
    options = {"schemes": "strang", "exact": "exp(-t)*sin(pi*x)", "refinements": 2}
    assert 1.9 < swe.converge(problem, 0.5, 2**-8, 1, **options).series[0].rate < 2.1


def test_the_variance_beside_an_absorbing_end():
    def run(**boundary):
        problem = swe.Problem(grid(1, 32), dirichlet="left", **boundary)
        observables = {"square": lambda state: state.at(0.5) ** 2}
        return swe.simulate(
            problem, 2.5, 1 / 64, 4000, scheme="strang", every=160, observables=observables
        )

    found = run(absorbing="right").observables
    assert deviations(found["u_norm2"], 1 / 6) < 3.5
    assert deviations(found["square"], 0.5 / 2 - 0.5**2 / 4) < 3.5
    assert deviations(run().observables["u_norm2"], 1 / 6) > 20


@pytest.mark.parametrize("degrees", [0, 45, 60])
def test_a_pulse_leaves_with_the_reflection_of_theory(degrees):
    """A packet at the angle θ keeps the share ((1 − cos θ)/(1 + cos θ))² of its energy."""
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    phase = f"2*pi*({cosine}*x + {sine}*y)"
    envelope = "exp(-((x - 7)/2.5)^2)"
    problem = swe.Problem(
        swe.meshes.rectangle((336, 24), [[0, 0], [14, 1 / (sine or 1)]]),
        g=0,
        u0=f"{envelope}*cos({phase})",
        v0=f"{envelope}*(2*pi*sin({phase}) + {cosine}*0.32*(x - 7)*cos({phase}))",
        periodic="y",
        absorbing="right",
        dirichlet="none",
    )
    end = round(14 / cosine)
    solver = swe.Solver(mass="lumped", tolerance=1e-6)
    result = swe.simulate(problem, end, 1 / 64, 1, scheme="strang", every=10**4, solver=solver)
    first, last = result.observables["energy"].mean
    assert (last / first) ** 0.5 == pytest.approx((1 - cosine) / (1 + cosine), abs=0.02)


def test_damping_by_cell_tag_is_zero_elsewhere():
    mesh = grid(1, 8)
    cells = dolfinx.mesh.locate_entities(mesh, 1, lambda x: x[0] >= 0.5)
    domain = swe.meshes.Domain(mesh, dolfinx.mesh.meshtags(mesh, 1, cells, 7))
    energies = [
        swe.simulate(swe.Problem(domain, damping=given), 1, 1 / 8, 2).observables["energy"].mean
        for given in ({7: 3}, "3*(x > 0.5)")
    ]
    assert_same(*energies, 1e-12)
    with pytest.raises(swe.InputError, match="at least 0"):
        swe.simulate(swe.Problem(domain, damping="x - 0.5"), 1, 1, 1)
