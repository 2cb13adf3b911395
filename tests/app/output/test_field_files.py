"""XDMF files, as other programs read them."""

from xml.etree import ElementTree

from mpi4py import MPI

import dolfinx
import meshio
import numpy as np
import pytest
from support import grid

import dolfin_swe as swe


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_mesh_at_map_coordinates_is_read_whole(tmp_path, dimension):
    corner = np.array([6e6, 5e5, 100])[:dimension]
    mesh = grid(dimension, 3, bounds=[corner, corner + 0.1])
    problem = swe.Problem(mesh, noise=swe.noise.Laplacian(2))
    result = swe.simulate(problem, 0.1, 0.05, 2, field_series=True)
    swe.save(result, tmp_path, pictures=False)
    wanted = np.sort(mesh.geometry.x[:, 0])

    for name in ("fields.xdmf", "field_series.xdmf"):
        for item in ElementTree.parse(tmp_path / name).iter("DataItem"):
            assert item.get("Precision") == "8" or item.get("NumberType") == "Int"
        with dolfinx.io.XDMFFile(MPI.COMM_SELF, tmp_path / name, "r") as file:
            np.testing.assert_array_equal(np.sort(file.read_mesh().geometry.x[:, 0]), wanted)
    final = meshio.read(tmp_path / "fields.xdmf")
    np.testing.assert_array_equal(np.sort(final.points[:, 0]), wanted)
    mean = final.point_data["mean"]
    np.testing.assert_array_equal(np.sort(mean[:, 0]), np.sort(result.mean.x.array))
    with meshio.xdmf.TimeSeriesReader(tmp_path / "field_series.xdmf") as reader:
        reader.read_points_cells()
        t, arrays, _ = reader.read_data(reader.num_steps - 1)
    assert t == pytest.approx(0.1)
    np.testing.assert_array_equal(arrays["mean"], mean)
