"""Many paths in one file."""

import numpy as np
import pytest
import scipy.linalg
from support import assert_same, by_position, grid

import dolfin_swe as swe


@pytest.mark.parametrize("reduction", ["none", "sobol-mirror"])
def test_they_are_the_samples_replayed_alone(tmp_path, reduction):
    problem = swe.Problem(grid(2, 3), f="-sin(u)", g="1 + u", noise=swe.noise.Laplacian(1.5))
    options = {"scheme": "strang", "every": 3, "variance_reduction": reduction}
    numbers = [37, 2, 3, 900, 5, 2]
    paths = swe.sample_paths(
        problem, numbers, 1, 0.125, 5, file=tmp_path / "a.h5", solver=swe.Solver(block=4), **options
    )
    order = np.lexsort(paths.points.round(9).T)
    assert paths.u.shape == (6, 4, 16) and paths.cells.shape == (18, 3)
    for position in (0, 2, 3, 5):
        alone = swe.sample_path(problem, numbers[position], 1, 0.125, 5, **options)
        assert_same(paths["u", position][:, order], [by_position(u) for u in alone.u])
        assert_same(paths.v[position][:, order], [by_position(v) for v in alone.v])
    assert list(tmp_path.iterdir()) == [tmp_path / "a.h5"]


def test_the_stored_noise_drives_the_stored_path(tmp_path):
    problem = swe.Problem(grid(1, 5), g=2)
    paths = swe.sample_paths(problem, range(3), 1, 0.125, file=tmp_path / "a.h5", noise=True)
    inner = np.argsort(paths.points[:, 0])[1:-1]
    u, v, W = (paths[name][..., inner] for name in ("u", "v", "W"))
    mass = scipy.linalg.toeplitz([4, 1, 0, 0]) / 30
    laplacian = np.linalg.solve(mass, 5 * scipy.linalg.toeplitz([2, -1, 0, 0]))
    zero = np.zeros((4, 4))
    flow = scipy.linalg.expm(0.125 * np.block([[zero, np.eye(4)], [-laplacian, zero]]))
    kicked = np.concatenate([u[:, :-1], v[:, :-1] + 2 * np.diff(W, axis=1)], axis=-1)
    assert_same(kicked @ flow.T, np.concatenate([u[:, 1:], v[:, 1:]], axis=-1))
    seldom = swe.sample_paths(problem, [2], 1, 0.125, file=tmp_path / "b.h5", noise=True, every=4)
    assert_same(seldom.W[0], paths.W[2, ::4])


def test_an_earlier_file_is_kept_until_the_new_one_is_whole(tmp_path):
    file = tmp_path / "a.h5"
    before = swe.sample_paths(swe.Problem(grid(1, 4)), [0], 1, 0.25, file=file).u
    exploding = swe.Problem(grid(1, 4), f="1e9*u^3")
    with pytest.raises(swe.InputError, match="overwrite"):
        swe.sample_paths(exploding, [0], 4, 0.25, file=file)
    with pytest.raises(swe.BlowUp):
        swe.sample_paths(exploding, [0], 4, 0.25, file=file, overwrite=True)
    assert list(tmp_path.iterdir()) == [file]
    assert_same(swe.load(file).u, before)
    with pytest.raises(swe.InputError, match="noise=True"):
        swe.load(file)["W"]
    for wrong in (3, [], [0.5], [-1]):
        with pytest.raises(swe.InputError, match="paths must"):
            swe.sample_paths(exploding, wrong, 1, 0.25, file=tmp_path / "b.h5")
