"""Noise whose truncation refines with the levels."""

import numpy as np
import pytest
from support import graded, grid, python

import dolfin_swe as swe
from dolfin_swe.model.discretisation.hierarchy import Hierarchy
from dolfin_swe.model.discretisation.whole_noise import truncated_share, with_whole_noise
from dolfin_swe.model.noise import Kernel, Sine, pivoted_cholesky, untruncated
from dolfin_swe.model.plan import Demand
from dolfin_swe.stepping.draws import example_draws


def levels_of(mesh, count, **arguments):
    problem = with_whole_noise(swe.Problem(mesh, **arguments).frozen(1))
    hierarchy = Hierarchy(problem, swe.Solver())
    for _ in range(count):
        hierarchy.add_level(Demand(0.1, 10, 8))
    return hierarchy


def error_of(level):
    """The largest error of the covariance between vertices."""
    x = level.space.points.T[: level.space.cells.dimension]
    exact = level.problem.noise.on(level.space)(x[:, :, None], x[:, None])
    return np.abs(level.noise.modes @ level.noise.modes.T - exact).max() / exact.max()


@pytest.mark.parametrize(
    ("mesh", "kernel", "count"),
    [
        (grid(1, 4), Kernel("gaussian", 0.15, keep=0.5), 8),
        (graded(1, 16), Kernel("exponential", 0.3, variance=1e-20, modes=3), 4),
        (swe.meshes.interval(8, (1e6, 3e6)), Kernel("sin(r)/r", 1e5), 6),
        (grid(2, 2), Kernel("gaussian", 0.3), 4),
        (grid(1, 2), Kernel(lambda x, y: np.minimum(x[0], y[0])), 4),
    ],
)
def test_each_level_has_the_kernel_at_its_vertices(mesh, kernel, count):
    levels = levels_of(mesh, count, noise=kernel, dirichlet="none").levels
    for number, level in reversed(list(enumerate(levels))):
        assert error_of(level) < max(1.1e-4 / 16**number, 1e-9)
    assert levels[0].noise.modes.shape[1] < levels[-1].noise.modes.shape[1]
    assert truncated_share(levels[-1]) < 1e-9


@pytest.mark.parametrize("length", [0.1, 0.103, 0.15, 0.4])
def test_the_error_of_a_sum_over_images_is_not_magnified(length):
    levels = levels_of(grid(1, 4), 7, noise=Kernel("gaussian", length), periodic="x").levels
    assert max(map(error_of, levels[2:])) < 1e-3


@pytest.mark.parametrize("fields", [None, ["a", "b"]])
def test_a_coarse_level_gets_the_same_path_alone_and_beside_a_finer_one(fields):
    system = {} if fields is None else {"fields": fields}
    noises = {"noise": Kernel("exponential", 0.3), "u0_noise": Kernel("gaussian", 0.1)}
    hierarchy = levels_of(grid(1, 4), 3, **noises, **system)
    alone, coupled = (example_draws(hierarchy, levels, 8) for levels in (range(1), range(3)))
    np.testing.assert_allclose(coupled.start()[0], alone.start()[0], atol=1e-12)
    increments = coupled.increments(0, 1.0)
    np.testing.assert_allclose(increments[0], alone.increments(0, 1.0)[0], atol=1e-12)
    coarse, fine = (hierarchy.levels[number].space.points[:, 0] for number in (0, 2))
    shared = np.abs(coarse[:, None] - fine).argmin(axis=1)
    np.testing.assert_allclose(increments[2][shared], increments[0][: len(coarse)], atol=1e-9)


def test_what_the_most_modes_leave_out_is_told(monkeypatch):
    """Between two points 1/16 apart, exp(−r) leaves about a third of 1/16 of its variance open."""
    monkeypatch.setattr(pivoted_cholesky, "MOST_MODES", 17)
    levels = levels_of(grid(1, 8), 4, noise=Kernel("exponential")).levels
    shares = [truncated_share(level) for level in levels]
    assert shares == pytest.approx([0, 0, 1 / 48, 1 / 48], rel=0.05)


def test_a_mesh_with_too_many_vertices_takes_its_pivots_from_other_points(monkeypatch):
    monkeypatch.setattr(untruncated, "_MOST_CANDIDATES", 100)
    level = levels_of(grid(1, 64), 3, noise=Kernel("gaussian", 0.2)).levels[-1]
    assert error_of(level) < 1e-4 and 0 < truncated_share(level) < 1e-6


def test_noise_between_the_vertices_of_the_first_mesh():
    def bump(x):
        return np.maximum(0.1 - np.abs(x[0] - 0.25), 0)

    levels = levels_of(grid(1, 2), 3, noise=Kernel(lambda x, y: bump(x) * bump(y))).levels
    assert not levels[0].noise.modes.any() and error_of(levels[2]) < 1e-12


def test_a_function_that_is_no_covariance_is_refused():
    level = levels_of(grid(1, 16), 1, noise=Kernel(lambda r: 1.0 * (r < 0.3))).levels[0]
    with pytest.raises(swe.InputError, match="not positive semidefinite"):
        truncated_share(level)


def test_sines_tend_to_their_whole_trace():
    """Σ (jπ)⁻² is 1/6, of which two sines hold 76 %."""
    hierarchy = levels_of(grid(1, 64), 1, noise=Sine(1, 2, amplitude=3))
    [level] = hierarchy.levels
    squares = level.pencil.norm2(example_draws(hierarchy, samples=4000).increments(0, 1.0)[0]) / 9
    assert abs(squares.mean() - 1 / 6) < 4 * squares.std() / 4000**0.5 < 0.24 / 6
    assert truncated_share(level) == 0


def test_the_modes_are_the_same_on_two_ranks(tmp_path):
    script = f"""
from mpi4py import MPI
import numpy as np
import dolfin_swe as swe
from dolfin_swe.model.discretisation.hierarchy import Hierarchy
from dolfin_swe.model.discretisation.whole_noise import with_whole_noise
from dolfin_swe.model.plan import Demand
sums = []
for comm in (MPI.COMM_SELF, MPI.COMM_WORLD):
    problem = swe.Problem(swe.meshes.rectangle([3, 3], comm=comm), noise=swe.noise.Kernel())
    hierarchy = Hierarchy(with_whole_noise(problem.frozen(1)), swe.Solver())
    level = [hierarchy.add_level(Demand(0.1, 10, 8)) for _ in range(3)][-1]
    sums.append(comm.allreduce(level.space.vertex_weights @ level.noise.modes))
np.save("{tmp_path}/sums%d" % MPI.COMM_WORLD.rank, sums)
"""
    python("-c", script, ranks=2)
    alone, shared = np.load(tmp_path / "sums1.npy")
    assert len(alone) > 10 and alone == pytest.approx(shared, abs=1e-10)
