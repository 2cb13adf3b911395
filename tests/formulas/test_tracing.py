"""A Python function means what it says, or is refused."""

import functools
import math
import random

import numpy as np
import pytest
import ufl
from scipy.interpolate import CubicSpline, interp1d
from scipy.special import j0, j1
from support import assert_same

import dolfin_swe as swe
from dolfin_swe.formulas.enclosure import Bounds, enclosure
from dolfin_swe.formulas.given import formula

U, X = np.random.default_rng(1).uniform(-2, 2, (2, 200))


def values(given, t=0.5, u=U):
    return formula("f", given, "ut", 1)(X[None], u=u, t=t)


def aliased(u, t):
    double = same = 1 * u
    double *= 2
    return same + t


def swallowing(u, t):
    try:
        return u if t > 0.3 else -u
    except TypeError:
        return 0 * u


@pytest.mark.parametrize(
    "function",
    [
        lambda u, t: (t == 0.25) * u,
        lambda u, t: np.where(t + 1 != 1, u, 3),
        lambda u, t: u if t else -u,
        lambda u, t: {0.25: 2}.get(t, 1) * u,
        lambda u, t: u * (t in (0, 0.5)),
        lambda u, t: max(t, 0.3) * u + math.sin(t),
        lambda u, t: ((u > 0) + (u > t)) * u,
        lambda u, t: ~(u > t) * np.clip(u, -1, None),
        lambda u, t: np.logaddexp(u, t) + np.polyval([1, 2, 3], u) + np.heaviside(t, 0.5),
        aliased,
        swallowing,
    ],
)
def test_a_function_gives_what_it_gives_on_arrays(function):
    for t in (0.0, 0.25, 0.5):
        assert_same(values(function, t), function(U, t), 1e-14)


GENERATOR = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda u, t: ufl.sin(u) if t else u, "fails on arrays"),
        (lambda u, t: ufl.sin(u) * (t + 1 == 1.25), "with ==, != or if"),
        (lambda u: ufl.sin(u) - np.mean(u), "reduces"),
        (lambda u: u if u > 0 else 0, "np.where"),
        (lambda u: math.sin(u), "module math"),
        (lambda u: u - np.mean(u), "point by point"),
        (lambda u: u / u.max(), "point by point"),
        (lambda u: u.dx(0), "derivative u_x"),
        (lambda u: ufl.div(ufl.grad(u**2)), "derivatives"),
        (lambda u: np.random.randn() * u, "rng"),
        (lambda u: random.choice([1, 1]) * u, "rng"),
        (lambda u: j0(u) * GENERATOR.choice([1, 1]), "rng"),
        (lambda u, rng: u, "u0 and v0 alone"),
        (lambda u_t: u_t, "velocity"),
        (lambda u, v: v, "velocity"),
        (lambda u, x=0.3: u * x, "value that you bound"),
    ],
)
def test_what_cannot_be_run_is_refused(function, cause):
    with pytest.raises(swe.InputError, match=cause) as raised:
        values(function)
    assert raised.value.key == "f"


class Drive:
    def __call__(self, u, *, t, gain=3):
        return gain * u + t

    def method(self, t=None, u=None):
        return 3 * u + t


@pytest.mark.parametrize(
    "function",
    [
        Drive(),
        Drive().method,
        lambda w, t=0.0, a=3: a * w + t,
        functools.partial(lambda a, u, t: a * u + t, 3),
        functools.partial(lambda u, x, t: x * u + t, x=3),
    ],
)
def test_arguments_arrive_by_name(function):
    assert_same(values(function), 3 * U + 0.5, 1e-15)
    assert not formula("f", function, "ut", 1).notes


def test_a_lone_argument_is_u_with_a_note_if_its_name_says_otherwise():
    for function, notes in ((lambda w: w, 0), (lambda v: v, 1), (lambda time: time, 1)):
        assert (values(function) == U).all()
        assert len(formula("f", function, "ut", 1).notes) == notes


def random_formula(rng, depth):
    """Text in which `m.` stands before each function, for NumPy or UFL to take its place."""
    if depth == 0:
        return rng.choice(["u", "u", "x[0]", "t", f"{rng.uniform(0.2, 2):.3f}"])
    shape = rng.choice(
        [
            "m.sin(A)",
            "m.cos(A)",
            "m.tanh(A)",
            "m.atan(A)",
            "abs(A - 0.3)",
            "m.exp(-(A)**2)",
            "m.sqrt(1 + (A)**2)",
            "(A)**3",
            "(A + B)",
            "(A - B)",
            "(A * B)",
            "(A / (2 + m.cos(B)))",
            "(2 + m.sin(A))**m.tanh(B)",
        ]
    )
    first, second = random_formula(rng, depth - 1), random_formula(rng, rng.integers(depth))
    return shape.replace("A", first).replace("B", second)


