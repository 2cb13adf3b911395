"""Functions that nothing smooth approximates."""

import pytest
from linalg.propagators.reference import (
    Modes,
    route_of,
)
from support import ROUTES, grid

import dolfin_swe as swe
from dolfin_swe.linalg.costs import CostTable
from dolfin_swe.linalg.propagators import symbols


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
