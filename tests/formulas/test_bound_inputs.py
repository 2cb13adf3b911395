"""Named inputs that get their values only when a formula is evaluated."""

import numpy as np
import pytest
import ufl
from support import assert_same, discretised, graded

import dolfin_swe as swe
from dolfin_swe.core.arrays import zero_block
from dolfin_swe.core.kernels.compiler import Packed
from dolfin_swe.core.kernels.tape import Stretch, Tape
from dolfin_swe.fem.integrals import Integral, Load, PointValues, Solution
from dolfin_swe.formulas.given import formula

WIDTH = 8
INPUTS = ("u", "u_t", "gradient", "t")
A = np.array([0, 1, 2, 3, 0.5, -1, 1.5, 2.5])  # 0, 1 and whole exponents are folded when known
FORMS = {
    "text": "a*sin(u) + (2 + x)^a*v + c*t",
    "numpy": lambda u, x, t, a, v: a * np.sin(u) + (2 + x[0]) ** a * v + 3 * t,
    "ufl": lambda u, x, t, a, v: a * ufl.sin(u) + (2 + x[0]) ** a * v + 3 * t,
    "arrays": lambda u, x, t, a, v: a * np.sin(np.asarray(u)) + (2 + x[0]) ** a * v + 3 * t,
}


def read(given, a=None, v=None):
    """Here v is a parameter, which wins over the velocity."""
    return formula("f", given, INPUTS, 1, {"a": a, "v": v, "c": 3})


def space_and_u(mass="consistent"):
    space = discretised(swe.Problem(graded(1, 6), dirichlet="none"), mass=mass).space
    return space, np.random.default_rng(0).normal(size=(1, len(space.points), WIDTH))


def loaded(space, f, solution):
    out = zero_block(len(space.points), solution.width)
    Load(space, f, None).add(solution, 1.0, None, out)
    return out


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
@pytest.mark.parametrize("form", FORMS)
def test_the_compiled_load_gives_each_sample_its_own_value(form, mass):
    (space, u), f = space_and_u(mass), read(FORMS[form])
    assert f.unbound == ("a", "v") and f.reads == ["u"] and (f.root is None) == (form == "arrays")
    solution = Solution(u, None, 0.5, WIDTH, {"a": A, "v": -2.0})
    points, weights = space.rule
    x, at_points = space.cells.points(slice(None), points)[0], points @ u[0][space.cell_rows]
    values = A * np.sin(at_points) - 2 * (2 + x[..., None]) ** A + 1.5
    wanted = np.zeros(u.shape[1:])
    local = space.cells.volumes[:, None, None] * ((points.T * weights) @ values)
    np.add.at(wanted, space.cell_rows, local)
    assert_same(loaded(space, f, solution), wanted, 1e-13)
    assert_same(Integral(space, f)(solution), wanted.sum(axis=0), 1e-13)
    assert_same(f(x[None, ..., None], u=at_points, t=0.5, a=A, v=-2.0), values, 1e-13)
    x = space.points[:, :1]
    assert_same(PointValues(f, x.T)(solution), A * np.sin(u[0]) - 2 * (2 + x) ** A + 1.5, 1e-13)


def test_binding_early_or_late_gives_one_formula_and_one_force():
    x, u = np.array([[0.3]]), np.array([0.7])
    for a in A:
        early, late = read(FORMS["text"], a, -2), read(FORMS["text"])
        for first, second in ((early, late), (early.force(), late.force())):
            assert_same(first(x, u=u, t=1), second(x, u=u, t=1, a=a, v=-2), 1e-14)
    assert read("a*u", a=0).constant == 0 and read("a").constant is None


def test_a_row_of_another_width_is_refused():
    space, u = space_and_u()
    with pytest.raises(ValueError, match="for 8 samples"):
        loaded(space, read("a*u"), Solution(u, None, 0.0, WIDTH, {"a": A[:4]}))


def test_a_recorded_step_reads_the_row_of_each_tile():
    (space, u), f = space_and_u(), read("a*u")

    def step(state, tick, time):
        width = state["u"].shape[1]
        state["u"] = loaded(space, f, Solution(state["u"][None], None, 0, width, {"a": state["a"]}))

    state, tape = {"u": u[0], "a": A[None].copy()}, Tape(4, 1.0, 1)
    program = Packed(tape.record(step, state, 0))
    played = tape.play([program] * 3, None, Stretch(0, 1), state, [], {})
    step(state, 0, None)
    assert_same(played["u"], state["u"], 0)
