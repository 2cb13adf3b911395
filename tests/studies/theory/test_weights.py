"""The factors of an observable's integrand that the mesh misses."""

import pytest
from support import SINES, discretised, grid

import dolfin_swe as swe
from dolfin_swe.studies.theory import weights


@pytest.mark.parametrize(
    ("dimension", "weight", "is_missed"),
    [
        (1, "(0.41 < x < 0.412)", True),
        (1, "sin(32*pi*x)", True),
        (2, "exp(-((x - 0.4)^2 + (y - 0.3)^2)/0.003^2)", True),
        (1, "(0.25 < x < 0.3125)", False),
        (1, "sin(4*pi*x)", False),
        (2, "((x - 0.4)^2 + (y - 0.5)^2 < 0.1)", False),
    ],
)
def test_a_detector_that_the_mesh_misses_is_warned_of(dimension, weight, is_missed):
    problem = swe.Problem(grid(dimension, 32), u0=SINES[dimension - 1], g=0)
    result = swe.simulate(problem, 0.1, 0.1, 1, observables={"seen": f"integral(u*{weight})"})
    assert any("does not resolve the integrand" in note for note in result.warnings) == is_missed


@pytest.mark.parametrize(("edge", "share"), [(0.26, 0.01 / 0.26), (0.25, 0)])
def test_a_flux_that_ends_beside_a_vertex_is_misplaced(edge, share):
    level = discretised(swe.Problem(grid(2, 4), flux={"left": f"y < {edge}"}))
    assert weights.misplaced_on_boundary(level, [0]) == pytest.approx(share, abs=0.015)


@pytest.mark.parametrize(("edge", "is_aligned"), [(0.5, True), (0.53, False)])
def test_a_boundary_that_ends_within_a_facet_counts_as_bias(edge, is_aligned):
    problem = swe.Problem(
        grid(2, 2), g=0, v0=1, dirichlet="none", absorbing=f"x == 1 and y <= {edge}"
    )
    found = swe.estimate(problem, 0.5, 1 / 8, "integral(u)", 0.01, max_levels=3)
    assert found.converged == is_aligned
