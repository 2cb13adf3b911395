"""The orders of all schemes, and schemes from outside the package."""

import inspect

import pytest
from support import GENERAL_SCHEMES, grid

import dolfin_swe as swe

SINE_GORDON = {"potential": "1 - cos(u)", "g": "1 + u"}


# On a fixed mesh with short steps, every scheme has order 1.
@pytest.mark.parametrize("mass", ["consistent", "lumped"])
def test_order_on_a_resolved_mesh(mass):
    problem = swe.Problem(grid(1, 4), noise=swe.noise.Laplacian(2), **SINE_GORDON)
    steps = [2**-6, 2**-7, 2**-8]
    study = swe.converge(
        problem,
        0.25,
        2**-13,
        2048,
        1,
        steps=steps,
        schemes=GENERAL_SCHEMES,
        solver=swe.Solver(mass=mass),
    )
    for series in study.series:
        assert series.rate == pytest.approx(1, abs=0.1), series.scheme
        assert series.v_rate == pytest.approx(1, abs=0.1), series.scheme


# With white noise and k·ω_max ≫ 1, the orders that are uniform in h tell the schemes apart.
UNIFORM_ORDERS = {
    "trigonometric": 1 / 2,
    "drift-preserving": 1 / 2,
    "crank-nicolson": 1 / 3,
    "semi-implicit-euler": 1 / 4,
    "backward-euler": 1 / 4,
    "strang": 1 / 2,
}


def test_order_on_a_stiff_mesh():
    steps = [2**-4, 2**-5, 2**-6]
    study = swe.converge(
        swe.Problem(grid(1, 1024)), 0.5, 2**-12, 64, 1, steps=steps, schemes=list(UNIFORM_ORDERS)
    )
    for series in study.series:
        assert series.expected_rate == pytest.approx(UNIFORM_ORDERS[series.scheme])
        assert series.rate == pytest.approx(series.expected_rate, abs=0.08), series.scheme


class SymplecticEuler(swe.Scheme):
    """A kick, and then a drift."""

    @staticmethod
    def order(beta):
        return min(beta, 1)

    def advance(self, u, v, t, dW):
        v = v - self.step * self.wave.laplacian(u) + self.wave.kick(u, t, self.step, dW)
        return u + self.step * v, v


def test_a_scheme_from_outside_the_package_goes_through_a_study():
    assert len(inspect.getsourcelines(SymplecticEuler)[0]) < 30
    problem = swe.Problem(grid(2, 4), noise=swe.noise.Laplacian(2), **SINE_GORDON)
    study = swe.converge(
        problem, 0.5, 2**-11, 128, steps=[2**-5, 2**-6, 2**-7], schemes=[SymplecticEuler]
    )
    (series,) = study.series
    assert (series.scheme, series.expected_rate) == ("SymplecticEuler", 1)
    assert series.rate == pytest.approx(1, abs=0.1)
