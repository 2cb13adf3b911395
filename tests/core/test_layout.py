"""Real ranks under mpiexec."""

import numpy as np
import pytest
from support import ROUTES, assert_same, program


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    program("layouts", path := tmp_path_factory.mktemp("serial") / "numbers.npz", 1)
    return dict(np.load(path))


FURTHER = [pytest.param(*layout, marks=pytest.mark.full) for layout in ((3, 1), (2, 2))]


@pytest.mark.parametrize(("ranks", "mesh_ranks"), [(2, 1), (3, 3), (4, 2), *FURTHER])
def test_one_seed_gives_the_same_numbers_on_any_layout(serial, tmp_path, ranks, mesh_ranks):
    program("layouts", tmp_path / "numbers.npz", mesh_ranks, ranks=ranks, timeout=900)
    found = np.load(tmp_path / "numbers.npz")
    assert set(found) == set(serial)
    for name, wanted in serial.items():
        print(name)
        assert_same(found[name], wanted)


def test_the_routes_give_the_same_paths(serial):
    names = [name for name in serial if "/spectral/" in name]
    assert len(names) > 40
    for name in names:
        for route in ROUTES:
            assert_same(serial[name.replace("spectral", route)], serial[name])


def test_solvers_for_large_distributed_meshes():
    program("distributed_solvers", ranks=2)
