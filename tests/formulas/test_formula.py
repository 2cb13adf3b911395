"""Formulas in all their forms, against NumPy."""

import dolfinx
import numpy as np
import pytest
import ufl
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_same, grid

import dolfin_swe as swe
from dolfin_swe.core.kernels.compiler import library, pointer, source
from dolfin_swe.fem import cell_loops
from dolfin_swe.formulas import tree
from dolfin_swe.formulas.ccode import c_function
from dolfin_swe.formulas.given import formula

U, X = np.random.default_rng(1).uniform(-2, 2, (2, 64))

UNARY = {
    "sin({})": np.sin,
    "cos({})": np.cos,
    "tanh({})": np.tanh,
    "abs({})": np.abs,
    "atan({})": np.arctan,
    "(-{})": np.negative,
    "({})^2": np.square,
    "({})**3": lambda a: a**3,
    "exp(sin({}))": lambda a: np.exp(np.sin(a)),
    "sqrt(1 + ({})²)": lambda a: np.sqrt(1 + a * a),
    "log(2 + cos({}))": lambda a: np.log(2 + np.cos(a)),
    "(2 + sin({}))^-1.5": lambda a: (2 + np.sin(a)) ** -1.5,
}
BINARY = {
    "({} + {})": np.add,
    "({} − {})": np.subtract,
    "({} × {})": np.multiply,
    "max({}, {})": np.maximum,
    "({} / (2 + sin({})))": lambda a, b: a / (2 + np.sin(b)),
    "np.minimum({}, {})": np.minimum,
    "where(u < x <= 1, {}, {})": lambda a, b: np.where((U < X) & (X <= 1), a, b),
    "({} * (u > 0 or not x > 0) + {})": lambda a, b: a * ((U > 0) | ~(X > 0)) + b,
}
LEAVES = st.sampled_from(
    [("u", U), ("x", X), ("t", 0.5), ("π", np.pi), ("0", 0.0), ("1", 1.0), ("1e-1", 0.1)]
)


def _branch(inner):
    def joined(table, count):
        return st.tuples(st.sampled_from(sorted(table)), *[inner] * count).map(
            lambda p: (p[0].format(*(t for t, _ in p[1:])), table[p[0]](*(v for _, v in p[1:])))
        )

    return joined(UNARY, 1) | joined(BINARY, 2)


FORMULAS = st.recursive(LEAVES, _branch, max_leaves=8)


def by_numpy(text, u=U):
    return formula("f", text, "ut", 1)(X[None], u=u, t=0.5)


def by_c(text, u=U):
    constants = []
    code = c_function("f", formula("f", text, "ut", 1).root, "uvxyzt", constants) + (
        "EXPORT void tabulate(const double *u, const double *x, const double *c, double *out) {"
        "SIMD for (int i = 0; i < 64; i++) out[i] = f(u[i], 0, x[i], 0, 0, 0.5, c); }"
    )
    out = np.empty(64)
    library(source("functions.h", cell_loops.__file__) + code).tabulate(
        *map(pointer, (u, X, np.array([*constants, 0.0]), out))
    )
    return out


@settings(max_examples=300)
@given(FORMULAS)
def test_parser_agrees_with_numpy(example):
    np.testing.assert_allclose(by_numpy(example[0]), example[1], rtol=1e-9, atol=1e-9)


@settings(max_examples=12)
@given(st.lists(FORMULAS, min_size=5, max_size=5))
def test_compiled_formulas_agree_with_numpy(examples):
    found = by_c(" + ".join(text for text, _ in examples))
    np.testing.assert_allclose(found, sum(value for _, value in examples), rtol=1e-9, atol=1e-9)


@settings(max_examples=500)
@given(st.text("ux1290.e+-*/^()<>=,&| sinπ²[]'_:#\\\n", max_size=12) | st.text(max_size=8))
def test_any_text_is_read_or_refused(text):
    try:
        assert by_numpy(text).shape == U.shape
    except swe.InputError as error:
        assert str(error).startswith("f = ")


def test_every_function_compiles_and_has_the_right_derivative():
    arguments = {1: "0.3 + u/9", 2: "1.1 + u/3, 0.7 + u^2", 3: "u > 0, u^3, -u"}
    terms = [
        f"{name}({'2 + u/9' if name == 'acosh' else arguments[op.arity]})"
        for name, op in tree.FUNCTIONS.items()
    ]
    assert_same(by_c(" + ".join(terms)), by_numpy(" + ".join(terms)), 1e-14)
    for text in [*terms, "u/(3 + u)"]:
        slope = (by_numpy(text, U + 1e-6) - by_numpy(text, U - 1e-6)) / 2e-6
        np.testing.assert_allclose(
            -formula("V", text, "ut", 1).force()(X[None], u=U), slope, atol=1e-7
        )


