"""The ends of the spectrum."""

import pytest
import scipy.linalg
from linalg.propagators.reference import Modes, geometric, pencil_of
from support import dense, graded, wave_of

import dolfin_swe as swe


@pytest.mark.parametrize(("dimension", "cells"), [(1, 2), (1, 300), (2, 20), (3, 7)])
def test_bound_on_the_spectrum_holds_and_is_close(dimension, cells):
    wave = wave_of(swe.Problem(graded(dimension, cells), speed="1 + 3*(x > 0.8)"))
    assert 1 <= wave.pencil.largest / scipy.linalg.eigvalsh(*dense(wave))[-1] < 1.03


@pytest.mark.parametrize(
    ("dimension", "cells", "ratio"), [(1, 2, 1), (1, 80, 1e9), (2, 9, 1e3), (3, 5, 1)]
)
def test_the_smallest_eigenvalue_is_found_from_just_below(dimension, cells, ratio):
    pencil = pencil_of(geometric(dimension, cells, ratio, length=1e-5))
    exact = Modes(pencil).values[0]
    assert pencil.negligible < (1 - 1e-6) * exact < pencil.smallest < exact
    assert pencil.above_smallest > (1 - 1e-12) * exact
