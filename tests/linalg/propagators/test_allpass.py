"""The rational rotation, against the matrix exponential."""

import numpy as np
import pytest
from linalg.propagators.reference import (
    MESHES,
    assert_rotates,
)
from scipy.linalg import expm
from support import assert_same, dense, graded, wave_of

import dolfin_swe as swe
from dolfin_swe.linalg.propagators import allpass


@pytest.mark.parametrize(("dimension", "cells"), MESHES)
@pytest.mark.parametrize(("phase", "damping"), [(0.8, 0), (5, 1), (40, 0)])
def test_rational_rotation(dimension, cells, phase, damping):
    wave = wave_of(swe.Problem(graded(dimension, cells), damping=damping))
    pencil, step = wave.pencil, phase / wave.max_frequency
    design = allpass.design(step, damping, pencil.largest, 1e-10)
    rotate = allpass.AllPass(design, wave.mass, wave.stiffness, pencil.elimination_order)
    assert rotate.chain == (dimension == 1)
    assert_rotates(rotate, wave, step)


@pytest.mark.parametrize(("dimension", "cells"), [(1, 24), (2, 6)])
@pytest.mark.parametrize(("phase", "decay"), [(0.8, 1e-3), (5, 3), (40, 6)])
def test_rational_rotation_with_viscosity(dimension, cells, phase, decay):
    wave = wave_of(swe.Problem(graded(dimension, cells)))
    pencil, omega = wave.pencil, wave.max_frequency
    step, viscosity = phase / omega, decay / (phase * omega)
    design = allpass.design(step, 0.7, pencil.largest, 1e-10, viscosity)
    rotate = allpass.AllPass(design, pencil.mass, pencil.stiffness, pencil.elimination_order)
    stiffness, mass = dense(wave)
    laplacian, one = np.linalg.solve(mass, stiffness), np.eye(len(mass))
    system = [[0 * one, omega * one], [-laplacian / omega, -0.7 * one - viscosity * laplacian]]
    u, v = np.random.default_rng(1).normal(size=(2, len(mass), 4))
    new_u, new_v = rotate(u, omega * v)
    wanted = expm(step * np.block(system)) @ np.vstack([u, v])
    assert_same(np.vstack([new_u, new_v / omega]), wanted, 1e-9)


def test_a_large_viscosity_has_no_design():
    assert allpass.design(1.0, 0.0, 25.0, 1e-10, 1e3) is None
