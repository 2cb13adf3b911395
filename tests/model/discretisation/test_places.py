"""Conditions on the boundary, against the facets that exact arithmetic would choose."""

import numpy as np
import pytest
import ufl
from support import grid, mesh_of

import dolfin_swe as swe
from dolfin_swe.meshes.refinement import refine
from dolfin_swe.model.discretisation.places import facets_where

SIDES = 24


def chosen(domain, condition, **parameters):
    place = swe.Problem(domain, dirichlet=condition, parameters=parameters).dirichlet
    return facets_where(place, domain, domain.cells.boundary).sum()


def disc(radius=1.0, centre=0.0, kind=float):
    angles = 0.1 + 2 * np.pi * np.arange(SIDES) / SIDES
    points = centre + radius * np.array([[0, 0], *zip(np.cos(angles), np.sin(angles), strict=True)])
    cells = [[0, 1 + j, 1 + (j + 1) % SIDES] for j in range(SIDES)]
    return swe.meshes.Domain(mesh_of(cells, points.astype(kind)))


@pytest.mark.parametrize(("radius", "centre"), [(1, 0), (3e-9, 0), (7e5, 0), (0.3, 5e6)])
def test_every_comparison_takes_a_rim_for_the_circle(radius, centre):
    domain = disc(radius, centre)
    for sign, count in {"==": SIDES, "<=": SIDES, ">=": SIDES, "<": 0, ">": 0, "!=": 0}.items():
        text = f"(x - c)^2 + (y - c)^2 {sign} r^2"
        assert chosen(domain, text, r=radius, c=centre) == count, text
        for distance in ("np.hypot(x[0] - c, x[1] - c)", "np.linalg.norm(x - c, axis=0)"):
            function = eval(f"lambda x: {distance} {sign} r", {"np": np, "r": radius, "c": centre})
            assert chosen(domain, function) == count, (distance, sign)
    assert chosen(domain, "hypot(x - c, y - c) == 1.001*r", r=radius, c=centre) == 0


def test_a_rim_in_ufl_in_single_precision_and_after_refinement():
    assert chosen(disc(), lambda x: ufl.eq(ufl.dot(x, x), 1)) == SIDES
    assert chosen(disc(kind=np.float32), "x^2 + y^2 == 1") == SIDES
    finer = refine(refine(disc()).domain).domain
    for text in ("x^2 + y^2 == 1", "x^2 + y^2 >= 1", "abs(x^2 + y^2 - 1) < 1e-12"):
        assert chosen(finer, text) == 4 * SIDES


@pytest.mark.parametrize("error", [0, 1e-16, -1e-16, 2e-12, -2e-12])
def test_a_misplaced_vertex_changes_nothing(error):
    mesh = grid(2, 10)
    x = mesh.geometry.x[:, 0]
    x[(x > 0) & (x < 1)] += error
    domain = swe.meshes.Domain(mesh)
    counts = {"x < 0.3": 14, "x <= 0.3": 16, "x > 0.3": 22, "x >= 0.3": 24, "x != 0.3": 36}
    counts |= {"x < 3*0.1": 14, "x >= 1.1 - 1": 28, "x < 0.3 + 1e-14": 16, "x <= 1 - 1e-14": 28}
    counts |= {"x < 3e-16": 10, "x > 1 - 3e-16": 10, "y == 0 and floor(5*x + 0.01) == 2": 1}
    assert {text: chosen(domain, text) for text in counts} == counts
    assert chosen(domain, lambda x: np.isclose(x[0], 0) | (x <= 0.3).all(axis=0)) == 13


def test_a_tolerance_of_ones_own_is_kept():
    domain = swe.meshes.Domain(grid(2, 4, bounds=[[0, 0], [np.pi, 1000]]))
    for text in ("x > pi - 1e-14", "y < 1e-14", "abs(x - pi) < 1e-15", "y > 1000 - 1e-12"):
        assert chosen(domain, text) == 4, text
    assert chosen(domain, "mod(floor(y/250), 2) == 0") == 8


def test_step_functions_allow_for_rounding():
    domain = swe.meshes.Domain(grid(2, 4, bounds=[[0, 0], [0.3, 0.7]]))
    counts = {"mod(x, 0.1) == 0": 8, "floor(x/0.1) == 3": 4, "sign(x - 3*0.1) == 0": 4}
    counts |= {"ceil(-y/0.1) == -7": 4, lambda x: x[0] % 0.1 == 0: 8, lambda x: x[1] // 0.1 == 7: 4}
    assert {condition: chosen(domain, condition) for condition in counts} == counts
    finer = refine(refine(swe.meshes.Domain(grid(2, 10))).domain).domain
    assert chosen(finer, "floor(x/0.1) == 3") == 6


@pytest.mark.parametrize(
    "value",
    [
        "where(x <= 0.3 and t > 0, t, 0)",
        "t*(x^2 <= 0.09)",
        "2*t*heaviside(0.3 - x)",
        lambda x, t: t * (x[0] <= 0.3),
        lambda x, t: t * (np.asarray(x[0]) <= 0.3),
    ],
)
def test_a_boundary_value_allows_for_rounding(value):
    problem = swe.Problem(grid(2, 10), g=0, boundary_value=value)
    found = swe.simulate(problem, 1, 1, 1, probes=[[0.3, 0], [0.4, 0]]).observables
    assert [found[f"probe_{n}"].mean[-1] for n in (0, 1)] == pytest.approx([1, 0])
