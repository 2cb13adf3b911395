"""Each safeguard of an estimate: without it, a wrong number is called converged."""

import dataclasses
import math

import numpy as np
import pytest
import scipy.stats
from known_answers import (
    FREE,
    PI2,
    QUESTIONS,
    QUIET,
    payoff,
    question,
)
from support import SINES, grid

import dolfin_swe as swe
from dolfin_swe.studies.multilevel import assessment, guards, roughness, self_check
from dolfin_swe.studies.multilevel.finer_paths import FinerPaths
from dolfin_swe.studies.multilevel.trials import Trials
from dolfin_swe.studies.theory import cautions, resolution, weights


def flat(observable, exact, accuracy, equation, levels=3, dimension=2, **more):
    """Where the check's mesh is only a few times finer."""
    options = more.pop("options", {}) | {"max_levels": levels}
    return question(dimension, observable, exact, accuracy, equation, options=options, **more)


def short(name, levels):
    own = QUESTIONS[name]
    return dataclasses.replace(own, options=own.options | {"max_levels": levels})


def always(value):
    return lambda *_, **__: value


def blob(width, at=(0.3137, 0.4211)):
    """Its integral is 1."""
    return f"exp(-((x - {at[0]})^2 + (y - {at[1]})^2)/{width}^2)/(pi*{width}^2)"


class ShortRange(swe.noise.Covariance):
    """Q = exp(−Λ/10⁸), whose trace on the unit square is 10⁸/4π."""

    def root(self, laplacian):
        return laplacian.function(lambda values: np.exp(-values / 2e8))

    def regularity(self, dimension):
        return np.inf


def between_steps(size):
    """A g that cannot be compiled, so nothing but finer steps can tell that it is not 1."""
    return lambda t: math.sqrt(1 + size * math.sin(512 * math.pi * t) ** 2)


