"""Every route against dense linear algebra, on random meshes, units, dampings and functions."""

import numpy as np
import pytest
from linalg.propagators.reference import (
    Modes,
    geometric,
    pencil_of,
    route_of,
)
from support import ROUTES

from dolfin_swe.linalg.propagators import symbols

SEEDS = [*range(30), *(pytest.param(seed, marks=pytest.mark.full) for seed in range(30, 300))]
ROUNDING = np.finfo(float).eps


class Case:
    """A random mesh, medium, mass and tolerance."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        dimension = 1 + seed % 3
        cells = int(random.integers(*[(8, 120), (4, 12), (3, 6)][dimension - 1]))
        ratio = 10 ** (random.uniform(0, [9, 5, 3][dimension - 1]) * random.choice([0.1, 1]))
        length = 10 ** random.uniform(-6, 6)
        self.mesh = geometric(dimension, cells, ratio, length)
        self.options = {
            "tolerance": 10.0 ** random.choice([-14, -12, -10, -10, -7, -4]),
            "mass": str(random.choice(["consistent", "lumped"])),
            "dirichlet": str(random.choice(["all", "none", "x == 0"])),
            "speed": 10 ** random.uniform(-4, 4),
        }
        self.pencil = pencil_of(self.mesh, **self.options)
        self.modes = Modes(self.pencil)
        self.lowest, self.highest = self.modes.values[self.modes.values > 0][[0, -1]]
        # Rounding K's entries moves the low eigenvalues by this much, whatever the method.
        moved = self.pencil.stiffness.diagonal() @ self.modes.vectors**2
        self.rounding = ROUNDING * (moved / self.modes.values.clip(self.lowest)).max()

    def routes(self):
        return [route_of(self.mesh, route, **self.options) for route in ROUTES]

    def between(self, low, high):
        return np.exp(self.random.uniform(np.log(low), np.log(high)))

    def allowed(self, sensitivity=1.0):
        return 10 * self.options["tolerance"] + 2e-11 + 30 * sensitivity * self.rounding


def random_function(case):
    """A function of λ, and about the largest |λ F′|/max|F|."""
    scale = case.between(case.lowest / 5, min(case.highest, 1e4 * case.lowest))
    centre = case.random.choice(case.modes.values[1:12])
    width = case.between(0.02, 0.5)
    size = 10 ** case.random.uniform(-20, 20)
    choices = [
        (lambda x: size * np.exp(-x / scale), 5),
        (lambda x: size * (1 + np.exp(-((x / scale) ** 2))), 5),
        (lambda x: size * np.exp(-(((x / centre - 1) / width) ** 2)), 1 / width),
        (lambda x: size * (1 + x / scale) ** -0.7, 1),
        (lambda x: size * np.log1p(x / scale), 1),
        (lambda x: size * np.exp(30 * (x / case.highest - 1)), 30),
    ]
    return choices[case.random.integers(len(choices))]


@pytest.mark.parametrize("seed", SEEDS)
def test_functions(seed):
    case = Case(seed)
    function, sensitivity = random_function(case)
    for route in case.routes():
        operator = route.operator(symbols.scalar(function))
        error = case.modes.function_error(lambda x, apply=operator: apply(x)[0], function)
        assert error <= case.allowed(sensitivity), route.name


@pytest.mark.parametrize("seed", SEEDS)
def test_powers(seed):
    case = Case(seed)
    exponent = case.random.choice([-1.5, -1, -0.3, 0, 0.25, 1, 1.6])
    shifts = [case.lowest * case.between(0.1, 100)]
    if case.options["dirichlet"] != "none":
        shifts += [0, -case.lowest / 2]
    shift = case.random.choice(shifts)
    for route in case.routes():
        power = route.power(shift, exponent)
        error = case.modes.function_error(
            lambda x, apply=power: apply(case.pencil.mass @ x), lambda x: (shift + x) ** -exponent
        )
        assert error <= case.allowed(10) + 1e-10 * (exponent % 1 > 0), route.name


@pytest.mark.parametrize("seed", SEEDS)
def test_rotations(seed):
    case = Case(seed)
    if case.random.random() < 0.5:
        step = case.between(0.01, 100) / case.highest**0.5
        damping = case.random.choice([0, case.between(0.01, 100)]) / step
    else:
        step = case.between(0.01, 10) / case.lowest**0.5
        damping = case.between(100, 1e9) / step
    for route in case.routes():
        rotate = route.rotation(step, damping, case.random.choice([0, 1e9]))
        error = case.modes.rotation_error(rotate, step, damping)
        assert error <= case.allowed(10), route.name


def test_the_comparison_notices_a_small_error():
    case = Case(3)
    step = 1 / case.highest**0.5
    rotate = route_of(case.mesh, "spectral", **case.options).rotation(step * 1.01, 0, 0)
    assert case.modes.rotation_error(rotate, step, 0) > case.allowed(10)
