"""Lanczos's method, where it is short of memory or tempted to stop."""

import numpy as np
import pytest
from linalg.propagators.reference import (
    Modes,
    assert_rotates,
    route_of,
)
from support import assert_same, graded, grid, wave_of

import dolfin_swe as swe
from dolfin_swe.linalg.propagators import krylov, symbols


def test_lanczos_without_room_for_its_basis(monkeypatch):
    monkeypatch.setattr(krylov, "LANCZOS_BYTES", 5000)
    wave = wave_of(swe.Problem(graded(2, 7)), propagator="krylov")
    assert_rotates(wave.rotation(0.1), wave, 0.1)


@pytest.mark.parametrize("cells", [12, 256])
@pytest.mark.parametrize("background", [0, 1])
def test_lanczos_does_not_stop_where_the_function_is_flat(cells, background):
    def function(eigenvalues):
        return background + np.exp(-eigenvalues / 10)

    route = route_of(grid(1, cells), "krylov")
    modes = Modes(route.pencil)
    white = modes.rough_and_smooth()[:, :1]
    (found,) = route.operator(symbols.scalar(function))(modes.vectors @ white)
    assert_same(modes.of(found), function(modes.values)[:, None] * white, 1e-8)
