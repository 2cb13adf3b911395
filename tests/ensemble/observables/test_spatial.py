"""Lines, structure factors and spatial correlations."""

import numpy as np
import pytest
from support import assert_same, graded, grid

import dolfin_swe as swe


def at_the_start(mesh, periodic, u0):
    problem = swe.Problem(mesh, periodic=periodic, dirichlet="none", u0=u0, g=0)
    vertices = {"u": lambda state: state.at_points(mesh.geometry.x)}
    result = swe.simulate(problem, 1, 1, 1, structure_factor=True, observables=vertices)
    return result.observables


@pytest.mark.parametrize("periodic", [["x", "y"], ["x"], ["y"]])
def test_two_point_functions_are_the_sums_that_define_them(periodic):
    counts, lengths = (6, 5), (3e-3, 2e-3)
    mesh = grid(2, list(counts), bounds=[[7, 7], [7 + lengths[0], 7 + lengths[1]]])
    a, b = "2*pi*(x - 7)/3e-3", "2*pi*(y - 7)/2e-3"
    found = at_the_start(mesh, periodic, f"exp(sin({a} + 2*{b})) + cos({a})")
    places = np.round((mesh.geometry.x[:, :2] - 7) / lengths * counts).astype(int)
    u = np.zeros((7, 6))
    u[tuple(places.T)] = found["u"].mean[0]
    weights = [np.ones(count + 1) / count for count in counts]
    for weight in weights:
        weight[[0, -1]] /= 2
    axes = ["xy".index(name) for name in periodic]
    factor, correlation = found["structure_factor"], found["spatial_correlation"]
    positions = np.meshgrid(
        *(np.linspace(0, lengths[n], counts[n] + 1) for n in (0, 1)), indexing="ij"
    )
    for index in np.ndindex(factor.mean.shape[1:]):
        k = [along[i] for along, i in zip(factor.axes.values(), index, strict=True)]
        r = [along[i] for along, i in zip(correlation.axes.values(), index, strict=True)]
        waves, shifted = u + 0j, u
        for axis, wavenumber, distance in zip(axes, k, r, strict=True):
            waves = waves * np.exp(-1j * wavenumber * positions[axis])
            shift = round(distance / lengths[axis] * counts[axis])
            shifted = shifted.take((np.arange(counts[axis] + 1) + shift) % counts[axis], axis)
        for axis in axes:
            waves = np.average(waves, axis, weights[axis], keepdims=True) * np.ones(u.shape)
        power = weights[0] @ np.abs(waves) ** 2 @ weights[1] * np.prod([lengths[n] for n in axes])
        assert abs(factor.mean[0][index] - power) < 1e-9 * factor.mean.max()
        assert_same(correlation.mean[0][index], weights[0] @ (u * shifted) @ weights[1])


def test_a_long_phi4_ring_has_its_equilibrium_moments_and_correlation_length():
    ring = swe.Problem(
        grid(1, 192, bounds=[0, 32]), periodic=["x"], potential="u^4/4 - u^2/2", damping=1
    )
    moments = {"second": "integral(u^2)/32", "fourth": "integral(u^4)/32"}
    result = swe.simulate(
        ring,
        200,
        2**-4,
        64,
        1,
        scheme="strang",
        observables=moments,
        structure_factor=True,
        after=40,
        stride=8,
        solver=swe.Solver(mass="lumped"),
    )
    for name, exact in (("second", 0.57900), ("fourth", 0.72852)):
        average = result.observables[name].time_average
        assert abs(average.mean - exact) < 4 * average.stderr < abs(average.mean - 1.1 * exact)
    correlation = result.observables["spatial_correlation"]
    near, far = 6, 24  # r = 1 and 4; by then the faster modes of the transfer operator are gone
    values, stderr = correlation.time_average.mean, correlation.time_average.stderr
    decay = np.log(values[near] / values[far])
    length, spread = 3 / decay, 3 / decay**2 * stderr[far] / values[far]
    print(result, length, spread)
    assert abs(length - 2.5258) < 4 * spread < abs(length - 2)


def test_a_line_across_a_plane():
    problem = swe.Problem(grid(2, 3), dirichlet="none", u0="x + 10*y", g=0)
    line = {"start": [0, 0.2], "end": [0.6, 1], "points": 5}
    found = swe.simulate(problem, 1, 1, 1, lines={"cut": line}).observables["cut"]
    assert_same(found.axes["distance"], np.linspace(0, 1, 5))
    assert_same(found.mean[0], np.linspace(2, 10.6, 5))
    for wrong, message in (({"end": [2, 1]}, "outside"), ({"pionts": 3}, "did you mean")):
        with pytest.raises(swe.InputError, match=message):
            swe.simulate(problem, 1, 1, 1, lines={"cut": line | wrong})


def test_a_structure_factor_needs_a_uniform_periodic_grid():
    for problem in (swe.Problem(grid(1, 8)), swe.Problem(graded(1, 8), periodic=["x"])):
        with pytest.raises(swe.InputError, match="uniform grid that is periodic"):
            swe.simulate(problem, 1, 1, 1, structure_factor=True)
