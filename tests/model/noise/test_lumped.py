"""White noise at the vertices, against the loop over cells."""

import numpy as np
import pytest
from support import assert_same, graded, wave_of

import dolfin_swe as swe
from dolfin_swe.core.kernels.random import Stream
from dolfin_swe.model.noise.lumped import VertexWhite


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_vertices_give_the_load_of_the_cells(dimension):
    mesh, stream, noise = (
        graded(dimension, 3),
        Stream(1, np.arange(4)),
        swe.noise.White(amplitude=3),
    )
    nodal, by_cell = (
        wave_of(
            swe.Problem(mesh, f="x - sin(u)" + more, g="u + t" + more, noise=noise), mass="lumped"
        )
        for more in ("", " + 1e-200*u_x")
    )
    assert isinstance(nodal.noise, VertexWhite) and not isinstance(by_cell.noise, VertexWhite)
    u = np.random.default_rng(1).normal(size=(nodal.mass.size, 4))
    wanted = by_cell.load(u, 0.5, 0.1, by_cell.noise.increment(stream, 2, 0.1))
    direct = nodal.noise.increment(stream, 2, 0.1)
    assert_same(nodal.load(u, 0.5, 0.1, direct), wanted, 1e-13)
    assert_same(nodal.noise.from_source(nodal.noise.source(stream, 2, 0.1)), direct, 1e-13)
