"""The choices of the cost model."""

import dataclasses

import pytest
from support import grid, wave_of

import dolfin_swe as swe
from dolfin_swe.linalg.costs import CostTable


def test_a_route_that_cannot_fit_refuses_and_names_one_that_can(monkeypatch):
    monkeypatch.setenv("DOLFIN_SWE_MEMORY_GIB", "1")
    with pytest.raises(swe.InputError, match=r"spectral propagator needs .* 'chebyshev' fits"):
        swe.simulate(swe.Problem(grid(2, 100)), 1, 0.01, 1, solver=swe.Solver("spectral"))


def test_auto_follows_the_work():
    model = wave_of(swe.Problem(grid(2, 16))).pencil.costs
    assert model.choose("auto", 500, 1, 0)[0] == "spectral"
    assert dataclasses.replace(model, dofs=10**5).choose("auto", 500, 1, 0)[0] == "chebyshev"
    assert dataclasses.replace(model, dofs=2000, uses=10).choose("auto", 1, 1, 0)[0] == "chebyshev"


@pytest.mark.parametrize(("dimension", "dofs"), [(1, 10**9), (2, 4 * 10**8), (3, 2 * 10**8)])
def test_no_factor_is_chosen_beyond_32_bit_indices(dimension, dofs, monkeypatch):
    monkeypatch.setenv("DOLFIN_SWE_MEMORY_GIB", "1e12")
    beyond = CostTable(dimension, dofs, 1, False, (0.5, (dimension + 2) / 2), 1e-10, uses=1e12)
    for model, is_offered in ((beyond, False), (dataclasses.replace(beyond, dofs=10**8), True)):
        assert (model.rational(5) is not None) == is_offered
        assert ("factor" in model.solvers(model.mass_bounds, True)) == is_offered
        assert ("factor" in model.solvers((0, 2), False)) == is_offered
