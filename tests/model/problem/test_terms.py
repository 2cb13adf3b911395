"""A term that the package does not have acts through the same methods as its own terms."""

import inspect

import numpy as np
import pytest
from scipy.optimize import brentq
from support import ROUTES, assert_same, coordinates, discretised, grid

import dolfin_swe as swe
from dolfin_swe.linalg.linear_operator import LinearOperator
from dolfin_swe.model.problem.terms.term import SideTerm, Term

DENSITY, SPRING = 3.0, 2.0
WAVENUMBER = brentq(lambda k: k * np.tan(k) - SPRING, 0, 1.5)


class Heavy(Term):
    name = "heavy"

    def read(self, reader, given):
        return DENSITY

    def add_forms(self, value, forms):
        weighted = forms.space.weighted_form(lambda _, x: np.full(x.shape[1:], value))
        forms.inertia = LinearOperator(forms.space, weighted)


class Sprung(SideTerm):
    name = "sprung"

    def add_forms(self, value, forms):
        for facets, stiffness in forms.boundary.facets(self.name, forms.space):
            forms.springs.append(facets.products(stiffness(facets.points, t=0.0)))


class HeavyString(swe.Problem):
    """3 u_tt = u_xx with u_x = 0 at 0 and u_x + 2u = 0 at 1, whose lowest mode is cos kx."""

    terms = (*swe.Problem.terms, Heavy(), Sprung())

    def __init__(self, spring=SPRING, **arguments):
        super().__init__(grid(1, 64), dirichlet="none", v0=f"cos({WAVENUMBER}*x)", **arguments)
        self.sprung = {"right": spring}


@pytest.mark.parametrize("route", ROUTES)
def test_a_mode_keeps_its_frequency_its_norm_and_its_energy(route):
    result = swe.simulate(HeavyString(g=0), 2, 0.5, 1, solver=swe.Solver(route))
    frequency = WAVENUMBER / np.sqrt(DENSITY)
    amplitude = np.sin(2 * frequency) / frequency
    mode = np.cos(WAVENUMBER * coordinates(result.sample)[0])
    assert_same(result.sample.x.array, amplitude * mode, 1e-4)
    square = 1 / 2 + np.sin(2 * WAVENUMBER) / (4 * WAVENUMBER)
    assert result.observables["u_norm2"].mean[-1] == pytest.approx(amplitude**2 * square, 1e-4)
    assert_same(result.observables["energy"].mean[[0, -1]], DENSITY * square / 2, 1e-6)
    assert result.case["equation"]["sprung"] == {"right": "2.0"}


def test_the_initial_displacement_is_projected_without_the_spring_and_the_density():
    problem = HeavyString(g=0, u0="1 + x")
    start = swe.sample_path(problem, 0, 1, 1).u[0]
    assert_same(start.x.array, 1 + coordinates(start)[0], 1e-9)


def test_a_spring_takes_the_zero_mode_away():
    held, loose = (discretised(HeavyString(spring).frozen(1)).pencil for spring in (SPRING, 0))
    assert loose.has_zero_mode and not held.has_zero_mode
    assert held.smallest == pytest.approx(WAVENUMBER**2 / DENSITY, 1e-4)


def test_the_noise_is_white_in_l2_and_moves_a_heavy_string_less():
    noise = swe.noise.Matern(0.3)
    heavy = HeavyString(0, noise=noise)
    heavy.v0 = 0
    plain = swe.Problem(heavy.mesh, dirichlet="none", noise=noise, g=1 / DENSITY)
    plain.speed = DENSITY**-0.5
    ends = [swe.sample_path(each, 0, 1, 0.25).u[-1].x.array for each in (heavy, plain)]
    assert_same(*ends)


def test_each_term_is_a_documented_argument():
    arguments = inspect.signature(swe.Problem).parameters
    others = {"mesh", "noise", "u0_noise", "v0_noise", "fields", "parameters"}
    assert {term.name for term in swe.Problem.terms} == set(arguments) - others
    documented = inspect.getdoc(swe.Problem).replace(",", ":")
    assert all(f" {name}: " in documented for name in arguments)