AS_GIVEN = {"adapt_levels": False}
ONE_MODE = {"noise": swe.noise.Modes(["1"]), **FREE}
ROUGH_BEHIND_A_WAVE = {"noise": swe.noise.Laplacian(0.5), "g": 0.5, "v0": "3*sin(pi*x)"}
FOR_A_WHILE = "exp(-((t - 0.35)/0.02)^2)/(0.02*sqrt(pi))"
EDGE = 0.5006
WAVE = {"u0": SINES[1], "g": 0}
ALIASED_NOISE = flat(
    "integral(v)^2", 1.5, 0.05, {"g": between_steps(1), **ONE_MODE}, options=AS_GIVEN
)
CASES = {
    "finer meshes": (
        short("a force that nearly balances", 4),
        Trials,
        "finest",
        lambda _, top, *__: top,
    ),
    "many samples": (short("a mode that ends beside a vertex", 4), self_check, "_MANY", 8),
    "finer steps": (
        ALIASED_NOISE,
        self_check.SelfCheck,
        "_planned",
        lambda *given, planned=self_check.SelfCheck._planned: planned(*given)[1:],
    ),
    "corrections that stay": (
        flat(lambda state: state.norm2(1 * state.v), math.inf, 0.5, ROUGH_BEHIND_A_WAVE, 4, 1),
        FinerPaths,
        "diverges",
        always(False),
    ),
    "samples that scatter": (ALIASED_NOISE, FinerPaths, "scatters_more", always(False)),
    "a solution that changes": (
        flat(
            "integral(v) > 1",
            scipy.stats.norm.sf(2**-0.5),
            0.05,
            {"g": between_steps(2), **ONE_MODE},
            options=AS_GIVEN,
        ),
        FinerPaths,
        "surprise",
        always(0.0),
    ),
    "strong damping": (
        flat("v_norm2", 1 / 2e5, 0.1, {"damping": 1e5, **ONE_MODE}, dimension=1, options=AS_GIVEN),
        guards,
        "steps_for_damping",
        always(0),
    ),
    "growing variances": (
        short("the velocity at a point", 6),
        assessment,
        "_scatter_grows",
        always(False),
    ),
    "an unseen event": (
        flat("1e12*max(integral(u) - 3.5, 0)", 1e12 * payoff(3.5), 0.1, FREE, 3, 1),
        assessment,
        "_is_unseen",
        always(False),
    ),
    "a resonance that no level meets": (
        flat(
            "u_norm2",
            0.08425,
            0.035,
            {"f": "1 + 400*sin(200*pi*x)*cos(200*pi*t)", "g": 0},
            3,
            1,
            end=1.0025,
        ),
        self_check,
        "_FAINTEST",
        math.inf,
    ),
    "a pole": (
        flat(
            "max(u)",
            math.inf,
            0.02,
            {"g": 0, "damping": 8, "f": 10, "sources": [{"at": [0.5, 0.5], "f": 0.02}]},
            end=3,
        ),
        roughness.Roughness,
        "_meets_a_pole",
        always(False),
    ),
    "unresolved initial data": (
        flat("u_norm2", 0.25, 0.1, {"u0": "sin(256*pi*x)*sin(pi*y)", "g": 0}, end=1e-5, steps=1),
        self_check,
        "_OUT_OF_PHASE",
        math.inf,
    ),
    "untouched initial data": (
        flat(
            "energy",
            PI2 / 4 + (256 * PI2 / 8 * 256) * 0.001**2,
            0.003,
            {"g": 0, "u0": f"{SINES[1]} + 0.001*sin(256*pi*x)*sin(pi*y)"},
            end=0.25,
        ),
        guards,
        "_limit",
        always(0.0),
    ),
    "a narrow force": (
        flat("integral(v)", 1.0, 0.01, {"f": blob(2e-4), **QUIET}),
        cautions,
        "unresolved",
        always([]),
    ),
    "a narrow force that is on for a while": (
        flat(
            "integral(v)",
            2.0,
            0.005,
            {"f": f"1 + {blob(2e-3)}*{FOR_A_WHILE}", **QUIET},
        ),
        resolution,
        "_most_varied",
        always([]),
    ),
    "a pulse between all steps": (
        flat(
            "integral(v)^2",
            2.0,
            0.05,
            {"g": "sqrt(1 + 1e6*(0.3037 < t < 0.303701))", **ONE_MODE},
            3,
            1,
        ),
        guards,
        "missed_in_time",
        always(None),
    ),
    "a narrow detector": (
        flat(f"integral(u*{blob(2e-4)})", 1.0, 0.01, {"u0": 1, **QUIET}),
        guards,
        "unresolved_integrands",
        always([]),
    ),
    "a misplaced jump": (
        flat("integral(v)", EDGE, 2e-4, {"f": f"x < {EDGE}", **QUIET}),
        weights,
        "misplaced",
        always(0.0),
    ),
    "a misplaced layer": (
        flat(
            "energy",
            (EDGE + 4 * (1 - EDGE)) / 2,
            1e-4,
            {"speed": f"where(x < {EDGE}, 1, 2)", "u0": "x", "boundary_value": "x", "g": 0},
            end=1e-3,
            steps=1,
        ),
        weights,
        "misplaced_speed",
        always(0.0),
    ),
    "a misplaced flux": (
        flat("integral(v)", 0.502, 1e-3, {"flux": {"top": "x < 0.502"}, **QUIET}),
        weights,
        "misplaced_on_boundary",
        always(0.0),
    ),
    "the regularity of the data": (
        flat(
            "energy",
            math.inf,
            0.5,
            {"u0_noise": swe.noise.Laplacian(2, amplitude=0.2), "g": 0, "u0": f"3*{SINES[1]}"},
        ),
        roughness.Roughness,
        "_theoretical_rate",
        always(2.0),
    ),
    "noise that comes into view": (
        flat(
            "energy",
            PI2 + 1e-7 * 1e8 / (8 * np.pi),
            0.01,
            {"noise": ShortRange(), "g": 1e-7**0.5, "u0": f"2*{SINES[1]}"},
            4,
        ),
        roughness,
        "_rate_of_trace",
        always(math.inf),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_wrong_number_is_called_converged_only_without_it(name, monkeypatch):
    asked, *switch = CASES[name]

    def is_wrong():
        found = asked.ask(0)
        return found.converged and abs(found.value - asked.exact) > 3 * found.tolerance

    assert not is_wrong()
    monkeypatch.setattr(*switch)
    assert is_wrong()


@pytest.mark.parametrize(
    ("dimension", "observable", "is_infinite"),
    [
        (2, lambda state: state.at([0.5, 0.5]), True),
        (2, lambda state: state.at([0.25, 0.25]), False),
        (2, "integral(u^4)", False),
        (3, "integral(u^4)", True),
    ],
)
def test_only_what_meets_the_pole_of_a_source_is_infinite(dimension, observable, is_infinite):
    sources = [{"at": [0.5] * dimension, "f": 0.02}]
    problem = swe.Problem(grid(dimension, 8 // dimension), g=0, damping=8, f=10, sources=sources)
    found = swe.estimate(problem, 3, 0.25, observable, 0.02, max_levels=5)
    assert found.converged != is_infinite
    assert any("point sources this rough" in note for note in found.warnings) == is_infinite
