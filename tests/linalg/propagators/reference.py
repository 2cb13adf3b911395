"""Dense linear algebra that stays accurate on graded meshes, and meshes to try it on."""

import numpy as np
import scipy.linalg
from support import assert_same, dense, discretised, grid

import dolfin_swe as swe

MESHES = [(1, 40), (2, 7), (3, 4)]


def geometric(dimension, cells, ratio, length=1.0):
    """A grid whose cells grow by `ratio` in all, along each axis."""
    edges = np.append(0, np.geomspace(1, ratio, cells).cumsum())
    mesh = grid(dimension, cells)
    mesh.geometry.x[:] = length * edges[np.rint(cells * mesh.geometry.x).astype(int)] / edges[-1]
    return mesh


def route_of(mesh, route, tolerance=1e-10, mass="consistent", **problem):
    problem = swe.Problem(mesh, **problem)
    return discretised(problem, propagator=route, tolerance=tolerance, mass=mass).route


def pencil_of(mesh, **options):
    return route_of(mesh, "chebyshev", **options).pencil


class Modes:
    """A pencil's eigenpairs by Jacobi's SVD, which finds small ones as accurately as large ones.

    With K + σM = RᵀR and M = SᵀS, the λ + σ are the squared singular values of RS⁻¹. With the dofs
    in the order of K_ii/M_ii, that is a well-conditioned matrix with scaled columns.
    """

    def __init__(self, pencil):
        stiffness, self.mass = dense(pencil)
        is_singular = pencil.has_zero_mode
        quotients = np.diag(stiffness) / np.diag(self.mass)
        shift = is_singular * quotients.min() / len(quotients)
        order = np.argsort(quotients)
        r = scipy.linalg.cholesky((stiffness + shift * self.mass)[np.ix_(order, order)])
        s = scipy.linalg.cholesky(self.mass[np.ix_(order, order)])
        quotient = scipy.linalg.solve_triangular(s, r.T, trans="T").T
        singular, _, right, work, _, failed = scipy.linalg.lapack.dgejsv(quotient, joba=0)
        assert not failed
        self.values = (singular[::-1] * work[0] / work[1]) ** 2 - shift
        self.values[0] *= not is_singular
        self.vectors = scipy.linalg.solve_triangular(s, right[:, ::-1])[np.argsort(order)]

    def of(self, block):
        """The coefficients of a block."""
        return self.vectors.T @ (self.mass @ block)

    def function_error(self, operator, function):
        """On rough and on smooth data, relative to the input and the function's largest value."""
        values = function(self.values)[:, None]
        coefficients = self.rough_and_smooth()
        error = self.of(operator(self.vectors @ coefficients)) - values * coefficients
        return np.linalg.norm(error, axis=0).max() / np.abs(values).max()

    def rough_and_smooth(self):
        """Four columns of length one: white, decaying, the lowest mode and the highest."""
        size = len(self.values)
        columns = np.random.default_rng(2).normal(size=(size, 4))
        columns[:, 1] /= np.arange(1, size + 1) ** 3
        columns[:, 2:] = np.eye(size)[:, [0, -1]]
        return columns / np.linalg.norm(columns, axis=0)

    def rotation_error(self, rotate, step, damping):
        """In the energy norm, with ‖u/step‖ added so that a constant u counts too."""
        root = np.sqrt(damping**2 / 4 - self.values + 0j)[:, None]
        fast = -damping / 2 - root
        slow = self.values[:, None] / np.where(fast == 0, 1, fast)
        gap = np.where(root == 0, 1e-200, 2 * root)
        sine = (np.exp(slow * step) * -np.expm1(-gap * step) / gap).real
        scale = np.sqrt(self.values + step**-2)[:, None]
        v = self.rough_and_smooth()
        u = v / scale
        new_u = (np.exp(slow * step) - slow * sine).real * u + sine * v
        new_v = (np.exp(fast * step) + slow * sine).real * v - self.values[:, None] * sine * u
        found_u, found_v = map(self.of, rotate(self.vectors @ u, self.vectors @ v))
        errors = np.vstack([scale * (found_u - new_u), found_v - new_v])
        return np.linalg.norm(errors, axis=0).max()


def blocks(wave, count=2, width=4):
    return np.random.default_rng(1).normal(size=(count, wave.mass.size, width))


def assert_rotates(rotate, wave, step):
    stiffness, mass = dense(wave)
    size, top = len(mass), wave.max_frequency
    system = np.block(
        [
            [0 * mass, top * np.eye(size)],
            [-np.linalg.solve(mass, stiffness) / top, -wave.damping * np.eye(size)],
        ]
    )
    u, v = blocks(wave)
    found = rotate(u / top, v)
    assert_same(
        np.vstack([top * found[0], found[1]]),
        scipy.linalg.expm(step * system) @ np.vstack([u, v]),
        5e-9,
    )
