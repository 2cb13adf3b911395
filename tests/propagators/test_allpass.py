"""The rational rotation, against the matrix exponential."""

import pytest
from propagators.reference import (
    MESHES,
    assert_rotates,
)
from support import graded, wave_of

import dolfin_swe as swe
from dolfin_swe.propagators import allpass


@pytest.mark.parametrize(("dimension", "cells"), MESHES)
@pytest.mark.parametrize(("phase", "damping"), [(0.8, 0), (5, 1), (40, 0)])
def test_rational_rotation(dimension, cells, phase, damping):
    wave = wave_of(swe.Problem(graded(dimension, cells), damping=damping))
    pencil, step = wave.pencil, phase / wave.max_frequency
    design = allpass.design(step, damping, pencil.largest, 1e-10)
    rotate = allpass.AllPass(design, wave.mass, wave.stiffness, pencil.elimination_order)
    assert rotate.chain == (dimension == 1)
    assert_rotates(rotate, wave, step)
