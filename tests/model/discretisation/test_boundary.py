"""Which facets get which condition, and which terms a scheme refuses."""

import pytest
from support import discretised, grid

import dolfin_swe as swe
from dolfin_swe.stepping.schemes import SCHEMES


def counts(**arguments):
    boundary = discretised(swe.Problem(grid(2, 3), **arguments)).boundary
    return [int(mask.sum()) // 3 for mask in (boundary.dirichlet, boundary.absorbing)]


def test_all_is_all_that_no_other_key_claims():
    assert counts(periodic="x") == [2, 0]
    assert counts(periodic="x", flux={"top": 1}) == [1, 0]
    assert counts(absorbing="x == 1", flux={"top": 1, "right": 2}) == [2, 1]
    assert counts(absorbing="all") == [0, 4]
    assert counts(absorbing="all", dirichlet="left", flux={"top": 1}) == [1, 2]
    assert counts(absorbing="all", boundary_value={"left": "t"}) == [1, 3]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"periodic": "z"}, "axes among x, y"),
        ({"periodic": "x", "jump": {"y": 1}}, "jump.y needs 'y'"),
        ({"periodic": "x", "jump": {"x": "y"}}, "same at every point"),
        ({"periodic": "x", "dirichlet": "left"}, "periodic sides are no boundary"),
        ({"periodic": "x", "jump": {"x": 1}}, "must have the period and the jump"),
        ({"periodic": "x", "boundary_value": "x*t"}, "must have the period and the jump"),
        ({"dirichlet": "left", "absorbing": "x == 0"}, "claim the same part"),
        ({"dirichlet": "left", "flux": {"left": 1}}, "claim the same part"),
        ({"dirichlet": "left", "boundary_value": {"top": 1}}, "not Dirichlet"),
        ({"dirichlet": "none", "boundary_value": 1}, "not Dirichlet"),
        ({"boundary_value": "1/x"}, "not finite"),
        ({"boundary_value": "u"}, "not supported here"),
        ({"flux": 1}, "table by boundary tag"),
        ({"flux": {"tpo": 1}}, "did you mean 'top'"),
        ({"absorbing": "sin(x)"}, "no condition"),
        ({"viscosity": -1}, "viscosity"),
        ({"viscosity": "x"}, "same at every point"),
        ({"damping": "t"}, "not supported here"),
        ({"potential": "u_x^2"}, "not supported here"),
        ({"sources": [{"at": 0.5}]}, "2 coordinate"),
        ({"sources": [{"at": [0.5, 0.5], "h": 1}]}, "unknown key 'h'"),
        ({"periodic": "x", "noise": swe.noise.Sine(1)}, "take laplacian"),
    ],
)
def test_contradictions_are_refused(arguments, cause):
    with pytest.raises(swe.InputError, match=cause):
        swe.simulate(swe.Problem(grid(2, 3), **arguments), 1, 1, 2)


class Mixin:
    def advance(self, u, v, t, dW):
        return u + self.step * v, v + self.wave.kick(u, t, self.step, dW)


class Derived(Mixin, SCHEMES["trigonometric"]):
    pass


@pytest.mark.parametrize(
    "term", [{"viscosity": 1}, {"damping": "x"}, {"absorbing": "left"}, {"g": "v"}]
)
def test_a_scheme_never_drops_a_term(term):
    problem = swe.Problem(grid(1, 3), **term)
    with pytest.raises(swe.InputError, match="take strang, or handle it and list"):
        swe.simulate(problem, 1, 1, 2, scheme=Derived)
    if "viscosity" not in term:
        with pytest.raises(swe.InputError, match=r"drift-preserving cannot.*take strang$"):
            swe.converge(problem, 1, 0.5, 2, steps=[1], schemes="drift-preserving")


def test_a_ring_of_one_cell_is_refused():
    with pytest.raises(swe.InputError, match="at least two cells"):
        swe.simulate(swe.Problem(grid(1, 1), periodic="x"), 1, 1, 2)


@pytest.mark.parametrize(
    ("flux", "momentum"),
    [
        ({"top": 2, 3: 0}, 1),
        ({3: 0, "top": 2}, 2),
        ({3: "2 + x", "top": 0}, 0),
        ({"top": 2, 3: 0, 4: 4}, 2),
    ],
)
def test_a_later_flux_wins_also_if_it_is_zero(flux, momentum):
    # The sides 3 and 4 are the two halves of the top.
    square = swe.meshes.polygon([(0, 0), (1, 0), (1, 1), (0.5, 1), (0, 1)], size=0.5)
    problem = swe.Problem(square, dirichlet="none", flux=flux, g=0)
    result = swe.simulate(problem, 1, 1 / 4, 1, observables={"momentum": "integral(v)"})
    assert result.observables["momentum"].mean[-1] == pytest.approx(momentum)
