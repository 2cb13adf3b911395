"""Many paths in one file."""

import dataclasses

import h5py
import numpy as np
import pytest
import scipy.linalg
from comparing import stop_after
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


@pytest.mark.parametrize("resumed", [False, True])
def test_the_stored_motions_of_sources_drive_the_stored_path(tmp_path, monkeypatch, resumed):
    """With natural ends, ∫v is the sum of the impulses."""
    sources = [swe.Source(0.3, g=[2, 0]), swe.Source(0.8, g=[5, 7])]
    problem = swe.Problem(grid(1, 4), fields=["a", "b"], g=0, dirichlet="none", sources=sources)
    options = {"file": tmp_path / "a.h5", "noise": True, "scheme": "strang", "every": 2}
    if resumed:
        options["checkpoint"] = swe.Checkpoint(tmp_path / "saved", 1e-9, resume=True)
        stop_after(monkeypatch, 2)
        with pytest.raises(swe.Interrupted):
            swe.sample_paths(problem, range(3), 1, 0.125, **options)
    swe.sample_paths(problem, range(3), 1, 0.125, **options)
    paths = swe.load(tmp_path / "a.h5")
    weights = np.where(np.isin(paths.points[:, 0], [0, 1]), 1 / 8, 1 / 4)
    assert paths["beta_a"].shape == (3, 5, 2) and paths["beta_b"][:, 1:].all()
    assert_same(paths["a_t"] @ weights, paths["beta_a"] @ [2, 5])
    assert_same(paths["b_t"] @ weights, paths["beta_b"] @ [0, 7])
    assert any("W_a holds zeros" in note for note in paths.warnings)


def test_paths_never_give_the_numbers_of_another_run(tmp_path):
    problem, file = swe.Problem(grid(1, 4)), tmp_path / "a.h5"
    first = swe.sample_paths(problem, [0], 1, 0.25, seed=1, file=file)
    loaded, released = swe.load(file), dataclasses.replace(first, token=None)
    with h5py.File(file, "r"):  # the user's own, with other settings than ours
        assert (loaded.u == released.u).all()
    swe.sample_paths(problem, [0], 1, 0.25, seed=2, file=file, overwrite=True)
    for stale in (first, loaded, released):
        with pytest.raises(swe.InputError, match="another run has replaced"):
            stale["u"]
    with pytest.raises(swe.InputError, match="another run has replaced"):
        swe.save(first, tmp_path / "copy")
    file.unlink()
    with pytest.raises(swe.InputError, match="cannot read"):
        first["u"]


def test_a_file_that_holds_no_paths_is_never_replaced(tmp_path):
    problem, file = swe.Problem(grid(1, 4)), tmp_path / "paths.h5"
    with h5py.File(file, "w") as own:
        own["measured"] = [1, 2]
    before = file.read_bytes()
    with pytest.raises(swe.InputError, match="no file of paths"):
        swe.sample_paths(problem, [0], 1, 0.25, file=file, overwrite=True)
    (empty := tmp_path / "temporary").touch()
    paths = swe.sample_paths(problem, [0], 1, 0.25, file=empty, overwrite=True)
    with pytest.raises(swe.InputError, match="in the way"):
        swe.save(paths, tmp_path, overwrite=True)
    assert file.read_bytes() == before


@pytest.mark.parametrize(
    "edit",
    [
        lambda file: file.create_dataset("labels", data=[1]),
        lambda file: file.attrs.create("note", 1),
        lambda file: file["u"].attrs.create("unit", "m"),
        lambda file: file["u"].write_direct(2 * file["u"][()]),
    ],
)
def test_an_edited_file_is_kept_aside_and_no_other(tmp_path, edit):
    problem, target = swe.Problem(grid(1, 4)), tmp_path / "p.h5"
    for _ in range(2):
        swe.sample_paths(problem, [0], 1, 0.5, file=target, overwrite=True)
    assert list(tmp_path.iterdir()) == [target]
    with h5py.File(target, "a") as file:
        edit(file)
    edited = target.read_bytes()
    with pytest.warns(swe.ModelWarning, match=r"kept as p\.edited"):
        swe.sample_paths(problem, [0], 1, 0.5, file=target, overwrite=True)
    assert (tmp_path / "p.edited.h5").read_bytes() == edited