@pytest.mark.parametrize("scale", [1e-9, 1, 1e3, 1e9])
def test_inline_sine_and_cosine_are_accurate(scale):
    for name in ("sin", "cos"):
        assert_same(by_c(f"{name}(u)", scale * U), getattr(np, name)(scale * U), 1e-15)
    assert np.isnan(by_c("max(sin(u), 0)", U * np.inf)).all()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2^-1*4", 2),
        ("1 + 2^2", 5),
        ("10⁻²", 0.01),
        ("½ + √(4)", 2.5),
        ("SIN(PI/2)", 1),
        ("(1 < 2) + (1 < 3)", 2),
        ("(1 < 2) & (3 < 2)", 0),
        ("ln(e)", 1),
    ],
)
def test_precedence_and_spelling(text, value):
    assert formula("f", text, "", 1).constant == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2u", r"2\*u"),
        ("2π", r"2\*u"),
        ("3(u)", r"2\*u"),
        ("0,5*u", "point"),
        ("sin(0,5)", "point"),
        ("0,05", "point"),
        ("sinn(u)", "did you mean 'sin'"),
        ("T*u", "unknown name 'T'"),
        ("(u", "brackets"),
        ("|u|", "abs"),
        ("x > 0 & x < 1", "brackets"),
        ("u/0", "zero"),
        ("9^9^9^9", "limit"),
        ("u^1e6", "limit"),
        ("1e999", "infinite"),
        ("sqrt(-1)", "undefined"),
        ("(" * 500 + "u" + ")" * 500, "limit"),
        ("-" * 3000 + "u", "limit"),
        ("u+" * 5000, "limit"),
        ("__import__('os')", "unknown function"),
        ("u.real", "not a formula"),
        ("'u'", "not a formula"),
        ("[u for u in x]", "not a formula"),
        ("u # c", "not a formula"),
        ("u); exit(0); (", "not a formula"),
    ],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(swe.InputError, match=cause):
        formula("f", text, "ut", 1)


def test_text_ufl_and_numpy_give_the_same_ensemble():
    mesh = grid(2, 5)
    position, two = ufl.SpatialCoordinate(mesh), dolfinx.fem.Constant(mesh, 2.0)
    forms = [
        {
            "potential": "1 - cos(u)",
            "g": "where(x < 0.5, 2*u, t + x^2 + y^2)",
            "u0": "sin(pi*x)*sin(pi*y)",
            "v0": "y",
        },
        {
            "potential": lambda u: 1 - ufl.cos(u),
            "g": lambda u, x, t: ufl.conditional(ufl.lt(x[0], 0.5), two * u, t + ufl.dot(x, x)),
            "u0": ufl.sin(ufl.pi * position[0]) * ufl.sin(ufl.pi * position[1]),
            "v0": lambda x: x[1],
        },
        {
            "potential": lambda w: 1 - np.cos(w),
            "g": lambda t, x, y, u: np.where(x < 0.5, 2 * u, t + x**2 + y**2),
            "u0": lambda x: np.sin(np.pi * x).prod(axis=0),
            "v0": lambda x: np.array(x[1], dtype=float),
        },
    ]
    problems = [swe.Problem(mesh, **form) for form in forms]
    assert [problem.g.root is not None for problem in problems] == [True, True, True]
    text, *others = (swe.simulate(problem, 0.5, 0.1, 5) for problem in problems)
    for other in others:
        assert_same(other.sample.x.array, text.sample.x.array, 1e-10)
        assert_same(other.observables["energy"].mean, text.observables["energy"].mean, 1e-10)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (lambda u, w: u, "must be named"),
        (lambda x: x, "could mean"),
        ({1}, "text, a number"),
        ([1], "needs the names of a system"),
        (lambda u: np.ones(3), "one real number for each"),
        (lambda u: np.sqrt(u + 0j), "one real number"),
    ],
)
def test_unusable_functions_are_refused(given, cause):
    with pytest.raises(swe.InputError, match=cause):
        swe.simulate(swe.Problem(grid(1, 4), f=given), 1, 1, 2)


def test_the_functions_that_are_written_in_others():
    from scipy.special import erfc

    wanted = {
        "sech(400*u)": 2 * np.exp(-400 * abs(U)) / (1 + np.exp(-800 * abs(U))),
        "sec(u) + 2*csc(u) + 3*cot(u)": 1 / np.cos(U) + 2 / np.sin(U) + 3 / np.tan(U),
        "csch(u) + 2*coth(u)": 1 / np.sinh(U) + 2 / np.tanh(U),
        "log2(3 + u) + exp2(x) + cbrt(u)": np.log2(3 + U) + np.exp2(X) + np.cbrt(U),
        "hypot(u, x) + erfc(u)": np.hypot(U, X) + erfc(U),
        "heaviside(u) + heaviside(0) + mod(u, 0.7)": (U > 0) + 0.5 + np.mod(U, 0.7),
        "clip(u, -1, 0.5)": U.clip(-1, 0.5),
    }
    for text, values in wanted.items():
        assert_same(by_numpy(text), values, 1e-14)
    assert np.isfinite(formula("V", "sech(900*u)", "ut", 1).force()(X[None], u=U)).all()


def test_the_deepest_formulas_are_read_and_differentiated():
    text = "hypot(" * 99 + "u" + ", 0)" * 99
    slope = formula("V", text, "ut", 1).force().force()(X[None], u=U)
    np.testing.assert_allclose(slope, 0, atol=1e-10)
    assert (by_numpy("(" * 90 + "(u > 0)" + " & (u > -1))" * 90) == (U > 0)).all()
    for huge in (10**5000, "0x" + "f" * 3900, "x[0x" + "f" * 3900 + "]"):
        with pytest.raises(swe.InputError):
            formula("f", huge, "ut", 1)


def test_a_long_sum_is_not_nested():
    assert_same(by_numpy("+".join(["u"] * 1000)), 1000 * U, 1e-12)
