"""Functions on a wide spectrum, against the sine modes of a uniform mesh."""

import numpy as np
import pytest
from linalg.propagators.reference import (
    geometric,
    pencil_of,
    route_of,
)
from support import assert_same

import dolfin_swe as swe
from dolfin_swe.linalg.costs import CostTable
from dolfin_swe.linalg.propagators import resolvent, symbols, target

FUNCTIONS = {
    "heat": lambda x: np.exp(-x / 100),
    "tiny": lambda x: np.exp(-3 * x),
    "band": lambda x: np.exp(-(((x - 1000) / 50) ** 2)),
    "root": np.sqrt,
    "pole at zero": lambda x: x**-0.3,
}


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize(("route", "length"), [("chebyshev", 1e-6), ("krylov", 1e4)])
def test_functions_on_a_fine_mesh(monkeypatch, name, route, length):
    monkeypatch.setattr(CostTable, "affords_eigenpairs", lambda _: False)
    cells = 4096
    chosen = route_of(swe.meshes.interval(cells, (0, length)), route)
    space = chosen.pencil.space
    angles = np.pi * np.array([1, 2, 10, 4000]) / cells
    eigenvalues = 12 * cells**2 * np.sin(angles / 2) ** 2 / (2 + np.cos(angles))
    modes = np.sin(space.points[: space.size, :1] / length * cells * angles)
    function = FUNCTIONS[name]
    (found,) = chosen.operator(symbols.scalar(lambda x: function(x * length**2)))(modes)
    assert_same(found, function(eigenvalues) * modes, 1e-8)  # K's rounding is 2e-9 of λ_min


def test_the_degree_does_not_grow_with_the_spectrum():
    wanted = target.on_spectrum(symbols.scalar(FUNCTIONS["heat"]), pencil_of(geometric(1, 99, 1e9)))
    ((_, series),) = resolvent.with_one_shift(wanted, 1e-10, 128)
    assert len(series) < 40
