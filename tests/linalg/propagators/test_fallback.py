"""Functions that nothing smooth approximates."""

import numpy as np
import pytest
from linalg.propagators.reference import (
    Modes,
    route_of,
)
from support import ROUTES, grid, wave_of

import dolfin_swe as swe
from dolfin_swe.linalg.costs import CostTable
from dolfin_swe.linalg.propagators import symbols
from dolfin_swe.linalg.propagators.spectral import Spectral


def band(eigenvalues):
    return (eigenvalues > 50) & (eigenvalues < 500)


@pytest.mark.parametrize("route", ROUTES)
def test_a_sharp_band_takes_the_eigenpairs(route):
    chosen = route_of(grid(1, 60), route)
    operator = chosen.operator(symbols.scalar(band))
    assert Modes(chosen.pencil).function_error(lambda x: operator(x)[0], band) < 1e-10


def test_without_eigenpairs_it_is_refused(monkeypatch):
    monkeypatch.setattr(CostTable, "affords_eigenpairs", lambda _: False)
    with pytest.raises(swe.SolverError, match="jumps or varies too fast"):
        route_of(grid(1, 60), "chebyshev").operator(symbols.scalar(band))


def rough(eigenvalues):
    return np.cos(np.abs(eigenvalues) ** 0.375 / 128)


@pytest.mark.parametrize(
    ("cells", "route", "function", "by_eigenpairs"),
    [
        (32, "auto", rough, True),
        (32, "chebyshev", rough, False),
        (1000, "auto", lambda eigenvalues: 1 - eigenvalues * 1e-8, False),
        (1000, "auto", lambda eigenvalues: np.exp(-eigenvalues / 100), False),
    ],
)
def test_auto_takes_eigenpairs_where_a_schemes_function_needs_a_long_series(
    cells, route, function, by_eigenpairs, monkeypatch
):
    built, build = [], Spectral.__init__
    monkeypatch.setattr(Spectral, "__init__", lambda *a: built.append(build(*a)))
    wave = wave_of(swe.Problem(grid(1, cells)), 1 / 8 / cells, 4000, propagator=route)
    operator = wave.function(function)
    assert len(built) == by_eigenpairs
    assert Modes(wave.pencil).function_error(operator, function) < 1e-9
