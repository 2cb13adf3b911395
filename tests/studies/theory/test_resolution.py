"""What a mesh misses gets a note, and what it resolves gets none."""

import numpy as np
import pytest
from support import discretised, grid

import dolfin_swe as swe
from dolfin_swe.studies.theory.resolution import unresolved


def notes(dimension, cells, mass="consistent", **equation):
    problem = swe.Problem(grid(dimension, cells), **equation).frozen(1)
    return unresolved(discretised(problem, mass=mass), 1, [])


@pytest.mark.parametrize(
    ("dimension", "cells", "name", "given"),
    [
        (2, 20, "f", "1 + 1e8*exp(-((x - 0.513)^2 + (y - 0.37)^2)/1e-8)"),
        (3, 4, "f", "sin(t)*exp(-((x - 0.4)^2 + (y - 0.37)^2 + (z - 0.6)^2)/1e-6)"),
        (1, 10, "f", "abs(x - 0.3123) < 1e-6"),
        (1, 4, "f", "sin(32*pi*x)"),
        (1, 10, "g", lambda x, t: np.interp(x[0], [0.32, 0.325, 0.33], [0, 1, 0])),
        (1, 10, "speed", "where(abs(x - 0.3123) < 1e-4, 0.01, 1)"),
        (1, 8, "noise", swe.noise.Modes(["sin(8*pi*x)"])),
        (1, 8, "noise", swe.noise.Kernel("gaussian", 0.1)),
        (1, 8, "v0_noise", swe.noise.Matern(0.05)),
    ],
)
def test_what_is_narrower_than_a_cell_gets_a_note(dimension, cells, name, given):
    (note,) = notes(dimension, cells, **{name: given})
    assert f"resolve {name}:" in note


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
@pytest.mark.parametrize(("dimension", "cells"), [(1, 4), (2, 4), (3, 4), (2, 110)])
def test_smooth_data_get_none(dimension, cells, mass):
    equation = {"f": "sin(t)*sin(pi*x) - u", "g": "x*(1 + u)", "speed": "1 + x*y"}
    assert not notes(dimension, cells, mass, noise=swe.noise.Modes(["sin(pi*x)"]), **equation)


@pytest.mark.parametrize(("dimension", "cells"), [(1, 64), (2, 48)])
def test_jumps_get_none_on_a_fine_mesh(dimension, cells):
    jump = "(x^2 + y^2 < 0.37)"
    noise = swe.noise.Modes([jump])
    assert not notes(dimension, cells, f=jump, g=jump, speed=f"1 + {jump}", noise=noise)


@pytest.mark.parametrize(
    ("key", "formula", "is_missed"),
    [
        ("flux", "exp(-((y - 0.29)/0.005)^2)", True),
        ("boundary_value", "t^3*sin(8*pi*y)", True),
        ("flux", "y > 0.5", False),
        ("boundary_value", "t^3*sin(2*pi*y)", False),
    ],
)
def test_boundary_data_that_the_mesh_misses(key, formula, is_missed):
    problem = swe.Problem(grid(2, 8), g=0, **{key: {"left": formula}})
    notes = swe.simulate(problem, 0.1, 0.1, 1).warnings
    assert any(f"does not resolve {key}" in note for note in notes) == is_missed
    if is_missed:
        coarse = swe.Problem(grid(2, 2), g=0, **{key: {"left": formula}})
        assert not swe.estimate(coarse, 1, 1 / 4, "u_norm2", 1e-3, max_levels=3).converged
