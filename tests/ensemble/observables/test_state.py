import numpy as np
import pytest
from support import assert_same, discretised, graded

import dolfin_swe as swe
from dolfin_swe.ensemble.observables.instruments import Instruments
from dolfin_swe.ensemble.observables.state import State

SLOPES = np.array([2.0, -3.0, 0.5])


def linear_state(dimension):
    """Two samples of a linear function, which P1 holds exactly."""
    level = discretised(swe.Problem(graded(dimension, 5), dirichlet="none"))
    u = np.outer(level.space.points @ SLOPES + 1, [1, 2])
    return State(Instruments(level), u, -u, 0.0)


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("count", [3, 300])
def test_values_and_gradients_at_points(dimension, count):
    state, slopes = linear_state(dimension), SLOPES[:dimension]
    points = np.random.default_rng(0).random((count, dimension))
    points[:2] = [[0], [1]]
    assert_same(state.at_points(points), np.outer(points @ slopes + 1, [1, 2]), 1e-13)
    assert_same(state.at_points(points, "v"), -state.at_points(points), 1e-13)
    assert_same(state.at(points[2]), state.at_points(points)[2], 1e-13)
    wanted = np.outer(slopes, [1, 2])[:, None]
    assert_same(state.gradient(points), np.repeat(wanted, count, axis=1), 1e-12)
    assert_same(state.sum(state.gradient() * state.cell_volumes[:, None]), wanted[:, 0], 1e-12)
    assert_same(slopes @ state.x + 1, state.u[:, 0], 1e-13)


def test_points_must_lie_in_the_mesh_and_have_its_axes():
    state = linear_state(2)
    with pytest.raises(swe.InputError, match=r"\[1.5, 0.5\] lies outside"):
        state.at_points([[0.5, 0.5]] * 6 + [[1.5, 0.5]])
    with pytest.raises(swe.InputError, match="2 finite coordinate"):
        state.at_points([0.1, 0.2, 0.3])
