"""The filtered scheme, at steps that resonate with plain kicks."""

import numpy as np
import pytest
from support import deviations, grid

import dolfin_swe as swe

pytestmark = pytest.mark.filterwarnings("ignore::dolfin_swe.ModelWarning")


def test_a_klein_gordon_string_obeys_the_trace_formula():
    problem = swe.Problem(swe.meshes.interval(160, (0, 40)), potential="u^2/2", g=0.1)
    exact = 0.01 * 159 * 200 / 2
    filtered, plain = (
        swe.simulate(problem, 200, 0.25, 32, scheme=name).observables["energy"]
        for name in ("gautschi", "strang")
    )
    assert deviations(filtered, exact) < 4 and filtered.stderr[-1] < 0.02 * exact
    assert plain.mean[-1] > 10 * exact


@pytest.mark.parametrize("terms", [{}, {"damping": "1e-9*x"}, {"sources": [swe.Source(0.5, 1e-9)]}])
def test_a_steady_load_returns_a_string_to_rest(terms):
    """The period is 2. The terms take the step through its other branches."""
    problem = swe.Problem(grid(1, 256), f="x", g=0, **terms)
    filtered, plain = (
        swe.simulate(problem, 40, 1 / 8, 1, scheme=name).observables["energy"]
        for name in ("gautschi", "strang")
    )
    assert filtered.mean[-1] < 1e-3 * filtered.mean.max() and plain.mean[-1] > filtered.mean.max()


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"f": "-sin(u) - v^3", "damping": "x"},
        {"boundary_value": "x*sin(t)^3", "viscosity": 0.01},
        {"flux": {"right": "sin(t)^3"}, "dirichlet": "left"},
    ],
)
def test_it_has_the_second_order_of_strang(terms):
    problem = swe.Problem(grid(1, 16), g=0, **{"f": "-4*sin(u)", "u0": "sin(pi*x)^2"} | terms)
    steps = [2**-6, 2**-7, 2**-8]
    study = swe.converge(
        problem, 1, 2**-12, 1, steps=steps, schemes=["gautschi"], reference="verlet"
    )
    assert study.series[0].rate == pytest.approx(2, abs=0.15)


def test_damping_within_f_reaches_the_modes_that_the_filter_hides():
    step, cells = 1 / 8, 256
    problem = swe.Problem(grid(1, cells), f="-v/5", g=0, v0="sin(16*pi*x)")
    energy = swe.simulate(problem, 2, step, 1, scheme="gautschi").observables["energy"].mean
    assert energy[-1] < np.exp(-0.2 * 2) * energy[0] * 1.05
