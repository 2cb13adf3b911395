"""Questions for `estimate` whose answers are known for the continuous equation."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import scipy.integrate
import scipy.interpolate
import scipy.linalg
import scipy.special
import scipy.stats
from support import SINES, graded, grid

import dolfin_swe as swe
from dolfin_swe.model.noise import Kernel, Laplacian, Matern, Modes, Sine, White

PI2 = np.pi**2


@dataclass
class Question:
    """With `attainable` false, it is enough that `estimate` does not claim to have converged."""

    problem: Callable[[], swe.Problem]
    observable: str | Callable
    exact: float
    tolerance: float
    end: float = 1.0
    steps: int = 4
    attainable: bool = True
    options: dict = field(default_factory=dict)

    def ask(self, seed, **options):
        options = self.options | options
        step = self.end / self.steps
        return swe.estimate(
            self.problem(), self.end, step, self.observable, self.tolerance, seed, **options
        )


def question(dimension, observable, exact, accuracy, equation, **more):
    """On 4 cells a side, to a relative `accuracy`."""

    def problem():
        return swe.Problem(grid(dimension, 4), **equation)

    size = abs(exact) if np.isfinite(exact) and exact else 1
    return Question(problem, observable, exact, accuracy * size, **more)


def eigenvalues(dimension):
    count = (100_000, 400, 80)[dimension - 1]
    return PI2 * ((np.indices([count] * dimension) + 1) ** 2).sum(axis=0).ravel()


def variances(values, damping=0.0, end=1.0):
    """Of u and of v at the end, for u″ + damping u′ + λu = white noise, from rest."""
    root = np.sqrt(damping**2 / 4 - values + 0j)
    a, b = -damping / 2 + root, -damping / 2 - root

    def integral(rate):
        return np.where(rate == 0, end, np.expm1(rate * end) / np.where(rate == 0, 1, rate))

    u = integral(2 * a) - 2 * integral(a + b) + integral(2 * b)
    v = a * a * integral(2 * a) - 2 * a * b * integral(a + b) + b * b * integral(2 * b)
    return (u / (a - b) ** 2).real, (v / (a - b) ** 2).real


def additive(dimension, s, damping=0.0, end=1.0, mass=0.0, component=0):
    values = eigenvalues(dimension)
    return (values**-s * variances(values + mass, damping, end)[component]).sum()


def oscillator(strength, omega2, end):
    """E u² for u″ = −ω²u + strength · u · white noise, from u = 1: three moments close."""
    system = [[0, 2, 0], [-omega2, 0, 1], [strength**2, -2 * omega2, 0]]
    return scipy.linalg.expm(end * np.array(system, dtype=float))[0, 0]


def driven(force, breaks):
    """u(½, 1) under the force sin(πx) force(t)."""
    response = lambda t: np.sin(np.pi * (1 - t)) / np.pi * force(t)  # noqa: E731
    return scipy.integrate.quad(response, 0, 1, points=breaks, limit=2000)[0]


def exceeding(deviations):
    """The text and the chance of ∫u sin(πx) being so many standard deviations large."""
    threshold = deviations * np.sqrt(variances(np.array(PI2))[0] / 2)
    return f"integral(u*sin(pi*x)) > {threshold}", scipy.stats.norm.sf(deviations)


def matern(length, smoothness):
    kappa2, values = 2 * smoothness / length**2, PI2 * np.arange(1, 2e6) ** 2
    ratio = scipy.special.gamma(smoothness + 0.5) / scipy.special.gamma(smoothness)
    scale = ratio * np.sqrt(4 * np.pi) * kappa2**smoothness
    return scale * (kappa2 + values) ** -(smoothness + 0.5), values


def string_in_si_units():
    """A 2 cm rod with c = 5,000 m/s; u is of the order of a nanometre."""
    noise = Laplacian(1, amplitude=1e3)
    mesh = swe.meshes.interval(4, (0, 0.02))
    return swe.Problem(mesh, speed=5000, noise=noise, u0="1e-9*sin(50*pi*x)", g=2e-3)


def _rod():
    values = eigenvalues(1) / 0.02**2
    noisy = 4 * (variances(5000**2 * values, end=3e-6)[0] / values).sum()
    return noisy + 1e-18 * 0.01 * np.cos(5000 * 50 * np.pi * 3e-6) ** 2


def _uniform_amplitude(x, rng):
    return rng.uniform(0, 2) * np.sin(np.pi * x[0])


MIDDLE = {"probes": [0.5]}
SMOOTH = {"noise": Laplacian(2)}
SCALAR = {"noise": Modes(["1"]), "dirichlet": "none", "u0": 1}
FEW_LEVELS = {"options": {"max_levels": 6}, "attainable": False}

ORDINARY = {
    "white noise": question(1, "u_norm2", 1 / 12, 0.01, {}),
    "square": question(2, "u_norm2", additive(2, 2), 0.01, SMOOTH),
    "cube": question(3, "u_norm2", additive(3, 3), 0.15, {"noise": Laplacian(3)}),
    "energy": question(1, "energy", 1 / 180, 0.003, SMOOTH),
    "Klein-Gordon": question(
        2,
        "u_norm2",
        400 * additive(2, 2, mass=10) + np.cos(np.sqrt(2 * PI2 + 10)) ** 2 / 4,
        0.003,
        {"f": "-10*u", "g": 20, "u0": SINES[1], **SMOOTH},
    ),
    "damped": question(
        1,
        "v_norm2",
        additive(1, 1.5, 2, 3, component=1),
        0.01,
        {"damping": 2, "noise": Laplacian(1.5)},
        end=3,
    ),
    "driven": question(
        1,
        "probe_0",
        driven(lambda t: np.cos(2 * t), None),
        0.002,
        {"f": "sin(pi*x)*cos(2*t)", "g": 0.1},
        options=MIDDLE,
    ),
    "probability": question(1, *exceeding(1), 0.02, {}),
    "multiplicative": question(
        1, "u_norm2", oscillator(1, 4, 1), 0.01, {"f": "-4*u", "g": "u", **SCALAR}
    ),
    "Matern": question(
        1,
        "u_norm2",
        matern(0.3, 1.5)[0] @ variances(matern(0.3, 1.5)[1])[0],
        0.01,
        {"noise": Matern(0.3, 1.5)},
    ),
    "random start": question(
        2,
        "u_norm2",
        (eigenvalues(2) ** -3 * np.cos(np.sqrt(eigenvalues(2))) ** 2).sum(),
        0.02,
        {"g": 0, "u0_noise": Laplacian(3)},
    ),
    "own generator": question(1, "u_norm2", 2 / 3, 0.02, {"g": 0, "u0": _uniform_amplitude}),
    "SI units": Question(string_in_si_units, "u_norm2", _rod(), 0.005 * _rod(), end=3e-6),
    "graded": Question(
        lambda: swe.Problem(graded(2, 4), **SMOOTH), "u_norm2", additive(2, 2), additive(2, 2) / 50
    ),
    "standing wave in 3D": question(
        3,
        "u_norm2",
        np.cos(np.sqrt(3) * np.pi / 2) ** 2 / 8,
        0.01,
        {"g": 0, "u0": SINES[2]},
        end=0.5,
    ),
    "a mean of zero": question(1, "probe_0", 0.0, 0.002, {"f": "-sin(u)"}, options=MIDDLE),
}


def _short_wave(number, amplitude, accuracy):
    exact = PI2 / 4 * (1 + (amplitude * number) ** 2) + 1 / 180
    u0 = f"sin(pi*x) + {amplitude}*sin({number}*pi*x)"
    return question(1, "energy", exact, accuracy, {"u0": u0, **SMOOTH})


def payoff(threshold):
    """E max(∫u − threshold, 0) with free ends, where ∫u has the variance ⅓."""
    z = threshold * 3**0.5
    return (scipy.stats.norm.pdf(z) - z * scipy.stats.norm.sf(z)) / 3**0.5


_DETECTED = -np.sin(0.41 * np.pi) * 0.003 * np.pi**0.5 * np.exp(-((0.003 * np.pi) ** 2) / 4)
STANDING = {"u0": SINES[0], "g": 0}
FREE = {"dirichlet": "none"}

AWKWARD = {
    "a short wave that vanishes at the vertices": _short_wave(32, 0.05, 0.01),
    "a short wave": _short_wave(31, 0.05, 0.01),
    "a faint short wave": _short_wave(64, 0.003, 0.003),
    "a short wave in 2D": question(
        2,
        "energy",
        PI2 / 4 + 257 * PI2 / 8 * 0.03**2,
        0.02,
        {"g": 0, "u0": f"{SINES[1]} + 0.03*sin(16*pi*x)*sin(pi*y)"},
        end=0.25,
    ),
    "v under strong damping": question(
        1, "v_norm2", additive(1, 2, 200, component=1), 0.02, {"damping": 200, **SMOOTH}
    ),
    "u under strong damping": question(
        2, "u_norm2", additive(2, 2, 100), 0.02, {"damping": 100, **SMOOTH}
    ),
    "slow corrections": question(
        1,
        "energy",
        scipy.special.zeta(1.1) / np.pi**1.1 / 2,
        0.1,
        {"noise": Laplacian(0.55)},
        **FEW_LEVELS,
    ),
    "an infinite energy": question(
        1, "energy", np.inf, 0.5, {"noise": Laplacian(0.5)}, **FEW_LEVELS
    ),
    "an infinite energy behind a large wave": question(
        1,
        "energy",
        np.inf,
        0.5,
        {"noise": Laplacian(0.5), "g": 0.3, "u0": "3*sin(pi*x)"},
        **FEW_LEVELS,
    ),
    "growing corrections": question(
        1,
        "energy",
        matern(2e-4, 1.5)[0].sum() / 2,
        0.05,
        {"noise": Matern(2e-4, 1.5)},
        **FEW_LEVELS,
    ),
    "growing corrections behind a large wave": question(
        1,
        "energy",
        matern(2e-4, 1.5)[0].sum() / 2 + PI2,
        0.005,
        {"noise": Matern(2e-4, 1.5), "u0": "2*sin(pi*x)"},
        **FEW_LEVELS,
    ),
    "a truncated kernel": question(
        2,
        "energy",
        0.125,
        0.01,
        {"dirichlet": "none", "noise": Kernel("exponential", 0.5, modes=100)},
        end=0.25,
        steps=1,
        attainable=False,
        options={"max_levels": 3},
    ),
    "truncated sines": question(1, "energy", 1 / 12, 0.01, {"noise": Sine(1, 12)}),
    "sines that are truncated far out": question(1, "u_norm2", 1 / 12, 0.02, {"noise": Sine(0)}),
    "a short pulse": question(
        1,
        "probe_0",
        driven(lambda t: 100 * np.exp(-(((t - 0.3) / 0.002) ** 2)), [0.29, 0.31]),
        0.01,
        {"f": "100*sin(pi*x)*exp(-((t - 0.3)/0.002)^2)", "g": 0.01},
        options=MIDDLE,
    ),
    "a fast drive": question(
        1,
        "probe_0",
        driven(lambda t: np.sin(32 * np.pi * t) ** 2, np.arange(1, 32) / 32),
        0.01,
        {"f": "sin(pi*x)*sin(32*pi*t)^2", "g": 0.01},
        options=MIDDLE,
    ),
    "a narrow source": question(
        1,
        "integral(v)",
        1.0,
        0.01,
        {"f": "exp(-((x - 0.3)/0.004)^2)/(0.004*sqrt(pi))", "g": 0.1, "dirichlet": "none"},
    ),
    "a short mode of the noise": question(
        1,
        "energy",
        (1 + 1) / 4,
        0.03,
        {"noise": Modes(["sin(pi*x)", "sin(16*pi*x)"])},
        end=1,
    ),
    "out of phase": question(
        1, "u_norm2", 0.25, 0.04, {"g": 0, "u0": "sin(2*pi*x)"}, end=8.125, steps=1
    ),
    "a rare event": question(1, *exceeding(3), 0.15, {}),
    "strong multiplicative noise": question(
        1, "u_norm2", oscillator(4, 4, 1), 0.03, {"f": "-4*u", "g": "4*u", **SCALAR}
    ),
    "a jump beside a vertex": question(
        1,
        "integral(u*sin(pi*x))",
        2 * (1 - np.cos(0.505 * np.pi)) / np.pi**3,
        0.003,
        {"f": "x < 0.505", "g": 0},
    ),
    "a detector that ends beside a vertex": question(
        1, "integral(u*(x < 0.505))", (np.cos(0.505 * np.pi) - 1) / np.pi, 0.003, STANDING
    ),
    "a layer that ends beside a vertex": question(
        1,
        "probe_0",
        0.505 - 0.505**2 / 2 + 0.495**2 / 18,
        0.001,
        {"speed": "where(x < 0.505, 1, 3)", "f": 1, "g": 0, "dirichlet": "left", "damping": 4},
        end=12,
        steps=48,
        attainable=False,
        options={"probes": [1], "max_levels": 5},
    ),
    "a probe beside a vertex": question(
        1, "probe_0", -np.sin(0.51 * np.pi), 3e-5, STANDING, options={"probes": [0.51]}
    ),
    "a narrow detector": question(
        1, "integral(u*exp(-((x - 0.41)/0.003)^2))", _DETECTED, 0.01, STANDING
    ),
    "the variance of a short mode": question(
        1, "2*integral(u*sin(16*pi*x))^2", 1 / (2 * 256 * PI2), 0.1, {}
    ),
    "a rare payoff": question(1, "max(integral(u) - 1.8, 0)", payoff(1.8), 0.2, FREE),
    "a jump in v0": question(1, "energy", 0.15, 0.02, {"g": 0, "v0": "0.3 < x < 0.6"}),
}


def pumped():
    """E‖u(2)‖² under the stiffness 2000 cos(48πt), from the moment equations of 60 modes."""
    values = eigenvalues(1)[:60]

    def moments(t, y):
        (uu, uv, vv), stiffness = y.reshape(3, -1), values + 2000 * np.cos(48 * np.pi * t)
        return np.r_[2 * uv, vv - stiffness * uu, 1 / values - 2 * stiffness * uv]

    start = np.eye(180)[0] / 2
    found = scipy.integrate.solve_ivp(moments, (0, 2), start, "DOP853", rtol=1e-6, atol=1e-14)
    return found.y[:60, -1].sum()


def _kicked():
    """u(½, 1) of the lowest mode, after a short pulse of stiffness."""

    def mode(t, y):
        return y[1], -(PI2 + 500 * np.exp(-(((t - 0.5) / 0.002) ** 2))) * y[0]

    return scipy.integrate.solve_ivp(mode, (0, 1), [0, 1], max_step=1e-3, rtol=1e-8).y[0, -1]


def _coloured_energy():
    z = 2 + 1j * np.sqrt(eigenvalues(1))
    return (1 / z - (1 - np.exp(-z)) / z**2).real.sum()


def _tabulated(u, x):
    return scipy.interpolate.interp1d([0, 0.505, 1], [1, 0, 0], "previous")(x[0]) + 0 * u


def _slope(state):
    return state.gradient([0.51])[0, 0]


def _speed2(state):
    return state.at(0.5, state.v) ** 2


_HAMMER = "1000*(abs(x - 0.5) < 0.0625)*(abs(t - 0.25) < 0.004)"
_HAMMERED = 4000 * np.sin(np.pi / 16) * np.sin(0.75 * np.pi) * np.sin(0.004 * np.pi) / np.pi**3
_SHAKEN = {"left": "sin(20*pi*t)*(1 - exp(-25*t^2))"}
_RING_MODE = (2 * np.pi) ** 0.5 * 0.15 * np.exp(-((1.2 * np.pi) ** 2) / 2) / (128 * PI2)
QUIET = {"g": 0, **FREE}
DEEP = {"max_levels": 13}

# Coarse levels agree on a wrong value, or a finite one looks infinite.
HIDDEN = {
    "a hammer blow": question(1, "integral(u*sin(pi*x))", _HAMMERED, 0.005, {"f": _HAMMER, "g": 0}),
    "a pulse of stiffness": question(
        1,
        "probe_0",
        _kicked(),
        0.005,
        {"f": "-500*u*exp(-((t - 0.5)/0.002)^2)", "v0": SINES[0], "g": 0},
        options=MIDDLE,
    ),
    "a force that reverses": question(
        1,
        "probe_0",
        2 * np.cos(0.495 * np.pi) / PI2,
        0.1,
        {"f": "sin(pi*x)*sign(0.505 - t)", "g": 0},
        options=MIDDLE,
    ),
    "a force that nearly balances": question(
        1, "integral(u)", 0.005, 0.1, {"f": "where(x < 0.505, 1, -1)", **QUIET}, options=DEEP
    ),
    "a tabulated force": question(
        1, "integral(u)", 1.2525, 5e-4, {"f": _tabulated, "u0": 1, **QUIET}, options=DEEP
    ),
    "a mode that ends beside a vertex": question(
        1, "integral(v)^2", 0.53**2, 0.01, {"noise": Modes(["x < 0.53"]), **FREE}
    ),
    "a slope beside a vertex": question(
        1, _slope, -np.pi * np.cos(0.51 * np.pi), 0.05, STANDING, options=DEEP
    ),
    "a force that jumps with u": question(
        1,
        "integral(u)",
        (1 - 2 * 0.26**0.5) ** 2 / 2 - 0.13,
        0.004,
        {"f": "-sign(u)", "u0": 0.13, **QUIET},
    ),
    "a level set": question(
        1, "integral(u > 0.7)", 1 - 2 * np.arcsin(0.7) / np.pi, 0.002, STANDING, end=2, options=DEEP
    ),
    "a plucked string": question(
        1, "probe_0", -1.0, 0.003, {"u0": "1 - abs(2*x - 1)", "g": 0}, options=MIDDLE
    ),
    "a shaken end": question(
        1,
        "probe_0",
        np.sin(7.5 * np.pi) * (1 - np.exp(-25 * 0.375**2)),
        0.05,
        {"boundary_value": _SHAKEN, "absorbing": "right", "g": 0},
        steps=8,
        options={"probes": [0.625]},
    ),
    "pumped short waves": question(
        1,
        "u_norm2",
        233.356,  # from `pumped`, which is slow
        0.2,
        {"u0": SINES[0], "f": "-2000*cos(48*pi*t)*u", "noise": Laplacian(1)},
        end=2,
        steps=16,
    ),
    "a mode that a kernel's first modes lack": question(
        1,
        "2*integral(u*cos(8*pi*x))^2",
        _RING_MODE,
        0.1,
        {"periodic": ["x"], "noise": Kernel("gaussian", 0.15)},
    ),
    "a mode under white noise in 2D": question(
        2,
        f"integral(2*u*{SINES[1]})^2",
        4 * variances(np.array(2 * PI2), 2)[0],
        0.03,
        {"damping": 2, "g": 2},
    ),
    "the energy under coloured noise": question(
        1, "energy", _coloured_energy(), 0.1, {"noise": White(correlation_time=0.5)}
    ),
    "the velocity at a point": question(
        1, _speed2, np.inf, 0.1, {"u0": SINES[0], "g": 0.05}, end=0.5, **FEW_LEVELS
    ),
    "a spring at a point in 2D": question(
        2,
        f"integral(u*{SINES[1]})",
        np.cos(np.pi / 2**0.5) / 4,
        0.013,
        {"u0": SINES[1], "g": 0, "sources": [{"at": [0.5, 0.5], "f": "-u"}]},
        end=0.5,
        steps=8,
        attainable=False,
        options={"max_levels": 5},
    ),
}

QUESTIONS = ORDINARY | AWKWARD | HIDDEN
