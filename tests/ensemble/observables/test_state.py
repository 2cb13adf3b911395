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


def measured(problem, **observables):
    result = swe.simulate(problem, 1e-9, 1e-9, 2, observables=observables)
    return [result.observables[name].mean[0] for name in observables], result.warnings


def doubled_in_place(state):
    block = state.u.copy()
    block *= 2
    return state.norm2(block)


@pytest.mark.parametrize(
    "sides", [{"boundary_value": "1 + x"}, {"periodic": "x", "jump": {"x": 1}}]
)
def test_arithmetic_on_a_block_reaches_the_boundary(sides):
    found, notes = measured(
        swe.Problem(graded(1, 4), g=0, u0="1 + x", **sides),
        copy=lambda state: state.norm2(1 * state.u),
        shifted=lambda state: state.norm2(state.u - 1 + state.v),
        cast=lambda state: state.norm2(np.real(state.u.astype(float).round(12).real)),
        in_place=doubled_in_place,
        end=lambda state: state.at(1, np.where(state.u > 0, np.sin(state.u), 0)),
    )
    assert_same(found, [7 / 3, 1 / 3, 7 / 3, 28 / 3, np.sin(2)], 1e-9)
    assert not any("counts as 0" in note for note in notes)


def test_arithmetic_on_the_fields_of_a_system_and_on_fixed_ends():
    line = graded(1, 4)
    pair = swe.Problem(line, fields=["a", "b"], g=0, u0=[1, "x"], boundary_value=[1, "x"])
    found, _ = measured(
        pair,
        gap=lambda state: state.norm2(state.field("a") + state.field("b")),
        both=lambda state: state.norm2(-state.u),
    )
    assert_same(found, [7 / 3, 4 / 3], 1e-9)
    assert_same(measured(swe.Problem(line), one=lambda state: state.norm2(state.u + 1))[0], [1])


def test_an_array_that_has_lost_its_boundary_values_gets_a_note():
    problem = swe.Problem(graded(1, 4), g=0, u0=1, boundary_value=1)
    _, notes = measured(problem, bare=lambda state: state.norm2(np.array(state.u)))
    assert any("counts as 0" in note for note in notes)