@pytest.mark.parametrize("seed", range(40))
def test_a_random_formula_is_the_same_in_every_form(seed):
    source = f"{random_formula(np.random.default_rng(seed), 4)} + m.sin(u)"
    by_numpy, by_ufl = (eval(f"lambda u, x, t: {source}", {"m": m}) for m in (np, ufl))
    text = formula("V", source.replace("m.", ""), "ut", 1)
    slope = text.force()(X[None], u=U, t=0.5)
    forms = [(by_numpy, 1e-13), (by_ufl, 1e-13)]
    forms.append((lambda u, x, t: by_numpy(u, np.asarray(x), t), 1e-13))
    forms.append((lambda u, x, t: by_numpy(np.asarray(u), x, t), 1e-8))
    for function, tolerance in forms:
        read = formula("V", function, "ut", 1)
        assert (read.root is not None) == (function in (by_numpy, by_ufl))
        assert not read.contradicted(X[None], u=U, t=0.5)
        assert_same(read(X[None], u=U, t=0.5), by_numpy(U, X[None], 0.5), 1e-13)
        assert_same(read.force()(X[None], u=U, t=0.5), slope, tolerance)
    box = {"u": Bounds(U - 0.3, U + 0.1), "x": Bounds(X - 1, X + 2), "t": Bounds(*np.arange(2.0))}
    lower, upper = enclosure(text.root, box, 1e-14)
    inside = text(X[None], u=U, t=0.5)
    assert ((lower <= inside) & (inside <= upper)).all()


@pytest.mark.parametrize("unit", [1e-12, 1e-3, 1, 1e6])
def test_an_opaque_potential_is_differentiated_in_any_unit(unit):
    force = formula("V", lambda u: j0(u / unit + 1), "ut", 1).force()
    for u, tolerance in ((U, 1e-10), (0 * U, 1e-6), (1e-7 * U, 1e-9), (0 * U + 1, 1e-9)):
        assert_same(force(X[None], u=unit * u, t=0.0), j1(u + 1) / unit, tolerance)


def test_differences_stay_inside_a_table():
    knots = np.linspace(U.min(), U.max(), 30)
    spline = CubicSpline(knots, np.cos(knots))
    table = interp1d(knots, np.cos(knots), "cubic")  # raises outside
    force = formula("V", lambda u: table(u), "ut", 1).force()
    assert_same(force(X[None], u=U, t=0.0), -spline(U, 1), 1e-9)


def test_a_root_has_a_force_at_zero():
    force = formula("V", lambda u: (u**2) ** 0.75, "ut", 1).force()
    assert force(X[None, :2], u=np.array([0.0, 4.0])).tolist() == [0, -3]


def test_a_wrapped_function_is_read_by_its_names_or_gets_a_note():
    def read(function):
        return swe.Problem(swe.meshes.interval(2), f=function).frozen(1)

    inputs = {"u": np.array([2.0]), "t": 0.5}
    x = np.zeros((1, 1))
    assert read(np.vectorize(lambda t: 5 * t)).f(x, **inputs) == 2.5
    assert read(np.vectorize(lambda u, t: -u if t > 0.2 else 0.0)).f(x, **inputs) == -2
    assert read(np.vectorize(lambda x: 3 * x)).f(x, **inputs) == 6
    hidden = read(lambda *args: 5 * args[0])
    assert hidden.f(x, **inputs) == 10 and "functools.wraps" in hidden.notes[0]
    assert not read(np.sin).notes


SPLINE = CubicSpline([0, 1, 2, 3], [0, 1, 2, 3])
UNNAMED = [
    SPLINE,
    SPLINE.__call__,
    interp1d([0, 3], [0, 3]),
    np.sin,
    math.sin,
    np.poly1d([1, 0]),
    np.polynomial.Polynomial([0, 1]),
    np.vectorize(math.sin),
    functools.partial(np.interp, xp=[0, 3], fp=[0, 3]),
    lambda *args: args[0],
]


@pytest.mark.parametrize("function", [*UNNAMED, lambda s: s, lambda time: time])
def test_time_or_position_is_never_guessed(function):
    line = swe.meshes.interval(2)
    for argument in ({"flux": {"left": function}}, {"boundary_value": function}):
        with pytest.raises(swe.InputError, match=r"function of t or of x; (call|write)"):
            swe.Problem(line, **argument)
    with pytest.raises(swe.InputError, match="function of t or of x"):
        swe.converge(swe.Problem(line), 1, 1, 1, refinements=1, exact=function)


def test_a_function_that_says_what_it_takes_is_read():
    said = {lambda t: SPLINE(t): 2, lambda x: SPLINE(x[0]): 0.5, lambda points: points[0]: 0.5}
    for function, value in said.items():
        assert formula("flux", function, "t", 1)(np.array([[0.5]]), t=2.0) == pytest.approx(value)
    assert formula("u0", SPLINE, ["rng"], 1)(np.array([[0.5]])) == pytest.approx(0.5)


def test_a_signal_is_not_taken_for_a_spring_in_silence():
    inputs = ("u", "u_t", "t", "signal")
    for function in UNNAMED:
        with pytest.raises(swe.InputError, match="function of t or of u"):
            formula("f", function, inputs, 1)
    assert "read as u" in formula("f", lambda s: s, inputs, 1).notes[0]
    assert not formula("f", lambda u: u, inputs, 1).notes
